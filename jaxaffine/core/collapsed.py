"""The extended filter's likelihood for a regular state space, with all series collapsed to the factors."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxaffine.core.kalman import predict
from jaxaffine.core.recurrence import recurrence
from jaxaffine.core.small import invert_positive, matvec
from jaxaffine.core.state_space import Evidence, Normal, StateSpace, packed, unpacked


def collapsed_filter(space: StateSpace, observations: Array) -> tuple[Array, Array]:
    """The log-likelihood and the filtered means, as the plain filter gives them."""
    (intercepts, loadings, noise, _), size = space.measurement, len(space.first_state.mean)
    seen = (~jnp.isnan(observations)).astype(float)
    deviations = jnp.where(jnp.isnan(observations), 0, observations) - intercepts
    weighted = loadings / noise[:, None] ** 2
    information = seen @ (weighted[:, :, None] * loadings[:, None, :]).reshape(len(noise), -1)
    evidence = Evidence(information.reshape(-1, size, size), (seen * deviations) @ weighted)

    dynamics = space._replace(measurement=None, first_state=None)  # type: ignore[arg-type]
    predicted = recurrence(_next_prediction, size, packed(space.first_state), dynamics, evidence)
    filtered, penalties = jax.vmap(_update)(predicted, evidence)
    # Squares are taken around the filtered state, which keeps the digits when the noise is tiny.
    errors = seen * (deviations - filtered.mean @ loadings.T)
    constants = seen.sum(0) @ jnp.log(2 * jnp.pi * noise**2)
    return -(constants + ((errors / noise) ** 2).sum() + penalties.sum()) / 2, filtered.mean


def _update(state: Array, evidence: Evidence) -> tuple[Normal, Array]:
    """The filtered law, and what moving to it costs in twice the log-likelihood."""
    predicted = unpacked(state, len(evidence.weighted_mean))
    precision, log_determinant = invert_positive(predicted.covariance)
    covariance, log_gain = invert_positive(precision + evidence.precision)
    move = matvec(covariance, evidence.weighted_mean - matvec(evidence.precision, predicted.mean))
    penalty = log_determinant + log_gain + matvec(matvec(precision, move), move)
    return Normal(predicted.mean + move, covariance), penalty


def _next_prediction(state: Array, dynamics: StateSpace, evidence: Evidence) -> Array:
    filtered, _ = _update(state, evidence)
    return packed(predict(dynamics, filtered))
