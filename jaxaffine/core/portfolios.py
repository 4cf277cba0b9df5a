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
    """Each date's term, given the first: the portfolios' shocks, and errors of one size in the other directions."""
    (intercepts, loadings, noise, _), step, size = (
        space.measurement,
        space.transition,
        len(portfolios.intercepts),
    )
    states = observed_states(portfolios, observations)
    known = ~jnp.isnan(states).any(1)
    states, counts = jnp.where(known[:, None], states, 0), (~jnp.isnan(observations)).sum(1) - size
    errors = jnp.where(
        jnp.isnan(observations), 0, jnp.nan_to_num(observations) - intercepts - states @ loadings.T
    )
    shocks = states[1:] - step.intercept - states[:-1] @ step.matrix.T
    precision, log_determinant = invert_positive(step.covariance)
    scaling = invert_positive(portfolios.loadings @ portfolios.loadings.T)[1]
    variance = noise[0] ** 2
    cross_section = (errors**2).sum(1) / variance + counts * jnp.log(2 * jnp.pi * variance)
    dynamics = ((shocks @ precision) * shocks).sum(1) + log_determinant - scaling + size * jnp.log(2 * jnp.pi)
    return jnp.append(0, jnp.where(known[1:] & known[:-1], -(cross_section[1:] + dynamics) / 2, 0))
