"""The path of the short rate that yields price, and the one that the model expects, from the last day on."""

import re

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.short_rate_law import short_rate_law, whole_periods
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, shown, warn
from jaxaffine.conventions.maturities import YEARS_IN, Maturity, Span, to_years
from jaxaffine.data.calendar import Date, as_dates, shifted, years_later
from jaxaffine.data.reader.dates import parse_date, parse_limit
from jaxaffine.execution.waiting import waiting
from jaxaffine.models import premia
from jaxaffine.models.prices import rates

USUAL_HORIZON = "2Y"
_LONGEST_YEARS = 50


@waiting("Finding the policy path")
def monthly_path(
    fitted: Fitted,
    horizon: Maturity | Date | None,
    below: float | None,
    confidence: float,
    kind: str | None = None,
) -> pd.DataFrame:
    today = fitted.panel.dates[-1]
    dates = _each_month(today, last_date(today, USUAL_HORIZON if horizon is None else horizon))
    forward, expected = mean_rates(fitted, dates)
    columns = {"forward": forward, "expected": expected}
    return pd.DataFrame(columns | outcomes(fitted, dates, below, confidence, kind), dates)


def mean_rates(fitted: Fitted, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """The forward and the expected short rate."""
    model, years = fitted.model.core, _years_to(fitted, dates)
    if message := fitted.far_out([Span(0, years.max())]):
        warn(message)
    nodes = whole_periods(model.period, years)
    spans = premia.short_spans(model, nodes)
    forward, expected = (
        np.interp(years, nodes, table(model, spans).at(fitted.filter_results.now.mean))
        for table in (rates, premia.average_expected_short_rate)
    )
    return forward, expected


def outcomes(
    fitted: Fitted,
    dates: pd.DatetimeIndex,
    below: float | None,
    confidence: float,
    kind: str | None,
    shifts: np.ndarray | float = 0.0,
    shifts_q: np.ndarray | float = 0.0,
) -> dict[str, np.ndarray]:
    """The limits of the short rate plus these `shifts`, and any chances that it is lower than `below`."""
    years = _years_to(fitted, dates)
    law = short_rate_law(fitted.filter_results, "P", years)
    lower, upper = law.limits(confidence, fitted.draws_for(kind)) + shifts
    columns = {"lower": lower, "upper": upper}
    if below is not None:
        levels = np.full(len(years), below)
        columns["probability_p"] = law.chance_below(levels - shifts)
        columns["probability_q"] = short_rate_law(fitted.filter_results, "Q", years).chance_below(
            levels - shifts_q
        )
    return columns


def last_date(today: pd.Timestamp, horizon: Maturity | Date) -> pd.Timestamp:
    """A horizon is a length, as everywhere, or a date."""
    is_number = re.fullmatch(r"[0-9]{0,3}(\.[0-9]*)?", str(horizon).strip())
    if not is_number and parse_date(str(horizon)):
        date = pd.Timestamp(str(parse_limit(horizon, argument("horizon"), last=True)))
    else:
        try:
            date = years_later(today, min(to_years(str(horizon)), _LONGEST_YEARS + 1))
        except InputError:
            raise InputError(
                f"{argument('horizon')} cannot be {shown(horizon)}. Write a length such as 18M, or a date such as "
                "2026-12-31."
            ) from None
    require_ahead(date, today, argument("horizon", str(horizon)))
    return date


def require_ahead(date: pd.Timestamp, today: pd.Timestamp, what: str) -> None:
    if not today < date <= shifted(today, _LONGEST_YEARS, "Y"):
        raise InputError(
            f"{what} must lie after the fit's last row, {today:%Y-%m-%d}, and within {_LONGEST_YEARS} years of it. "
            "Change it."
        )


def _each_month(today: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    count = 12 * (last.year - today.year) + last.month - today.month
    months = [shifted(today, number, "M") for number in range(1, count + 1)]
    return as_dates([*(date for date in months if date < last), last])


def _years_to(fitted: Fitted, dates: pd.DatetimeIndex) -> np.ndarray:
    """A calendar month is a twelfth of a year, as in the model's periods. Jumps on dates need the days counted."""
    today = fitted.panel.dates[-1]
    days = (dates - today).days.to_numpy()
    if fitted.system.is_dated:
        return days * YEARS_IN["D"]
    months = np.arange(days[-1] // 28 + 2)
    return (
        np.interp(days, [(shifted(today, int(number), "M") - today).days for number in months], months) / 12
    )
