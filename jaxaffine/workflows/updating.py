"""Carry a fit over new data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.intervals import Since
from jaxaffine.analysis.newest import about_update
from jaxaffine.components.assembly import given_to, inputs, offering, saved_family, taken
from jaxaffine.components.registry import COMPONENTS
from jaxaffine.conventions.arguments import argument, arguments_of, without_arguments
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.data.bond_prices import on_knots_of
from jaxaffine.data.calendar import FREQUENCIES, as_dates, dates_of, on_grid, period_ends, period_numbers
from jaxaffine.data.curve import CurveInput
from jaxaffine.data.events import Dates
from jaxaffine.data.joining import on_dates
from jaxaffine.data.panel import Panel, closing_rows, with_new_values
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.series import read_series
from jaxaffine.data.reader.sources import Input, as_list
from jaxaffine.data.yields import Inputs, read_panel
from jaxaffine.execution.tracing import untraceable
from jaxaffine.execution.workflow import workflow
from jaxaffine.families.registry import FamilyLike
from jaxaffine.results.cautions import outside_domain
from jaxaffine.results.fit import Fit
from jaxaffine.results.policy_path import has_coming_meetings
from jaxaffine.results.revisions import after_update

_LONG_GAP_YEARS = 1
_OF_UPDATE = "From the latest update: "
_SAME_CLOSE = np.timedelta64(4, "D")  # between a last trading day and the calendar's


@untraceable()
@workflow("Updating")
@offering(inputs)
def update(
    fit: Fit,
    panel: Inputs,
    *,
    refit: bool = False,
    family: FamilyLike | None = None,
    series: Input | Sequence[Input] = (),
    band: str | None = None,
    states: str | None = None,
    title: str | None = None,
    meetings: Dates | None = None,
    since: Since | None = None,
    policy_rate: float | None = None,
    curve: CurveInput | None = None,
    **options: Any,
) -> Fit:
    """Return the fit on its own rows and these, which replace them where they overlap.

    Parameters stay as they are unless `refit`; then `options` are those of `fit`, and default to the
    earlier ones. A `family` written in Python must be passed again for that. `series`, `surveys`,
    `real` and `prices` may also bring values for saved dates. Rows finer than the fit's, such as days for a
    monthly model, each get a state from their own yields alone, at the model's loadings.
    `band`, `states`, `title`, `meetings` and `since` replace those of the fit. The report's policy path starts from
    any `policy_rate`, and follows any `curve` of overnight swaps on the last date.
    """
    fitted, series, data = fit.core, as_list(series), taken(inputs(), options)
    if states is not None:
        fitted = replace(fitted, states=fitted.chosen_states(states))
    if band is not None and refit:
        options["band"] = band
    elif band is not None:
        fitted = replace(fitted, band=fitted.chosen_kind(band))
    needed = (*fitted.series, *fitted.exogenous_to_read)
    coupons = fit.panel.coupons_per_year
    with arguments_of("read_yields"):
        reading = Options(observed=needed, keep_par=bool(coupons))
        new = panel if isinstance(panel, Panel) else read_panel(panel, (), reading)
    new = on_knots_of(fit.panel, new)
    if new.coupons_per_year != coupons:
        raise InputError(
            "The fit's yields and the new ones are quoted differently. Read both with keep_par, or neither."
        )
    # A component brings its own columns, and the fit itself warns where they end early.
    brought = [name for component in fitted.components if component.inputs for name in component.columns]
    expected = [] if series else [name for name in fitted.series if name not in brought]
    panel = _joined(fit.panel, new, [*fit.panel.yields, *expected], fitted.further_yields)
    for source in series:
        with without_arguments("From Python, pass a DataFrame with dates as its index."):
            table = read_series(source, Options(observed=needed)).series
        panel = with_new_values(panel, on_dates(table, closing_rows(panel).dates, panel.frequency))
    present = {type(component): component for component in fitted.components}
    for kind in COMPONENTS.values():
        given = given_to(kind, data)
        if given and kind in present:
            panel = present[kind].updated(fitted, panel, given)
        elif given and kind.may_join_later:
            options |= {key: value for key, value in given.items() if value is not None}
        elif given:
            names = " and ".join(map(argument, given))
            raise InputError(f"This fit was made without {names}. Leave them out, or fit afresh with them.")
    for component in fitted.components:
        panel = component.completed(panel) if refit else component.carried(fit.panel, panel)
    note = fitted.note.carried(fit.panel, panel).changed(panel, title, since, meetings, policy_rate, curve)
    if refit:
        from jaxaffine.workflows import fitting  # only here, since the optimiser is slow to load

        family = saved_family(fitted.provenance.family) if family is None else family
        fitted = fitting.fit(family, closing_rows(panel), **_options_of(fitted) | options).core
        if added := [name for name in fitted.panel.series if name not in panel.series]:
            panel = replace(
                panel, series=panel.series.join(fitted.panel.series[added]), notes=fitted.panel.notes
            )
    elif options:
        raise InputError(
            f"{listing(options)} would matter only to a new estimate. Add {argument('refit', True)}, or leave that out."
        )
    elif not panel.to_frame().equals(fit.panel.to_frame()):
        fitted = replace(fitted, provenance=fitted.provenance._replace(carried=True))
    fitted = after_update(fit.core, replace(fitted, panel=panel, note=note))
    if fit.core.note.policy_rate is not None and note.policy_rate is None:
        warn(
            f"A meeting has passed, so the policy rate is the market's short rate. Give {argument('policy_rate')} anew."
        )
    if note.meetings is not None and not has_coming_meetings(fitted):
        warn(
            f"The last meeting has passed, so the report shows none. Give {argument('meetings')} the coming ones."
        )
    if fault := outside_domain(fitted, "filtered"):
        warn(fault)
    for message in dict.fromkeys([*fitted.alerts, *about_update(fit.panel, panel, fitted.surprises)]):
        warn(message)
    return Fit(fitted)


def _options_of(fitted: Fitted) -> dict[str, Any]:
    """Those of the call to `fit` that made it."""
    provenance, draws = fitted.provenance, fitted.bootstrap
    return {
        "states": fitted.states,
        "covariance": provenance.covariance,
        "lags": provenance.lags or None,
        "confidence": fitted.confidence,
        "band": None if fitted.kind == fitted.best_kind else fitted.kind,
        "bootstrap": len(draws.x) + draws.failed if draws else 0,
        "posterior": fitted.posterior.count if fitted.posterior else 0,
        "bias_correct": bool(provenance.bias_refits),
        **provenance.estimator,
    }


def _joined(old: Panel, new: Panel, expected: list[str], further_yields: list[str]) -> Panel:
    """The new data should have the `expected` columns."""
    if not (shared := [name for name in old.yields.columns if name in new.yields]):
        raise InputError(
            f"The new data have none of the fit's maturities, {listing(old.yields)}. Fit them afresh."
        )
    if extra := [name for name in new.yields if name not in old.yields]:
        warn(
            f"The fit has no {listing(extra)}, so the update leaves {'that' if len(extra) == 1 else 'them'} out."
        )
    rows = new.to_frame().reindex(columns=old.to_frame().columns).dropna(how="all", subset=shared)
    if absent := [name for name in expected if name not in new.to_frame()]:
        warn(f"The new data lack {listing(absent)}, which count as gaps on new dates.")
    if old.frequency == "daily" and (dates_of(rows).day_of_week > 4).any():
        raise InputError(
            "The new data have weekend dates, and the fit's days are weekdays. Remove those rows."
        )
    _require_same_unit(old.yields[shared], rows[shared])
    first_period = period_numbers(old.dates[:1], old.frequency)[0]
    if earlier := int((period_numbers(rows.index, old.frequency) < first_period).sum()):
        warn(
            f"The new data start on {rows.index[0]:%Y-%m-%d}, with {earlier:,} rows before the fit's first. "
            "They join its tables and any refit. To leave them out, "
            f"use {argument('start', f'{old.dates[0]:%Y-%m}', of='read_yields')}."
        )
    gap = max(rows.index[0] - old.dates[-1], old.dates[0] - rows.index[-1]).days / 365.25 - old.step
    if gap > _LONG_GAP_YEARS:
        warn(
            f"{gap:.1f} years without data lie between the saved rows and the new ones. Their states are "
            f"mere forecasts."
        )

    table = old.to_frame()
    if old.bonds is not None:  # a day's curve comes whole
        table.loc[table.index.intersection(rows.index), list(old.yields)] = np.nan
    own, incoming = (period_numbers(dates, old.frequency) for dates in (table.index, rows.index))
    if len(rows) > 1 and FREQUENCIES[new.frequency].years >= old.step:
        # A period's only row gives way to the new one, whatever its day. A period that has days keeps them.
        sole = ~pd.Index(own).duplicated(keep=False) & np.isin(own, incoming)
        dates = table.index.to_numpy().copy()
        dates[sole] = rows.index[np.searchsorted(incoming, own[sole])]
        table.loc[np.abs(dates - table.index.to_numpy()) > _SAME_CLOSE, list(old.yields)] = np.nan
        table = table.set_axis(as_dates(dates))
    table = table[~(table.isna().all(axis=1) & np.isin(own, incoming))]
    table = on_grid(rows.combine_first(table)[table.columns].sort_index(), old.frequency)
    # What a period knows of other series still counts when a later day closes it. Yields hold for their day alone.
    others = table[old.series.columns].groupby(period_numbers(table.index, old.frequency)).ffill()
    others[further_yields] = table[further_yields]
    source = old.source if new.source in old.source else f"{old.source}, {new.source}"
    lone_days = _lone_days(old, new.frequency, dates_of(rows), dates_of(table))
    # An earlier update's warnings may be of rows that have since been corrected.
    kept = [text for text in old.warnings if not text.startswith(_OF_UPDATE)]
    warnings = (*kept, *(f"{_OF_UPDATE}{text}" for text in new.warnings))
    return replace(
        old,
        yields=table[old.yields.columns],
        series=others,
        source=source,
        lone_days=lone_days,
        warnings=warnings,
        bonds=new.bonds,
    )


def _lone_days(
    old: Panel, frequency: str, new: pd.DatetimeIndex, dates: pd.DatetimeIndex
) -> tuple[pd.Timestamp, ...]:
    """Among the joined `dates`, the days that nothing else would tell from a period's own row."""
    if old.frequency.endswith("daily"):
        return ()
    days = as_dates([*old.lone_days])
    if len(new) > 1:
        days = days.union(new) if FREQUENCIES[frequency].years < old.step else days.difference(new)
    elif new[0] > old.dates[-1] and _is_early(new[0], old):
        days = days.union(new)
    is_alone = ~pd.Index(period_numbers(dates, old.frequency)).duplicated(keep=False)
    return tuple(dates[is_alone & dates.isin(days)])


def _is_early(date: pd.Timestamp, old: Panel) -> bool:
    """Whether one new row, which has no frequency of its own, comes too soon to stand for a period."""
    pair = as_dates([old.dates[-1], date])
    last_closes, this_closes = (
        period_ends(period_numbers(pair, old.frequency), old.frequency) - pair <= _SAME_CLOSE
    )
    is_soon = (date - pair[0]).days < FREQUENCIES[old.frequency].fewest_days
    return bool(is_soon or (last_closes and not this_closes))


def _require_same_unit(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """Compare the first new row with the saved one nearest to it."""
    old = old.dropna(how="all")
    nearest = old.iloc[old.index.get_indexer(new.index[:1], method="nearest")[0]]
    before, after = (
        float(row[nearest.notna() & new.iloc[0].notna()].abs().max()) for row in (nearest, new.iloc[0])
    )
    if abs(before - after) > 0.5 and max(before, after) > 20 * min(before, after):
        raise InputError(
            f"The saved yields are near {before:.3g}% on {nearest.name:%Y-%m-%d}, and the new ones near "
            f"{after:.3g}% on "
            f"{new.index[0]:%Y-%m-%d}. Check that row; if it is in another unit, "
            f"say which with {argument('unit', of='read_yields')}."
        )
