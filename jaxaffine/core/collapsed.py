"""The extended filter's likelihood for a regular state space, with all series collapsed to the factors."""

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.kalman import confined, predict
from jaxaffine.core.recurrence import recurrence
from jaxaffine.core.small import invert_positive, matvec
from jaxaffine.core.state_space import Information, Normal, StateSpace, packed, unpacked


def collapsed_filter(space: StateSpace, observations: Array) -> tuple[Array, Array]:
    """The log-likelihood and the filtered means, as the plain filter gives them."""
    (intercepts, loadings, noise, _), size = space.measurement, len(space.first_state.mean)
    seen = (~jnp.isnan(observations)).astype(float)
    deviations = jnp.where(jnp.isnan(observations), 0, observations) - intercepts
    weighted = loadings / noise[:, None] ** 2
    information = seen @ (weighted[:, :, None] * loadings[:, None, :]).reshape(len(noise), -1)
    from_data = Information(information.reshape(-1, size, size), (seen * deviations) @ weighted)

    dynamics = space._replace(measurement=None, first_state=None)  # type: ignore[arg-type]
    # A row holds the next prediction, then this date's filtered mean, the same inside its domain, and the penalty.
    first = jnp.append(packed(space.first_state), jnp.zeros(2 * size + 1))
    found = recurrence(_next_date, size, first, dynamics, from_data)[:, -2 * size - 1 :]
    means, means_inside, penalties = jnp.split(found, [size, 2 * size], axis=1)
    # Squares are taken around the filtered state, which keeps the digits when the noise is tiny.
    errors = seen * (deviations - means @ loadings.T)
    constants = seen.sum(0) @ jnp.log(2 * jnp.pi * noise**2)
    return -(constants + ((errors / noise) ** 2).sum() + penalties.sum()) / 2, means_inside


def _next_date(state: Array, dynamics: StateSpace, from_data: Information) -> Array:
    filtered, penalty = _update(unpacked(state, len(from_data.weighted_mean)), from_data)
    inside, cost = confined(filtered, dynamics.domain)
    return jnp.hstack([packed(predict(dynamics, inside)), filtered.mean, inside.mean, penalty + 2 * cost])


def _update(predicted: Normal, from_data: Information) -> tuple[Normal, Array]:
    """The filtered law, and what moving to it costs in twice the log-likelihood."""
    precision, log_determinant = invert_positive(predicted.covariance)
    covariance, log_gain = invert_positive(precision + from_data.precision)
    move = matvec(covariance, from_data.weighted_mean - matvec(from_data.precision, predicted.mean))
    penalty = log_determinant + log_gain + matvec(matvec(precision, move), move)
    return Normal(predicted.mean + move, covariance), penalty
