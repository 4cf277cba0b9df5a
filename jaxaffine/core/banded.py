"""The likelihood of a regular Gaussian state space, from the states' banded precision matrix.

Given the data, all states together are normal with a block tridiagonal precision. One pass each way
yields their moments. The likelihood is the joint density at their mean over their own density there.
By Fisher's identity its gradient is the expected gradient of the joint log density, so no loop runs
in reverse mode. That formula can be differentiated again, though `core/banded_hessian.py` is faster.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.small import fused_scan, invert_positive, matmul, matvec
from jaxaffine.core.state_space import Information, Measurement, Normal, StateSpace
from jaxaffine.core.transition import Transition


class _GivenNext(NamedTuple):
    """Each state, given the next, is normal with mean `offset + gain @ next` and covariance `spread`."""

    offset: Array
    gain: Array
    spread: Array


class Posterior(NamedTuple):
    """The states' law given all the data."""

    means: Array  # (n_dates, n_factors)
    covariances: Array  # (n_dates, n_factors, n_factors)
    cross_covariance: Array  # (n_factors, n_factors): of each state with the next, summed
    log_determinant: Array  # of the whole precision matrix
    gains: Array  # by date, as are the spreads; see `_GivenNext`
    spreads: Array


@jax.custom_jvp
def banded_log_likelihood(space: StateSpace, observations: Array) -> Array:
    """The log-likelihood, where every error is above zero and the shocks have full rank."""
    value, _ = _value_and_score(space, observations)
    return value


@banded_log_likelihood.defjvp
def _banded_jvp(primals: tuple[StateSpace, Array], tangents: tuple[StateSpace, Array]) -> tuple[Array, Array]:
    value, score = _value_and_score(*primals)
    products = jax.tree.map(lambda slope, tangent: (slope * tangent).sum(), score, tangents)
    return value, jax.tree.reduce(jnp.add, products)


@jax.jit
def _value_and_score(space: StateSpace, observations: Array) -> tuple[Array, tuple[StateSpace, Array]]:
    step, (_, loadings, noise, _), first = space.transition, space.linear, space.first_state
    n_dates, size = len(observations), len(first.mean)
    seen, deviations = _seen_and_deviations(space, observations)
    (shock_precision, first_precision), log_determinants = precisions_of(space)
    states = posterior(space, observations)
    means, covariances = states.means, states.covariances

    # Squares are taken of residuals, not of levels, which keeps the digits when the noise is tiny.
    errors = seen * (deviations - means @ loadings.T)
    shocks = means[1:] - step.intercept - means[:-1] @ step.matrix.T
    surprise = means[0] - first.mean
    counts, squared_errors, squared_shocks = seen.sum(0), (errors**2).sum(0), shocks.T @ shocks
    value = -0.5 * (
        (counts * jnp.log(2 * jnp.pi * noise**2) + squared_errors / noise**2).sum()
        + (shock_precision * squared_shocks).sum()
        + surprise @ first_precision @ surprise
        + log_determinants @ np.array([n_dates - 1.0, 1.0])
        + states.log_determinant
    )

    seen_covariances = (seen.T @ covariances.reshape(n_dates, -1)).reshape(-1, size, size)
    spread = (seen_covariances * loadings[:, None, :]).sum(2)
    summed = covariances.sum(0)
    lagged = states.cross_covariance.T - step.matrix @ (summed - covariances[-1])
    shock_spread = summed - covariances[0] - step.matrix @ states.cross_covariance - lagged @ step.matrix.T
    score = StateSpace(
        Transition(
            shock_precision @ shocks.sum(0),
            shock_precision @ (shocks.T @ means[:-1] + lagged),
            _covariance_score(shock_precision, squared_shocks + shock_spread, n_dates - 1),
        ),
        Measurement(
            errors.sum(0) / noise**2,
            (errors.T @ means - spread) / noise[:, None] ** 2,
            ((squared_errors + (spread * loadings).sum(1)) / noise**2 - counts) / noise,
        ),
        Normal(
            first_precision @ surprise,
            _covariance_score(first_precision, jnp.outer(surprise, surprise) + covariances[0], 1),
        ),
    )
    return value, (score, -errors / noise**2)


def _covariance_score(precision: Array, squares: Array, count: int) -> Array:
    return 0.5 * (precision @ squares @ precision - count * precision)


def _seen_and_deviations(space: StateSpace, observations: Array) -> tuple[Array, Array]:
    gaps = jnp.isnan(observations)
    return (~gaps).astype(float), jnp.where(gaps, 0, observations) - space.linear.intercepts


def precisions_of(space: StateSpace) -> tuple[Array, Array]:
    """The shocks' and the first state's, stacked; and the log determinants of their covariances."""
    return jax.vmap(invert_positive)(jnp.stack([space.transition.covariance, space.first_state.covariance]))


@jax.jit
def posterior(space: StateSpace, observations: Array) -> Posterior:
    step, (_, loadings, noise, _) = space.transition, space.linear
    (n_dates, n_series), size = observations.shape, len(step.matrix)
    seen, deviations = _seen_and_deviations(space, observations)
    (shock_precision, first_precision), _ = precisions_of(space)
    prior = Information(first_precision, first_precision @ space.first_state.mean)

    # Many series collapse to what they say about the few factors, outside the loops.
    weighted = loadings / noise[:, None] ** 2
    information = seen @ (weighted[:, :, None] * loadings[:, None, :]).reshape(n_series, -1)
    from_data = Information(information.reshape(-1, size, size), (seen * deviations) @ weighted)
    coupling = step.matrix.T @ shock_precision
    has_next = (np.arange(n_dates) < n_dates - 1).astype(float)
    diagonal = from_data.precision + has_next[:, None, None] * (coupling @ step.matrix)
    right_side = from_data.weighted_mean - has_next[:, None] * (coupling @ step.intercept)
    pull = shock_precision @ step.intercept

    def eliminate(earlier: Information, date: Information) -> tuple[Information, tuple[_GivenNext, Array]]:
        spread, log_determinant = invert_positive(earlier.precision + date.precision)
        offset, gain = matvec(spread, earlier.weighted_mean + date.weighted_mean), matmul(spread, coupling)
        passed_on = Information(shock_precision - matmul(coupling.T, gain), pull + matvec(coupling.T, offset))
        return passed_on, (_GivenNext(offset, gain, spread), log_determinant)

    def substitute(later: Normal, date: _GivenNext) -> tuple[Normal, tuple[Normal, Array]]:
        offset, gain, spread = date
        cross = matmul(gain, later.covariance)
        state = Normal(offset + matvec(gain, later.mean), spread + matmul(cross, gain.T))
        return state, (state, cross)

    _, eliminated = fused_scan(eliminate, prior, Information(diagonal, right_side), size=size, is_short=True)
    conditionals, log_determinants = eliminated
    nothing_later = Normal(jnp.zeros(size), jnp.zeros((size, size)))
    _, substituted = fused_scan(
        substitute, nothing_later, conditionals, size=size, reverse=True, is_short=True
    )
    states, crosses = substituted
    return Posterior(
        states.mean, states.covariance, crosses.sum(0), log_determinants.sum(), *conditionals[1:]
    )
