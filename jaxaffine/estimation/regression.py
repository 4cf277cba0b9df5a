"""Estimators in closed form. Their derivatives in each date's weight give the standard errors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxaffine.estimation.covariance import Equations
from jaxaffine.estimation.maximum_likelihood import Estimate
from jaxaffine.estimation.optimiser import Optimum
from jaxaffine.estimation.problem import VALUE, Problem
from jaxaffine.estimation.task import Task
from jaxaffine.execution.compilation import Program


def _estimates(problem: Problem, weights: Any, context: Any, observations: Any) -> Any:
    params = problem.family.regressions(jnp.nan_to_num(observations), weights, context, problem.layout)
    return jnp.concatenate([params[name].ravel() for name, _ in problem.space.shapes])


def _influence(problem: Problem, *arguments: Any) -> Any:
    return jax.jacrev(_estimates, argnums=1)(problem, *arguments).T


_ESTIMATES, _INFLUENCE = Program(_estimates, static=1), Program(_influence, static=1)


def by_regression(task: Task) -> Estimate:
    weights = (np.arange(len(task.data[1])) < len(task.panel)).astype(float)
    x = np.asarray(_ESTIMATES(task.problem, weights, *task.data))
    value, everything = np.asarray(VALUE(task.problem, x, *task.data)), np.ones(len(x), bool)
    optimum = Optimum(x, value, -np.eye(len(x)), ~everything, np.isfinite(value), np.array(0))
    equations = Equations(
        everything,
        optimum.hessian,
        lambda: np.asarray(_INFLUENCE(task.problem, weights, *task.data))[: len(task.panel)],
    )
    return Estimate(optimum, *task.outcome(x), [equations], [float(value)], "", True)
