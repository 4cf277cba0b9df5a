"""How far a quantity that is affine in the state may be from the truth, on each date."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxaffine.analysis.states import PATHS, Rows, traced_paths
from jaxaffine.core.model import Model
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.estimation.problem import TIMES
from jaxaffine.estimation.task import Task
from jaxaffine.execution.compilation import Program

# The coefficients of some quantities. It must be hashable, so that its program is compiled once.
Part = Callable[[Model], Affine]


def slopes_of(function: Callable[[Any], Any], at: Any, sensitivity: Any) -> Any:
    """Derivatives in the parameters, on the first axis, of a function of what they determine."""
    return jax.vmap(lambda tangent: jax.jvp(function, (at,), (tangent,))[1])(sensitivity)


def _state_means(states: str, system: System, observations: Any) -> Any:
    return getattr(traced_paths(system, observations)[0], states).mean


def _state_slopes(states: str, system: System, sensitivity: System, observations: Any) -> Any:
    return slopes_of(lambda system: _state_means(states, system, observations), system, sensitivity)


def _drawn_states(states: str, systems: System, observations: Any) -> Any:
    return jax.lax.map(lambda system: _state_means(states, system, observations), systems)


def _part_slopes(part: Part, model: Model, sensitivity: Model) -> Affine:
    undated = partial(replace, time=None)
    return slopes_of(
        lambda moved: part(replace(moved, time=model.time)), undated(model), undated(sensitivity)
    )


def _drawn_parts(part: Part, models: Model) -> Affine:
    return jax.vmap(part)(models)


_STATE_SLOPES, _DRAWN_STATES = Program(_state_slopes, static=1), Program(_drawn_states, static=1)
_PART_SLOPES, _DRAWN_PARTS = Program(_part_slopes, static=1), Program(_drawn_parts, static=1)
_DRAWS_AT_ONCE = 32


def prepare_bands(task: Task, states: str) -> None:
    """Start compiling the states and their slopes, ahead of the estimate."""
    (outcome, derivatives), rows = (
        task.outcome(task.start()),
        Rows.of(task.panel, task.columns, TIMES in task.setup.context),
    )
    _STATE_SLOPES.prepare(states, outcome.system, derivatives.system, rows)
    PATHS.prepare(outcome.system, rows)


def state_slopes(states: str, system: System, sensitivity: System, observations: Rows) -> np.ndarray:
    """How the estimated states move with the parameters: parameters by dates by factors."""
    return np.asarray(_STATE_SLOPES(states, system, sensitivity, observations))


def delta_errors(
    part: Part, model: Model, sensitivity: Model, states: np.ndarray, slopes: np.ndarray, root: np.ndarray
) -> np.ndarray:
    """Errors of one standard deviation in each independent direction: directions by dates by quantities."""
    intercepts, loadings = map(np.asarray, _PART_SLOPES(part, model, sensitivity))
    own = np.asarray(part(model).loadings)
    if model.time is None:
        return np.tensordot(root.T, intercepts[:, None] + states @ loadings.mT + slopes @ own.T, 1)
    moves = loadings * states[:, None] + own * slopes[:, :, None]
    return np.tensordot(root.T, intercepts + moves.sum(-1), 1)


def drawn_values(part: Part, states: str, systems: System, observations: Rows) -> np.ndarray:
    """What each of many systems makes of the same data: systems by dates by quantities."""
    count, values = len(systems.models[0].sigma), []
    for first in range(0, count, _DRAWS_AT_ONCE):
        chosen = np.minimum(first + np.arange(_DRAWS_AT_ONCE), count - 1)
        batch = jax.tree.map(lambda array, chosen=chosen: array[chosen], systems)
        intercepts, loadings = map(np.asarray, _DRAWN_PARTS(part, batch.models[0]))
        means = np.asarray(_DRAWN_STATES(states, batch, observations))
        values.append(intercepts[:, None] + means @ loadings.mT)
    return np.concatenate(values)[:count]


def state_variances(coefficients: Affine, states: Normal) -> np.ndarray:
    loadings = np.asarray(coefficients.loadings)
    return np.maximum(((loadings @ np.asarray(states.covariance)) * loadings).sum(-1), 0)
