"""The martingale test: deflated bond prices must average to today's prices."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT, PERCENT
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.runs import Average

FALSE_ALARMS = 0.01  # the chance, at most, that a sound set fails anywhere
_ROUNDING = 1e-9
_APPROXIMATE = "With a lower bound the model's yields are approximations."
_VAGUE_GAP = 10  # its standard error, in basis points
PASS, FAIL, TOO_FEW = "pass", "fail", "too few paths"  # the verdicts in the table
PRICING_GAP = "pricing_gap_bp"  # with a lower bound: the paths' yield to that payment, less today's


def _bonds(plan: Plan) -> list[Span]:
    return [span for span in plan.spans if not span.start]


def deflated_prices(plan: Plan, columns: Mapping[str, np.ndarray]) -> Average:
    """Average one unit of cash, then each bond, deflated from each date."""
    bonds = [np.exp(-span.end / PERCENT * columns[span.label]) for span in _bonds(plan)]
    return Average.of(
        np.stack([(columns["deflator"] * price).T for price in [1.0, *bonds]]), plan.run.antithetic
    )


def martingale_table(plan: Plan, average: Average) -> pd.DataFrame:
    """One row per date and asset. `ratio` should be one, and `z` counts its standard errors from one."""
    bonds = _bonds(plan)
    years = (np.array([0, *(span.end for span in bonds)])[:, None] + plan.times).ravel()
    today = np.exp(plan.log_prices(years))
    ratio, error = average.mean.ravel() / today, average.standard_error.ravel() / today
    z = (ratio - 1) / np.maximum(error, _ROUNDING)
    limit = -NormalDist().inv_cdf(FALSE_ALARMS / 2 / len(years))
    verdict = np.where(np.abs(z) <= limit, PASS, FAIL)
    too_few = average.is_lopsided.ravel() | (average.draws < 100)
    columns = {
        "price_today": today,
        "ratio": ratio,
        "standard_error": error,
        "z": np.where(too_few, np.nan, z),
    }
    table = pd.DataFrame(
        columns | {"verdict": np.where(too_few, TOO_FEW, verdict)},
        pd.MultiIndex.from_product(
            [["cash", *(span.label for span in bonds)], plan.times], names=["asset", "time"]
        ),
    )
    if plan.is_bounded:
        with np.errstate(divide="ignore", invalid="ignore"):  # at time zero
            table[PRICING_GAP] = -BASIS_POINTS_PER_PERCENT * PERCENT * np.log(ratio) / years
    return table[table.index.get_level_values("time") > 0]


def verdict(table: pd.DataFrame) -> str:
    """The test's outcome in one sentence; with a lower bound, another gives the pricing gap."""
    return " ".join(filter(None, [_outcome(table), _pricing_gap(table)]))


def _pricing_gap(table: pd.DataFrame) -> str:
    if PRICING_GAP not in table or (cash := table.loc["cash"].query("z.notna()")).empty:
        return ""
    errors = BASIS_POINTS_PER_PERCENT * PERCENT * cash["standard_error"] / cash.index.to_numpy()
    if errors.iloc[-1] > _VAGUE_GAP:
        return f"{_APPROXIMATE} These paths are too dispersed to measure by how much; use more, under Q."
    shown = dict.fromkeys([*cash.index[np.isclose(cash.index, 10)], cash.index[-1]])
    gaps = (
        f"{cash[PRICING_GAP][year]:+z.1f} bp at {year:g} years (standard error {errors[year]:.1f})"
        for year in shown
    )
    return f"{_APPROXIMATE} The pricing gap, the paths' yield less the model's, is {' and '.join(gaps)}."


def _outcome(table: pd.DataFrame) -> str:
    if (failed := table[table["verdict"] == FAIL]).size:
        worst = failed.reset_index().iloc[int(failed["z"].fillna(np.inf).abs().argmax())]
        asset, time = worst["asset"], worst["time"]
        return (
            f"The martingale test fails at {len(failed)} of {len(table)} points, worst for {asset} at year {time:g}: "
            f"{worst['ratio']:.5f} of today's price, {worst['z']:+.1f} standard errors from one."
        )
    if (unclear := table[table["verdict"] != PASS]).size:
        first = unclear.index.get_level_values("time").min()
        return (
            f"The martingale test is inconclusive from year {first:g}, where a few paths carry the mean. "
            f"Use more paths; "
            "under P, large prices of risk defeat any number of them, so test the model under Q."
        )
    return (
        f"The martingale test passes at all {len(table)} points: deflated prices are within "
        f"{table['z'].abs().max():.1f} standard errors of today's."
    )
