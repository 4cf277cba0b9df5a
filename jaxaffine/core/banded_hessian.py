"""The Hessian of the banded likelihood, by Louis's identity. It takes a third of the time of the gradient's derivative.

The Hessian is the expected Hessian of the joint log density, plus the information that the states' law given the data
has about the parameters. The first part needs only sums over the dates. The second is a sum over each state's law
given the next, whose derivatives follow from one forward loop.

Its rounding, like that of the gradient's derivative, grows with the fourth power of how far the smallest error is below
the shocks. At the floor of the built-in models' errors it leaves six digits.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.banded import Posterior, posterior, precisions_of
from jaxaffine.core.small import fused_scan, total
from jaxaffine.core.state_space import StateSpace


class _Natural(NamedTuple):
    """What the joint log density is linear in; or the expected statistics that multiply those; or their derivatives.

    A term is a series' error, the shock out of a date, the shock into one, or the first state's surprise.
    """

    precisions: (
        Array  # (n_terms, n_factors, n_factors): what each adds to the state's, on the dates that have it
    )
    pulls: Array  # (n_terms, n_factors): the same for its precision times its mean
    gains: Array  # (n_series, n_factors): what a unit of each observation adds to that
    coupling: Array  # (n_factors, n_factors): of each state with the next


class _Moves(NamedTuple):
    """The derivatives of a state's law given the next. Those of its gain and its mean are times its precision."""

    precision: Array
    of_gain: Array
    of_mean: Array


_Pair = tuple[Array, Array]


def banded_hessian(space_at: Callable[[Array], StateSpace], x: Array, observations: Array) -> Array:
    """In the parameters `x`, where `banded_log_likelihood` applies. It is not itself to be differentiated."""
    seen, dates = ~jnp.isnan(observations), np.arange(len(observations))
    values = jnp.where(seen, observations, 0)
    has_term = jnp.column_stack([seen, dates < dates[-1], dates > 0, dates == 0]).astype(float)

    def expected_log_density(x: Array) -> tuple[Array, tuple[_Natural, Posterior]]:
        space = space_at(x)
        states = posterior(lax.stop_gradient(space), observations)
        natural, constant = _natural(space, has_term.sum(0), values.sum(0), (values**2).sum(0))
        statistics = _statistics(states, has_term, values)
        products = [(each * statistic).sum() for each, statistic in zip(natural, statistics, strict=True)]
        return sum(products, constant), (natural, states)

    def slope(x: Array) -> tuple[tuple[Array, _Natural], Posterior]:
        gradient, (natural, states) = jax.grad(expected_log_density, has_aux=True)(x)
        return (gradient, natural), states

    (expected, slopes), states = jax.jacfwd(slope, has_aux=True)(x)
    return expected + _information(slopes, states, has_term, values)


def _natural(space: StateSpace, counts: Array, sums: Array, squares: Array) -> tuple[_Natural, Array]:
    """And the part of the log density that has no state. `counts` are by term, and the others by series."""
    step, (intercepts, loadings, noise, _), first = space.transition, space.linear, space.first_state
    (shock_precision, first_precision), log_determinants = precisions_of(space)
    gains, coupling = loadings / noise[:, None] ** 2, step.matrix.T @ shock_precision
    shock_pull, first_pull = shock_precision @ step.intercept, first_precision @ first.mean
    precisions = [
        gains[:, :, None] * loadings[:, None, :],
        jnp.stack([coupling @ step.matrix, shock_precision, first_precision]),
    ]
    pulls = [-gains * intercepts[:, None], jnp.stack([-coupling @ step.intercept, shock_pull, first_pull])]
    of_series, of_shocks = counts[:-3], counts[-2]
    errors = squares - 2 * intercepts * sums + of_series * intercepts**2
    constant = -0.5 * (
        (of_series * jnp.log(noise**2) + errors / noise**2).sum()
        + of_shocks * (log_determinants[0] + step.intercept @ shock_pull)
        + (log_determinants[1] + first.mean @ first_pull)
    )
    return _Natural(jnp.concatenate(precisions), jnp.concatenate(pulls), gains, coupling), constant


def _statistics(states: Posterior, has_term: Array, values: Array) -> _Natural:
    means = states.means
    squares = states.covariances + means[:, :, None] * means[:, None, :]
    return _Natural(
        -0.5 * jnp.tensordot(has_term.T, squares, 1),
        has_term.T @ means,
        values.T @ means,
        states.cross_covariance + means[:-1].T @ means[1:],
    )


def _information(slopes: _Natural, states: Posterior, has_term: Array, values: Array) -> Array:
    """Every derivative has the parameter on its last axis, which is the layout that vectorises."""
    size, n_parameters = slopes.coupling.shape[1:]
    coupling, coupling_back = slopes.coupling, slopes.coupling.swapaxes(0, 1)

    def next_date(passed_on: _Pair, date: tuple[Array, ...]) -> tuple[_Pair, _Moves]:
        own_precision, own_pull, mean, next_mean, gain = date
        precision = own_precision + passed_on[0]
        of_gain = coupling - _times(precision, gain)
        of_mean = own_pull + passed_on[1] + _times(coupling, next_mean) - _times(own_precision, mean)
        to_precision = -_times(coupling_back, gain) - _after(gain.T, of_gain)
        to_mean = _times(coupling_back, mean) + _after(gain.T, of_mean)
        return (to_precision, to_mean), _Moves(precision, of_gain, of_mean)

    def following(array: Array) -> Array:
        return jnp.concatenate([array[1:], jnp.zeros_like(array[:1])])

    def summed(left: Array, right: Array) -> Array:
        return left.reshape(-1, n_parameters).T @ right.reshape(-1, n_parameters)

    precisions = jnp.tensordot(has_term, slopes.precisions, 1)
    pulls = jnp.tensordot(jnp.hstack([has_term, values]), jnp.concatenate([slopes.pulls, slopes.gains]), 1)
    means = states.means[:, :, None]
    nothing = jnp.zeros((size, size, n_parameters)), jnp.zeros((size, 1, n_parameters))
    dates = precisions, pulls[:, :, None], means, following(means), states.gains
    _, moves = fused_scan(next_date, nothing, dates, size=size, is_short=True)

    # A normal law's information, from its covariance and from its mean, which is random through the next state.
    scaled = _Moves(*(jax.vmap(_after)(states.spreads, each) for each in moves))
    information = (
        summed(scaled.precision, scaled.precision.swapaxes(1, 2)) / 2
        + summed(scaled.of_gain, jax.vmap(_times)(moves.of_gain, following(states.covariances)))
        + summed(scaled.of_mean, moves.of_mean)
    )
    return (information + information.T) / 2


def _times(slopes: Array, matrix: Array) -> Array:
    """``slope @ matrix`` for each parameter."""
    return total(slopes[:, :, None] * matrix[:, :, None], axis=1)


def _after(matrix: Array, slopes: Array) -> Array:
    """``matrix @ slope`` for each parameter."""
    return total(matrix[:, :, None, None] * slopes, axis=1)
