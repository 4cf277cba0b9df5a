"""The delta method: the covariance of the parameters, carried on by exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import Array

from jaxaffine.core.model import AnyArray, Model
from jaxaffine.core.system import Given, System
from jaxaffine.estimation.specification import Point
from jaxaffine.estimation.states import PATHS, History, Rows, state_means
from jaxaffine.execution.compilation import Program
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.margins import Fan, Part, normal_fan

_Tree = TypeVar("_Tree")


@dataclass(frozen=True, eq=False)
class Delta:
    """An `Uncertainty`."""

    covariance: Covariance
    sensitivity: System  # see `Point`
    # By history and kind of states. They cost a pass of the filter for each parameter, and every band needs them.
    _state_slopes: WeakKeyDictionary[History, dict[str, Array]] = field(
        default_factory=WeakKeyDictionary, init=False, repr=False
    )

    def fan(self, part: Part, history: History, states: str) -> Fan:
        known = self._state_slopes.setdefault(history, {})
        if states not in known:
            known[states] = _STATE_SLOPES(states, history.system, self.sensitivity, history.rows)
        means = history.padded_means(states)
        at, moves = (history.system.models[0], means), (self.sensitivity.models[0], known[states])
        slopes = _PART_SLOPES(part, history.rows.given, at, moves)
        variances = self.covariance.variances(np.asarray(slopes)[:, : history.length])
        return normal_fan(variances, part(history.model), history.law(states))

    def caveat(self, confidence: float) -> str:
        return (
            f"Bands aim at {confidence:.0%}, by the delta method, and are too narrow: in simulations of the "
            "default model, 90% bands held the true ten-year premium on only 79% of dates in samples of "
            "44 years, and on 73% in 20 years."
        )

    def jacobian(self, function: Callable[[System], AnyArray], system: System) -> np.ndarray:
        """A function's derivatives, with the unconstrained parameter on the last axis."""
        slopes = jax.jit(lambda *both: _slopes(function, *both))(system, self.sensitivity)
        return np.moveaxis(np.asarray(slopes), 0, -1)

    def __reduce__(self) -> tuple[type, tuple[Covariance, System]]:
        return Delta, (self.covariance, self.sensitivity)  # weak references cannot be pickled


def prepare_bands(point: Point, rows: Rows, states: str) -> None:
    """Start compiling the states and their slopes, ahead of the estimate."""
    _STATE_SLOPES.prepare(states, point.system, point.sensitivity, rows)
    PATHS.prepare(point.system, rows)


def _slopes(function: Callable[[_Tree], AnyArray], at: _Tree, sensitivity: _Tree) -> Array:
    """Derivatives in the parameters, on the first axis, of a function of what they determine."""
    return jax.vmap(lambda tangent: jax.jvp(function, (at,), (tangent,))[1])(sensitivity)


def _state_slopes(states: str, system: System, sensitivity: System, rows: Rows) -> Array:
    return _slopes(lambda system: state_means(states, system, rows), system, sensitivity)


def _part_slopes(part: Part, given: Given, at: tuple[Model, Array], moves: tuple[Model, Array]) -> Array:
    """The parameters move a table through its model and through the estimated states."""

    def table(moved: tuple[Model, Array]) -> Array:
        model, means = moved
        return part(given.applied_to(model)).at(means)

    return _slopes(table, at, moves)


_STATE_SLOPES = Program(_state_slopes, static=1)
_PART_SLOPES = Program(_part_slopes, static=1)
