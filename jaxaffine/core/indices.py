"""Equity and price indices, which the state moves and which do not move it."""

from dataclasses import dataclass, field, replace

import jax
import numpy as np
from jax import Array

from jaxaffine.core.model import Drift, Model, affine_part


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scales:
    """Multiples of a volatility: one from today, and one more from each of the `starts`."""

    starts: tuple[float, ...] = field(metadata={"static": True})
    values: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.starts, times)]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Index:
    """Its numbers are per year, in decimals. Each index brings one more shock, which later ones may share."""

    name: str = field(metadata={"static": True})
    is_equity: bool = field(metadata={"static": True})
    on_model_shocks: Array  # (n_factors,)
    on_index_shocks: Array  # one for each earlier index, and last its own
    alpha: Array  # (); its own shock has the variance ``alpha + beta @ x``
    beta: Array  # (n_factors,)
    # Under Q equity earns the short rate, and a price index rises by ``intercept + loadings @ x``.
    intercept: Array
    loadings: Array
    premium: Array | None  # what it gains beyond that under P; None if nobody has said
    scales: Scales | None = None  # that fit equity to implied volatilities


def in_real_terms(model: Model, prices: Index) -> Model:
    """The model whose bonds pay one unit of a price index, and are priced in such units. It leaves out any bound."""
    model = affine_part(model)
    exposures = model.sigma * prices.on_model_shocks * (model.period or 1) ** 0.5
    intercept, slope = model.drift_q
    drift = Drift(
        intercept + exposures @ model.alpha, slope + (0 if model.beta is None else exposures @ model.beta)
    )
    steps = model.steps and replace(
        model.steps, drifts=((model.steps.sigmas - model.sigma) * prices.on_model_shocks) @ model.alpha
    )
    return replace(
        model,
        steps=steps,
        rate_intercept=model.rate_intercept - prices.intercept / model.unit,
        rate_loadings=model.rate_loadings - prices.loadings / model.unit,
        drift_q=drift,
    )
