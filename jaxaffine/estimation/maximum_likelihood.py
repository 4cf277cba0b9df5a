"""Maximum likelihood from several starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.estimation.covariance import Uncertainty, from_hessian
from jaxaffine.estimation.optimiser import Optimum, maximise
from jaxaffine.estimation.problem import Outcome
from jaxaffine.estimation.task import Task

Progress = Callable[[str], None]


class Estimate(NamedTuple):
    """What an estimator finds."""

    optimum: Optimum
    outcome: Outcome
    derivatives: Outcome  # with respect to the unconstrained parameters, along the first axis
    uncertainty: Uncertainty
    objection: str  # the family's reason to distrust this maximum, if any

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

        optimum = maximise(task.landscape(), start[None], max_iterations=max_iterations, progress=show)
        if np.isfinite(optimum.value[0]):
            found.append(_estimate(task, optimum.lane(0)))
    if not found:
        raise InputError(
            "The model has no likelihood at the initial values. Check that its dynamics are stationary "
            "there, that its variances are positive, and that it has a shock for each exactly observed series."
        )
    return max(found, key=lambda found: (bool(found.optimum.converged), found.is_sound, found.optimum.value))


def _estimate(task: Task, optimum: Optimum) -> Estimate:
    outcome, derivatives = task.outcome(optimum.x)
    uncertainty = from_hessian(optimum.hessian, ~optimum.at_bound, bool(optimum.converged))
    objection = task.problem.family.objection({name: float(value) for name, value in outcome.derived.items()})
    return Estimate(optimum, outcome, derivatives, uncertainty, objection)
