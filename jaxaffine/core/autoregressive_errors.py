"""Errors that keep a share of their last value, as a state space whose errors are independent.

Each row less that share of the row before has a fresh error. It depends on this date's state and the last, so the
state doubles, however many the columns. After a gap a column starts afresh, which gives up what the gap's ends share.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag
from jax.typing import ArrayLike

from jaxaffine.core.domain import Domain
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.state_space import NonlinearMeasurement, Normal, StateSpace, Variances
from jaxaffine.core.transition import Transition


class _Differences(NamedTuple):
    """A `Quantity` of the doubled state."""

    now: Quantity
    before: Quantity
    on_now: Array  # (n_dates, n_columns)
    on_before: Array

    def at(self, states: Any) -> Array:
        now, before = jnp.split(states, 2, -1)
        return self.on_now * self.now.at(now) + self.on_before * self.before.at(before)

    def linearised(self, states: Any) -> Affine:
        now, before = map(
            lambda part, state: part.linearised(state), (self.now, self.before), jnp.split(states, 2, -1)
        )
        loadings = self.on_now[..., None] * now.loadings, self.on_before[..., None] * before.loadings
        intercepts = self.on_now * now.intercepts + self.on_before * before.intercepts
        return Affine(intercepts, jnp.concatenate(loadings, -1))

    def on(self, date: ArrayLike) -> "_Differences":
        return _Differences(self.now.on(date), self.before.on(date), self.on_now[date], self.on_before[date])

    def averaged(self, covariance: ArrayLike) -> "_Differences":
        raise NotImplementedError("Only a filter sees it.")


def differenced(
    space: StateSpace, observations: Array, persistence: Array | None
) -> tuple[StateSpace, Array, Array | float]:
    """The state space, its observations, and what each date's log-likelihood gains by their change of scale.

    `persistence` is by column. The first half of the new state is the old one.
    """
    if persistence is None:
        return space, observations, 0.0
    measurement, earlier = space.measurement, jnp.arange(-1, len(observations) - 1)
    before = observations[earlier].at[0].set(jnp.nan)
    kept = jnp.where(jnp.isnan(before) | jnp.isnan(observations), 0, persistence)
    scales = 1 / jnp.sqrt(1 - kept**2)
    values = scales * (jnp.nan_to_num(observations) - kept * jnp.nan_to_num(before))
    observed = _Differences(measurement.observed, measurement.observed.on(earlier), scales, -kept * scales)
    iterations = measurement.iterations if isinstance(measurement, NonlinearMeasurement) else 0
    mean, covariance = space.first_state
    doubled = StateSpace(
        _with_lag(space.transition),
        NonlinearMeasurement(observed, measurement.noise, None, iterations),
        Normal(jnp.tile(mean, 2), block_diag(covariance, covariance)),
        space.variances and _variances_with_lag(space.variances),
    )
    return doubled, jnp.where(jnp.isnan(observations), jnp.nan, values), jnp.log(scales).sum(1)


def _padded(array: Any, *axes: int) -> Any:
    """With as many zeros again along these axes, which count from the last."""
    if array is None:
        return None
    return jnp.pad(array, [(0, size * (axis in axes)) for axis, size in enumerate(array.shape, -array.ndim)])


def _with_lag(step: Transition) -> Transition:
    size = step.matrix.shape[-1]
    return Transition(
        _padded(step.intercept, -1),
        _padded(step.matrix, -1, -2) + jnp.eye(2 * size, k=-size),
        _padded(step.covariance, -1, -2),
        _padded(step.covariance_slopes, -1, -2, -3),
    )


def _variances_with_lag(variances: Variances) -> Variances:
    domain = variances.domain
    return Variances(
        variances.alpha,
        _padded(variances.beta, -1),
        _padded(variances.covariances, -2, -3),
        domain and Domain(domain.intercepts, _padded(domain.loadings, -1), _padded(domain.slack, -1, -2)),
    )
