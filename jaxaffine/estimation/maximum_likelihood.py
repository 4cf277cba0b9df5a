"""Maximum likelihood, or quasi-likelihood, from several starts and in one step or more."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.methods import NUMERICAL
from jaxaffine.estimation.covariance import Equations
from jaxaffine.estimation.optimiser import Landscape, Optimum, maximise
from jaxaffine.estimation.problem import Outcome
from jaxaffine.estimation.task import Task

Progress = Callable[[str], None]


class Estimate(NamedTuple):
    """What an estimator finds."""

    optimum: Optimum
    outcome: Outcome
    derivatives: Outcome  # with respect to the unconstrained parameters, along the first axis
    equations: list[Equations]
    step_values: list[float]  # each step's own log-likelihood
    objection: str  # the family's reason to distrust this maximum, if any
    regular: bool  # whether the fast filters found it
    j_test: tuple[float, int] | None = None  # GMM's statistic and degrees of freedom

    @property
    def is_sound(self) -> bool:
        return bool(self.optimum.converged) and not self.objection


def maximum_likelihood(
    task: Task, guesses: list[np.ndarray], max_iterations: int, progress: Progress
) -> Estimate:
    """Climb from the user's guesses, else from the family's, and keep the best sound maximum."""
    starts = guesses or [task.start(guess) for guess in [None, *task.setup.starts]]
    reserve = [] if guesses else [task.start(guess) for guess in task.setup.reserve]
    progress("Compiling")
    task.compile()

    found: list[Estimate] = []
    for number, start in enumerate(starts + reserve, start=1):
        if number > len(starts) and any(estimate.is_sound for estimate in found):
            break

        def show(value: np.ndarray, number: int = number) -> None:
            progress(f"Start {number} of {max(number, len(starts))}: log-likelihood {value[0]:,.2f}")

        optima = maximise_in_steps(task, task.landscape, start[None], max_iterations, show)
        if np.isfinite(optima[-1].value[0]):
            found.append(estimate_from(task, [optimum.lane(0) for optimum in optima]))
    if not found and task.method.method in NUMERICAL:
        raise InputError(
            f"The method {task.method.method} gives no density at the first guess, as happens where "
            "states are very near "
            "a variance of zero. Raise --resolution, or use --method quasi."
        )
    if not found:
        raise InputError(
            "The model has no likelihood at the initial values. Check that its dynamics are stationary "
            "there, that its variances are positive, and that it has a shock for each exactly observed series."
        )
    best = max(
        found,
        key=lambda found: (bool(found.optimum.converged), found.is_sound, *np.round(found.step_values, 4)),
    )
    if (
        task.problem.regular
        and task.setup.regular is None
        and (best.optimum.at_bound.any() or not best.optimum.converged)
    ):
        # A variance may have gone to zero, where only the plain filter keeps its digits.
        return maximum_likelihood(task.with_plain_filter(), [best.optimum.x], max_iterations, progress)
    return best


def estimate_from(task: Task, optima: list[Optimum]) -> Estimate:
    """Put one lane's steps together."""
    optimum = _combined(optima)
    equations = [
        Equations(
            step.parameters & ~optimum.at_bound, found.hessian, partial(task.scores, optimum.x, step.columns)
        )
        for step, found in zip(task.steps, optima, strict=True)
    ]
    outcome, derivatives = task.outcome(optimum.x)
    objection = task.problem.family.objection({name: float(value) for name, value in outcome.derived.items()})
    return Estimate(
        optimum,
        outcome,
        derivatives,
        equations,
        [float(found.value) for found in optima],
        objection,
        task.problem.regular,
    )


def maximise_in_steps(
    task: Task,
    landscape_of: Callable[[np.ndarray], Landscape],
    x: np.ndarray,
    max_iterations: int,
    show: Callable[[np.ndarray], None] | None = None,
    hessian: np.ndarray | None = None,
) -> list[Optimum]:
    """Each step moves its own parameters, on its own columns, from where the one before ended."""
    optima, hessian = [], hessian if len(task.steps) == 1 else None
    for step in task.steps:
        optima.append(
            maximise(
                landscape_of(step.columns),
                x,
                free=step.parameters,
                max_iterations=max_iterations,
                progress=show,
                hessian=hessian,
            )
        )
        x = optima[-1].x
    return optima


def _combined(optima: list[Optimum]) -> Optimum:
    return optima[-1]._replace(
        at_bound=np.any([optimum.at_bound for optimum in optima], axis=0),
        converged=np.all([optimum.converged for optimum in optima], axis=0),
        iterations=np.sum([optimum.iterations for optimum in optima], axis=0),
    )
