"""The estimated path of the state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.cross_sections import cross_sectional_states
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.inversion import invert_states, par_excess
from jaxaffine.core.kalman import Filtered, kalman_filter, kalman_smoother
from jaxaffine.core.model import Model
from jaxaffine.core.portfolios import observed_states
from jaxaffine.core.quantity import Columns, Quantity
from jaxaffine.core.state_space import Measurement, Normal, StateSpace
from jaxaffine.core.system import Inversion, System, state_space
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.padding import Padding, can_share, widened
from jaxaffine.estimation.rows import Days, Rows
from jaxaffine.execution.compilation import FEW, Program

STATES = ("smoothed", "filtered")  # those that users choose from
ALONE = "alone"
_PAR_PASSES = 6  # each cuts the error about tenfold


class Paths(NamedTuple):
    """By date. A day within a model's period has the same state in all three laws."""

    smoothed: Normal
    filtered: Normal
    alone: Normal | None  # given that date's row alone, where `Rows.alone` asks for it
    innovations: Array  # standardised; each series given the past and the series before it
    smoothed_errors: Array  # the observations less their values at the smoothed state
    filtered_errors: Array
    expected_changes: Array  # in each series by the next period, from the filtered state

    @property
    def laws(self) -> dict[str, Normal]:
        both = {"smoothed": self.smoothed, "filtered": self.filtered}
        return both if self.alone is None else both | {ALONE: self.alone}

    def law(self, states: str) -> Normal:
        return self.laws[states]

    def of_columns(self, places: np.ndarray) -> "Paths":
        by_series = "innovations", "smoothed_errors", "filtered_errors", "expected_changes"
        return self._replace(**{name: getattr(self, name)[:, places] for name in by_series})


@dataclass(frozen=True, eq=False)
class FilterResults:
    """What a system makes of some data."""

    system: System
    rows: Rows
    length: int  # without the padding
    padded_paths: Paths
    observed: Quantity  # every column, on the last date

    @classmethod
    def of(
        cls, system: System, panel: Panel, columns: list[str], rows: int | None = None, estimated: int = 0
    ) -> "FilterResults":
        """Shorter samples that are padded to the same number of `rows` share a program; see `Rows.of`."""
        padded_rows = Rows.of(system, panel, columns, rows, estimated)
        paths, observed = jax.tree.map(np.asarray, PATHS(widened(system), padded_rows))
        if can_share(system):
            filled = Padding.of(len(panel), len(panel.maturities), True).filled(len(columns))
            paths, observed = paths.of_columns(filled), Columns(observed, filled)
        return cls(system, padded_rows, len(panel), paths, observed)

    @staticmethod
    def prepare(system: System, panel: Panel, columns: list[str]) -> None:
        """Start compiling the filter, ahead of the estimate."""
        PATHS.prepare(widened(system), Rows.of(system, panel, columns))

    @cached_property
    def paths(self) -> Paths:
        return jax.tree.map(lambda array: array[: self.length], self.padded_paths)

    @cached_property
    def memo(self) -> dict[object, Any]:
        """Costly work on these data, under each user's own key. A history belongs to one fit, with one band."""
        return {}

    def law(self, states: str) -> Normal:
        return self.paths.law(states)

    def means_under(self, system: System) -> dict[str, np.ndarray]:
        """What another system of its kind makes of the same rows, by kind of states, with the padding."""
        paths, _ = PATHS(widened(system), self.rows)
        return {states: np.asarray(law.mean) for states, law in paths.laws.items()}

    def padded_means(self, states: str) -> np.ndarray:
        return np.asarray(self.padded_paths.law(states).mean)

    @property
    def now(self) -> Normal:
        """The law of the last state."""
        return jax.tree.map(lambda array: array[-1], self.paths.filtered)

    @property
    def closes_period(self) -> np.ndarray:
        """Marks each row that is the last of its period."""
        numbers = np.arange(self.length)
        return np.isin(numbers, numbers if self.rows.days is None else self.rows.days.closing)

    @property
    def exogenous(self) -> Exogenous:
        return self.rows.exogenous.on(slice(self.length))

    @property
    def model(self) -> Model:
        """The first one, on every date."""
        return self.exogenous.applied_to(self.system.main)

    def today(self, model: Model) -> Model:
        """Any of the system's, on the last date."""
        return self.exogenous.on(-1).applied_to(model)


def state_laws(system: System, rows: Rows) -> Paths:
    """For use inside other programs."""
    paths, _ = _paths(system, rows)
    return paths


def _paths(system: System, rows: Rows) -> tuple[Paths, Quantity]:
    space, n_columns = state_space(system, rows.exogenous), rows.observations.shape[1]
    observed = space.measurement.observed
    alone = None if rows.alone is None else _alone(system, space, jnp.asarray(rows.alone))
    space, values = _as_the_filter_sees(system, space, jnp.asarray(rows.observations))

    if rows.days is None or alone is None:
        result = kalman_filter(space, values)
        smoothed, filtered = kalman_smoother(space, result), result.states
        innovations = _standardised(result)
    else:
        closing = space.on(rows.days.closing)
        result = kalman_filter(closing, values[rows.days.closing])
        by_period = kalman_smoother(closing, _without_latest_days(result, rows.days)), result.states
        smoothed, filtered = (_with_days(law, alone, rows.days) for law in by_period)
        innovations = _standardised(result)[rows.days.period]

    means, step = filtered.mean, space.transition
    next_means = step.intercept + jnp.einsum("...ij,...j->...i", step.matrix, means)
    paths = Paths(
        smoothed,
        filtered,
        alone,
        innovations[:, -n_columns:],
        smoothed_errors=values[:, -n_columns:] - observed.at(smoothed.mean),
        filtered_errors=values[:, -n_columns:] - observed.at(means),
        expected_changes=observed.at(next_means) - observed.at(means),
    )
    return paths, observed.on(-1)


def _as_the_filter_sees(system: System, space: StateSpace, values: Array) -> tuple[StateSpace, Array]:
    """Par yields become zero-coupon ones, and any portfolios that are the state become exact first columns."""
    if system.inversion and system.inversion.coupons_per_year:
        values = _as_zero_coupon(system, system.inversion, space, values)
    if system.portfolios is None:
        return space, values
    size = len(system.portfolios.intercepts)
    exact = Measurement(jnp.zeros(size), jnp.eye(size), jnp.zeros(size))
    measurement = jax.tree.map(lambda *parts: jnp.concatenate(parts), exact, space.measurement)
    states = observed_states(system.portfolios, values)
    return space._replace(measurement=measurement), jnp.hstack([states, values])


def _as_zero_coupon(system: System, inversion: Inversion, space: StateSpace, quotes: Array) -> Array:
    """Take off what par quoting adds: at the inverted state, or where a gap hides that, at the filtered one."""
    found = invert_states(system, inversion, quotes)

    def closer(values: Array, _: None) -> tuple[Array, None]:
        states = jnp.where(found.known[:, None], found.states, kalman_filter(space, values).states.mean)
        return quotes - par_excess(system, states), None

    return jax.lax.scan(closer, quotes, length=_PAR_PASSES)[0]


def _alone(system: System, space: StateSpace, values: Array) -> Normal:
    return cross_sectional_states(*_as_the_filter_sees(system, space, values), system.step)


def _standardised(filtered: Filtered) -> Array:
    return filtered.innovations * filtered.precisions**0.5


def _without_latest_days(filtered: Filtered, days: Days) -> Filtered:
    """As if they were gaps."""
    return filtered._replace(
        precisions=jnp.where(days.is_latest[:, None], 0, filtered.precisions),
        gains=jnp.where(days.is_latest[:, None, None], 0, filtered.gains),
    )


def _with_days(by_period: Normal, alone: Normal, days: Days) -> Normal:
    return jax.tree.map(
        lambda whole, own: jnp.where(days.is_day, own.T, whole[days.period].T).T, by_period, alone
    )


PATHS = Program(_paths, about="the filter", keeps=FEW)
