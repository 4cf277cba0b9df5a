"""The policy rate as a calendar of jumps: it holds until a decision takes effect."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.note import Note
from jaxaffine.analysis.policy import last_date, mean_rates, outcomes, require_ahead
from jaxaffine.components.calendar.steps import priced_levels
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, warn
from jaxaffine.conventions.maturities import Maturity
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.core.jumps import calendar_of
from jaxaffine.core.model import Model
from jaxaffine.data.calendar import Date, as_dates, dates_of
from jaxaffine.data.events import Events
from jaxaffine.execution.waiting import waiting
from jaxaffine.models.jumps import date_at, has_dates

USUAL_STEP = 25  # basis points
_USUAL_DELAY = pd.Timedelta(days=7)  # at most: one day in the US, and six in the euro area
_FARTHEST_SPREAD = 1.0  # points, between the policy rate and the market's


class Meetings(NamedTuple):
    today: float  # the policy rate
    table: pd.DataFrame  # by meeting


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
    coming = _priced_ones(pending[pending.index > today], today, note)
    forward, expected = mean_rates(fitted, as_dates([today, *coming]))

    levels = forward
    if note.swaps is not None:
        decided = pending[pending.index <= today]
        levels = priced_levels(
            note.swaps, today, as_dates([*decided, *coming]), len(decided), note.policy_rate
        )
    if note.policy_rate is not None:
        if abs(note.policy_rate - levels[0]) > _FARTHEST_SPREAD:
            warn(
                f"{argument('policy_rate', note.policy_rate)} is far from the market's short rate, "
                f"{levels[0]:.2f}%. Check that it is today's, in percent."
            )
        levels = levels + note.policy_rate - levels[0]
    shifts = levels - forward  # the model's premium stays as it is
    columns = {"forward": levels[1:], "expected": (expected + shifts)[1:]}
    columns |= outcomes(fitted, as_dates(coming), below, confidence, kind, shifts[1:])
    table = pd.DataFrame(columns, coming.index)
    if (coming != coming.index).any():
        table["effective"] = coming
    table = table.assign(**_odds(levels, step, "priced_bp"), **_odds(expected + shifts, step, "expected_bp"))

    last = table.index[-1] if horizon is None else last_date(today, horizon)
    return Meetings(
        levels[0], table[:last] if last >= table.index[0] else held(table, levels[0], last, below)
    )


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


def source_in_words(fitted: Fitted, note: Note) -> str:
    if note.swaps is not None:
        return "Overnight swaps fix what is priced. The expected rate is that less the model's premium."
    shortest = fitted.panel.yields.dropna(how="all").iloc[-1].dropna().index[0]
    return (
        f"This rests on government yields of {shortest} and longer. They say little about the next few weeks: "
        "read the total over several meetings, and not its split between them."
    )


def _odds(levels: np.ndarray, step: float, name: str) -> dict[str, np.ndarray]:
    """As markets quote them: each decision is one of the two multiples of the step around its mean."""
    changes = BASIS_POINTS_PER_PERCENT * np.diff(levels)
    cut, hike = np.clip([-changes / step, changes / step], 0, 1) + 0.0
    prefix = "" if name == "priced_bp" else "expected_"
    return {name: changes, f"{prefix}cut": cut, f"{prefix}hold": 1 - cut - hike, f"{prefix}hike": hike}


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
    if coming.empty:
        raise InputError(
            f"Every meeting is on or before the last yields, of {today:%Y-%m-%d}. Give {argument('meetings')} "
            "the coming ones. For what past meetings did to yields, use moves."
        )
    require_ahead(coming.index[-1], today, f"The meeting of {coming.index[-1]:%Y-%m-%d}")
    if note.swaps is None or (is_reached := coming < note.swaps.ends[-1]).all():
        return coming
    end = f"The swaps end on {note.swaps.ends[-1]:%Y-%m-%d}"
    if not is_reached.any():
        raise InputError(f"{end}, before the next decision takes effect. Add longer ones.")
    warn(
        f"{end}, so later meetings are left out: {listing(dates_of(coming)[~is_reached].strftime('%Y-%m-%d'), 2)}."
    )
    return coming[is_reached]
