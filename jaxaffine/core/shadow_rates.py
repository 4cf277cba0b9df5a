"""The law under Q of a Gaussian model's short rate at later horizons, in percent."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.model import Model
from jaxaffine.core.pricing import Affine, with_accrual
from jaxaffine.core.recurrence import linear_recurrence
from jaxaffine.core.transition import integrate, local_moments


class ShadowRates(NamedTuple):
    """The shadow rate at some horizons, as normal variables in percent."""

    means: Affine
    variances: Array  # (n_horizons,), or with a first axis of dates


@partial(jax.jit, static_argnums=(0, 1))
def shadow_rates(horizons: tuple[float, ...], are_forwards: bool, model: Model) -> ShadowRates:
    """Under Q. Forward rates are lower than the expected ones by their convexity."""
    moments = _in_discrete_time if model.period else _in_continuous_time
    (intercepts, loadings), variances, convexities = moments(model, np.array(horizons))
    percent = 100 * model.unit
    means = Affine(percent * (intercepts - are_forwards * convexities), percent * loadings)
    return ShadowRates(means, percent**2 * variances)


def _in_discrete_time(model: Model, horizons: np.ndarray) -> tuple[Affine, Array, Array]:
    period = model.period or 0
    periods, responses = _responses(model, horizons)
    sum_before = (np.arange(len(responses)) < periods[:, None]).astype(float)
    exposures = responses @ model.sigma
    means = Affine(
        model.rate_intercept + sum_before @ (responses @ model.drift_q.intercept), responses[periods]
    )
    convexities = period * model.unit * (sum_before @ exposures) ** 2 @ model.alpha / 2
    return means, sum_before @ (exposures**2 @ model.alpha), convexities


def _in_continuous_time(model: Model, horizons: np.ndarray) -> tuple[Affine, Array, Array]:
    """The convexity is the rate's covariance with its own integral."""
    local, rate = with_accrual(model, local_moments(model, "Q")), model.rate_loadings
    ahead = jax.vmap(lambda years: integrate(local, years))(horizons)
    means = Affine(model.rate_intercept + ahead.intercept[:, :-1] @ rate, rate @ ahead.matrix[:, :-1, :-1])
    return means, ahead.covariance[:, :-1, :-1] @ rate @ rate, ahead.covariance[:, :-1, -1] @ rate


@partial(jax.jit, static_argnums=0)
def shadow_covariances(horizons: tuple[float, ...], model: Model) -> Array:
    """Of the rates at each pair of these rising horizons."""
    between = _covariances_in_discrete_time if model.period else _covariances_in_continuous_time
    return (100 * model.unit) ** 2 * between(model, np.array(horizons))


def _covariances_in_discrete_time(model: Model, horizons: np.ndarray) -> Array:
    periods, responses = _responses(model, horizons)
    ages = periods[:, None] - 1 - np.arange(len(responses))  # at each horizon, of each period's shocks
    exposures = (ages >= 0)[..., None] * (responses @ model.sigma)[np.maximum(ages, 0)]
    return jnp.tensordot(exposures * model.alpha, exposures, ((1, 2), (1, 2)))


def _covariances_in_continuous_time(model: Model, horizons: np.ndarray) -> Array:
    """Carry the state's covariance, with itself and with each earlier rate, from one horizon to the next."""
    local, rate, count = local_moments(model, "Q"), model.rate_loadings, len(horizons)
    steps = jax.vmap(lambda years: integrate(local, years))(np.diff(horizons, prepend=0))

    def onwards(so_far: tuple[Array, Array], step: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        (own, with_rates), (matrix, shocks, is_here) = so_far, step
        own = matrix @ own @ matrix.T + shocks
        with_rates = with_rates @ matrix.T + jnp.outer(is_here, own @ rate)
        return (own, with_rates), with_rates @ rate

    nothing = jnp.zeros_like(local.covariance), jnp.zeros((count, len(rate)))
    _, lower = jax.lax.scan(onwards, nothing, (steps.matrix, steps.covariance, jnp.eye(count)))
    return lower + jnp.tril(lower, -1).T


def _responses(model: Model, horizons: np.ndarray) -> tuple[np.ndarray, Array]:
    """The horizons in periods, and the expected rate's loadings for every number of periods up to the last."""
    periods = np.round(horizons / (model.period or 0)).astype(int)
    impulse = (np.arange(periods.max() + 1) == 0)[:, None] * model.rate_loadings
    return periods, linear_recurrence(model.drift_q.slope.T, impulse)
