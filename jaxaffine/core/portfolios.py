"""Systems whose state is known portfolios of the yields, priced exactly."""

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.pricing import Affine
from jaxaffine.core.small import invert_positive
from jaxaffine.core.state_space import StateSpace


def observed_states(portfolios: Affine, observations: Array) -> Array:
    """The portfolios on each date; NaN where one of their yields is missing."""
    gaps = jnp.isnan(observations)
    return jnp.where(
        gaps @ (portfolios.loadings != 0).T, jnp.nan, portfolios.at(jnp.where(gaps, 0, observations))
    )


def portfolio_log_likelihoods(space: StateSpace, portfolios: Affine, observations: Array) -> Array:
    """Each date's term, given the first: the portfolios' shocks, and errors in the other directions.

    The columns within portfolios have errors of one size. Any other column has its own.
    """
    (intercepts, loadings, noise, _), step, size = (
        space.linear,
        space.transition,
        len(portfolios.intercepts),
    )
    states = observed_states(portfolios, observations)
    known = ~jnp.isnan(states).any(1)
    states = jnp.where(known[:, None], states, 0)
    errors = jnp.where(
        jnp.isnan(observations), 0, jnp.nan_to_num(observations) - intercepts - states @ loadings.T
    )
    shocks = states[1:] - step.intercept - states[:-1] @ step.matrix.T
    precision, log_determinant = invert_positive(step.covariance)
    scaling = invert_positive(portfolios.loadings @ portfolios.loadings.T)[1]
    variances = jnp.where((portfolios.loadings != 0).any(0), noise[0], noise) ** 2
    of_errors = errors**2 / variances + ~jnp.isnan(observations) * jnp.log(2 * jnp.pi * variances)
    cross_section = of_errors.sum(1) - size * jnp.log(2 * jnp.pi * noise[0] ** 2)
    dynamics = ((shocks @ precision) * shocks).sum(1) + log_determinant - scaling + size * jnp.log(2 * jnp.pi)
    return jnp.append(0, jnp.where(known[1:] & known[:-1], -(cross_section[1:] + dynamics) / 2, 0))
