"""One family on one panel: the compiled problem together with its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.panel import Panel
from jaxaffine.data.yields import as_panel
from jaxaffine.estimation.optimiser import Landscape, compile_optimiser
from jaxaffine.estimation.problem import HESSIAN, OUTCOME, VALUE_AND_GRAD, Outcome, Problem, padded
from jaxaffine.execution.compilation import in_parallel
from jaxaffine.execution.precision import require_x64
from jaxaffine.models.family import BaseFamily, Layout, Setup
from jaxaffine.models.parameters import ParameterSpace


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    setup: Setup
    panel: Panel

    @classmethod
    def of(cls, family: BaseFamily, data: Any) -> "Task":
        require_x64()
        if not isinstance(family, BaseFamily):
            raise InputError(
                "The first argument must be a model family, such as Gaussian(factors=3), "
                f"not {type(family).__name__}."
            )
        panel = as_panel(data, family.series_names())
        setup = family.prepare(panel)
        return cls(
            Problem(family, Layout.of(panel), ParameterSpace.of(setup.parameters), regular=True), setup, panel
        )

    @property
    def columns(self) -> list[str]:
        return [*self.panel.yields, *self.problem.family.series_names()]

    @cached_property
    def data(self) -> tuple[Any, jax.Array]:
        """The context and the observations, as the compiled functions take them."""
        observations = self.panel.to_frame()[self.columns].to_numpy(float)
        return jax.device_put((dict(self.setup.context), padded(observations)))

    def start(self, guess: Mapping[str, Any] | None = None) -> np.ndarray:
        """The unconstrained vector of the family's own guess, with some values replaced by name."""
        space = self.problem.space
        own = np.concatenate([np.ravel(self.setup.parameters[name].initial) for name, _ in space.shapes])
        return space.unconstrain(space.overwritten(own.astype(float), guess or {}))

    def outcome(self, x: np.ndarray) -> tuple[Outcome, Outcome]:
        return jax.tree.map(np.asarray, OUTCOME(self.problem, x, self.data[0]))

    def landscape(self) -> Landscape:
        """The log-likelihood as a batch of one."""

        x, data = self.start(), self.data
        slope, curve = (program.compile(self.problem, x, *data) for program in (VALUE_AND_GRAD, HESSIAN))

        def value_and_grad(lanes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, gradient = slope(lanes[0], *data)
            return np.asarray(value)[None], np.asarray(gradient)[None]

        def hessian(lanes: np.ndarray) -> np.ndarray:
            return np.asarray(curve(lanes[0], *data))[None]

        return Landscape(value_and_grad, hessian, self.problem.space.edges(x))

    def compile(self) -> None:
        """The Hessian takes as long to compile as all the rest, so it gets a thread to itself."""
        x, data = self.start(), self.data

        def the_rest() -> None:
            VALUE_AND_GRAD.compile(self.problem, x, *data)
            compile_optimiser(1, len(x))
            OUTCOME.compile(self.problem, x, data[0])

        in_parallel(lambda: HESSIAN.compile(self.problem, x, *data), the_rest)
