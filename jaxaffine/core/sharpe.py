"""The best Sharpe ratio that a model's prices of risk offer."""

import numpy as np
from jax import Array

from jaxaffine.core.arrays import namespace
from jaxaffine.core.model import AnyArray, Drift, Model
from jaxaffine.core.small import invert


def drift_gap_by_shock(model: Model) -> Drift:
    """The drift under P less that under Q, as multiples of the columns of `sigma`."""
    xp = namespace(model)
    sizes = xp.abs(model.sigma).sum(1)
    units = xp.where(sizes > 0, sizes, 1)  # a factor may have any
    sigma = model.sigma / units[:, None]
    squares = sigma.T @ sigma
    squares += xp.diag(xp.diag(squares) == 0)  # a column may be empty
    undo = (np.linalg.pinv if xp is np else invert)(squares) @ sigma.T / units
    real, neutral = model.drift_p, model.drift_q
    return Drift(undo @ (real.intercept - neutral.intercept), undo @ (real.slope - neutral.slope))


def squared_sharpe_ratios(model: Model, states: AnyArray) -> Array:
    """Per year, at each state: the sum over the shocks of each one's squared reward per standard deviation."""
    intercept, slope = drift_gap_by_shock(model)
    rewards, variances = intercept + states @ slope.T, model.variances(states)
    xp, is_positive = namespace(rewards), variances > 0
    variances = xp.where(is_positive, variances, 1)
    if model.lambda_root is not None:
        rewards += model.lambda_root * xp.sqrt(variances)
    squares = xp.where(is_positive, rewards**2 / variances, 0)
    return squares.sum(-1) / (model.period or 1)
