"""What each day's bond prices say of its zero curve, with nothing smoothed away.

A bond's yield is very nearly linear in the zero yields at a few knots. Around a curve that fits the day's bonds, the
tangent is right to a hundredth of a basis point. So each day is a regression of yields on the zero curve, and its QR
decomposition holds all that a likelihood needs, however many the bonds. That curve serves only as the tangent's
point, to find wrong prices, and to show beside the model's.

The regression's own residuals are left out. So errors that neighbouring bonds share, which are the model's misfit,
set the size of the noise, and three hundred bonds do not outweigh the dynamics any more than sixteen yields do.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.data.bonds.flows import YEAR, Flows, Pricing
from jaxaffine.data.bonds.schedules import days

_PASSES = 3
_QUOTES_AT_ONCE = 10_000
# A price is suspect if its yield is this far from the other bonds' curve: in robust standard deviations, and
# within limits in points.
_SUSPECT, _SUSPECT_RANGE = 6.0, (0.15, 0.75)
_LEAP = (
    1.5  # in points, by the root of the years between two days: how much further the longest bond may move
)
_MOST_ROUNDS = 30
_REACH = (0.45, 1.25)  # a day's curve is shown between these multiples of its shortest and longest bond


class Days(NamedTuple):
    """By day: ``values`` is ``matrix @ zero yields``, plus independent errors of a bond's yield's size."""

    curves: np.ndarray  # (n_days, n_knots), with NaN out of the bonds' reach
    matrix: np.ndarray  # (n_days, n_knots, n_knots)
    values: np.ndarray  # (n_days, n_knots), with NaN beyond the number of bonds


class Tangents(NamedTuple):
    """By quote, in percent: its model yield is ``intercepts + slopes @ zero yields``."""

    yields: np.ndarray  # at its own price
    intercepts: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray  # one, unless its price is suspect
    gaps: np.ndarray  # its yield less that on its day's curve


@dataclass(frozen=True, eq=False)
class Bonds:
    """`quotes` are sorted by date. Their columns are date, id, coupon, maturity, settlement, and a dirty price; and
    the payment for the present period, which may be deferred.
    """

    quotes: pd.DataFrame
    coupons_per_year: int
    day_count: str
    shortest: float  # years left
    longest: float
    knots: tuple[float, ...]
    asked: dict[str, str | int]  # the conventions as they were declared or found, for an update to read by

    @cached_property
    def used(self) -> pd.DataFrame:
        """With the `years` left."""
        quotes = self.quotes.assign(years=years_left(self.quotes))
        return quotes[quotes["years"].between(self.shortest, self.longest)].reset_index(drop=True)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.used["date"].unique(), name="date")

    @cached_property
    def day_numbers(self) -> np.ndarray:
        """By quote."""
        return self.dates.get_indexer(pd.Index(self.used["date"]))

    @property
    def days(self) -> Days:
        return self._solved[0]

    @property
    def tangents(self) -> Tangents:
        return self._solved[1]

    @cached_property
    def _solved(self) -> tuple[Days, Tangents]:
        firsts = np.searchsorted(self.day_numbers, np.arange(len(self.dates)))
        groups = self.used.assign(has_leapt=self._leaps()).groupby(
            firsts[self.day_numbers] // _QUOTES_AT_ONCE
        )
        of_days, of_quotes = zip(*(self._of_some_days(quotes) for _, quotes in groups), strict=True)
        return Days(*map(np.concatenate, zip(*of_days, strict=True))), Tangents(
            *map(np.concatenate, zip(*of_quotes, strict=True))
        )

    def _leaps(self) -> np.ndarray:
        """Nothing lies beyond a day's longest bond to check it. So its spread over the next three is set beside its own
        of the three days before.
        """
        last = self.used.groupby("date").tail(4)
        yields, _ = Flows.of(last, self.coupons_per_year, self.day_count).yields(last["price"].to_numpy())
        last = last.assign(rate=yields)
        longest = last.groupby("date").tail(1)
        spreads = longest["rate"] - longest["date"].map(
            last.drop(longest.index).groupby("date")["rate"].median()
        )
        usual = spreads.groupby(longest["id"]).transform(lambda each: each.shift().rolling(3).median())
        years = longest["date"].diff().dt.days / 365.25
        return (
            ((spreads - usual).abs() > _SUSPECT_RANGE[0] + _LEAP * years**0.5)
            .reindex(self.used.index, fill_value=False)
            .to_numpy()
        )

    def _of_some_days(self, quotes: pd.DataFrame) -> tuple[Days, Tangents]:
        knots, by_day = np.array(self.knots), quotes.groupby("date")
        places = by_day.ngroup().to_numpy(), by_day.cumcount().to_numpy()

        def side_by_side(values: np.ndarray, empty: float = 0.0) -> np.ndarray:
            table = np.full((len(by_day), max(places[1].max(), len(knots)) + 1, *values.shape[1:]), empty)
            table[places] = values
            return table

        flows = Flows.of(quotes, self.coupons_per_year, self.day_count)
        (yields, _), pricing = flows.yields(quotes["price"].to_numpy()), Pricing(flows, places[0], knots)
        levels, is_quote = np.nanmedian(side_by_side(yields, np.nan), 1), side_by_side(np.ones(len(quotes)))
        curves, on_curve = np.outer(levels, np.ones(len(knots))), levels[places[0]]
        for _ in range(_PASSES):
            on_curve, slopes = pricing.tangent(curves, on_curve)
            intercepts = on_curve - (slopes * curves[places[0]]).sum(1)
            regression = side_by_side(slopes), side_by_side(yields - intercepts)
            curves, gaps, weights = _robust_curves(
                *regression, is_quote, side_by_side(quotes["has_leapt"].to_numpy()), _precision(knots)
            )
            on_curve = yields - gaps[places]

        triangles = np.asarray(np.linalg.qr(np.sqrt(weights)[..., None] * np.dstack(regression), "r"))
        triangles *= np.where(triangles.diagonal(0, 1, 2) < 0, -1, 1)[..., None]
        counts, years = (
            is_quote.sum(1),
            np.where(weights > 0.5, side_by_side(quotes["years"].to_numpy()), np.nan),
        )
        low, high = (
            share * end(years, 1)[:, None] for share, end in zip(_REACH, (np.nanmin, np.nanmax), strict=True)
        )
        is_shown = (knots >= np.minimum(low, knots[-1])) & (knots <= np.maximum(high, knots[0]))
        of_days = Days(
            np.where(is_shown, curves, np.nan),
            triangles[:, :-1, :-1],
            np.where(np.arange(len(knots)) < counts[:, None], triangles[:, :-1, -1], np.nan),
        )
        return of_days, Tangents(yields, intercepts, slopes, weights[places], gaps[places])


def years_left(quotes: pd.DataFrame) -> np.ndarray:
    return (days(quotes["maturity"]) - days(quotes["date"])) / YEAR


def _precision(knots: np.ndarray) -> np.ndarray:
    """Of a prior for a day's curve, in units of a yield's error of 3 bp: Svensson's shapes, and gentle waves."""

    def shapes(speed: float) -> list[np.ndarray]:
        slope = -np.expm1(-speed * knots) / (speed * knots)
        return [4 * slope, 4 * (slope - np.exp(-speed * knots))]

    main, logs = np.array([100 + 0 * knots, *shapes(0.6), *shapes(0.12)]), np.log1p(knots)
    waves = 0.1**2 * np.exp(-(((logs - logs[:, None]) / 0.6) ** 2) / 2) + 0.002**2 * np.eye(len(knots))
    return 0.03**2 * np.linalg.inv(main.T @ main + waves)


def _robust_curves(
    slopes: np.ndarray, values: np.ndarray, is_quote: np.ndarray, has_leapt: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By day: the curve, and each bond's error and weight.

    A wrong price drags its neighbours' errors up too. So only the worst go in each round.
    """

    def solved(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Also each error as a share of its limit. It counts the same whether its own bond is in the fit or not."""
        weighted = weights[..., None] * slopes
        covariances = np.linalg.inv(weighted.mT @ slopes + precision)
        curves = (covariances @ (weighted.mT @ values[..., None]))[..., 0]
        errors, leverages = (
            values - (slopes @ curves[..., None])[..., 0],
            ((slopes @ covariances) * slopes).sum(-1),
        )
        sizes = np.abs(errors) / np.sqrt(np.maximum(1 + np.where(weights, -leverages, leverages), 1e-9))
        usual = 1.48 * np.nanmedian(np.where(is_quote, sizes, np.nan), 1)
        return curves, errors, sizes / np.clip(_SUSPECT * usual, *_SUSPECT_RANGE)[:, None]

    kept = is_quote * (1 - has_leapt)
    for _ in range(_MOST_ROUNDS):
        curves, errors, excess = solved(kept)
        if (worst := (kept * excess).max(1, keepdims=True)).max() <= 1:
            break
        kept = kept * (excess <= np.maximum(0.98 * worst, 1))
    if (kept == is_quote).all():
        return curves, errors, kept
    weights = is_quote / np.maximum(excess, np.where(has_leapt, 100, 1)) ** 4
    return *solved(weights)[:2], weights
