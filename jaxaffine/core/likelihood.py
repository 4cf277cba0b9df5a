"""The log-likelihood of a state space or a system, by the fastest route that applies."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jaxaffine.core.banded import banded_log_likelihood
from jaxaffine.core.collapsed import collapsed_filter
from jaxaffine.core.iterated import iterated_filter, iterated_log_likelihood
from jaxaffine.core.kalman import kalman_filter
from jaxaffine.core.portfolios import observed_states, portfolio_log_likelihoods
from jaxaffine.core.state_space import StateSpace
from jaxaffine.core.system import Exogenous, System, space_and_observed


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
        value, _ = collapsed_filter(space, observations)
    else:
        value = kalman_filter(space, observations).log_likelihoods.sum()
    return jnp.where(jnp.isfinite(value), value, -jnp.inf)


def is_banded(system: System) -> bool:
    """Whether its likelihood is `banded_log_likelihood` if it is regular. Only the system's structure counts."""
    return system.main.is_gaussian and not system.is_bounded and system.portfolios is None


def log_likelihoods(system: System, exogenous: Exogenous, observations: Array, regular: bool) -> Array:
    """Each date's, given those before it."""
    space, observed = space_and_observed(system, exogenous)
    if system.is_bounded:
        return iterated_filter(space, observed, observations, system.iterations, regular)[0]
    if system.portfolios is not None:  # they are the state, so there is nothing to filter
        return portfolio_log_likelihoods(space, system.portfolios, observations)
    return kalman_filter(space, observations).log_likelihoods


def total_log_likelihood(
    system: System, exogenous: Exogenous, observations: Array, regular: bool, of_states: Partial | None = None
) -> Array:
    """Their sum, by the fastest route; plus any function `of_states`, which takes the filtered means of that pass."""
    space, observed = space_and_observed(system, exogenous)
    if system.is_bounded:
        return iterated_log_likelihood(space, observed, observations, system.iterations, regular, of_states)
    if system.portfolios is not None:
        value = portfolio_log_likelihoods(space, system.portfolios, observations).sum()
        states = jnp.nan_to_num(observed_states(system.portfolios, observations))
    elif of_states is None:
        return log_likelihood(space, observations, regular)
    elif regular:
        value, states = collapsed_filter(space, observations)
    else:
        filtered = kalman_filter(space, observations)
        value, states = filtered.log_likelihoods.sum(), filtered.states.mean
    return value if of_states is None else value + of_states(states)
