"""The estimators that maximise a criterion, from several starts and in one step or more."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.estimation.criteria import HESSIAN, SCORES, VALUE, VALUE_AND_GRAD, landscape, lanes
from jaxaffine.estimation.estimator import Equations, Estimate, Estimator, Search
from jaxaffine.estimation.optimiser import Optimum, compile_optimiser, maximise
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import IMPLIED, Specification


@dataclass(frozen=True)
class Maximiser(Estimator):
    """A subclass gives `terms`. Unless it says otherwise, their sum is the criterion and the log-likelihood."""

    @abstractmethod
    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        """Each date's log-likelihood given the dates before it, or whatever else has its score as gradient."""

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        return self.terms(specification, x, data).sum()

    def step_llf(self, problem: Problem, optima: Sequence[Optimum]) -> list[float]:
        """Each step's log-likelihood. A criterion that is anything more or else must say so here."""
        return [float(optimum.value) for optimum in optima]

    def as_likelihood(self) -> "Maximiser":
        """The estimator whose criterion is the log-likelihood and nothing else, for `likelihood`."""
        return self

    def no_start(self) -> str:
        """The message for when the criterion has no value at any start."""
        return (
            "The model has no likelihood at the initial values. Check that its dynamics are stationary "
            "there, that its variances are positive, and that it has a shock for each exactly observed series."
        )

    def value_at(self, problem: Problem, x: np.ndarray) -> float:
        return float(VALUE(self, problem.specification, x, problem.data))

    def compile(self, problem: Problem) -> None:
        """Each program compiles while the next is traced."""
        x = problem.start()
        IMPLIED.prepare(problem.specification, x, problem.data.context)
        for program in (VALUE_AND_GRAD, HESSIAN):
            program.prepare(self, problem.specification, x, problem.data)
        compile_optimiser(1, len(x))

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        """Climb from the user's guesses, else from the family's, and keep the best sound maximum."""
        starts, reserve = list(search.guesses), []
        if not starts:
            starts = [problem.start(guess) for guess in [None, *problem.setup.starts]]
            reserve = [problem.start(guess) for guess in problem.setup.reserve]
        search.progress("Compiling")
        self.compile(problem)

        found: list[Estimate] = []
        for number, start in enumerate(starts + reserve, start=1):
            if number > len(starts) and any(estimate.is_sound for estimate in found):
                break

            def show(value: np.ndarray, number: int = number) -> None:
                search.progress(
                    f"Start {number} of {max(number, len(starts))}: log-likelihood {value[0]:,.2f}"
                )

            (optima,) = self._climb([problem], start, search.max_iterations, show)
            if np.isfinite(optima[-1].value):
                found.append(self.estimate_from(problem, optima))
        if not found:
            raise InputError(self.no_start())
        return max(found, key=lambda each: (each.converged, each.is_sound, *np.round(each.step_criteria, 4)))

    def refit(
        self, problems: Sequence[Problem], start: np.ndarray, hessian: np.ndarray | None = None
    ) -> list[Estimate]:
        """Side by side, in lanes. The `hessian` saves each lane its first."""
        width = lanes()
        estimates: list[Estimate] = []
        for first in range(0, len(problems), width):
            group = list(problems[first : first + width])
            filled = group + group[-1:] * (width - len(group))  # so that every batch shares one program
            found = self._climb(filled, start, self.refit_iterations, hessian=hessian)
            estimates += map(self.estimate_from, group, found)
        return estimates

    def _climb(
        self,
        problems: Sequence[Problem],
        start: np.ndarray,
        max_iterations: int,
        show: Callable[[np.ndarray], None] | None = None,
        hessian: np.ndarray | None = None,
    ) -> list[list[Optimum]]:
        """By problem and step. Each step moves its own parameters, on its own columns, from where the last ended."""
        steps, optima = problems[0].steps, []
        x = np.tile(start, (len(problems), 1))
        for step in steps:
            optimum = maximise(
                landscape(self, problems, step.columns),
                x,
                free=step.parameters,
                max_iterations=max_iterations,
                progress=show,
                hessian=hessian if len(steps) == 1 else None,
            )
            optima.append(optimum)
            x = optimum.x
        return [[optimum.lane(lane) for optimum in optima] for lane in range(len(problems))]

    def estimate_from(self, problem: Problem, optima: list[Optimum]) -> Estimate:
        point = self.point(problem, optima[-1].x)
        at_bound = np.any([optimum.at_bound for optimum in optima], axis=0)

        def scores(columns: np.ndarray) -> np.ndarray:
            every_row = SCORES(self, problem.specification, point.x, problem.data_of(columns))
            return np.asarray(every_row)[: len(problem.panel)]

        return Estimate(
            estimator=self,
            point=point,
            equations=[
                Equations(step.parameters & ~at_bound, optimum.hessian, partial(scores, step.columns))
                for step, optimum in zip(problem.steps, optima, strict=True)
            ],
            step_criteria=[float(optimum.value) for optimum in optima],
            step_llf=self.step_llf(problem, optima),
            at_bound=at_bound,
            converged=all(optimum.converged for optimum in optima),
            iterations=sum(int(optimum.iterations) for optimum in optima),
            objection=problem.family.objection(point.derived),
        )
