"""Data that show a curve's yields only in combinations which differ by date, as the prices of coupon bonds do."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.core.model import AnyArray
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.state_space import Measurement, StateSpace


class Mixing(NamedTuple):
    """By date. ``matrix @ yields + offsets`` has independent errors, where the yields are the first columns."""

    matrix: AnyArray  # (n_dates, n, n)
    offsets: AnyArray  # (n_dates, n), with NaN where a date has fewer observations. A gap in the yields counts as zero


class _Mixed(NamedTuple):
    """A `Quantity`."""

    whole: Quantity
    matrix: AnyArray

    def at(self, states: Any) -> Array:
        return _mixed(self.matrix, self.whole.at(states))

    def linearised(self, states: Any) -> Affine:
        return _mixed_tangent(self.matrix, self.whole.linearised(states))

    def on(self, date: Any) -> "_Mixed":
        return _Mixed(self.whole.on(date), self.matrix[date])

    def averaged(self, covariance: ArrayLike) -> "_Mixed":
        return self._replace(whole=self.whole.averaged(covariance))


def mixed(space: StateSpace, observations: Array, mixing: Mixing | None) -> tuple[StateSpace, Array]:
    """The state space and the observations that a filter takes."""
    if mixing is None:
        return space, observations
    measurement, count = space.measurement, mixing.offsets.shape[1]
    if isinstance(measurement, Measurement):
        measurement = measurement._replace(**_mixed_tangent(mixing.matrix, measurement.observed)._asdict())
    else:
        measurement = replace(measurement, observed=_Mixed(measurement.observed, mixing.matrix))
    yields, others = jnp.split(observations, [count], 1)
    values = _mixed(mixing.matrix, jnp.nan_to_num(yields)) + mixing.offsets
    values = jnp.where(jnp.isnan(yields).all(1, keepdims=True), jnp.nan, values)
    return space._replace(measurement=measurement), jnp.hstack([values, others])


def _mixed(matrix: AnyArray, values: Array) -> Array:
    """The first entries on the last axis."""
    first, others = jnp.split(values, [matrix.shape[-1]], -1)
    first = (matrix * first[..., None, :]).sum(-1)
    return jnp.concatenate([first, jnp.broadcast_to(others, (*first.shape[:-1], others.shape[-1]))], -1)


def _mixed_tangent(matrix: AnyArray, tangent: Affine) -> Affine:
    loadings = _mixed(matrix[..., None, :, :], tangent.loadings.mT).mT
    return Affine(_mixed(matrix, tangent.intercepts), loadings)
