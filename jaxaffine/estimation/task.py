"""One family on one panel: the compiled problem together with its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import under
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.data.yields import as_panel
from jaxaffine.estimation.methods import Method
from jaxaffine.estimation.optimiser import Landscape, compile_optimiser
from jaxaffine.estimation.problem import (
    HESSIAN,
    OUTCOME,
    SCORES,
    TIMES,
    VALUE_AND_GRAD,
    WEIGHTS,
    Outcome,
    Problem,
    padded,
)
from jaxaffine.execution.precision import require_x64
from jaxaffine.families.base import Layout, Setup, Step
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.families.registry import read_family
from jaxaffine.models.jumps import clock, has_dates


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    setup: Setup
    panel: Panel
    rows: int | None = None  # to pad the data to, so that shorter samples share a program
    method: Method = field(default_factory=Method)

    @classmethod
    def of(cls, family: Any, data: Any, method: Method | None = None, rows: int | None = None) -> "Task":
        require_x64()
        family, method = read_family(family), method or Method()
        panel = as_panel(data, family.series_names(), par=method.inverts)
        if panel.yields.empty:
            raise InputError(
                "The data hold other series but no yields. Name a yield too, as in --column 10Y=HEADING."
            )
        setup, layout = family.prepare(panel), Layout.of(panel)
        if method.inverts:
            n_columns = len(layout.labels) + len(family.series_names())
            setup = _for_inversion(setup, all_exact=n_columns == len(family.factor_names(layout)))
        task = cls(
            Problem(family, layout, ParameterSpace.of(setup.parameters), setup.fingerprint),
            setup,
            panel,
            rows,
            method,
        )
        starts = [task.start(guess) for guess in [None, *setup.starts]]  # checked before anything compiles
        if setup.regular is not None and not method.inverts:
            return replace(task, problem=task.problem._replace(regular=setup.regular))

        # A nudge tells the zeros that are the model's own from those that are only first guesses.
        nudged = task.outcome(starts[0] + 1e-3 * np.cos(np.arange(len(starts[0]))))[0].system
        inversion = method.inversion(nudged, panel, task.columns)
        regular = _is_regular(task.outcome(starts[0])[0].system) and not inversion
        task = replace(task, problem=task.problem._replace(regular=regular, inversion=inversion))
        if nudged.models[0].time is None:
            return task
        if not has_dates(nudged.models[0]):
            raise InputError(
                "The jumps' dates are years from today, and data need the dates themselves. Give those."
            )
        return task.with_context({TIMES: clock(panel.dates)})

    def with_context(self, more: Mapping[str, Any]) -> "Task":
        return replace(self, setup=self.setup._replace(context={**self.setup.context, **more}))

    def on(self, observations: np.ndarray) -> "Task":
        """The same task, context included, on other values of the same columns and dates."""
        table, n_yields = (
            pd.DataFrame(observations, self.panel.dates, self.columns),
            len(self.panel.maturities),
        )
        task = replace(
            self, panel=replace(self.panel, yields=table.iloc[:, :n_yields], series=table.iloc[:, n_yields:])
        )
        vars(task)["observations"] = observations
        return task

    def __getstate__(self) -> dict[str, Any]:
        # A JAX array would turn 32-bit on a worker that has not set the mode yet.
        return {name: value for name, value in vars(self).items() if name != "data"}

    def with_method(self, method: str, resolution: int = 1) -> "Task":
        """The same inverted states under another density."""
        assert self.problem.inversion
        inversion = replace(self.problem.inversion, method=method, resolution=resolution)
        return replace(self, problem=self.problem._replace(inversion=inversion), method=Method(method))

    def with_plain_filter(self) -> "Task":
        return replace(self, problem=self.problem._replace(regular=False))

    @property
    def columns(self) -> list[str]:
        return [*self.panel.yields, *self.problem.family.series_names()]

    @property
    def steps(self) -> list[Step]:
        """The family's steps, then the last: all other parameters on all columns."""
        steps, left = [], np.ones(len(self.problem.space.names), bool)
        for parameters, columns in [*self.setup.steps, Step(left, np.ones(len(self.columns), bool))]:
            steps.append(Step(parameters & left, columns))
            left = left & ~parameters
        return steps

    @cached_property
    def observations(self) -> np.ndarray:
        return self.panel.to_frame()[self.columns].to_numpy(float)

    @property
    def used(self) -> np.ndarray:
        """Marks the dates that the estimate rests on."""
        seen = np.isfinite(self.observations)
        return seen[:, self.problem.inversion.exact].all(1) if self.problem.inversion else seen.any(1)

    @cached_property
    def data(self) -> tuple[Any, jax.Array]:
        """The context and the observations, as the compiled functions take them."""
        return jax.device_put((dict(self.setup.context), padded(self.observations, self.rows)))

    def start(self, guess: Mapping[str, Any] | None = None) -> np.ndarray:
        """The unconstrained vector of the family's own guess, with some values replaced by name."""
        space = self.problem.space
        own = np.concatenate([np.ravel(self.setup.parameters[name].initial) for name, _ in space.shapes])
        return space.unconstrain(space.overwritten(own.astype(float), guess or {}))

    def outcome(self, x: np.ndarray) -> tuple[Outcome, Outcome]:
        """What follows from the parameters, and its derivatives."""
        outcomes = jax.tree.map(np.asarray, OUTCOME(*self._of_outcome(x)))
        outcome, derivatives = (
            each._replace(system=each.system.inverted(self.problem.inversion)) for each in outcomes
        )
        return outcome, derivatives

    def scores(self, x: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(SCORES(self.problem._replace(regular=False), x, *self._only(columns)))[
            : len(self.panel)
        ]

    def landscape(self, columns: np.ndarray) -> Landscape:
        """The log-likelihood of these columns, as a batch of one."""
        x, data = self.start(), self._only(columns)
        slope, curve = (program.compile(self.problem, x, *data) for program in (VALUE_AND_GRAD, HESSIAN))

        def value_and_grad(lanes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, gradient = slope(lanes[0], *data)
            return np.asarray(value)[None], np.asarray(gradient)[None]

        def hessian(lanes: np.ndarray) -> np.ndarray:
            return np.asarray(curve(lanes[0], *data))[None]

        return Landscape(value_and_grad, hessian, self.problem.space.edges(x))

    def compile(self) -> None:
        """Start on all that a search needs. Each program compiles while the next is traced."""
        x, data = self.start(), self.data
        if self.problem.family.by_regression:
            return

        OUTCOME.prepare(*self._of_outcome(x))
        for program in (VALUE_AND_GRAD, HESSIAN):
            program.prepare(self.problem, x, *data)
        compile_optimiser(1, len(x))

    def _of_outcome(self, x: np.ndarray) -> tuple[Any, ...]:
        """Every estimator shares one program for the outcome."""
        context = {name: value for name, value in self.data[0].items() if name not in (TIMES, WEIGHTS)}
        return Problem(*self.problem[:4]), x, context

    def _only(self, columns: np.ndarray) -> tuple[Any, jax.Array]:
        if columns.all():
            return self.data
        return self.data[0], jax.device_put(padded(np.where(columns, self.observations, np.nan), self.rows))


def _for_inversion(setup: Setup, all_exact: bool) -> Setup:
    """Every step would need all the exact columns, so there is just one; and no column may be left to have noise."""
    parameters = dict(setup.parameters)
    if all_exact and "noise" in parameters:
        parameters["noise"] = replace(parameters["noise"], fixed=True)
    return setup._replace(parameters=parameters, steps=())


def _is_regular(system: System) -> bool:
    """Whether the fast filters apply. This also checks that the curves share their state's law."""
    first = system.models[0]
    for other in system.models[1:]:
        laws = (
            jax.tree.leaves((model.drift_p, model.sigma, model.alpha, under(model, "P").jumps, model.beta))
            for model in (first, other)
        )
        if len(first.jumps) != len(other.jumps) or not all(
            np.allclose(*pair) for pair in zip(*laws, strict=False)
        ):
            raise InputError(
                "Curves share one state, so they need the same dynamics under P and the same volatility."
            )
    blocks: Any = system.blocks
    noisy = all((block.noise > 0).all() and block.noise_loadings is None for block in blocks)
    spreads = [first.sigma * (1 if first.beta is not None else first.alpha), *(system.first_state or ())[1:]]
    return (
        noisy
        and first.time is None
        and all(np.linalg.matrix_rank(spread) == first.n_factors for spread in spreads)
    )
