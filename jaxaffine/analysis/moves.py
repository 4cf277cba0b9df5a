"""Changes in yields between two dates, split into expectations, premium and fit error."""

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.intervals import (
    Interval,
    Since,
    about_gaps,
    event_intervals,
    intervals_since,
    latest_intervals,
)
from jaxaffine.analysis.tables import DatedTable
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import Maturities, Span
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.states import ALONE
from jaxaffine.execution.waiting import waiting
from jaxaffine.uncertainty.margins import Changes

TOTALS = ("events", "other", "all")


@waiting("Splitting the moves")
def moves(
    fitted: Fitted,
    since: Since | None,
    events: pd.DatetimeIndex | None,
    maturities: Maturities | None,
    confidence: float,
    kind: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Each move; and for events, the totals on and off them, from the eve of the first to the last."""
    panel = fitted.panel
    intervals = [] if since is None else intervals_since(panel, since)
    of_events = [] if events is None else event_intervals(panel, events)
    if not (intervals := [*intervals, *of_events] or latest_intervals(panel)):
        raise InputError(
            f"The fit has yields on one date only, so {argument('since')} has no move. Update it."
        )
    spans = fitted.spans(maturities)
    if message := about_gaps(fitted.all_yields, intervals):
        warn(message)

    if not of_events:
        table = _split(fitted, intervals, np.zeros((0, len(intervals))), spans, confidence, kind)
        return table.set_axis(_index(intervals, spans, ["from", "to"])), None
    whole = of_events[0][0], of_events[-1][1]
    is_event = np.append(np.arange(len(intervals)) >= len(intervals) - len(of_events), False)
    is_whole = np.arange(len(is_event)) == len(intervals)
    weights = np.array([is_event, 1.0 * is_whole - is_event, is_whole], float)
    table = _split(fitted, [*intervals, whole], weights, spans, confidence, kind)
    each, totals = table.iloc[: len(intervals) * len(spans)], table.iloc[-len(TOTALS) * len(spans) :]
    return (
        each.set_axis(_index(intervals, spans, ["from", "to"])),
        totals.set_axis(_index([(name, *whole) for name in TOTALS], spans, ["days", "from", "to"])),
    )


def _split(
    fitted: Fitted,
    intervals: list[Interval],
    weights: np.ndarray,
    spans: list[Span],
    confidence: float,
    kind: str | None,
) -> pd.DataFrame:
    """In basis points: a row for each maturity of each interval, and then of each weighted sum of those."""
    filter_results, panel = fitted.filter_results, fitted.panel
    starts, ends = (
        panel.dates.get_indexer(pd.DatetimeIndex(dates)) for dates in zip(*intervals, strict=True)
    )
    changes = Changes(starts, ends, weights)
    # A filter spreads one day's news over the next ones, and a smoother over the ones before too.
    states = ALONE if ALONE in filter_results.paths.laws else fitted.states
    premium, expected = (
        DatedTable.of(fitted, name, spans) for name in ("term_premium", "average_expected_short_rate")
    )
    premia, expectations = (
        np.asarray(part(filter_results.model).at(filter_results.law(states).mean))
        for part in (premium, expected)
    )
    residuals = residual_moves(observed_rates(panel, spans), premia + expectations, changes)

    moved = changes.of(premia)
    uncertainty = fitted.uncertainties[fitted.chosen_kind(kind)]
    below, above = uncertainty.change_fan(premium, filter_results, states, changes)(confidence)
    columns = {
        "yield": changes.of(premia + expectations) + np.nan_to_num(residuals),
        "expectations": changes.of(expectations),
        "premium": moved,
        "residual": residuals,
        "premium_lower": moved - below,
        "premium_upper": moved + above,
    }
    for component in fitted.components:
        columns |= component.moves(fitted, spans, states, changes)
    return BASIS_POINTS_PER_PERCENT * pd.DataFrame({name: cells.ravel() for name, cells in columns.items()})


def residual_moves(observed: np.ndarray, fitted: np.ndarray, changes: Changes) -> np.ndarray:
    """Where a rate is not observed at both ends, its move is the fitted one, and it has no residual."""
    errors, weights = changes.steps(observed - fitted), changes.weights
    has_errors = np.abs(weights) @ ~np.isnan(errors) > 0
    return np.vstack([errors, np.where(has_errors, weights @ np.nan_to_num(errors), np.nan)])


def observed_rates(panel: Panel, spans: list[Span]) -> np.ndarray:
    """Dates by rates. A forward rate is observed where the zero-coupon yields to its start and its end are."""
    known = dict(zip(panel.spans, panel.yields.to_numpy().T, strict=True))
    missing = np.full(len(panel), np.nan)

    def rate(span: Span) -> np.ndarray:
        if span in known or not span.start or panel.coupons_per_year:
            return known.get(span, missing)
        near, far = (years * known.get(Span(0, years), missing) for years in span)
        return (far - near) / (span.end - span.start)

    return np.column_stack([rate(span) for span in spans])


def _index(keys: list, spans: list[Span], names: list[str]) -> pd.MultiIndex:
    rows = [(*key, span.label) for key in keys for span in spans]
    return pd.MultiIndex.from_tuples(rows, names=[*names, "maturity"])
