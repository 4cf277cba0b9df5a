"""The martingale test: deflated cash, bonds and indices must average to today's prices."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import listing
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import BASIS_POINTS, PERCENT
from jaxaffine.core.indices import Index
from jaxaffine.core.model import Measure
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.runs import GAUGES
from jaxaffine.scenarios.today import price_index

FALSE_ALARMS = 0.01  # the chance, at most, that a sound set fails anywhere
_ROUNDING = 1e-9
_FEWEST_DRAWS = 100
_VAGUE_RATIO = 0.1  # its standard error
_VAGUE_FOR_SOBOL = 0.5  # that of independent paths, beyond which no batch reaches the tail
_APPROXIMATE = "With a lower bound the model's yields are approximations."
_VAGUE_GAP = 10  # its standard error, in basis points
_MORE_PATHS = {
    "P": "Use more paths; under P, large prices of risk defeat any number of them, so test the model under Q.",
    "Q": "More paths take the test further.",
}
PASS, FAIL, TOO_FEW = "pass", "fail", "too few paths"  # the verdicts in the table
PRICING_GAP = "pricing_gap_bp"  # with a lower bound: the paths' yield to that payment, less today's
_COLUMNS = ["price_today", "ratio", "standard_error", "z", "verdict"]


class Asset(NamedTuple):
    """What is held on each date: a bond with so many years to run, which pays one, or one unit of an index."""

    name: str  # for a bond, also the column of its yield
    years: float = 0.0
    linked_to: Index | None = None

    def deflated(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        values = columns["deflator"]
        if self.linked_to is not None:
            values = values * columns[self.linked_to.name]
        return values * np.exp(-self.years / PERCENT * columns[self.name]) if self.years else values


def assets_of(plan: Plan) -> list[Asset]:
    bonds: list[Span] = [span for span in plan.spans if not span.start]
    prices = price_index(plan.indices)
    return [
        Asset("cash"),
        *(Asset(span.label, span.end) for span in bonds),
        *(Asset(index.name, linked_to=index) for index in plan.indices),
        *(Asset(f"real_{span.label}", span.end, prices) for span in bonds if prices),
    ]


def deflated_values(plan: Plan, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Assets by dates by paths."""
    return np.array([asset.deflated(columns).T for asset in assets_of(plan)])


class Deflated(NamedTuple):
    """Averages of deflated values, by asset and date. Their logs show a tail that the paths have not reached."""

    values: Average = Average()
    logs: Average = Average()
    # With Sobol numbers: the two largest values, on a last axis; and the spread of other batches' means.
    largest: np.ndarray | None = None
    gauge: np.ndarray | None = None

    @classmethod
    def of(cls, plan: Plan, columns: Mapping[str, np.ndarray]) -> "Deflated":
        values, logs, largest = [], [], []
        for asset in assets_of(plan):
            draws = Average.draws_of(asset.deflated(columns).T, plan.run.antithetic)
            values.append(Average.of(draws))
            logs.append(Average.of(np.log(np.maximum(draws, 1e-300))))
            largest += [_two_largest(draws)] if plan.run.bridge else []
        return cls(Average.stacked(values), Average.stacked(logs), np.array(largest) if largest else None)

    def merged(self, other: "Deflated") -> "Deflated":
        both = [each.largest for each in (self, other) if each.largest is not None]
        largest = _two_largest(np.concatenate(both, -1)) if both else None
        return Deflated(self.values.merged(other.values), self.logs.merged(other.logs), largest)

    def sobol_errors(self) -> np.ndarray:
        """Their error is so small that one rare path can outweigh it, and the other batches may hold none such."""
        assert self.gauge is not None
        assert self.largest is not None
        return np.hypot(self.gauge, np.ptp(self.largest, axis=-1) / 2 / self.values.draws)

    def relative_errors(self, truth: np.ndarray) -> np.ndarray:
        """A sample that lacks the rare large values has too low a mean, and too low a spread as well.

        So the error is at least that of lognormal values with the same spread of logs.
        """
        draws = self.logs.draws
        log_variance = np.minimum(self.logs.standard_error**2 * draws, 100)
        return np.maximum(self.values.standard_error / truth, np.sqrt(np.expm1(log_variance) / draws))


def _two_largest(values: np.ndarray) -> np.ndarray:
    return np.sort(values, axis=-1)[..., -2:]


def martingale_table(plan: Plan, deflated: Deflated | None) -> pd.DataFrame:
    """One row per asset and date. `ratio` should be one, and `z` counts its standard errors from one."""
    assets = assets_of(plan)
    rows = pd.MultiIndex.from_product([[asset.name for asset in assets], plan.times], names=["asset", "time"])
    if deflated is None:
        return pd.DataFrame(index=rows[:0], columns=_COLUMNS)
    years = np.array([asset.years + plan.times for asset in assets])
    today = np.exp(
        [plan.today.log_prices(ends, asset.linked_to) for ends, asset in zip(years, assets, strict=True)]
    )
    ratio, error, draws = deflated.values.mean / today, deflated.relative_errors(today), deflated.values.draws
    is_vague = ~(error <= max(_VAGUE_RATIO, 2 / np.sqrt(draws)))
    limit = -NormalDist().inv_cdf(FALSE_ALARMS / 2 / ratio.size)
    if deflated.gauge is not None:
        from scipy.special import stdtrit

        is_vague = ~(error <= _VAGUE_FOR_SOBOL) | (deflated.gauge > _VAGUE_RATIO * today)
        error, limit = deflated.sobol_errors() / today, -stdtrit(GAUGES - 1, FALSE_ALARMS / 2 / ratio.size)
    # A martingale's spread only grows, so what is vague on one date is so on all later ones.
    is_vague = np.logical_or.accumulate(is_vague, axis=1) | (draws < _FEWEST_DRAWS)
    error = np.hypot(error, plan.pilot_errors)
    z = (ratio - 1) / np.maximum(error, _ROUNDING)
    verdicts = np.where(is_vague, TOO_FEW, np.where(np.abs(z) <= limit, PASS, FAIL))
    columns = today, ratio, error, np.where(is_vague, np.nan, z), verdicts
    table = pd.DataFrame({name: values.ravel() for name, values in zip(_COLUMNS, columns, strict=True)}, rows)
    if not plan.is_affine and plan.pilot is None:
        is_bond = np.array([[asset.linked_to is None] for asset in assets])
        with np.errstate(divide="ignore", invalid="ignore"):  # at time zero
            table[PRICING_GAP] = np.where(is_bond, -BASIS_POINTS * np.log(ratio) / years, np.nan).ravel()
    return table[table.index.get_level_values("time") > 0]


def verdict(table: pd.DataFrame, measure: Measure) -> str:
    """The test's outcome in one sentence; with a lower bound, another gives the pricing gap."""
    if table.empty:
        return "There is no martingale test without a deflator. Test the model under Q."
    return " ".join(filter(None, [_outcome(table, measure), _pricing_gap(table)]))


def _pricing_gap(table: pd.DataFrame) -> str:
    if PRICING_GAP not in table or (cash := table.loc["cash"].query("z.notna()")).empty:
        return ""
    errors = BASIS_POINTS * cash["standard_error"] / cash.index.to_numpy()
    if errors.iloc[-1] > _VAGUE_GAP:
        return f"{_APPROXIMATE} These paths are too dispersed to measure by how much; use more, under Q."
    shown = dict.fromkeys([*cash.index[np.isclose(cash.index, 10)], cash.index[-1]])
    gaps = (
        f"{cash[PRICING_GAP][year]:+z.1f} bp at {year:g} years (standard error {errors[year]:.1f})"
        for year in shown
    )
    return f"{_APPROXIMATE} The pricing gap, the paths' yield less the model's, is {' and '.join(gaps)}."


def _outcome(table: pd.DataFrame, measure: Measure) -> str:
    if (failed := table[table["verdict"] == FAIL]).size:
        worst = failed.reset_index().iloc[int(failed["z"].fillna(np.inf).abs().argmax())]
        asset, time = worst["asset"], worst["time"]
        return (
            f"The martingale test fails at {len(failed)} of {len(table)} points, worst for {asset} at year {time:g}: "
            f"{worst['ratio']:.5f} of today's price, {worst['z']:+.1f} standard errors from one."
        )
    if (unclear := table[table["verdict"] != PASS]).size:
        first, passed = unclear.index.get_level_values("time").min(), len(table) - len(unclear)
        others = f" It passes at the other {passed} points." if passed else ""
        names = unclear.index.unique("asset")
        assets = "" if len(names) == len(table.index.unique("asset")) else f" for {listing(names, 4)}"
        return (
            f"The martingale test is inconclusive from year {first:g}{assets}, where a few paths carry the mean."
            f"{others} {_MORE_PATHS[measure]}"
        )
    return (
        f"The martingale test passes at all {len(table)} points: deflated prices are within "
        f"{table['z'].abs().max():.1f} standard errors of today's."
    )
