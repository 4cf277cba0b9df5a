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
from jaxaffine.execution.workers import map_shards
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.margins import Changes, Fan, Part, fan_of_variances, normal_fan

_Tree = TypeVar("_Tree")
_ALL = slice(None)
_STEP = 1e-4  # as a share of a parameter's standard error, were the others known
_LONGEST_STEP = 1e-5  # more for a parameter in large units, by the size of the numbers that it moves


@dataclass(frozen=True, eq=False)
class Delta:
    """An `Uncertainty`."""

    covariance: Covariance
    sensitivity: System  # see `Point`
    is_rough: bool = False  # its slopes then have four digits and not nine, for half the work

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
        rows: np.ndarray | slice = _ALL,
    ) -> np.ndarray:
        """A table's derivatives: parameters by padded rows by quantities. `of_model` replaces the model's own."""
        model, means = filter_results.system.curves[curve], filter_results.padded_means(states)[rows]
        moves = of_model or self.sensitivity.curves[curve], self.state_slopes(filter_results)[states][:, rows]
        exogenous = filter_results.rows.exogenous.on(rows)

        def table(at: tuple[Model, np.ndarray]) -> AnyArray:
            """The parameters move it through its model and through the estimated states."""
            return part(exogenous.applied_to(at[0])).at(at[1])

        return self.slopes_of(table, (model, means), moves)

    def state_slopes(self, filter_results: FilterResults) -> dict[str, np.ndarray]:
        """By kind of states."""
        return self._filter_slopes(filter_results)[0]

    def residual_slopes(self, filter_results: FilterResults) -> np.ndarray:
        """At the smoothed states: parameters by rows by columns."""
        return self._filter_slopes(filter_results)[1]

    def _filter_slopes(self, filter_results: FilterResults) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """They cost passes of the filter for each parameter, and no covariance changes them."""
        key = id(self.sensitivity), self.is_rough
        if key not in filter_results.memo:
            slopes = self.slopes_of(filter_results.under, filter_results.system, self.sensitivity, map_shards)
            filter_results.memo[key] = self.sensitivity, slopes
        return filter_results.memo[key][1]

    def jacobian(self, function: Callable[[System], AnyArray], system: System) -> np.ndarray:
        """A function's derivatives, with the unconstrained parameter on the last axis."""
        return np.moveaxis(self.slopes_of(function, system, self.sensitivity), 0, -1)

    def slopes_of(
        self, function: Callable[[_Tree], Any], at: _Tree, sensitivity: _Tree, mapping: Any = map
    ) -> Any:
        """Derivatives in the parameters, on the first axis, of a function of what they determine.

        They are differences, which need no program of their own.
        """
        leaves, structure = jax.tree.flatten(at)
        moves = [np.asarray(move) for move in jax.tree.leaves(sensitivity)]
        scales = self.covariance.scales
        shares = np.hstack(
            [
                (move / (np.abs(leaf) + 1e-3)).reshape(len(move), -1)
                for leaf, move in zip(leaves, moves, strict=True)
            ]
        )
        longest = _LONGEST_STEP / np.clip(100 * np.abs(shares).max(1), 1e-30, 1)
        steps = np.minimum(_STEP * np.where(scales > 0, scales, 0.1), longest)

        def after(k: int, step: float) -> Any:
            moved = [leaf + step * move[k] for leaf, move in zip(leaves, moves, strict=True)]
            return jax.tree.map(np.asarray, function(jax.tree.unflatten(structure, moved)))

        def slope(k: int) -> Any:
            start, length = (here, steps[k]) if self.is_rough else (after(k, -steps[k]), 2 * steps[k])
            return jax.tree.map(lambda up, down: (up - down) / length, after(k, steps[k]), start)

        here = after(0, 0.0) if self.is_rough else None
        return stacked(mapping(slope, range(len(steps))))
