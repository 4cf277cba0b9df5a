"""Estimating one data set, or many of one shape side by side, by the one optimiser."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxaffine.conventions.methods import BY_MOMENTS, NUMERICAL
from jaxaffine.estimation.maximum_likelihood import (
    Estimate,
    Progress,
    estimate_from,
    maximise_in_steps,
    maximum_likelihood,
)
from jaxaffine.estimation.moments import by_moments
from jaxaffine.estimation.optimiser import MAX_ITERATIONS, Landscape
from jaxaffine.estimation.problem import Problem, padded
from jaxaffine.estimation.regression import by_regression
from jaxaffine.estimation.task import Task
from jaxaffine.execution.compilation import Program

# A CPU runs one lane fastest, since nothing then waits for the slowest; an accelerator needs many.
_ACCELERATOR_LANES = 256
_MAX_ITERATIONS = 600


def lanes() -> int:
    return 1 if jax.default_backend() == "cpu" else _ACCELERATOR_LANES


def _value_and_grad(problem: Problem, x: Any, contexts: Any, observations: Any) -> Any:
    return jax.vmap(problem.value_and_grad)(x, contexts, observations)


def _hessian(problem: Problem, x: Any, contexts: Any, observations: Any) -> Any:
    return jax.vmap(problem.hessian)(x, contexts, observations)


_VALUE_AND_GRAD, _HESSIAN = Program(_value_and_grad, static=1), Program(_hessian, static=1)


def estimate(
    task: Task,
    guesses: Sequence[np.ndarray] = (),
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress = lambda _: None,
) -> Estimate:
    """Estimate one task, from the family's own starts unless there are guesses."""
    method = task.method.method
    if task.problem.family.by_regression:
        return by_regression(task)
    if method in BY_MOMENTS:
        return by_moments(task, list(guesses), max_iterations, progress)
    if method in NUMERICAL and not guesses:
        # These densities cost far more, and are least accurate far from the answer.
        guesses = [maximum_likelihood(task.with_method("quasi"), [], max_iterations, progress).optimum.x]
    return maximum_likelihood(task, list(guesses), max_iterations, progress)


def refit(
    tasks: list[Task], starts: np.ndarray, hessian: np.ndarray | None = None, width: int | None = None
) -> list[Estimate]:
    """Fit each task from its start. `hessian` is one near the answers, which saves each lane its first."""
    if tasks[0].problem.family.by_regression or tasks[0].method.method in BY_MOMENTS:
        return [estimate(task, [start], _MAX_ITERATIONS) for task, start in zip(tasks, starts, strict=True)]
    width, estimates = width or lanes(), []
    for first in range(0, len(tasks), width):
        group = tasks[first : first + width]
        # Repeats of the last task fill the batch, so that every batch shares one program.
        filled = np.minimum(first + np.arange(width), len(tasks) - 1)
        landscape_of = group[0].landscape if width == 1 else partial(_landscape, [tasks[k] for k in filled])
        optima = maximise_in_steps(group[0], landscape_of, starts[filled], _MAX_ITERATIONS, hessian=hessian)
        estimates += [
            estimate_from(task, [optimum.lane(lane) for optimum in optima]) for lane, task in enumerate(group)
        ]
    return estimates


def _landscape(tasks: list[Task], columns: np.ndarray) -> Landscape:
    contexts = jax.tree.map(lambda *arrays: np.stack(arrays), *(dict(task.setup.context) for task in tasks))
    observations = np.stack([padded(np.where(columns, task.observations, np.nan)) for task in tasks])
    data, problem = jax.device_put((contexts, observations)), tasks[0].problem

    def on_host(program: Program) -> Callable[[np.ndarray], Any]:
        return lambda x: jax.tree.map(np.asarray, program(problem, x, *data))

    return Landscape(on_host(_VALUE_AND_GRAD), on_host(_HESSIAN), problem.space.edges(tasks[0].start()))
