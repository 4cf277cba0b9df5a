"""The arbitrage-free Nelson-Siegel model of Christensen, Diebold and Rudebusch (2011).

Under Q the level does not move, and the slope reverts to the curvature, which reverts to zero at the same speed.
That gives Nelson and Siegel's loadings. Convexity then takes a yield adjustment off each maturity.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import Layout, require_variation
from jaxaffine.families.built_in.components import autoregression, fill_gaps
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel

_FACTORS = ("level", "slope", "curvature")
_DECAYS = np.geomspace(0.1, 4, 24)  # a year, from which the first guess is chosen
_SLOWEST = 0.03  # a year, in the first guess


def arbitrage_free_nelson_siegel(correlated: bool = False) -> Family:
    """The factors are independent under P, unless `correlated` frees the reversion and correlates the shocks."""
    apart, pairs = ~np.eye(3, dtype=bool), [f"{row}_{column}" for row in _FACTORS for column in _FACTORS]

    def as_matrix(entries: Any) -> Any:
        return entries if correlated else jnp.diag(entries)

    def build(p: Values) -> AffineModel:
        return AffineModel(
            _FACTORS,
            rate_loadings=[1, 1, 0],
            mean=p.mean,
            reversion=as_matrix(p.reversion),
            sigma=as_matrix(p.sigma),
            pricing={
                "intercept": np.zeros(3),
                "reversion": p.decay * np.array([[0, 0, 0], [0, 1, -1], [0, 0, 1]]),
            },
        )

    def diagonal(entries: Any) -> np.ndarray:
        return np.diag(entries) if correlated else np.array(entries)

    def starts(panel: Panel) -> list[dict[str, Any]]:
        guess = _in_two_steps(panel)
        return [guess | {name: diagonal(guess[name]) for name in ("reversion", "sigma")}]

    # The first guesses are the paper's estimates for independent factors, in percent.
    reversion = {"initial": diagonal([0.0816, 0.2114, 1.2330]), "labels": _FACTORS, "lower": 0}
    sigma = {"initial": diagonal([0.51, 1.10, 2.64]), "labels": _FACTORS, "lower": 0}
    if correlated:
        reversion |= {"labels": pairs, "lower": -np.inf}
        sigma |= {"labels": pairs, "lower": np.where(apart, -np.inf, 0), "fixed": np.triu(apart)}
    parameters = {
        "decay": {"initial": 0.5975, "lower": 0},
        "mean": {"initial": [7.10, -2.82, -0.93], "labels": _FACTORS},
        "reversion": reversion,
        "sigma": sigma,
    }
    kind = "correlated" if correlated else "independent"
    return Family(
        build, parameters, starts=starts, title=f"Arbitrage-free Nelson-Siegel model with {kind} factors"
    )


def _in_two_steps(panel: Panel) -> dict[str, Any]:
    """As Diebold and Li estimate: the factors by least squares on each date, then an autoregression of each."""
    layout = Layout.of(panel)
    if len(layout.maturities) < 4:
        raise InputError(
            f"The three factors of afns need at least 4 maturities, and the data have {len(layout.maturities)}. "
            f"Add maturities, or use the default model with fewer {argument('factors')}."
        )
    require_variation(panel, 3)
    yields = fill_gaps(panel.yields.to_numpy(), 3)
    fits = [np.linalg.lstsq(_loadings(decay, layout), yields.T) for decay in _DECAYS]
    best = int(np.argmin([squares.sum() if squares.size else np.inf for _, squares, *_ in fits]))
    factors = fits[best][0].T
    dynamics = [autoregression(column[:, None]) for column in factors.T]
    return {
        "decay": _DECAYS[best],
        "mean": factors.mean(0),
        "reversion": [max((1 - each.transition.item()) / layout.step, _SLOWEST) for each in dynamics],
        "sigma": [each.residuals.std() / layout.step**0.5 + 1e-3 for each in dynamics],
    }


def _loadings(decay: float, layout: Layout) -> np.ndarray:
    """Of each rate, which may be a forward: the means over its span of 1, exp(-u) and u exp(-u)."""
    ends = decay * np.array(layout.maturities)
    starts = decay * np.array(layout.starts or 0 * ends)
    slope = (np.exp(-starts) - np.exp(-ends)) / (ends - starts)
    hump = slope + (starts * np.exp(-starts) - ends * np.exp(-ends)) / (ends - starts)
    return np.column_stack([np.ones(len(ends)), slope, hump])
