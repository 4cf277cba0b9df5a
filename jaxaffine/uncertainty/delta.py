"""The delta method: the covariance of the parameters, carried on by exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.core.observations import MAIN
from jaxaffine.core.system import System
from jaxaffine.estimation.padding import widened
from jaxaffine.estimation.rows import Rows
from jaxaffine.estimation.specification import Point
from jaxaffine.estimation.states import PATHS, FilterResults, state_laws
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.margins import Changes, Fan, Part, fan_of_variances, normal_fan

_Tree = TypeVar("_Tree")
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Delta:
    """An `Uncertainty`."""

    covariance: Covariance
    sensitivity: System  # see `Point`

    def fan(self, part: Part, filter_results: FilterResults, states: str) -> Fan:
        variances = self.covariance.variances(
            self.slopes(part, filter_results, states)[:, : filter_results.length]
        )
        return normal_fan(variances, part(filter_results.model), filter_results.law(states))

    def change_fan(self, part: Part, filter_results: FilterResults, states: str, changes: Changes) -> Fan:
        return fan_of_variances(
            self.covariance.variances(changes.of_each(self.slopes(part, filter_results, states)))
        )

    def description(self) -> str:
        return "is the delta method's: symmetric, and too narrow for premia and expected rates"

    def slopes(
        self,
        part: Part,
        filter_results: FilterResults,
        states: str,
        of_model: Model | None = None,
        curve: str = MAIN,
    ) -> np.ndarray:
        """A table's derivatives: parameters by padded rows by quantities. `of_model` replaces the model's own."""
        at = filter_results.system.curves[curve], filter_results.padded_means(states)
        moves = of_model or self.sensitivity.curves[curve], self.state_slopes(filter_results)[states]
        return np.asarray(_PART_SLOPES(part, filter_results.rows.exogenous, at, moves))

    def state_slopes(self, filter_results: FilterResults) -> dict[str, np.ndarray]:
        """By kind of states. They cost a pass of the filter for each parameter, and every band needs them."""
        if self not in filter_results.memo:
            slopes = _STATE_SLOPES(
                widened(filter_results.system), widened(self.sensitivity), filter_results.rows
            )
            filter_results.memo[self] = jax.tree.map(np.asarray, slopes)
        return filter_results.memo[self]

    def jacobian(self, function: Callable[[System], AnyArray], system: System) -> np.ndarray:
        """A function's derivatives, with the unconstrained parameter on the last axis."""
        slopes = jax.jit(lambda *both: slopes_of(function, *both))(system, self.sensitivity)
        return np.moveaxis(np.asarray(slopes), 0, -1)


def prepare_bands(point: Point, rows: Rows) -> None:
    """Start compiling the states and their slopes, ahead of the estimate."""
    _STATE_SLOPES.prepare(widened(point.system), widened(point.sensitivity), rows)
    PATHS.prepare(widened(point.system), rows)


def slopes_of(function: Callable[[_Tree], _Result], at: _Tree, sensitivity: _Tree) -> _Result:
    """Derivatives in the parameters, on the first axis, of a function of what they determine."""
    return jax.vmap(lambda tangent: jax.jvp(function, (at,), (tangent,))[1])(sensitivity)


def _state_slopes(system: System, sensitivity: System, rows: Rows) -> dict[str, Array]:
    def means(system: System) -> dict[str, Array]:
        return {states: law.mean for states, law in state_laws(system, rows).laws.items()}

    return slopes_of(means, system, sensitivity)


def _part_slopes(
    part: Part, exogenous: Exogenous, at: tuple[Model, Array], moves: tuple[Model, Array]
) -> Array:
    """The parameters move a table through its model and through the estimated states."""

    def table(moved: tuple[Model, Array]) -> Array:
        model, means = moved
        return part(exogenous.applied_to(model)).at(means)

    return slopes_of(table, at, moves)


_STATE_SLOPES = Program(_state_slopes, about="the bands", keeps=FEW)
_PART_SLOPES = Program(_part_slopes, about="the bands")
