"""Artificial data sets from a system, each a function of the seed and its own number alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.errors import InputError, require_count, require_seed
from jaxaffine.core.draws import MOST_STEPS, Draws, key_of
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.inversion import par_excess
from jaxaffine.core.kalman import error_variances
from jaxaffine.core.observations import Yields
from jaxaffine.core.schemes.normal import semidefinite_root
from jaxaffine.core.simulation import Schedule, simulate_paths, start_at
from jaxaffine.core.state_space import Normal, StateSpace
from jaxaffine.core.system import System, state_space
from jaxaffine.data.calendar import period_ends, period_numbers
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.limits import LIMITS
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.models.schemes import longest_step, schedule_for
from jaxaffine.unofficial import RUNS_ONCE

# A state that is not normal has no law to draw from, so it runs in from its mean for this many years.
_RUN_IN_YEARS = 100
_MOST_YEARS = 2000
_ERRORS, _STARTS = 4, 8  # streams of draws
_STATE_SPACE, _PAR_EXCESS = Program(state_space, options=RUNS_ONCE), Program(par_excess)


@dataclass(frozen=True, eq=False)
class Sampler:
    space: StateSpace
    schedule: Schedule
    rows: int
    seed: int
    system: System

    @classmethod
    def of(cls, system: System, rows: int, seed: int, exogenous: Mapping[str, np.ndarray] = {}) -> "Sampler":
        """The system's `exogenous` columns take the same path in every sample."""
        require_seed(seed)
        require_no_calendar(system.is_dated, "Drawing a panel")
        model = system.main
        space = jax.tree.map(np.asarray, _STATE_SPACE(system, Exogenous(series=dict(exogenous))))
        if not np.isfinite(space.first_state.mean).all():
            raise InputError(
                "The model is not stationary under P, so a sample has no law to start from. Make it revert."
            )
        run_in = 0
        if not model.is_gaussian:
            run_in = round(_RUN_IN_YEARS / system.step) if system.first_state is None else 0
            space = space._replace(
                first_state=space.first_state._replace(covariance=0 * space.first_state.covariance)
            )
        times = system.step * (run_in + np.arange(1, rows + 1))
        schedule = schedule_for(model, "P", times, longest_step(model, "P")).evenly()
        return cls(space, schedule, rows, seed, system)

    def draw(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The states and the observations of `count` samples: samples by dates by columns."""
        states, values = map(
            np.asarray,
            _SAMPLES(self.space, self.schedule, key_of(self.seed), first + np.arange(count)),
        )
        if (persistence := self.system.persistence_by_column) is not None:
            exact = np.asarray(self.space.measurement.observed.at(states))
            values = exact + _autoregressive(values - exact, np.asarray(persistence))
        if (portfolios := self.system.portfolios) is not None:  # their errors are zero
            values = values - (portfolios.at(values) - states) @ np.linalg.pinv(portfolios.loadings).T
        if self.system.inversion and self.system.inversion.coupons_per_year:
            values = values + np.asarray(_PAR_EXCESS(self.system, states))
        return states, values


def _autoregressive(independent: np.ndarray, persistence: np.ndarray) -> np.ndarray:
    """Errors of the same size: samples by dates by columns."""
    errors = independent.copy()
    for row in range(1, errors.shape[1]):
        errors[:, row] = persistence * errors[:, row - 1] + np.sqrt(1 - persistence**2) * errors[:, row]
    return errors


def sample_panel(
    system: System,
    columns: Sequence[str],
    frequency: str,
    rows: int,
    seed: int,
    number: int = 0,
    like: Panel | None = None,
) -> Panel:
    """One sample as a panel, whose arbitrary dates end in 2024. Exogenous columns follow `like`, then stay."""
    require_count("rows", rows, 2, min(round(_MOST_YEARS / system.step), LIMITS["periods"]))
    dates = period_ends(
        period_numbers(pd.DatetimeIndex(["2024-12-31"]), frequency)[0] + np.arange(1 - rows, 1), frequency
    )
    exogenous = {} if like is None else exogenous_like(system, like, rows)
    _, (values,) = Sampler.of(system, rows, seed, exogenous).draw(number, 1)
    table = pd.DataFrame(values, dates, list(columns)).assign(**exogenous)
    n_yields = len(cast(Yields, system.blocks[0]).noise)
    parts = table.iloc[:, :n_yields], table.iloc[:, n_yields:]
    coupons = system.inversion.coupons_per_year if system.inversion else 0
    return Panel(*parts, frequency, f"Simulated with seed {seed}", coupons_per_year=coupons)


def exogenous_like(system: System, panel: Panel, rows: int) -> dict[str, np.ndarray]:
    places = np.minimum(np.arange(rows), len(panel) - 1)
    return {name: panel.series[name].to_numpy()[places] for name in system.exogenous_columns}


def _samples(space: StateSpace, schedule: Schedule, key: Array, numbers: Array) -> tuple[Array, Array]:
    def normals(stream: int, number: Array, step: Array | int, count: int) -> Array:
        draws = Draws(key, number.astype(np.uint32), jnp.asarray(step, np.uint32)).stream(stream)
        pairs = jax.vmap(lambda slot: jnp.stack(draws.normals(2, slot)))(jnp.arange(-(-count // 2)))
        return pairs.ravel()[:count]

    def errors(number: Array, date: Array, state: Array) -> Array:
        deviations = jnp.sqrt(error_variances(space, Normal(state, 0 * covariance)))
        return deviations * normals(_ERRORS, number, date, len(deviations))

    mean, covariance = space.first_state
    root = semidefinite_root(covariance)[0]
    starts = jax.vmap(lambda number: mean + root @ normals(_STARTS, number, MOST_STEPS, len(mean)))(numbers)
    states = jnp.stack(simulate_paths(schedule, start_at(starts, len(numbers)), key, numbers).factors).T
    dates = jnp.arange(states.shape[1])
    noise = jax.vmap(jax.vmap(errors, (None, 0, 0)), (0, None, 0))(numbers, dates, states)
    return states, space.measurement.observed.at(states) + noise


_SAMPLES = Program(_samples, about="the simulator")
