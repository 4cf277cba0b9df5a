"""Coupon dates and accrued interest, for many quotes at once. Dates run back from the maturity."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jaxaffine.conventions.markets import Market

_DAY = np.timedelta64(1, "D")
_SAME_INTEREST = 3 / 365  # years of it, within which an amount counts as the regular one


def days(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy("datetime64[D]")


class Period(NamedTuple):
    """The regular coupon period that holds a date."""

    start: np.ndarray
    end: np.ndarray
    left: np.ndarray  # how many coupons are still to come

    @classmethod
    def around(cls, dates: np.ndarray, maturities: np.ndarray, per_year: int) -> Self:
        months, last = 12 // per_year, maturities.astype("datetime64[M]")
        day = np.where((maturities + _DAY).astype("datetime64[M]") > last, 30 * _DAY, maturities - last)

        def back(periods: np.ndarray) -> np.ndarray:
            month = last - periods * np.timedelta64(months, "M")
            return np.minimum(month + day, month + np.timedelta64(1, "M") - _DAY)

        count = (last - dates.astype("datetime64[M]")).astype(int) // months
        count += back(count) > dates
        return cls(back(count), back(count - 1), count)

    def years(self, first: np.ndarray, last: np.ndarray, per_year: int, day_count: str) -> np.ndarray:
        """Of interest, between two of its dates."""
        if day_count == "30/360":
            (one, day), (other, later_day) = map(_month_and_day, (first, last))
            later_day = np.where(day >= 30, np.minimum(later_day, 30), later_day)
            return (other - one) / 12 + (later_day - np.minimum(day, 30)) / 360
        year = (
            per_year * (self.end - self.start) / _DAY if day_count == "actual/actual" else int(day_count[-3:])
        )
        return (last - first) / _DAY / year


def _month_and_day(dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    months = dates.astype("datetime64[M]")
    return months.astype(int), (dates - months).astype(int) + 1


def business_days_later(dates: np.ndarray, count: int, market: Market) -> np.ndarray:
    if not (count and dates.size):
        return dates
    closed: list[object] = []
    if market.calendar:
        import holidays  # slow to load

        first, last = np.array([dates.min(), dates.max()]).astype("datetime64[Y]").astype(int) + 1970
        closed = list(holidays.financial_holidays(market.calendar, years=range(first - 1, last + 2)))
    return np.busday_offset(
        dates, count, "backward" if count > 0 else "forward", holidays=np.array(closed, "M8[D]")
    )


def settlement(table: pd.DataFrame, market: Market) -> np.ndarray:
    usual = business_days_later(days(table["date"]), market.settlement_days, market)
    return np.where(table["settlement"].notna(), days(table["settlement"]), usual)


class Accrual(NamedTuple):
    """Per 100, on the day of settlement."""

    accrued: np.ndarray
    payment: np.ndarray  # what a buyer gets for the present period
    is_deferred: np.ndarray  # to the next period's end, as in a long first coupon

    @classmethod
    def of(cls, table: pd.DataFrame, market: Market) -> Self:
        """Any accrued interest in the table shows odd first coupons and ex-dividend days by itself."""
        (per_year, _, day_count, *_), coupons = market, table["coupon"].to_numpy()
        settled, maturities = settlement(table, market), days(table["maturity"])
        period, issued = Period.around(settled, maturities, per_year), days(table["issue_date"])
        first_coupon = days(table["first_coupon"])
        is_deferred = first_coupon > period.end

        years = period.years(np.fmax(period.start, np.fmin(issued, settled)), settled, per_year, day_count)
        years = np.where(np.isnat(issued), period.years(period.start, settled, per_year, day_count), years)
        earlier = Period.around(period.start - _DAY, maturities, per_year)
        is_long = (first_coupon == period.end) & (issued < period.start)
        years += np.where(
            is_long, earlier.years(np.fmin(issued, period.start), period.start, per_year, day_count), 0
        )

        to_come = period.years(settled, period.end, per_year, day_count)
        is_ex_dividend = (
            settled > business_days_later(period.end, -market.ex_dividend_days, market)
        ) & ~is_deferred
        accrued = table["accrued"].to_numpy()
        accrued = np.where(np.isnan(accrued), coupons * np.where(is_ex_dividend, -to_come, years), accrued)
        payment = accrued + coupons * to_come
        # Rounding, a day count or a day's difference in settlement must not pass for an odd coupon.
        for usual in (coupons / per_year, 0):
            payment = np.where(np.abs(payment - usual) < coupons * _SAME_INTEREST, usual, payment)
        return cls(accrued, payment, is_deferred)
