"""Frequencies, and the regular grid of periods that dated rows fall on."""

import datetime as dt
import math
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import YEARS_IN

Date: TypeAlias = str | int | dt.date | np.datetime64 | pd.Period  # a whole number is a year


class Frequency(NamedTuple):
    period_name: str
    years: float  # between two rows
    fewest_days: int  # the spacing of dates that gives it away runs from this
    most_days: int  # to this
    months: int = 0  # zero where periods are no whole months


# A weekday is a fifth of a week, so that a year of rows is a calendar year once holidays are gaps.
FREQUENCIES = {
    "daily": Frequency("day", 7 / 5 / 365.25, 1, 4),
    "calendar-daily": Frequency("day", 1 / 365.25, 1, 4),
    "weekly": Frequency("week", 7 / 365.25, 5, 10),
    "monthly": Frequency("month", 1 / 12, 25, 35, months=1),
    "quarterly": Frequency("quarter", 1 / 4, 80, 100, months=3),
    "annual": Frequency("year", 1.0, 350, 380, months=12),
}
_DAY = np.timedelta64(1, "D")
_A_MONDAY = np.datetime64("1970-01-05")


def spacing_in_days(dates: pd.Index) -> float:
    """The usual distance between sorted dates. The lower quartile sees through many gaps."""
    return float(np.quantile(np.diff(_days(dates)).astype(int), 0.25, method="higher"))


def detect_frequency(dates: pd.DatetimeIndex) -> str:
    """Name the frequency of sorted, distinct dates."""
    if len(dates) < 2:
        return daily_kind(dates)
    spacing = spacing_in_days(dates)
    for name, frequency in FREQUENCIES.items():
        if frequency.fewest_days <= spacing <= frequency.most_days:
            return daily_kind(dates) if name == "daily" else name
    # A short table may end early in its last period.
    for name in ("monthly", "quarterly", "annual"):
        if (np.diff(period_numbers(dates, name)) == 1).all():
            return name
    raise InputError(
        f"The dates are about {spacing:.0f} days apart, which is not daily, weekly, monthly, quarterly or "
        f"annual. Name the period that they fall in with {argument('frequency')}; periods without a row become gaps."
    )


def daily_kind(dates: pd.DatetimeIndex) -> str:
    return "daily" if (dates.day_of_week < 5).all() else "calendar-daily"


def period_numbers(dates: pd.Index, frequency: str) -> np.ndarray:
    """Number the periods that dates fall in, so that neighbours differ by one."""
    if months := FREQUENCIES[frequency].months:
        return _days(dates).astype("datetime64[M]").astype(int) // months
    days = (_days(dates) - _A_MONDAY).astype(int)
    if frequency == "daily":
        return days // 7 * 5 + np.minimum(days % 7, 4)
    return days // 7 if frequency == "weekly" else days


def period_ends(numbers: np.ndarray, frequency: str) -> pd.DatetimeIndex:
    """The date that stands for each numbered period: its last day, or a week's Friday."""
    if months := FREQUENCIES[frequency].months:
        days = ((numbers + 1) * months).astype("datetime64[M]").astype("datetime64[D]") - _DAY
    elif frequency == "daily":
        days = _A_MONDAY + _DAY * (numbers // 5 * 7 + numbers % 5)
    else:
        days = _A_MONDAY + _DAY * (numbers * 7 + 4 if frequency == "weekly" else numbers)
    return as_dates(days)


def shifted(date: pd.Timestamp, count: int, unit: str) -> pd.Timestamp:
    """By so many days, weeks, months, quarters or years: D, W, M, Q or Y. A month's end stays one."""
    if unit in ("D", "W"):
        return date + pd.Timedelta(days=count * (7 if unit == "W" else 1))
    months = count * {"M": 1, "Q": 3, "Y": 12}[unit]
    moved = date + pd.DateOffset(months=max(months, 12 * (1000 - date.year)))  # no calendar goes back further
    return moved + pd.offsets.MonthEnd(0) if date.is_month_end else moved


def years_later(date: pd.Timestamp, years: float) -> pd.Timestamp:
    """By calendar months if it is a whole number of them, and otherwise by days."""
    if math.isclose(12 * years, round(12 * years)):
        return shifted(date, round(12 * years), "M")
    return shifted(date, round(years / YEARS_IN["D"]), "D")


def as_dates(dates: pd.Index | pd.Series | np.ndarray | list[Date]) -> pd.DatetimeIndex:
    """The index type of every dated table."""
    return pd.DatetimeIndex(np.asarray(pd.DatetimeIndex(dates), "datetime64[us]"), name="date")


def dates_of(table: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    """The index of a dated table, whose type pandas does not track."""
    return cast(pd.DatetimeIndex, table.index)


def require_one_per_period(dates: pd.Index, frequency: str) -> None:
    if (shared := np.flatnonzero(np.diff(period_numbers(dates, frequency)) == 0)).size:
        first, second = dates[shared[0]], dates[shared[0] + 1]
        raise InputError(
            f"{first:%Y-%m-%d} and {second:%Y-%m-%d} fall in the same {FREQUENCIES[frequency].period_name} of "
            f"{frequency} data. Remove one, or keep the last of each period with "
            f"{argument('frequency', frequency)}."
        )


def on_grid(table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Give every period between the first and the last one row, empty where the table has none."""
    numbers = period_numbers(table.index, frequency)
    skipped = np.setdiff1d(np.arange(numbers[0], numbers[-1] + 1), numbers)
    return table.reindex(as_dates(table.index.union(period_ends(skipped, frequency))))


def _days(dates: pd.Index) -> np.ndarray:
    return np.asarray(dates).astype("datetime64[D]")
