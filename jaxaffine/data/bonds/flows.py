"""Bonds' cash flows, their yields, and how those move with the zero curve."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jaxaffine.conventions.units import PERCENT
from jaxaffine.data.bonds.schedules import Period, days

YEAR = np.timedelta64(1461 * 6, "h")  # of the model
_FACE = 100.0
_MOST_STEPS, _SETTLED = 60, 1e-7


class Flows(NamedTuple):
    """Those of many quotes, one quote after another."""

    owners: np.ndarray  # each flow's quote
    amounts: np.ndarray  # per 100
    years: np.ndarray  # from settlement, by the calendar
    terms: np.ndarray  # the same by coupon periods, as yields count them
    per_year: int

    @classmethod
    def of(cls, quotes: pd.DataFrame, per_year: int, day_count: str) -> Self:
        settled, maturities, coupons = (
            days(quotes["settlement"]),
            days(quotes["maturity"]),
            quotes["coupon"].to_numpy(),
        )
        period = Period.around(settled, maturities, per_year)
        basis = day_count if day_count == "30/360" else "actual/actual"
        first_term = 1 / per_year - period.years(period.start, settled, per_year, basis)
        owners, lasts = np.repeat(np.arange(len(quotes)), period.left), period.left.cumsum() - 1
        firsts = lasts + 1 - period.left
        numbers = np.arange(len(owners)) - firsts[owners]

        amounts, is_deferred = (
            coupons[owners] / per_year,
            quotes["is_deferred"].to_numpy() & (period.left > 1),
        )
        amounts[firsts] = quotes["payment"] * ~is_deferred
        amounts[firsts[is_deferred] + 1] += quotes["payment"][is_deferred]
        amounts[lasts] += _FACE
        # The coupons between the first and the last are evenly spaced, which is right to a day or two.
        first, last = (period.end - settled) / YEAR, (maturities - settled) / YEAR
        years = first[owners] + numbers * ((last - first) / np.maximum(period.left - 1, 1))[owners]
        return cls(owners, amounts, years, first_term[owners] + numbers / per_year, per_year)

    def yields(self, prices: np.ndarray, guess: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """To maturity, in percent and compounded as often as coupons are paid. And their fall per log of the price."""
        rates = self.per_year * np.log1p(guess / PERCENT / self.per_year) + 0 * prices
        for _ in range(_MOST_STEPS):  # the log price is convex in the continuous rate, so Newton cannot fail
            values = self.amounts * np.exp(-rates[self.owners] * self.terms)
            worth = np.bincount(self.owners, values)
            durations = np.bincount(self.owners, values * self.terms) / worth
            rates += (steps := np.log(worth / prices) / durations)
            if np.abs(steps).max() < _SETTLED:
                break
        growth = np.exp(rates / self.per_year)
        return PERCENT * self.per_year * (growth - 1), PERCENT * growth / durations


class Pricing:
    """On curves that are given by zero yields at some knots. The log of the discount factor is a cubic spline."""

    def __init__(self, flows: Flows, curves: np.ndarray, knots: np.ndarray) -> None:
        """`curves` has the number of each quote's."""
        from scipy.interpolate import CubicSpline  # slow to load

        edges, self._flows = np.append(0, knots), flows
        pieces = np.searchsorted(knots[:-1], flows.years)
        self._spline = CubicSpline(
            edges, np.vstack([0 * knots, np.diag(knots / PERCENT)])
        ).c  # powers, pieces, knots
        self._within = flows.years - edges[pieces]
        self._of_curve, self._of_quote = (
            each * len(knots) + pieces for each in (curves[flows.owners], flows.owners)
        )

    def tangent(self, zero_yields: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each quote's yield on its curve, and its slopes in the curve's zero yields."""
        flows, count, logs = self._flows, len(guess), 0.0
        for power in self._spline:
            logs = logs * self._within + (zero_yields @ power.T).ravel()[self._of_curve]
        values = flows.amounts * np.exp(-logs)
        prices, slopes = np.bincount(flows.owners, values), np.zeros((count, zero_yields.shape[1]))
        for power in self._spline[::-1]:
            slopes += np.bincount(self._of_quote, values, slopes.size).reshape(count, -1) @ power
            values *= self._within
        yields, per_log_price = flows.yields(prices, guess)
        return yields, slopes * (per_log_price / prices)[:, None]
