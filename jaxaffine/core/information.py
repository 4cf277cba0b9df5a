"""The filter by adding precisions: the fast path where every error is above zero and the shocks have full rank.

However many the series, they collapse to what they say about the few factors. Tests hold it equal to `kalman_filter`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.kalman import confined, iterated, predict
from jaxaffine.core.pricing import Affine
from jaxaffine.core.recurrence import recurrence
from jaxaffine.core.small import invert_positive, matvec
from jaxaffine.core.state_space import Information, Measurement, Normal, StateSpace, joined, split_by_date


class _Row(NamedTuple):
    """One date's data, or all of them along a first axis."""

    values: Array  # zero in gaps
    weights: Array  # one over each error's variance; zero in gaps

    def information(self, observed: Affine) -> Information:
        loadings, pulls = observed.loadings, self.weights * (self.values - observed.intercepts)
        if loadings.ndim > pulls.ndim:  # each row has its own
            products = self.weights[..., None, None] * loadings[..., :, None] * loadings[..., None, :]
            return Information(products.sum(-3), (pulls[..., None] * loadings).sum(-2))
        size = loadings.shape[1]
        products = (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
        return Information((self.weights @ products).reshape(-1, size, size), pulls @ loadings)

    def squares(self, observed: Affine, states: Array) -> Array:
        """They are taken around the filtered state, which keeps the digits when the noise is tiny."""
        return (self.weights * (self.values - observed.at(states)) ** 2).sum(-1)


def information_filter(space: StateSpace, observations: Array) -> tuple[Array, Array]:
    """Each date's log-likelihood and filtered mean. The means after the last date with data are of no use."""
    measurement, size = space.measurement, len(space.first_state.mean)
    seen = ~jnp.isnan(observations)
    data = _Row(jnp.where(seen, observations, 0), seen / measurement.noise**2)
    # A row holds the next prediction, then this date's filtered mean, the same inside its domain, and its cost.
    first = jnp.append(_packed(space.first_state), jnp.zeros(2 * size + 1))
    # Affine series collapse, and have their squares taken, outside the loop.
    affine = measurement.observed if isinstance(measurement, Measurement) else None
    unused: dict[str, Any] = {"first_state": None} | ({"measurement": None} if affine else {})
    steady, dated = (part._replace(**unused) for part in split_by_date(space))
    if affine:
        found = recurrence(_next_date, size, first, steady, (dated, data.information(affine)))
    else:
        is_padding = np.arange(len(seen)) > jnp.where(seen.any(1), np.arange(len(seen)), 0).max()
        found = recurrence(
            _unless_padding, size, first, steady, (1.0 * is_padding, (dated, data)), has_products=True
        )
    means, means_inside, costs = jnp.split(found[:, -2 * size - 1 :], [size, 2 * size], axis=1)
    squares = data.squares(affine, means) if affine else 0
    return -(seen @ jnp.log(2 * jnp.pi * measurement.noise**2) + squares + costs[:, 0]) / 2, means_inside


def _unless_padding(state: Array, steady: StateSpace, row: tuple[Array, Any]) -> Array:
    return lax.cond(row[0] > 0, lambda state, *_: state.at[-1].set(0), _next_date, state, steady, row[1])


def _next_date(state: Array, steady: StateSpace, row: tuple[StateSpace, Information | _Row]) -> Array:
    today, data = joined(steady, row[0]), row[1]
    predicted = _unpacked(state, len(today.transition.matrix))
    if isinstance(data, Information):
        filtered, cost = _update(predicted, data)
    else:

        def update(tangent: Affine) -> tuple[Normal, Array]:
            return _update(predicted, data.information(tangent))

        tangent, (filtered, cost) = iterated(update, today.measurement, predicted.mean)
        cost += data.squares(tangent, filtered.mean)
    inside, of_moving = confined(filtered, today.domain)
    return jnp.hstack([_packed(predict(today, inside)), filtered.mean, inside.mean, cost + 2 * of_moving])


def _update(predicted: Normal, from_data: Information) -> tuple[Normal, Array]:
    """The filtered law, and what moving to it costs in twice the log-likelihood."""
    precision, log_determinant = invert_positive(predicted.covariance)
    covariance, log_gain = invert_positive(precision + from_data.precision)
    move = matvec(covariance, from_data.weighted_mean - matvec(from_data.precision, predicted.mean))
    cost = log_determinant + log_gain + matvec(matvec(precision, move), move)
    return Normal(predicted.mean + move, covariance), cost


def _packed(state: Normal) -> Array:
    """One flat vector: the mean, then the covariance's lower triangle by rows."""
    return jnp.concatenate([state.mean, *(row[: k + 1] for k, row in enumerate(state.covariance))])


def _unpacked(state: Array, size: int) -> Normal:
    def entry(i: int, j: int) -> Array:
        return state[size + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]

    return Normal(state[:size], jnp.array([[entry(i, j) for j in range(size)] for i in range(size)]))
