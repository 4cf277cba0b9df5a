"""The one likelihood. What the blocks and the dynamics are decides how it is computed.

`kalman_filter` serves every state space. A regular one has two fast paths to the same number: `information_filter`,
and `banded_log_likelihood` if it is also linear, normal and the same on every date.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxaffine.core.autoregressive_errors import differenced
from jaxaffine.core.banded import banded_log_likelihood
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.information import information_filter
from jaxaffine.core.kalman import kalman_filter
from jaxaffine.core.mixing import mixed
from jaxaffine.core.portfolios import observed_states, portfolio_log_likelihoods
from jaxaffine.core.state_space import Measurement, StateSpace, split_by_date
from jaxaffine.core.system import System, state_space


@partial(jax.jit, static_argnames="regular")
def log_likelihood(space: StateSpace, observations: Array, regular: bool = False) -> Array:
    """Return the log-likelihood with all constants, or minus infinity where there is none.

    `observations` has shape ``(n_dates, n_series)`` and NaN in gaps. `regular` promises that every
    error is constant and above zero and that the shocks have full rank, which opens a much faster route.
    """
    if regular and is_banded(space):
        measurement = space.linear._replace(noise_loadings=None)
        value = banded_log_likelihood(space._replace(measurement=measurement, variances=None), observations)
    else:
        value = _filtered(space, observations, regular)[0].sum()
    return jnp.where(jnp.isfinite(value), value, -jnp.inf)


def is_banded(space: StateSpace) -> bool:
    """Whether it is linear, normal and the same on every date. Only its structure counts."""
    is_steady = not jax.tree.leaves(split_by_date(space)[1])
    return (
        is_steady
        and isinstance(space.measurement, Measurement)
        and space.transition.covariance_slopes is None
    )


def terms_and_states(
    system: System, exogenous: Exogenous, observations: Array, regular: bool
) -> tuple[Array, Array]:
    """Each date's log-likelihood given those before it, and the filtered means."""
    space = state_space(system, exogenous)
    if system.portfolios is None:
        space, values = mixed(space, observations, exogenous.mixing)
        space, values, of_scale = differenced(space, values, system.persistence_by_column)
        terms, states = _filtered(space, values, regular)
        return terms + of_scale, states[:, : system.main.n_factors]
    states = observed_states(system.portfolios, observations)  # so there is nothing to filter
    return portfolio_log_likelihoods(space, system.portfolios, observations), jnp.nan_to_num(states)


def total_log_likelihood(system: System, exogenous: Exogenous, observations: Array, regular: bool) -> Array:
    if system.portfolios is None and system.error_persistence is None and exogenous.mixing is None:
        return log_likelihood(state_space(system, exogenous), observations, regular)
    return terms_and_states(system, exogenous, observations, regular)[0].sum()


def _filtered(space: StateSpace, observations: Array, regular: bool) -> tuple[Array, Array]:
    if regular:
        return information_filter(space, observations)
    filtered = kalman_filter(space, observations)
    return filtered.log_likelihoods, filtered.states.mean
