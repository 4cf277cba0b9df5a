"""Bands from refits: how far each refitted model's table is from the true one, on the same data."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.model import Model
from jaxaffine.core.system import System
from jaxaffine.estimation.padding import widened
from jaxaffine.estimation.rows import Rows
from jaxaffine.estimation.states import FilterResults, state_laws
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.uncertainty.margins import Changes, Fan, Part, fan_of_variances, normal_fan

_DRAWS_AT_ONCE = 32


class Bootstrap(NamedTuple):
    """An `Uncertainty`: refits on samples from `truth`."""

    truth: System
    systems: System  # of those that converged, along the first axis
    x: np.ndarray
    failed: int

    def fan(self, part: Part, filter_results: FilterResults, states: str) -> Fan:
        errors = self._errors(part, filter_results, states)
        return normal_fan((errors**2).mean(0), part(filter_results.model), filter_results.law(states))

    def change_fan(self, part: Part, filter_results: FilterResults, states: str, changes: Changes) -> Fan:
        return fan_of_variances((changes.of_each(self._errors(part, filter_results, states)) ** 2).mean(0))

    def description(self) -> str:
        return (
            f"is symmetric, and as wide as the errors in a bias-corrected bootstrap of {len(self.x):,} refits"
        )

    def _errors(self, part: Part, filter_results: FilterResults, states: str) -> np.ndarray:
        truth = jax.tree.map(lambda array: array[None], self.truth)
        return _tables(part, states, self.systems, filter_results) - _tables(
            part, states, truth, filter_results
        )


def _tables(part: Part, states: str, systems: System, filter_results: FilterResults) -> np.ndarray:
    """What each of many systems makes of the same data: systems by dates by quantities."""
    count, tables = len(systems.main.sigma), []
    for first in range(0, count, _DRAWS_AT_ONCE):
        chosen = np.minimum(first + np.arange(_DRAWS_AT_ONCE), count - 1)
        batch = jax.tree.map(lambda array, chosen=chosen: array[chosen], systems)
        means = _DRAWN_STATES(states, widened(batch), filter_results.rows)
        tables.append(_DRAWN_PARTS(part, filter_results.rows.exogenous, batch.main, means))
    return np.concatenate(tables)[:count, : filter_results.length]


def _drawn_states(states: str, systems: System, rows: Rows) -> Array:
    return jax.lax.map(lambda system: state_laws(system, rows).law(states).mean, systems)


def _drawn_parts(part: Part, exogenous: Exogenous, models: Model, means: Array) -> Array:
    return jax.vmap(lambda model, means: part(exogenous.applied_to(model)).at(means))(models, means)


_DRAWN_STATES = Program(_drawn_states, static=1, about="the bands", keeps=FEW)
_DRAWN_PARTS = Program(_drawn_parts, about="the bands")
