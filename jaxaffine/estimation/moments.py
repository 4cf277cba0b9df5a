"""The generalised method of moments: quasi-likelihood first, and then the conditions with their efficient weights."""

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.estimation.maximum_likelihood import Estimate, Progress, maximum_likelihood
from jaxaffine.estimation.problem import VALUE_AND_GRAD, WEIGHTS, Problem
from jaxaffine.estimation.task import Task
from jaxaffine.execution.compilation import Program

_CONDITIONS = Program(Problem.conditions, static=1)


def by_moments(task: Task, guesses: list[np.ndarray], max_iterations: int, progress: Progress) -> Estimate:
    """The estimate's value is the quasi-likelihood there."""
    first = maximum_likelihood(quasi := task.with_method("quasi"), guesses, max_iterations, progress)
    conditions = np.asarray(_CONDITIONS(task.problem, first.optimum.x, *task.data))
    weights, count = _inverse_root(conditions.T @ conditions), int(conditions.any(1).sum())
    rank, n_parameters = int(weights.any(0).sum()), len(first.optimum.x)
    if rank < n_parameters or count < 2 * rank:
        raise InputError(
            f"GMM has {rank} conditions here, for {n_parameters} parameters and {count} dates. It needs "
            "at least one per "
            "parameter, and two dates for each. Change the number of maturities, or use --method quasi."
        )
    found = maximum_likelihood(
        task.with_context({WEIGHTS: weights}), [first.optimum.x], max_iterations, progress
    )
    value = np.asarray(VALUE_AND_GRAD(quasi.problem, found.optimum.x, *quasi.data)[0])
    return found._replace(
        optimum=found.optimum._replace(value=value),
        step_values=[float(value)],
        j_test=(-2 * float(found.optimum.value), rank - n_parameters),
    )


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    """With a column of zeros for each condition that the others imply."""
    scales = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance / np.outer(scales, scales)))
    return vectors / scales[:, None] / np.sqrt(np.where(values > 1e-9, values, np.inf))
