"""The iterated extended filter, for observations that are not affine in the state.

On each date it takes their tangent at the predicted state, updates, and takes it again at the result. The number
of times is fixed, so the likelihood stays smooth in the parameters.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from jaxaffine.core.adjoint import states_after, summarised
from jaxaffine.core.kalman import observe_all
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.small import invert_positive, matvec, sandwich, total
from jaxaffine.core.state_space import Normal, StateSpace, packed, unpacked
from jaxaffine.core.transition import Transition

USUAL_ITERATIONS = 2


class _Constants(NamedTuple):
    transition: Transition
    error_variances: Array
    observed: Any  # with None for each array that differs by date


class _Row(NamedTuple):
    values: Array
    observed: Any  # the other arrays


def iterated_filter(
    space: StateSpace, observed: Quantity, observations: Array, iterations: int | None, regular: bool = False
) -> tuple[Array, Array]:
    """Each date's log-likelihood and filtered mean.

    `observed` stands for the measurement's intercepts and loadings. `regular` is as in `log_likelihood`.
    """
    size, step = len(space.first_state.mean), partial(_step, iterations, regular)
    found = states_after(step, size, *_arguments(space, observed, observations))
    return found[:, -1], found[:, -1 - size : -1]


def iterated_log_likelihood(
    space: StateSpace,
    observed: Quantity,
    observations: Array,
    iterations: int | None,
    regular: bool,
    of_means: Partial | None = None,
) -> Array:
    """Their sum, plus any function `of_means`, with a fast gradient."""
    size, step = len(space.first_state.mean), partial(_step, iterations, regular)
    summary = Partial(partial(_summed, size), of_means)
    return summarised(step, size, summary, *_arguments(space, observed, observations))


def along_filter(
    space: StateSpace, observed: Quantity, observations: Array, iterations: int | None
) -> StateSpace:
    """The affine state space, by date, whose plain filter is this iterated one. Its smoother is the extended one."""
    if isinstance(observed, Affine):
        return space
    _, constants, rows = _arguments(space, observed, observations)

    def next_date(predicted: Normal, row: _Row) -> tuple[Normal, Affine]:
        filtered, _, tangent = _update(iterations, False, predicted, constants, row)
        return _predicted(space.transition, filtered), tangent

    _, tangents = lax.scan(next_date, space.first_state, rows)
    steps = jax.tree.map(
        lambda part: jnp.broadcast_to(part, (len(observations), *part.shape)), space.transition
    )
    measurement = space.measurement._replace(intercepts=tangents.intercepts, loadings=tangents.loadings)
    return space._replace(transition=steps, measurement=measurement)


def _arguments(space: StateSpace, observed: Quantity, observations: Array) -> tuple[Array, _Constants, _Row]:
    """The flat state is the predicted law, then the last date's filtered mean and log-likelihood."""
    first = jnp.hstack([packed(space.first_state), space.first_state.mean, 0])
    is_dated = jax.tree.map(lambda whole, one: jnp.shape(whole) != jnp.shape(one), observed, observed.on(0))
    steady = jax.tree.map(lambda array, dated: None if dated else array, observed, is_dated)
    by_date = jax.tree.map(lambda array, dated: array if dated else None, observed, is_dated)
    return (
        first,
        _Constants(space.transition, space.measurement.noise**2, steady),
        _Row(observations, by_date),
    )


def _summed(size: int, of_means: Callable[[Array], Array] | None, found: Array) -> Array:
    return found[:, -1].sum() + (0 if of_means is None else of_means(found[:, -1 - size : -1]))


def _step(iterations: int | None, regular: bool, state: Array, constants: _Constants, row: _Row) -> Array:
    predicted = unpacked(state, len(constants.transition.matrix))
    filtered, log_likelihood, _ = _update(iterations, regular, predicted, constants, row)
    return jnp.hstack([packed(_predicted(constants.transition, filtered)), filtered.mean, log_likelihood])


def _predicted(step: Transition, state: Normal) -> Normal:
    mean = step.intercept + matvec(step.matrix, state.mean)
    return Normal(mean, sandwich(step.matrix, state.covariance) + step.covariance)


def _update(
    iterations: int | None, regular: bool, predicted: Normal, constants: _Constants, row: _Row
) -> tuple[Normal, Array, Affine]:
    """The filtered state, the log-likelihood and the last tangent."""
    observed = jax.tree.map(
        lambda steady, dated: dated if steady is None else steady,
        constants.observed,
        row.observed,
        is_leaf=lambda part: part is None,
    )
    observe = _all_at_once if regular else observe_all

    def again(last: tuple[Normal, Array, Affine], _: None) -> tuple[tuple[Normal, Array, Affine], None]:
        tangent = observed.linearised(last[0].mean)
        return (*observe(predicted, tangent, row.values, constants.error_variances), tangent), None

    nothing = Affine(jnp.zeros(len(row.values)), jnp.zeros((len(row.values), len(predicted.mean))))
    passes = 1 + (USUAL_ITERATIONS if iterations is None else iterations)
    return lax.scan(again, (predicted, jnp.zeros(()), nothing), length=passes)[0]


def _all_at_once(state: Normal, tangent: Affine, values: Array, variances: Array) -> tuple[Normal, Array]:
    """As `observe_all`, by adding precisions."""
    seen = ~jnp.isnan(values)
    weighted = tangent.loadings.T * (seen / variances)
    surprises = jnp.where(seen, values, 0) - tangent.at(state.mean)
    precision, log_spread = invert_positive(state.covariance)
    covariance, log_gain = invert_positive(precision + weighted @ tangent.loadings)
    move = matvec(covariance, weighted @ surprises)
    errors = surprises - tangent.loadings @ move
    squares = (seen * (errors**2 / variances + jnp.log(2 * jnp.pi * variances))).sum()
    penalty = log_spread + log_gain + total(matvec(precision, move) * move)
    return Normal(state.mean + move, covariance), -(squares + penalty) / 2
