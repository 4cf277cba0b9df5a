"""The delta method: the covariance of the parameters, carried on by derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np

from jaxaffine.core.model import AnyArray, Model
from jaxaffine.core.observations import MAIN
from jaxaffine.core.system import System
from jaxaffine.estimation.states import FilterResults
from jaxaffine.execution.trees import stacked
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.margins import Changes, Fan, Part, fan_of_variances, normal_fan

_Tree = TypeVar("_Tree")
_STEP = 1e-4  # as a share of a parameter's standard error, were the others known
_LARGEST_MOVE = 1e-4  # of any number, as a share of its size or of one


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
        model, means = filter_results.system.curves[curve], filter_results.padded_means(states)
        moves = of_model or self.sensitivity.curves[curve], self.state_slopes(filter_results)[states]

        def table(at: tuple[Model, np.ndarray]) -> AnyArray:
            """The parameters move it through its model and through the estimated states."""
            return part(filter_results.rows.exogenous.applied_to(at[0])).at(at[1])

        return self.slopes_of(table, (model, means), moves)

    def state_slopes(self, filter_results: FilterResults) -> dict[str, np.ndarray]:
        """By kind of states. They cost two passes of the filter for each parameter, and every band needs them."""
        if self not in filter_results.memo:
            filter_results.memo[self] = self.slopes_of(
                filter_results.means_under, filter_results.system, self.sensitivity
            )
        return filter_results.memo[self]

    def jacobian(self, function: Callable[[System], AnyArray], system: System) -> np.ndarray:
        """A function's derivatives, with the unconstrained parameter on the last axis."""
        return np.moveaxis(self.slopes_of(function, system, self.sensitivity), 0, -1)

    def slopes_of(self, function: Callable[[_Tree], Any], at: _Tree, sensitivity: _Tree) -> Any:
        """Derivatives in the parameters, on the first axis, of a function of what they determine.

        They are central differences, which need no program of their own.
        """
        leaves, structure = jax.tree.flatten(at)
        moves = [np.asarray(move) for move in jax.tree.leaves(sensitivity)]
        scales = self.covariance.scales
        shares = [
            (move / np.maximum(np.abs(leaf), 1)).reshape(len(move), -1)
            for leaf, move in zip(leaves, moves, strict=True)
        ]
        longest = _LARGEST_MOVE / np.maximum(np.abs(np.hstack(shares)).max(1), 1e-30)
        steps = np.minimum(_STEP * np.where(scales > 0, scales, 1), longest)

        def slope(k: int) -> Any:
            up, down = (
                function(
                    jax.tree.unflatten(
                        structure, [leaf + step * move[k] for leaf, move in zip(leaves, moves, strict=True)]
                    )
                )
                for step in (steps[k], -steps[k])
            )
            return jax.tree.map(
                lambda up, down: (np.asarray(up) - np.asarray(down)) / (2 * steps[k]), up, down
            )

        return stacked(map(slope, range(len(steps))))
