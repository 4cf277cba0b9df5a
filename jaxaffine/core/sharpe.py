"""The best Sharpe ratio that a model's prices of risk offer."""

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.model import Drift, Model
from jaxaffine.core.simulation import safe_sqrt
from jaxaffine.core.small import invert


def drift_gap_by_shock(model: Model) -> Drift:
    """The drift under P less that under Q, as multiples of the columns of `sigma`."""
    squares = model.sigma.T @ model.sigma
    undo = invert(squares + jnp.diag(jnp.diag(squares) == 0)) @ model.sigma.T  # a column may be empty
    real, neutral = model.drift_p, model.drift_q
    return Drift(undo @ (real.intercept - neutral.intercept), undo @ (real.slope - neutral.slope))


def squared_sharpe_ratios(model: Model, states: Array) -> Array:
    """Per year, at each state: the sum over the shocks of each one's squared reward per standard deviation."""
    intercept, slope = drift_gap_by_shock(model)
    rewards, variances = intercept + states @ slope.T, model.variances(states)
    if model.lambda_root is not None:
        rewards += model.lambda_root * safe_sqrt(variances)
    squares = jnp.where(variances > 0, rewards**2 / jnp.where(variances > 0, variances, 1), 0)
    return squares.sum(-1) / (model.period or 1)
