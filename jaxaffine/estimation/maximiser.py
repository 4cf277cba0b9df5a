"""The estimators that maximise a criterion, from several starts and in one step or more."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.estimation.batches import batch_size
from jaxaffine.estimation.criteria import (
    HESSIAN,
    ROUND,
    SCORES,
    VALUE_AND_GRAD,
    VALUE_ONCE,
    landscape,
    landscape_on_device,
)
from jaxaffine.estimation.differences import LONG, USUAL, is_felt
from jaxaffine.estimation.estimator import Equations, Estimate, Estimator, Progress, Search
from jaxaffine.estimation.optimiser import Landscape, Optimum, maximise
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.rounds import Round, prepare_rounds
from jaxaffine.estimation.search import best_of, climbed_widely, usual_limit
from jaxaffine.estimation.specification import IMPLIED, Specification
from jaxaffine.estimation.starts import random_starts
from jaxaffine.execution.workers import map_shards

Item = TypeVar("Item")

_HESSIAN_ERROR = 1e-4  # a standard error has half of it


@dataclass(frozen=True)
class Maximiser(Estimator):
    """A subclass gives `terms`. Unless it says otherwise, their sum is the criterion and the log-likelihood."""

    @abstractmethod
    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        """Each date's log-likelihood given the dates before it, or whatever else has its score as gradient."""

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        return self.terms(specification, x, data).sum()

    def hessian(self, specification: Specification, x: Array, data: Data) -> Array:
        # Through the program, so that the gradient is traced once for both.
        return jax.jacfwd(lambda x: VALUE_AND_GRAD(self, specification, x, data)[1])(x)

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
        return float(VALUE_ONCE(self, problem.specification, x, problem.data))

    def compile(self, problem: Problem) -> None:
        """Each program compiles while the next is traced."""
        x = problem.start()
        IMPLIED.prepare(problem.specification, x, problem.context)
        if self._climbs_on_device(problem):
            HESSIAN.prepare(self, problem.specification, x, problem.data)
            ROUND.prepare(self, problem.specification, Round.staying_at(x[None]), problem.data)
        else:
            VALUE_AND_GRAD.prepare(self, problem.specification, x, problem.data)
            prepare_rounds(x[None])

    def has_fast_hessian(self, problem: Problem) -> bool:
        """Whether the exact one costs far less than differences, once it is compiled."""
        return False

    def _climbs_on_device(self, problem: Problem) -> bool:
        return problem.is_one_of_many and self.has_fast_hessian(problem)

    def landscape(
        self, problems: Sequence[Problem], columns: np.ndarray, near: np.ndarray | None = None
    ) -> Landscape:
        if len(problems) > 1 or self._climbs_on_device(problems[0]):
            return landscape_on_device(self, problems, columns)
        return landscape(self, problems[0], columns, near=near)

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        """Climb from the user's guesses, else from the family's, and keep the best sound maximum."""
        own = list(search.guesses) or problem.own_starts()
        self.compile(problem)
        climb = partial(self._climb_each, problem, search, _Tally(search.progress), own[0])
        if search.starts or (problem.family.needs_wide_search and not search.guesses):
            limit = usual_limit(problem.first_system.main.n_factors, len(problem.panel))
            found = climbed_widely(climb, own, self._random_starts(problem, own, search.seed), search, limit)
        else:
            found = climb(own, -np.inf)
            for guess in () if search.guesses else problem.setup.reserve:
                if not any(each and each.is_sound for each in found):
                    found += climb([problem.start(guess)], -np.inf)
        if not any(found):
            raise InputError(self.no_start())
        best = best_of(found, search)
        return best if search.is_first_pass else self._sharpened(problem, best, search)

    def _sharpened(self, problem: Problem, best: Estimate, search: Search) -> Estimate:
        """Standard errors need four digits: by steps along the Hessian's axes, by longer ones, or else exactly.

        That also gets a climb going again which stalled on parameters of very different sizes.
        """
        optima = list(best.optima)
        for k, step in enumerate(problem.steps):
            rough, x = optima[k], optima[k].x[None]
            has_stalled = not rough.converged and rough.iterations < search.max_iterations
            is_blind = not is_felt(rough.hessian, rough.x)[step.parameters & ~rough.at_bound].all()
            is_rough = rough.converged and (is_blind or not rough.hessian_error < _HESSIAN_ERROR)
            if self._climbs_on_device(problem) or not (has_stalled or is_rough):
                continue
            for stencil in (None,) if has_stalled or is_blind else (USUAL, LONG, None):
                heights = landscape(self, problem, step.columns, stencil, rough.hessian)
                if (
                    stencil
                    and np.isfinite(heights.hessian(x)).all()
                    and heights.hessian_error() < _HESSIAN_ERROR
                ):
                    break
            left = max(search.max_iterations - int(rough.iterations), 1)
            again = maximise(heights, x, free=step.parameters, max_iterations=left).member(0)
            optima[k] = again._replace(iterations=rough.iterations + again.iterations)
        if all(new is old for new, old in zip(optima, best.optima, strict=True)):
            return best
        sharp = self.estimate_from(problem, optima)
        first = [
            each._replace(point=sharp.point, llf=sharp.llf, converged=sharp.converged)
            for each in best.maxima[:1]
        ]
        return sharp._replace(maxima=[*first, *best.maxima[1:]], starts=best.starts)

    def _random_starts(self, problem: Problem, own: list[np.ndarray], seed: int) -> Iterator[np.ndarray]:
        """Further starts: the family's reserve, and then random ones without end."""
        yield from map(problem.start, problem.setup.reserve)
        heights = self.landscape([problem], problem.steps[-1].columns)
        is_bounded, rng = np.isfinite(heights.edges[0]), np.random.default_rng(seed)
        yield from random_starts(lambda x: heights.value_and_grad(x[None])[0][0], own, is_bounded, rng)

    def _climb_each(
        self,
        problem: Problem,
        search: Search,
        tally: "_Tally",
        held: np.ndarray,
        starts: Sequence[np.ndarray],
        mark: float,
    ) -> list[Estimate | None]:
        """In a batch on a GPU, and otherwise one start on each core."""
        width = batch_size(self, problem, len(starts))

        def side_by_side(group: Sequence[np.ndarray]) -> list[list[Optimum]]:
            show, filled = tally.begin(len(group)), np.array(_filled(group, width))
            return self._climb(
                [problem] * width, filled, search.max_iterations, show, search.near, mark, held
            )

        groups = [starts[first : first + width] for first in range(0, len(starts), width)]
        by_group = map(side_by_side, groups) if len(groups) == 1 else map_shards(side_by_side, groups)
        climbs = list(chain.from_iterable(by_group))[: len(starts)]
        return [
            self.estimate_from(problem, optima) if all(np.isfinite(each.value) for each in optima) else None
            for optima in climbs
        ]

    @property
    def refits_in_batches(self) -> bool:
        return type(self).refit is Maximiser.refit

    def refit(
        self, problems: Sequence[Problem], start: np.ndarray, hessian: np.ndarray | None = None
    ) -> list[Estimate]:
        """In a batch on a GPU. The `hessian` saves each problem its first."""
        width = batch_size(self, problems[0], len(problems))
        starts = list(np.broadcast_to(start, (len(problems), start.shape[-1])))
        estimates: list[Estimate] = []
        for first in range(0, len(problems), width):
            group, own = (
                problems[first : first + width],
                np.array(_filled(starts[first : first + width], width)),
            )
            found = self._climb(_filled(group, width), own, self.refit_iterations, hessian=hessian)
            estimates += map(self.estimate_from, group, found)
        return estimates

    def _climb(
        self,
        problems: Sequence[Problem],
        start: np.ndarray,
        max_iterations: int,
        show: Callable[[np.ndarray], None] | None = None,
        hessian: np.ndarray | None = None,
        mark: float = -np.inf,
        held: np.ndarray | None = None,
    ) -> list[list[Optimum]]:
        """By problem and step. Each step moves its own parameters, on its own columns, from where the last ended.

        Those of later steps wait at `held`, so that a step has one criterion from whichever start.
        """
        steps, optima = problems[0].steps, []
        x = np.broadcast_to(start if held is None else held, (len(problems), start.shape[-1]))
        for step in steps:
            x = np.where(step.parameters, start, x)
            near = hessian if len(steps) == 1 else None
            optimum = maximise(
                self.landscape(problems, step.columns, near),
                x,
                free=step.parameters,
                max_iterations=max_iterations,
                progress=show,
                hessian=near,
                mark=mark if step is steps[-1] else -np.inf,
            )
            optima.append(optimum)
            x = optimum.x
        return [[optimum.member(member) for optimum in optima] for member in range(len(problems))]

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
            optima=optima,
        )


def _filled(group: Sequence[Item], width: int) -> list[Item]:
    """With its last item repeated, so that every batch shares one program."""
    return [*group, *[group[-1]] * (width - len(group))]


class _Tally:
    """Shows how many starts have begun, and the highest value so far."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._begun, self._highest = progress, 0, -np.inf

    def begin(self, count: int) -> Callable[[np.ndarray], None]:
        self._begun += count
        return self._show

    def _show(self, values: np.ndarray) -> None:
        self._highest = max(self._highest, values.max())
        self._progress(f"Start {self._begun}: log-likelihood {self._highest:,.2f} at best")
