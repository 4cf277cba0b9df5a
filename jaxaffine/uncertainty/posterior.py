"""Bands from the posterior: each draw of the parameters has its own path of the state, which is drawn too."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.model import Model
from jaxaffine.core.schemes.normal import semidefinite_root
from jaxaffine.core.system import System
from jaxaffine.estimation.padding import widened
from jaxaffine.estimation.rows import Rows
from jaxaffine.estimation.states import FilterResults, state_laws
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.uncertainty.margins import Changes, Fan, Outcome, Part
from jaxaffine.uncertainty.percentiles import fan_by_rows, fan_of_draws

USUAL_DRAWS = 4000


def require_extra(module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f'{purpose} needs {module}. Install the extra: pip install ".[posterior]".')


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `Draws` that the chains made, with their diagnostics."""

    names: list[str]  # the rows of the parameter table, and then any other free parameters
    values: np.ndarray  # (n_chains, n_draws, n_names)
    r_hat: np.ndarray  # (n_names,); NaN for a constant
    effective: np.ndarray  # (n_names,): the effective number of draws
    diverged: np.ndarray  # (n_chains, n_draws)
    energy: np.ndarray  # (n_chains, n_draws)
    gradients: int  # with the warm-up's
    systems: System  # at evenly spaced draws, along the first axis

    @property
    def count(self) -> int:
        return self.diverged.size

    def fan(self, part: Part, filter_results: FilterResults, states: str) -> Fan:
        errors_on = self._errors(part, filter_results, states, draws_states=True)
        cells = (
            len(self.systems.main.sigma)
            * part(filter_results.model).at(filter_results.law(states).mean).shape[1]
        )
        return fan_by_rows(errors_on, len(filter_results.rows.observations), filter_results.length, cells)

    def change_fan(self, part: Part, filter_results: FilterResults, states: str, changes: Changes) -> Fan:
        return fan_of_draws(changes.of_costly(self._errors(part, filter_results, states, draws_states=False)))

    def outcomes(self, outcome: Outcome, arrays: Any, filter_results: FilterResults, most: int) -> np.ndarray:
        systems = spread_evenly(self.systems, most)
        return np.asarray(_OUTCOMES(outcome, arrays, systems, filter_results.rows, filter_results.length - 1))

    def description(self) -> str:
        return "spans the posterior's draws of the parameters and the state"

    def _errors(
        self, part: Part, filter_results: FilterResults, states: str, draws_states: bool
    ) -> Callable[[np.ndarray], np.ndarray]:
        """From the numbers of some rows to each draw's table less the estimate: rows by quantities by draws."""
        key, exogenous, models = (
            (self, states, draws_states),
            filter_results.rows.exogenous,
            self.systems.main,
        )
        if key not in filter_results.memo:
            shocks = np.random.RandomState(0).standard_normal((len(models.sigma), models.n_factors))
            filter_results.memo[key] = np.asarray(
                _DRAWN_STATES(states, widened(self.systems), draws_states * shocks, filter_results.rows)
            )
        paths = filter_results.memo[key]
        estimate = np.asarray(part(filter_results.model).at(filter_results.law(states).mean))

        def errors_on(rows: np.ndarray) -> np.ndarray:
            tables = np.asarray(_TABLES(part, exogenous.on(rows), models, paths[:, rows]))
            return np.moveaxis(tables - estimate[np.minimum(rows, filter_results.length - 1)], 0, -1).copy()

        return errors_on


def spread_evenly(draws: Any, most: int) -> Any:
    """At most so many of those along the first axis of each array."""
    count = len(jax.tree.leaves(draws)[0])
    chosen = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    return jax.tree.map(lambda array: array[chosen], draws)


def _drawn_states(states: str, systems: System, shocks: Array, rows: Rows) -> Array:
    """A band is of each date alone, so one shock may serve all dates. That keeps its edges smooth."""

    def path(draw: tuple[System, Array]) -> Array:
        system, shock = draw
        law = state_laws(system, rows).law(states)
        return law.mean + jax.vmap(semidefinite_root)(law.covariance)[0] @ shock

    return jax.lax.map(path, (systems, shocks))


def _tables(part: Part, exogenous: Exogenous, models: Model, paths: Array) -> Array:
    return jax.lax.map(lambda draw: part(exogenous.applied_to(draw[0])).at(draw[1]), (models, paths))


def _outcomes(outcome: Outcome, arrays: Any, systems: System, rows: Rows, last: int) -> Array:
    def of(system: System) -> Array:
        now = jax.tree.map(lambda array: array[last], state_laws(widened(system), rows).filtered)
        return outcome(system, now, arrays)

    return jax.lax.map(of, systems)


_DRAWN_STATES = Program(_drawn_states, static=1, about="the bands", keeps=FEW)
_TABLES = Program(_tables, about="the bands")
_OUTCOMES = Program(_outcomes, static=1)
