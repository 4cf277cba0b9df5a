"""The state-space form that the filters work on."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.core.domain import Domain
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.transition import Transition


class Normal(NamedTuple):
    """The law of one state, or of one per date along a leading axis."""

    mean: Array  # (..., n_factors)
    covariance: Array  # (..., n_factors, n_factors)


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

    @property
    def observed(self) -> Affine:
        return Affine(self.intercepts, self.loadings)

    def on(self, date: ArrayLike) -> "Measurement":
        return Measurement(*self.observed.on(date), self.noise, self.noise_loadings)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NonlinearMeasurement:
    """The same for series that are any function of the state. Filters work on its tangents."""

    observed: Quantity
    noise: Array
    noise_loadings: Array | None
    # How often a filter takes the tangent again on each date. It is fixed, so the likelihood stays smooth.
    iterations: int = field(metadata={"static": True})

    def on(self, date: ArrayLike) -> "NonlinearMeasurement":
        return replace(self, observed=self.observed.on(date))


class Variances(NamedTuple):
    """State-dependent shock variances, ``alpha + beta @ x``, and how the filter keeps them from being negative."""

    alpha: Array  # (n_shocks,): the factors' shocks, then the Poisson jumps
    beta: Array  # (n_shocks, n_factors)
    # To cut them off at zero: (n_factors, n_factors, n_shocks), per unit of each variance, shock last.
    covariances: Array | None
    domain: Domain | None = None  # or else to keep the state inside


class StateSpace(NamedTuple):
    """A transition between dates, the measurement on each, and the state's law on the first.

    The transition, and what the measurement observes, may vary along a leading axis of dates.
    Each date's transition leads to the next date.
    """

    transition: Transition
    measurement: Measurement | NonlinearMeasurement
    first_state: Normal
    variances: Variances | None = None

    @property
    def domain(self) -> Domain | None:
        return None if self.variances is None else self.variances.domain

    @property
    def linear(self) -> Measurement:
        """Its measurement, for work that needs an affine one."""
        assert isinstance(self.measurement, Measurement)
        return self.measurement

    def on(self, date: ArrayLike) -> "StateSpace":
        step = self.transition
        return self._replace(
            transition=jax.tree.map(lambda array: array[date], step) if step.matrix.ndim > 2 else step,
            measurement=self.measurement.on(date),
        )


def split_by_date(space: StateSpace) -> tuple[StateSpace, StateSpace]:
    """The arrays that hold on every date, and those that a loop takes by row. Each has None for the others."""
    is_dated = jax.tree.map(lambda whole, one: jnp.shape(whole) != jnp.shape(one), space, space.on(0))
    return (
        jax.tree.map(lambda array, dated: None if dated else array, space, is_dated),
        jax.tree.map(lambda array, dated: array if dated else None, space, is_dated),
    )


def joined(steady: StateSpace, row: StateSpace) -> StateSpace:
    """One date's, from the two parts of `split_by_date`."""

    def either(own: Any, dated: Any) -> Any:
        return dated if own is None else own

    return jax.tree.map(either, steady, row, is_leaf=lambda part: part is None)
