"""The policy rate as a calendar of jumps: it holds until a decision takes effect."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.note import Note
from jaxaffine.analysis.passages import date_in_words
from jaxaffine.analysis.policy import last_date, mean_rates, outcomes, require_ahead
from jaxaffine.components.calendar.steps import priced_steps
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution, InputError, counted, shown
from jaxaffine.conventions.maturities import Maturity
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.core.jumps import calendar_of
from jaxaffine.core.model import Model
from jaxaffine.data.calendar import Date, as_dates
from jaxaffine.data.events import Events
from jaxaffine.data.panel import latest_shortest
from jaxaffine.execution.waiting import waiting
from jaxaffine.models.jumps import date_at, has_dates

USUAL_STEP = 25  # basis points
PRICED = ["priced_bp", "cut", "hold", "hike"]
EXPECTED = ["expected_bp", "expected_cut", "expected_hold", "expected_hike"]
_USUAL_DELAY = pd.Timedelta(days=7)  # at most: one day in the US, and six in the euro area
# In points, between the policy rate and the market's short rate.
_WIDEST_TO_SWAPS, _WIDEST_TO_YIELDS = 0.2, 0.75


class Meetings(NamedTuple):
    today: float  # the policy rate
    table: pd.DataFrame  # by meeting
    source: str  # in words
    cautions: list[Caution]


@waiting("Finding the policy path")
def meetings(
    fitted: Fitted,
    note: Note,
    horizon: Maturity | Date | None,
    below: float | None,
    step: float,
    confidence: float,
    kind: str | None = None,
) -> Meetings:
    """The policy rate keeps today's distance from the market's rate: the swaps', or else the model's."""
    assert note.meetings is not None
    if isinstance(step, bool) or not isinstance(step, int | float) or not 1 <= step <= 1000:
        raise InputError(f"{argument('step')} is in basis points, such as 25, not {shown(step)}.")
    today, calendar = fitted.panel.dates[-1], _calendar(note.meetings, fitted.system.main)
    pending = calendar[calendar > today]
    decided = pending[pending.index <= today]
    coming = _priced_ones(pending[pending.index > today], today, note)
    n_beyond = len(pending) - len(decided) - len(coming)
    cautions: list[Caution] = []
    forward, expected = mean_rates(fitted, as_dates([today, *coming]))

    levels, premia, rate, source = forward, forward - expected, note.policy_rate, _about_yields(fitted)
    if note.swaps is not None:
        steps = priced_steps(note.swaps, today, as_dates([*decided, *coming]), len(decided), rate)
        in_force, levels = steps.levels[0], steps.levels[len(decided) :]
        if rate is not None and abs(rate - in_force) < abs(rate - levels[0]):  # it lacks the latest decision
            rate += (
                step
                * round(BASIS_POINTS_PER_PERCENT * (levels[0] - in_force) / step)
                / BASIS_POINTS_PER_PERCENT
            )
        premia, cautions = _on_priced_moves(premia, levels), steps.cautions
        start, end = map(date_in_words, (steps.start, note.swaps.ends(steps.start)[-1]))
        source = f"This rests on overnight swaps that start on {start} and reach to {end}"
        source += f", which leaves out {counted(n_beyond, 'later meeting')}." if n_beyond else "."
    if rate is not None:
        if abs(rate - levels[0]) > (_WIDEST_TO_YIELDS if note.swaps is None else _WIDEST_TO_SWAPS):
            finding = f"The policy rate of {rate:g}% is far from the market's short rate, {levels[0]:.2f}%."
            cautions.append(
                Caution(finding, f"Check that {argument('policy_rate')} is as last decided, in percent.")
            )
        levels = levels + rate - levels[0]
    means = levels - premia
    columns = {"forward": levels[1:], "expected": means[1:]}
    shifts = (means - expected)[1:], (levels - forward)[1:]
    table = pd.DataFrame(
        columns | outcomes(fitted, as_dates(coming), below, confidence, kind, *shifts), coming.index
    )
    if (coming != coming.index).any():
        table["effective"] = coming
    table[PRICED], table[EXPECTED] = _odds(levels, step), _odds(means, step)

    last = table.index[-1] if horizon is None else last_date(today, horizon)
    table = table[:last] if last >= table.index[0] else held(table, levels[0], last, below)
    return Meetings(levels[0], table, source, cautions)


def _on_priced_moves(premia: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The model's premium waits for a move that swaps price. Taken off each meeting, it would turn holds into cuts."""
    taken = [0.0]
    for premium, move in zip(premia[1:], np.abs(np.diff(levels)), strict=True):
        taken.append(taken[-1] + np.clip(premium - taken[-1], -move, move))
    return np.array(taken)


def held(table: pd.DataFrame, rate: float, date: pd.Timestamp, below: float | None = None) -> pd.DataFrame:
    """The row of such a table for a date before the first meeting, when nothing can have changed."""
    row: dict[str, object] = dict.fromkeys(table.columns, 0.0)
    row |= dict.fromkeys(["forward", "expected", "lower", "upper"], rate) | {
        "hold": 1.0,
        "expected_hold": 1.0,
    }
    if below is not None:
        row |= dict.fromkeys(["probability_p", "probability_q"], float(rate < below))
    return pd.DataFrame(row | {"effective": date}, as_dates([date]))[table.columns]


def _about_yields(fitted: Fitted) -> str:
    shortest = latest_shortest(fitted.panel)
    return (
        f"This rests on government yields of {shortest} and longer. They say little about the next few weeks: "
        "read the total over several meetings, and not its split between them."
    )


def _odds(levels: np.ndarray, step: float) -> np.ndarray:
    """The change, and as markets quote them its odds: a decision is one of the two multiples of the step around it."""
    changes = BASIS_POINTS_PER_PERCENT * np.diff(levels)
    cut, hike = np.clip([-changes / step, changes / step], 0, 1) + 0.0
    return np.column_stack([changes, cut, 1 - cut - hike, hike])


def _calendar(events: Events, model: Model) -> pd.Series:
    """When each decision changes the rate: as the file says, or else at the model's jump in the week after it."""
    dates = events.dates
    if events.effective is not None or not has_dates(model):
        return pd.Series(dates if events.effective is None else events.effective, dates)
    jumps = as_dates(date_at(calendar_of(model.jumps)))
    following = jumps[np.minimum(jumps.searchsorted(dates), len(jumps) - 1)]
    is_last_before = np.append(dates[1:] > following[:-1], True)
    is_its_own = (following >= dates) & (following <= dates + _USUAL_DELAY) & is_last_before
    return pd.Series(as_dates(np.where(is_its_own, following, dates)), dates)


def _priced_ones(coming: pd.Series, today: pd.Timestamp, note: Note) -> pd.Series:
    """Those that any swaps reach."""
    if coming.empty:
        raise InputError(
            f"Every meeting is on or before the last yields, of {today:%Y-%m-%d}. Give {argument('meetings')} "
            "the coming ones. For what past meetings did to yields, use moves."
        )
    require_ahead(coming.index[-1], today, f"The meeting of {coming.index[-1]:%Y-%m-%d}")
    if note.swaps is None or (is_reached := coming < (end := note.swaps.ends(today)[-1])).all():
        return coming
    if not is_reached.any():
        raise InputError(
            f"The swaps end on {end:%Y-%m-%d}, before the next decision takes effect. Add longer ones."
        )
    return coming[is_reached]
