"""The parametric bootstrap's refits, and the correction of small-sample bias in the real-world dynamics."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_count, require_seed
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.estimation.batches import shard_size
from jaxaffine.estimation.estimator import Estimate, Estimator, Progress, quiet
from jaxaffine.estimation.problem import Problem
from jaxaffine.estimation.specification import Point
from jaxaffine.execution.trees import stacked
from jaxaffine.execution.workers import map_shards
from jaxaffine.models.premia import slowest_speed
from jaxaffine.models.sampling import Sampler
from jaxaffine.uncertainty.bootstrap import Bootstrap
from jaxaffine.uncertainty.persistence import SLOWEST_SPEED
from jaxaffine.uncertainty.persistent_errors import PersistentErrors, samples

if TYPE_CHECKING:
    from distributed import Client

BIAS_REPLICATIONS = 200
_SHARD = 8


@dataclass(frozen=True)
class Resampling:
    """How and where to refit."""

    seed: int = 0
    chunk_size: int | None = None
    client: "Client | None" = None
    progress: Progress = quiet
    in_turn: bool = False  # for work within a shard, where the cores are busy already

    def __post_init__(self) -> None:
        require_seed(self.seed)
        if self.chunk_size is not None:
            require_count("chunk_size", self.chunk_size)

    @property
    def mapper(self) -> Callable[..., Iterable[Any]]:
        """It runs shards, as `map_shards` does."""
        return map if self.in_turn else partial(map_shards, client=self.client)


def resample(
    problem: Problem,
    estimate: Estimate,
    truth: Point,
    count: int,
    how: Resampling,
    persistent: Sequence[PersistentErrors],
    first_state: np.ndarray | None = None,
) -> Bootstrap:
    """Refit on `count` samples from `truth`, with the data's own gaps, and any persistent errors.

    They start from `first_state` if it is given, and are then other samples than those that do not.
    """
    system, purpose, offset = truth.system, "Bias", 0
    if first_state is not None:
        system = replace(system, first_state=Normal(cast(Array, first_state), 0 * system.main.sigma))
        purpose, offset = "Bootstrap", 2**30
    sampler = Sampler.of(system, len(problem.panel), how.seed, problem.exogenous_series)
    size = how.chunk_size or shard_size(estimate.estimator, count, _SHARD, how.client)
    shards = [range(offset + first, offset + min(first + size, count)) for first in range(0, count, size)]
    work = partial(
        _refits, estimate.estimator, problem, sampler, persistent, truth.x, estimate.equations[-1].jacobian
    )

    refits = []
    for results in how.mapper(work, shards):
        refits += results
        how.progress(f"{purpose}: {len(refits):,} of {count:,} refits")
    sound = [result for result in refits if result is not None]
    if len(sound) < count / 2:
        raise InputError(
            f"Only {len(sound)} of {count} refits on simulated samples converged, too few to tell anything. "
            f"Use a smaller model, or leave out {argument('bootstrap')} and {argument('bias_correct')}."
        )
    systems, points = stacked(sound)
    return Bootstrap(truth.system, systems, points, count - len(sound))


def _refits(
    estimator: Estimator,
    problem: Problem,
    sampler: Sampler,
    persistent: Sequence[PersistentErrors],
    x: np.ndarray,
    hessian: np.ndarray,
    numbers: range,
) -> list[tuple[System, np.ndarray] | None]:
    gaps = np.isnan(problem.observations)
    problems = [
        problem.on(np.where(gaps, np.nan, values)) for _, values in samples(sampler, persistent, numbers)
    ]
    estimates = estimator.refit(problems, x, hessian)
    return [(found.point.system, found.point.x) if found.is_sound else None for found in estimates]


def corrected(problem: Problem, estimate: Estimate, draws: Bootstrap) -> Point:
    """Take the draws' mean error off the real-world slope, or as much of it as keeps the model stationary."""
    point = estimate.point
    slopes = point.sensitivity.main
    moves_p = np.abs(slopes.drift_p.slope).max(axis=(1, 2)) > 1e-9
    moves_q = np.abs(slopes.drift_q.slope).max(axis=(1, 2)) > 1e-9
    # Where P and Q share parameters, the prices of risk must move too, to leave the curve as it was.
    moved = moves_p | moves_q if (moves_p & moves_q).any() else moves_p
    bias = np.where(moved & ~estimate.at_bound, draws.x.mean(0) - point.x, 0)
    floor = min(SLOWEST_SPEED, _slowest_speed(point)) - 1e-9
    trials = (estimate.estimator.point(problem, point.x - share * bias) for share in np.linspace(1, 0, 51))
    return next(trial for trial in trials if _slowest_speed(trial) >= floor)


def _slowest_speed(point: Point) -> float:
    return slowest_speed(point.system.main, "P")
