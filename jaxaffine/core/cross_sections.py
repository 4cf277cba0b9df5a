"""The state that one row of data implies on its own, with no memory of the rows before it.

A filter leans on the last period's close, so the same curve would give another state as soon as a new period begins.
Here every row has the same prior, and so equal rows give equal states.
"""

import math
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxaffine.core.kalman import confined, error_variances, iterated, observe
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Measurement, NonlinearMeasurement, Normal, StateSpace
from jaxaffine.core.transition import doubled

_FORGETTING_YEARS = 30
_PASSES = 30  # for a nonlinear measurement
_ROWS_AT_ONCE = 32


def cross_sectional_states(space: StateSpace, rows: Array, step: float) -> Normal:
    """The law of the state given each of the `rows` alone. A transition takes `step` years."""
    prior, measurement = _typical_state(space, step), space.measurement
    variances = error_variances(space, prior)

    def given(tangent: Affine, row: Array) -> Normal:
        return confined(observe(prior, row, variances, tangent)[0], space.domain)[0]

    if isinstance(measurement, Measurement):
        return jax.vmap(lambda number, row: given(measurement.observed.on(number), row))(
            jnp.arange(len(rows)), rows
        )

    def at_mode(numbered: tuple[Array, Array]) -> Normal:
        number, row = numbered
        today = replace(measurement.on(number), iterations=_PASSES)
        # The mode barely depends on where the tangent is taken, so the search needs no derivative.
        mode = _mode(*lax.stop_gradient((prior, today, row, variances)))
        return given(today.observed.linearised(mode), row)

    return lax.map(at_mode, (jnp.arange(len(rows)), rows), batch_size=_ROWS_AT_ONCE)


def _typical_state(space: StateSpace, step: float) -> Normal:
    """The stationary law; for a state that has none, as with a random walk, the wide one of decades on."""
    decades = doubled(space.transition, math.ceil(math.log2(_FORGETTING_YEARS / step)))
    mean, covariance = decades.moments_from(space.first_state.mean)
    return Normal(mean, covariance + decades.matrix @ space.first_state.covariance @ decades.matrix.T)


def _mode(prior: Normal, measurement: NonlinearMeasurement, row: Array, variances: Array) -> Array:
    """Half steps keep the search from leaping to and fro across a kink."""
    _, (law, _) = iterated(partial(observe, prior, row, variances), measurement, prior.mean, share=0.5)
    return law.mean
