"""The state-space form that the filters work on."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.domain import Domain
from jaxaffine.core.transition import Transition


class Normal(NamedTuple):
    """The law of one state, or of one per date along a leading axis."""

    mean: Array  # (..., n_factors)
    covariance: Array  # (..., n_factors, n_factors)


def packed(state: Normal) -> Array:
    """One flat vector: the mean, then the covariance's lower triangle by rows."""
    return jnp.concatenate([state.mean, *(row[: k + 1] for k, row in enumerate(state.covariance))])


def unpacked(state: Array, size: int) -> Normal:
    def entry(i: int, j: int) -> Array:
        return state[size + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]

    return Normal(state[:size], jnp.array([[entry(i, j) for j in range(size)] for i in range(size)]))


class Information(NamedTuple):
    """What is known of a state, in the form that adds up: a precision, and it times a mean."""

    precision: Array  # (..., n_factors, n_factors)
    weighted_mean: Array  # (..., n_factors)


class Measurement(NamedTuple):
    """Each series is ``intercept + loadings @ state`` plus its own independent normal error.

    The error's standard deviation is ``noise``, which may be zero, plus ``noise_loadings`` times
    the shocks' volatilities at the predicted state.
    """

    intercepts: Array  # (n_series,)
    loadings: Array  # (n_series, n_factors)
    noise: Array  # (n_series,)
    noise_loadings: Array | None = None  # (n_series, n_factors)


class Variances(NamedTuple):
    """State-dependent shock variances, ``alpha + beta @ x``, and how the filter keeps them from being negative."""

    alpha: Array  # (n_shocks,): the factors' shocks, then the Poisson jumps
    beta: Array  # (n_shocks, n_factors)
    # To cut them off at zero: (n_factors, n_factors, n_shocks), per unit of each variance, shock last.
    covariances: Array | None
    domain: Domain | None = None  # or else to keep the state inside


class StateSpace(NamedTuple):
    """A transition between dates, the measurement on each, and the state's law on the first.

    The transition, with the measurement's intercepts and loadings, may vary along a leading axis of dates.
    Each date's transition leads to the next date.
    """

    transition: Transition
    measurement: Measurement
    first_state: Normal
    variances: Variances | None = None

    @property
    def domain(self) -> Domain | None:
        return None if self.variances is None else self.variances.domain
