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


class ShadowMoments(NamedTuple):
    expected: ShadowRates
    convexities: Array  # by which forward rates are lower than the expected ones
    covariances: Array | None  # of each pair, which the second order needs

    @property
    def forwards(self) -> ShadowRates:
        (intercepts, loadings), variances = self.expected
        return ShadowRates(Affine(intercepts - self.convexities, loadings), variances)


@partial(jax.jit, static_argnums=(0, 1))
def shadow_moments(reach: float, in_pairs: bool, model: Model, horizons: Array) -> ShadowMoments:
    """Under Q, at rising horizons of up to `reach` years."""
    percent, horizons, covariances = 100 * model.unit, jax.lax.stop_gradient(horizons), None
    if model.period:
        periods, responses = jnp.round(horizons / model.period).astype(int), _responses(model, reach)
        means, variances, convexities = _in_discrete_time(model, periods, responses)
        between = partial(_covariances_in_discrete_time, model, periods, responses)
    else:
        means, variances, convexities = _in_continuous_time(model, horizons)
        between = partial(_covariances_in_continuous_time, model, horizons)
    if in_pairs:
        covariances = percent**2 * between()
    expected = ShadowRates(
        Affine(percent * means.intercepts, percent * means.loadings), percent**2 * variances
    )
    return ShadowMoments(expected, percent * convexities, covariances)


def _in_discrete_time(model: Model, periods: Array, responses: Array) -> tuple[Affine, Array, Array]:
    period = model.period or 0
    sum_before = (np.arange(len(responses)) < periods[:, None]).astype(float)
    exposures = responses @ model.sigma
    means = Affine(
        model.rate_intercept + sum_before @ (responses @ model.drift_q.intercept), responses[periods]
    )
    convexities = period * model.unit * (sum_before @ exposures) ** 2 @ model.alpha / 2
    return means, sum_before @ (exposures**2 @ model.alpha), convexities


def _in_continuous_time(model: Model, horizons: Array) -> tuple[Affine, Array, Array]:
    """The convexity is the rate's covariance with its own integral."""
    local, rate = with_accrual(model, local_moments(model, "Q")), model.rate_loadings
    ahead = jax.vmap(lambda years: integrate(local, years))(horizons)
    means = Affine(model.rate_intercept + ahead.intercept[:, :-1] @ rate, rate @ ahead.matrix[:, :-1, :-1])
    return means, ahead.covariance[:, :-1, :-1] @ rate @ rate, ahead.covariance[:, :-1, -1] @ rate


def _covariances_in_discrete_time(model: Model, periods: Array, responses: Array) -> Array:
    ages = periods[:, None] - 1 - np.arange(len(responses))  # at each horizon, of each period's shocks
    exposures = (ages >= 0)[..., None] * (responses @ model.sigma)[jnp.maximum(ages, 0)]
    return jnp.tensordot(exposures * model.alpha, exposures, ((1, 2), (1, 2)))


def _covariances_in_continuous_time(model: Model, horizons: Array) -> Array:
    """Carry the state's covariance, with itself and with each earlier rate, from one horizon to the next."""
    local, rate, count = local_moments(model, "Q"), model.rate_loadings, len(horizons)
    steps = jax.vmap(lambda years: integrate(local, years))(jnp.diff(horizons, prepend=0))

    def onwards(so_far: tuple[Array, Array], step: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        (own, with_rates), (matrix, shocks, is_here) = so_far, step
        own = matrix @ own @ matrix.T + shocks
        with_rates = with_rates @ matrix.T + jnp.outer(is_here, own @ rate)
        return (own, with_rates), with_rates @ rate

    nothing = jnp.zeros_like(local.covariance), jnp.zeros((count, len(rate)))
    _, lower = jax.lax.scan(onwards, nothing, (steps.matrix, steps.covariance, jnp.eye(count)))
    return lower + jnp.tril(lower, -1).T


def _responses(model: Model, reach: float) -> Array:
    """The expected rate's loadings for every number of periods."""
    impulse = (np.arange(round(reach / (model.period or 0)) + 1) == 0)[:, None] * model.rate_loadings
    return linear_recurrence(model.drift_q.slope.T, impulse)
