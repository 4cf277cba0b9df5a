"""The Duffie-Kan model, of which every model in the library is a restriction."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Measure = Literal["P", "Q"]


class Drift(NamedTuple):
    """``intercept + slope @ x``: the next state's mean in discrete time, else its rate of change."""

    intercept: Array  # (n_factors,)
    slope: Array  # (n_factors, n_factors)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Short rate, both drifts and volatility. Shock ``i`` has variance ``alpha[i] + beta[i] @ x``."""

    rate_intercept: Array  # (), per year in the model's unit
    rate_loadings: Array  # (n_factors,)
    drift_p: Drift
    drift_q: Drift
    sigma: Array  # (n_factors, n_factors), one column per shock
    alpha: Array  # (n_factors,)
    beta: Array | None  # (n_factors, n_factors); None makes the model Gaussian
    period: float | None = field(metadata={"static": True})  # years; None is continuous time
    unit: float = field(metadata={"static": True})  # 0.01 for percent, 1 for decimals

    @property
    def n_factors(self) -> int:
        return self.sigma.shape[-1]

    def drift(self, measure: Measure) -> Drift:
        return self.drift_p if measure == "P" else self.drift_q


def risk_neutral_drift(
    drift_p: Drift, sigma: Array, alpha: Array, beta: Array | None, lambda0: Array, lambda1: Array
) -> Drift:
    """Apply the change of measure ``-sigma @ (v(x) * lambda0 + lambda1 @ x)``."""
    exposure = lambda1 if beta is None else lambda0[:, None] * beta + lambda1
    return Drift(drift_p.intercept - sigma @ (alpha * lambda0), drift_p.slope - sigma @ exposure)


def prices_of_risk(model: Model) -> tuple[Array, Array]:
    """Recover ``lambda0`` and ``lambda1`` from the two drifts."""
    undo = jnp.linalg.pinv(model.sigma)
    constant = undo @ (model.drift_p.intercept - model.drift_q.intercept)
    exposure = undo @ (model.drift_p.slope - model.drift_q.slope)
    beta = jnp.zeros_like(exposure) if model.beta is None else model.beta
    # A variance with no constant can reach zero, so its row of lambda1 is zero and beta tells lambda0.
    has_constant = model.alpha != 0
    numerator = jnp.where(has_constant, constant, (exposure * beta).sum(1))
    denominator = jnp.where(has_constant, model.alpha, (beta * beta).sum(1))
    lambda0 = numerator / jnp.where(denominator == 0, 1, denominator)
    return lambda0, exposure - lambda0[:, None] * beta


def without_risk(model: Model, measure: Measure) -> Model:
    """The model whose yields are average short rates, as expected under `measure`."""
    return replace(model, drift_q=model.drift(measure), sigma=0 * model.sigma, beta=None)


def change_state(model: Model, offset: Array, matrix: Array, inverse: Array) -> Model:
    """The same economy in the coordinates ``offset + matrix @ x``."""

    def moved(drift: Drift) -> Drift:
        slope = matrix @ drift.slope @ inverse
        intercept = matrix @ drift.intercept - slope @ offset
        return Drift(intercept + offset if model.period else intercept, slope)

    loadings = model.rate_loadings @ inverse
    beta = None if model.beta is None else model.beta @ inverse
    return replace(
        model,
        rate_intercept=model.rate_intercept - loadings @ offset,
        rate_loadings=loadings,
        drift_p=moved(model.drift_p),
        drift_q=moved(model.drift_q),
        sigma=matrix @ model.sigma,
        alpha=model.alpha if beta is None else model.alpha - beta @ offset,
        beta=beta,
    )


def select_factors(model: Model, kept: Any) -> Model:
    """The model of some factors alone. It is their law only if the others do not move them."""
    kept = np.asarray(kept)
    part = jax.tree.map(lambda array: array[np.ix_(*[kept] * array.ndim)] if array.ndim else array, model)
    return cast(Model, part)
