"""The parametric bootstrap, and the correction of small-sample bias in the real-world dynamics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.estimation.batch import lanes, refit
from jaxaffine.estimation.maximum_likelihood import Estimate
from jaxaffine.estimation.task import Task
from jaxaffine.execution.workers import map_shards
from jaxaffine.models.premia import slowest_speed
from jaxaffine.models.sampling import Sampler

BIAS_REPLICATIONS = 200
# Per year. A correction stops short of a unit root, where a sample would say nothing of the mean.
_SLOWEST_SPEED = 0.024
_SHARD = 8


@dataclass(frozen=True)
class Resampling:
    """How and where to refit. `mapper` runs the shards, as `map_shards` does."""

    seed: int = 0
    chunk_size: int | None = None
    mapper: Callable[..., Any] = map_shards
    progress: Callable[[str], None] = lambda _: None


class Draws(NamedTuple):
    """Refits on samples from `truth`."""

    truth: System
    systems: System  # of those that converged, along the first axis
    x: np.ndarray
    failed: int


def resample(
    task: Task, estimate: Estimate, x: np.ndarray, count: int, how: Resampling, first_state: Any = None
) -> Draws:
    """Refit on `count` samples from the model at `x`, with the data's own gaps.

    They start from `first_state` if it is given, and are then other samples than those that do not.
    """
    truth = task.outcome(x)[0].system
    start = truth.first_state if first_state is None else Normal(first_state, 0 * truth.models[0].sigma)
    sampler = Sampler.of(replace(truth, first_state=start), len(task.panel), how.seed)
    offset, size = 0 if first_state is None else 2**30, how.chunk_size or max(_SHARD, lanes())
    shards = [range(offset + first, offset + min(first + size, count)) for first in range(0, count, size)]
    refits: list[Any] = []
    for results in how.mapper(partial(_refits, task, sampler, x, estimate.optimum.hessian), shards):
        refits += results
        how.progress(f"{'Bias' if first_state is None else 'Bootstrap'}: {len(refits):,} of {count:,} refits")
    if len(sound := [result for result in refits if result is not None]) < count / 2:
        raise InputError(
            f"Only {len(sound)} of {count} refits on simulated samples converged, too few to tell anything. "
            "Use a smaller model, or leave out --bootstrap and --bias-correct."
        )
    systems, points = jax.tree.map(lambda *arrays: np.stack(arrays), *sound)
    return Draws(truth, systems, points, count - len(sound))


def _refits(task: Task, sampler: Sampler, x: np.ndarray, hessian: np.ndarray, numbers: range) -> list[Any]:
    gaps = np.isnan(task.observations)
    tasks = [task.on(np.where(gaps, np.nan, sample)) for sample in sampler.observations(numbers)]
    estimates = refit(tasks, np.tile(x, (len(tasks), 1)), hessian)
    return [(found.outcome.system, found.optimum.x) if found.is_sound else None for found in estimates]


def corrected(task: Task, estimate: Estimate, draws: Draws) -> np.ndarray:
    """Take the draws' mean error off the real-world slope, or as much of it as keeps the model stationary."""
    slopes = estimate.derivatives.system.models[0]
    moves_p, moves_q = (
        np.abs(drift.slope).max(axis=(1, 2)) > 1e-9 for drift in (slopes.drift_p, slopes.drift_q)
    )
    # Where P and Q share parameters, the prices of risk must move too, to leave the curve as it was.
    moved = (moves_p | moves_q if (moves_p & moves_q).any() else moves_p) & ~estimate.optimum.at_bound
    x, bias = estimate.optimum.x, moved * (draws.x.mean(0) - estimate.optimum.x)
    floor = min(_SLOWEST_SPEED, _slowest_speed(estimate.outcome.system)) - 1e-9
    shares = np.linspace(1, 0, 51)
    return next(
        x - share * bias
        for share in shares
        if _slowest_speed(task.outcome(x - share * bias)[0].system) >= floor
    )


def _slowest_speed(system: System) -> float:
    return slowest_speed(system.models[0], "P")
