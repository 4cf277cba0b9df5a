"""The Kalman filter and smoother, for any state space and any pattern of gaps.

Series enter one at a time, so nothing is inverted: errors of zero and states without a shock of their own need no
special case. With state-dependent volatility this is the extended filter, and the likelihood is a quasi-likelihood.
With a nonlinear measurement it is the iterated extended filter.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxaffine.core.domain import Domain, move_inside
from jaxaffine.core.pricing import Affine
from jaxaffine.core.small import fused_scan, matmul, matvec, sandwich, total
from jaxaffine.core.state_space import (
    Measurement,
    NonlinearMeasurement,
    Normal,
    StateSpace,
    Variances,
    joined,
    split_by_date,
)

Found = TypeVar("Found")


class Filtered(NamedTuple):
    """The filter's output. Innovations are those of each series given the ones before it."""

    log_likelihoods: Array  # (n_dates,)
    states: Normal  # given the data up to each date
    innovations: Array  # (n_dates, n_series), zero in gaps
    precisions: Array  # (n_dates, n_series): one over the innovation's variance, zero in gaps
    gains: Array  # (n_dates, n_series, n_factors)
    tangents: Array | None = None  # the same shape: the last loadings of a nonlinear measurement


class _Series(NamedTuple):
    """One series on one date, or all of them along the first axis."""

    deviation: Array  # from the intercept
    seen: Array
    loading: Array
    error_variance: Array


class _Update(NamedTuple):
    """What one series, or each, does to the state."""

    innovations: Array
    precisions: Array
    gains: Array


# The gradient and the curvature, in the state, of later data's log density.
_Later = tuple[Array, Array]


@jax.jit
def kalman_filter(space: StateSpace, observations: Array) -> Filtered:
    """Filter `observations` of shape ``(n_dates, n_series)``, in which NaN is a gap."""
    (steady, dated), is_affine = split_by_date(space), isinstance(space.measurement, Measurement)

    def next_date(predicted: Normal, row: tuple[Array, StateSpace]) -> tuple[Normal, tuple[Any, ...]]:
        values, today = row[0], joined(steady, row[1])
        update = partial(observe, predicted, values, error_variances(today, predicted))
        tangent, (filtered, updates) = iterated(update, today.measurement, predicted.mean)
        filtered, cost = confined(filtered, today.domain)
        return predict(today, filtered), (filtered, updates, cost, None if is_affine else tangent.loadings)

    size, rows = len(space.first_state.mean), (observations, dated)
    _, by_date = fused_scan(next_date, space.first_state, rows, size=size, has_products=not is_affine)
    states, updates, costs, tangents = by_date
    terms = _log_likelihood(updates, ~jnp.isnan(observations)) - costs
    return Filtered(terms, states, tangents=tangents, **updates._asdict())


def iterated(
    update: Callable[[Affine], tuple[Normal, Found]],
    measurement: Measurement | NonlinearMeasurement,
    state: Array,
    share: float = 1.0,
) -> tuple[Affine, tuple[Normal, Found]]:
    """Gauss and Newton's method: update on the tangent at `state`, move this `share` of the way there, and repeat.

    It returns the last tangent and its update.
    """
    if isinstance(measurement, Measurement):
        return measurement.observed, update(measurement.observed)

    def again(state: Array, _: None) -> tuple[Array, tuple[Affine, tuple[Normal, Found]]]:
        tangent = measurement.observed.linearised(state)
        law, found = update(tangent)
        return law.mean if share == 1 else state + share * (law.mean - state), (tangent, (law, found))

    _, passes = lax.scan(again, state, length=1 + measurement.iterations)
    return jax.tree.map(lambda array: array[-1], passes)


def confined(state: Normal, domain: Domain | None) -> tuple[Normal, Array]:
    """The law with its mean inside any domain, and what that takes off the log-likelihood."""
    if domain is None:
        return state, jnp.zeros(())
    move = move_inside(*state, domain)
    return state._replace(mean=state.mean + move.change), move.cost


@jax.jit
def kalman_smoother(space: StateSpace, filtered: Filtered) -> Normal:
    """Return the law of each date's state given all the data."""
    size, matrices = len(space.first_state.mean), space.transition.matrix
    slopes = space.linear.loadings if filtered.tangents is None else filtered.tangents
    # Each is None unless it varies by date. The transition is the one that leads to that date.
    leading_here = jnp.roll(matrices, 1, axis=0) if matrices.ndim > 2 else None
    own_slopes = slopes if slopes.ndim > 2 else None

    def earlier_series(later: _Later, series: tuple[Array, _Update]) -> tuple[_Later, None]:
        (score, information), (loading, (innovation, precision, gain)) = later, series
        remainder = jnp.eye(size) - loading[:, None] * gain
        score = precision * innovation * loading + matvec(remainder, score)
        return (score, precision * loading[:, None] * loading + sandwich(remainder, information)), None

    def earlier_date(later: _Later, date: tuple[Any, ...]) -> tuple[_Later, Normal]:
        (score, information), (state, push, updates, matrix, loadings) = later, date
        matrix, loadings = matrices if matrix is None else matrix, slopes if loadings is None else loadings
        smoothed = Normal(
            state.mean + matvec(state.covariance, score),
            state.covariance - sandwich(state.covariance, information),
        )
        later = score if push is None else score + push, information
        (score, information), _ = lax.scan(earlier_series, later, (loadings, updates), reverse=True)
        return (matvec(matrix.T, score), sandwich(matrix.T, information)), smoothed

    nothing_later = jnp.zeros(size), jnp.zeros((size, size))
    states, pushes = _before_confining(space, filtered)
    updates = _Update(filtered.innovations, filtered.precisions, filtered.gains)
    dates = states, pushes, updates, leading_here, own_slopes
    _, smoothed = fused_scan(earlier_date, nothing_later, dates, size=size, reverse=True)
    return jax.vmap(confined, (0, None))(smoothed, space.domain)[0]


def _before_confining(space: StateSpace, filtered: Filtered) -> tuple[Normal, Array | None]:
    """The filter's laws as the data left them, and the score of each move into the domain."""
    if space.domain is None:
        return filtered.states, None
    step = space.transition
    predicted = step.intercept + (step.matrix * filtered.states.mean[:, None, :]).sum(-1)
    updates = (filtered.gains * filtered.innovations[..., None]).sum(1)
    means = jnp.vstack([space.first_state.mean, predicted[:-1]]) + updates
    moves = jax.vmap(move_inside, (0, 0, None))(means, filtered.states.covariance, space.domain)
    return filtered.states._replace(mean=means), moves.score


def predict(space: StateSpace, state: Normal) -> Normal:
    """Carry the state's law to the next date."""
    step, shocks = space.transition, space.transition.covariance
    if step.covariance_slopes is not None:
        shocks = shocks + total(step.covariance_slopes * state.mean)
    if space.variances is not None and space.variances.covariances is not None:
        _, cut_off = _expected_variances(space.variances, state)
        shocks = shocks + total(space.variances.covariances * cut_off)
    covariance = sandwich(step.matrix, state.covariance) + shocks
    return Normal(step.intercept + matvec(step.matrix, state.mean), (covariance + covariance.T) / 2)


def error_variances(space: StateSpace, state: Normal) -> Array:
    noise, loadings = space.measurement.noise, space.measurement.noise_loadings
    if loadings is None or space.variances is None:
        return noise**2
    variances = jnp.add(*_expected_variances(space.variances, state))[: len(state.mean)]
    volatilities = jnp.where(variances > 1e-100, jnp.sqrt(jnp.where(variances > 1e-100, variances, 1)), 0)
    return (noise + matvec(loadings, volatilities)) ** 2


def _expected_variances(variances: Variances, state: Normal) -> tuple[Array, Array]:
    """Each variance's mean, and what cutting it off at zero adds to that.

    Averaging the cut-off over the state's law, rather than applying it at the mean, keeps the
    likelihood smooth, so that it has a Hessian at its maximum.
    """
    mean = variances.alpha + matvec(variances.beta, state.mean)
    squared = total(matmul(variances.beta, state.covariance) * variances.beta)
    uncertain = (squared > 1e-3 * mean**2) & (squared > 1e-30)
    spread = jnp.sqrt(jnp.where(uncertain, squared, 1))
    z = mean / spread
    smooth = spread * (jnp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * lax.erfc(z / math.sqrt(2)) / 2)
    return mean, jnp.where(uncertain, smooth, jnp.maximum(-mean, 0))


def observe(state: Normal, values: Array, variances: Array, observed: Affine) -> tuple[Normal, _Update]:
    """One date's update, by series whose errors have these variances."""
    seen = ~jnp.isnan(values)
    series = _Series(jnp.where(seen, values, 0) - observed.intercepts, seen, observed.loadings, variances)
    return lax.scan(_observe_one, state, series)


def _log_likelihood(updates: _Update, seen: Array) -> Array:
    log_precisions = jnp.log(jnp.where(seen, updates.precisions / (2 * jnp.pi), 1))
    return 0.5 * (log_precisions - updates.precisions * updates.innovations**2).sum(-1)


def _observe_one(state: Normal, series: _Series) -> tuple[Normal, _Update]:
    deviation, seen, loading, error_variance = series
    shared = matvec(state.covariance, loading)
    precision = seen / jnp.where(seen, total(loading * shared) + error_variance, 1)
    innovation = jnp.where(seen, deviation - total(loading * state.mean), 0)
    gain = shared * precision
    # Joseph's form: the second correction cancels the rounding of the first when the error is tiny.
    reduced = state.covariance - gain[:, None] * shared
    covariance = reduced - (matvec(reduced, loading) - error_variance * gain)[:, None] * gain
    return Normal(state.mean + gain * innovation, covariance), _Update(innovation, precision, gain)
