"""Jakas (2012): yields as affine functions of observed macro factors."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import NOISE_FLOOR, names_in
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel

# Slow factors move the yields' intercepts nearly alike, so free prices of risk run off in opposite directions.
_SHARPE = 0.5


def jakas(
    columns: Sequence[str] = ("unemployment", "ppi", "m3", "confidence"),
    volatility: str = "vasicek",
    short_rate: str = "1M",
    calibrate: bool = True,
) -> Family:
    """Monthly. Each of the `columns` is a factor, observed without error, that follows its own autoregression.

    `volatility` is "vasicek" (constant), "cir" (proportional to the factor) or "general" (affine in it).
    A first step fits the factors, and regresses the yield `short_rate` on them. A second calibrates
    the prices of risk to the other yields, under a prior. Without `calibrate` they are zero, and one step fits all.
    """
    require_choice("volatility", volatility, ("vasicek", "cir", "general"))
    names, short_rate = names_in("columns", columns), label(to_years(short_rate))
    ones = np.ones(len(names))

    def build(p: Values) -> AffineModel:
        # Each variance is one at the factor's mean, so that sigma is the usual size of a shock.
        slopes = (
            1 / p.mean if volatility == "cir" else p.variance_slope if volatility == "general" else 0 * ones
        )
        return AffineModel(
            names,
            period="1M",
            rate_intercept=p.rate_intercept,
            rate_loadings=p.rate_loadings,
            mean=p.mean,
            transition=jnp.diag(p.persistence),
            sigma=jnp.diag(p.sigma),
            alpha=1 - slopes * p.mean,
            beta=None if volatility == "vasicek" else jnp.diag(slopes),
            lambda0=p.lambda0,
        )

    def starts(panel: Panel) -> list[dict[str, Any]]:
        factors = panel.series[names]
        if volatility == "cir" and (low := [name for name in names if factors[name].min() <= 0]):
            raise InputError(
                f"Cox-Ingersoll-Ross factors must be positive, and {low[0]} is not. Add a constant to it."
            )
        filled, rate = (
            factors.interpolate(limit_direction="both"),
            panel.yields.iloc[:, 0].interpolate(limit_direction="both"),
        )
        intercept, *loadings = np.linalg.lstsq(
            np.column_stack([np.ones(len(panel)), filled]), rate, rcond=None
        )[0]
        return [
            {
                "rate_intercept": intercept,
                "rate_loadings": loadings,
                "mean": factors.mean().to_numpy(),
                "sigma": 0.25 * factors.std().to_numpy(),
            }
        ]

    def each(initial: float, **bounds: float) -> dict[str, Any]:
        return {"initial": initial * ones, "labels": names, **bounds}

    dynamics = {
        "rate_intercept": 0.0,
        "rate_loadings": each(0),
        "mean": each(1, **({"lower": 0} if volatility == "cir" else {})),
        "persistence": each(0.97, lower=-1, upper=1),
        "sigma": each(1, lower=0),
        **({"variance_slope": each(0)} if volatility == "general" else {}),
        **({"rule_noise": {"initial": 0.5, "lower": NOISE_FLOOR}} if calibrate else {}),
    }
    return Family(
        build,
        dynamics | {"lambda0": each(0, fixed=not calibrate)},
        [
            {"column": name, "loadings": row, "noise": 0}
            for name, row in zip(names, np.eye(len(names)), strict=True)
        ],
        noise={short_rate: "rule_noise"} if calibrate else None,
        steps=[{"parameters": list(dynamics), "columns": [short_rate, *names]}] if calibrate else [],
        starts=starts,
        title=f"Jakas's model with {volatility} volatility",
    ).shrunk_to(_SHARPE if calibrate else None)
