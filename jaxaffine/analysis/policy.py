"""The path of the short rate that yields price, and the one that the model expects, from the last day on."""

import math
import re
from numbers import Real

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.short_rate_law import short_rate_law, whole_periods
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, warn
from jaxaffine.conventions.maturities import YEARS_IN, Maturity, Span, to_years
from jaxaffine.core.jumps import calendar_of
from jaxaffine.core.model import Model
from jaxaffine.data.calendar import Date, as_dates, shifted
from jaxaffine.data.events import Events
from jaxaffine.data.reader.dates import parse_date, parse_limit
from jaxaffine.execution.waiting import waiting
from jaxaffine.models import premia
from jaxaffine.models.jumps import date_at, has_dates
from jaxaffine.models.prices import rates

_USUAL_HORIZON = "2Y"
_LONGEST_YEARS = 50
_USUAL_DELAY = pd.Timedelta(days=7)  # at most: one day in the US, and six in the euro area


@waiting("Finding the policy path")
def policy(
    fitted: Fitted,
    meetings: Events | None,
    horizon: Maturity | Date | None,
    below: float | None,
    confidence: float,
    kind: str | None = None,
) -> pd.DataFrame:
    if below is not None and (
        isinstance(below, bool) or not isinstance(below, Real) or not math.isfinite(below)
    ):
        raise InputError(f"{argument('below')} must be a rate in percent, such as 2, not {shown(below)}.")
    today, filter_results = fitted.panel.dates[-1], fitted.filter_results
    if meetings is None:
        dates = _each_month(today, _last_date(today, _USUAL_HORIZON if horizon is None else horizon))
    else:
        dates = _coming(meetings.dates, today, None if horizon is None else _last_date(today, horizon))
    effective = dates if meetings is None else _effective(dates, meetings, fitted.system.main)
    years = _years_to(effective, today, by_the_clock=fitted.system.is_dated)
    if message := fitted.far_out([Span(0, years.max())]):
        warn(message)

    model = fitted.model.core
    nodes = whole_periods(model.period, years)
    spans = premia.short_spans(model, nodes)
    columns = {
        name: np.interp(years, nodes, table(model, spans).at(filter_results.now.mean))
        for name, table in (("forward", rates), ("expected", premia.average_expected_short_rate))
    }
    law = short_rate_law(filter_results, "P", years)
    columns["lower"], columns["upper"] = law.limits(confidence, fitted.draws_for(kind))
    if below is not None:
        columns["probability_p"] = law.chance_below(below)
        columns["probability_q"] = short_rate_law(filter_results, "Q", years).chance_below(below)
    table = pd.DataFrame(columns, dates)
    return table if effective.equals(dates) else table.assign(effective=effective)


def _effective(dates: pd.DatetimeIndex, meetings: Events, model: Model) -> pd.DatetimeIndex:
    """When each decision changes the rate: as the file says, or else at the model's jump in the week after it."""
    if meetings.effective is not None:
        return meetings.effective[meetings.dates.get_indexer(dates)]
    if not has_dates(model):
        return dates
    jumps = as_dates(date_at(calendar_of(model.jumps)))
    following = jumps[np.minimum(jumps.searchsorted(dates), len(jumps) - 1)]
    is_last_before = np.append(dates[1:] > following[:-1], True)
    is_its_own = (following >= dates) & (following <= dates + _USUAL_DELAY) & is_last_before
    return as_dates(np.where(is_its_own, following, dates))


def _last_date(today: pd.Timestamp, horizon: Maturity | Date) -> pd.Timestamp:
    """A horizon is a length, as everywhere, or a date."""
    is_number = re.fullmatch(r"[0-9]{0,3}(\.[0-9]*)?", str(horizon).strip())
    if not is_number and parse_date(str(horizon)):
        date = pd.Timestamp(str(parse_limit(horizon, argument("horizon"), last=True)))
    else:
        try:
            years = min(to_years(str(horizon)), _LONGEST_YEARS + 1)
        except InputError:
            raise InputError(
                f"{argument('horizon')} cannot be {shown(horizon)}. Write a length such as 18M, or a date such as "
                "2026-12-31."
            ) from None
        is_in_months = math.isclose(12 * years, round(12 * years))
        date = (
            shifted(today, round(12 * years), "M")
            if is_in_months
            else shifted(today, round(years / YEARS_IN["D"]), "D")
        )
    _require_ahead(date, today, argument("horizon", str(horizon)))
    return date


def _require_ahead(date: pd.Timestamp, today: pd.Timestamp, what: str) -> None:
    if not today < date <= shifted(today, _LONGEST_YEARS, "Y"):
        raise InputError(
            f"{what} must lie after the fit's last row, {today:%Y-%m-%d}, and within {_LONGEST_YEARS} years of it. "
            "Change it."
        )


def _each_month(today: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    count = 12 * (last.year - today.year) + last.month - today.month
    months = [shifted(today, number, "M") for number in range(1, count + 1)]
    return as_dates([*(date for date in months if date < last), last])


def _coming(meetings: pd.DatetimeIndex, today: pd.Timestamp, last: pd.Timestamp | None) -> pd.DatetimeIndex:
    past, coming = meetings[meetings <= today], meetings[meetings > today]
    if coming.empty:
        raise InputError(
            f"Every meeting is on or before the fit's last row, {today:%Y-%m-%d}. Add the coming ones, or leave "
            f"{argument('meetings')} out. For what past meetings did to yields, use moves."
        )
    if last is not None and last < coming[0]:
        raise InputError(
            f"The next meeting, on {coming[0]:%Y-%m-%d}, lies beyond the horizon, {last:%Y-%m-%d}. "
            f"Lengthen {argument('horizon')}, or leave it out."
        )
    if len(past):
        latest_first = listing(past[::-1].strftime("%Y-%m-%d"), 2)
        warn(f"Meetings on or before the fit's last row, {today:%Y-%m-%d}, are left out: {latest_first}.")
    coming = coming if last is None else coming[coming <= last]
    _require_ahead(coming[-1], today, f"The meeting of {coming[-1]:%Y-%m-%d}")
    return coming


def _years_to(dates: pd.DatetimeIndex, today: pd.Timestamp, by_the_clock: bool) -> np.ndarray:
    """A calendar month is a twelfth of a year, as in the model's periods. Jumps on dates need the days counted."""
    days = (dates - today).days.to_numpy()
    if by_the_clock:
        return days * YEARS_IN["D"]
    months = np.arange(days[-1] // 28 + 2)
    return (
        np.interp(days, [(shifted(today, int(number), "M") - today).days for number in months], months) / 12
    )
