"""The log-likelihood of a state space, by the fastest route that applies."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxaffine.core.banded import banded_log_likelihood
from jaxaffine.core.collapsed import collapsed_log_likelihood
from jaxaffine.core.kalman import kalman_filter
from jaxaffine.core.state_space import StateSpace


@partial(jax.jit, static_argnames="regular")
def log_likelihood(space: StateSpace, observations: Array, regular: bool = False) -> Array:
    """Return the log-likelihood with all constants, or minus infinity where there is none.

    `observations` has shape ``(n_dates, n_series)`` and NaN in gaps. `regular` promises that every
    error is constant and above zero, that the shocks have full rank and that nothing varies by date,
    which opens a much faster route.
    """
    if regular:
        space = space._replace(measurement=space.measurement._replace(noise_loadings=None))
    if regular and space.transition.covariance_slopes is None:
        value = banded_log_likelihood(space._replace(variances=None), observations)
    elif regular:
        value = collapsed_log_likelihood(space, observations)
    else:
        value = kalman_filter(space, observations).log_likelihoods.sum()
    return jnp.where(jnp.isfinite(value), value, -jnp.inf)
