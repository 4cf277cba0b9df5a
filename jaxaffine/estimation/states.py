"""The estimated path of the state."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.core.autoregressive_errors import differenced
from jaxaffine.core.cross_sections import cross_sectional_states
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.inversion import invert_states, par_excess
from jaxaffine.core.kalman import kalman_filter, kalman_smoother
from jaxaffine.core.mixing import Mixing, mixed
from jaxaffine.core.model import Model
from jaxaffine.core.portfolios import observed_states
from jaxaffine.core.quantity import Columns, Quantity
from jaxaffine.core.small import invert
from jaxaffine.core.state_space import Measurement, Normal, StateSpace
from jaxaffine.core.system import Inversion, System, state_space
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.padding import Padding, can_share, widened
from jaxaffine.estimation.rows import Rows
from jaxaffine.execution.compilation import FEW, Program

STATES = ("smoothed", "filtered")  # those that users choose from
ALONE, OF_PERIOD = "alone", "of period"
_PAR_PASSES = 6  # each cuts the error about tenfold


class Paths(NamedTuple):
    """By date. A day within a model's period has the same state in all three laws."""

    smoothed: Normal
    filtered: Normal
    alone: Normal | None  # given that date's row alone, where `Rows.alone` asks for it
    of_period: Normal | None  # the filter's own, where a day's state stands in for it
    innovations: Array  # standardised; each series given the past and the series before it
    smoothed_errors: Array  # the observations less their values at the smoothed state
    filtered_errors: Array
    scored_errors: Array  # the smoothed ones as the likelihood has them, after any `Mixing`
    expected_changes: Array  # in each series by the next period, from the filtered state

    @property
    def laws(self) -> dict[str, Normal]:
        both = {
            "smoothed": self.smoothed,
            "filtered": self.filtered,
            OF_PERIOD: self.of_period or self.filtered,
        }
        return both if self.alone is None else both | {ALONE: self.alone}

    def law(self, states: str) -> Normal:
        return self.laws[states]

    def of_columns(self, places: np.ndarray) -> "Paths":
        by_series = "innovations", "smoothed_errors", "filtered_errors", "scored_errors", "expected_changes"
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
        cls,
        system: System,
        panel: Panel,
        columns: list[str],
        rows: int | None = None,
        last_estimated: pd.Timestamp | None = None,
    ) -> "FilterResults":
        """Shorter samples that are padded to the same number of `rows` share a program; see `Rows.of`."""
        padded_rows = Rows.of(system, panel, columns, rows, last_estimated)
        paths, observed = jax.tree.map(np.asarray, PATHS(widened(system), padded_rows))
        filled = _filled(system, len(columns))
        return cls(system, padded_rows, len(panel), paths.of_columns(filled), Columns(observed, filled))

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

    def under(self, system: System) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """What another system of its kind makes of these rows: each kind of states, padded, and the residuals."""
        paths, _ = PATHS(widened(system), self.rows)
        filled = _filled(system, self.padded_paths.innovations.shape[1])
        residuals = np.asarray(paths.scored_errors)[: self.length, filled]
        return {states: np.asarray(law.mean) for states, law in paths.laws.items()}, residuals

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


def _filled(system: System, n_columns: int) -> np.ndarray:
    """Where the data's own columns stand among the filter's."""
    return Padding.of(1, len(system.blocks[0].noise), can_share(system)).filled(n_columns)


def state_laws(system: System, rows: Rows) -> Paths:
    """For use inside other programs."""
    paths, _ = _paths(system, rows)
    return paths


def _paths(system: System, rows: Rows) -> tuple[Paths, Quantity]:
    space, n_columns = state_space(system, rows.exogenous), rows.observations.shape[1]
    observed = space.measurement.observed
    alone = (
        None if rows.alone is None else _alone(system, space, jnp.asarray(rows.alone), rows.exogenous.mixing)
    )
    space, shown = _as_the_filter_sees(system, space, jnp.asarray(rows.observations))
    space, values = mixed(space, shown, rows.exogenous.mixing)

    if rows.days is None or alone is None:
        smoothed, filtered, innovations = _filtered(system, space, values)
        alone, of_period = alone and _with_unseen(system, space, alone, filtered), None
    else:
        closing, period, is_latest = rows.days.closing, rows.days.period, rows.days.is_latest
        settled, latest, innovations = _filtered(system, space.on(closing), values[closing], is_latest)
        by_period = _either(is_latest, latest, settled), latest
        by_row = jax.tree.map(lambda array: array[period], by_period)
        # This period's close moves with each new day, so days lean on the one before, and are never revised.
        before = jax.tree.map(lambda array: array[jnp.maximum(period - 1, 0)], latest)
        anchors = _either(is_latest[period], before, by_row[0]), before
        of_days = [_with_unseen(system, space, alone, law) for law in anchors]
        smoothed, filtered = map(partial(_either, rows.days.is_day), of_days, by_row)
        alone, of_period, innovations = of_days[1], by_row[1], innovations[period]

    means, step = filtered.mean, space.transition
    next_means = step.intercept + jnp.einsum("...ij,...j->...i", step.matrix, means)
    paths = Paths(
        smoothed,
        filtered,
        alone,
        of_period,
        innovations[:, -n_columns:],
        smoothed_errors=shown[:, -n_columns:] - observed.at(smoothed.mean),
        filtered_errors=shown[:, -n_columns:] - observed.at(means),
        scored_errors=(values - space.measurement.observed.at(smoothed.mean))[:, -n_columns:],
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


def _alone(system: System, space: StateSpace, values: Array, mixing: Mixing | None) -> Normal:
    space, values = mixed(*_as_the_filter_sees(system, space, values), mixing)
    return cross_sectional_states(space, values, system.step)


def _filtered(
    system: System, space: StateSpace, values: Array, is_unsettled: np.ndarray | None = None
) -> tuple[Normal, Normal, Array]:
    """The smoothed and the filtered laws, and the standardised innovations. The smoother skips unsettled rows."""
    space, values, _ = differenced(space, values, system.persistence_by_column)
    seen = result = kalman_filter(space, values)
    if is_unsettled is not None:
        seen = result._replace(
            precisions=jnp.where(is_unsettled[:, None], 0, result.precisions),
            gains=jnp.where(is_unsettled[:, None, None], 0, result.gains),
        )
    own = slice(system.main.n_factors)
    smoothed, filtered = (
        Normal(law.mean[:, own], law.covariance[:, own, own])
        for law in (kalman_smoother(space, seen), result.states)
    )
    return smoothed, filtered, result.innovations * result.precisions**0.5


def _either(is_first: np.ndarray, first: Normal, second: Normal) -> Normal:
    return jax.tree.map(lambda one, other: jnp.where(is_first, one.T, other.T).T, first, second)


def _with_unseen(system: System, space: StateSpace, alone: Normal, of_period: Normal) -> Normal:
    """A row says nothing of an unseen factor. So it is a period's, moved as the shocks to the others move it."""
    if not system.unseen:
        return alone
    is_unseen, shocks = np.isin(np.arange(system.main.n_factors), system.unseen), space.transition.covariance
    seen, unseen = np.flatnonzero(~is_unseen), np.flatnonzero(is_unseen)
    responses = invert(shocks[np.ix_(seen, seen)]) @ shocks[np.ix_(seen, unseen)]
    means = of_period.mean[:, unseen] + (alone.mean - of_period.mean)[:, seen] @ responses
    spreads = alone.covariance * np.outer(~is_unseen, ~is_unseen) + of_period.covariance * np.outer(
        is_unseen, is_unseen
    )
    return Normal(alone.mean.at[:, unseen].set(means), spreads)


PATHS = Program(_paths, about="the filter", keeps=FEW)
