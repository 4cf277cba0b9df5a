"""Many even paths under Q, for prices that have no exact formula. They do not depend on the user's seed."""

from collections.abc import Callable

import numpy as np
from jax import Array

from jaxaffine.conventions.methods import SOBOL
from jaxaffine.core.indices import Index
from jaxaffine.core.model import Model
from jaxaffine.core.simulation import Path
from jaxaffine.execution.workers import map_shards
from jaxaffine.models.schemes import schedule_for
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.runs import Run
from jaxaffine.scenarios.sobol import BATCH

PILOT_PATHS = 8 * BATCH
_SEED = 2**61 + 1


def pilot_run(
    model: Model, state: Array, times: np.ndarray, step: float, indices: tuple[Index, ...] = ()
) -> Run:
    schedule = schedule_for(model, "Q", times, step, indices=indices)
    return Run.of(schedule, state, PILOT_PATHS, _SEED, SOBOL, len(indices))


def by_batch(run: Run, values_of: Callable[[Path], np.ndarray], averaged: bool = False) -> list[np.ndarray]:
    """Values with the paths on their last axis, or their means over that."""

    def of_batch(first: int) -> np.ndarray:
        found = map(values_of, run.blocks(range(first, first + BATCH, run.block_size)))
        return (
            sum(each.sum(-1) for each in found) / np.array(BATCH)
            if averaged
            else np.concatenate([*found], -1)
        )

    return list(map_shards(of_batch, range(0, run.paths, BATCH)))


def average(run: Run, values_of: Callable[[Path], np.ndarray]) -> Average:
    return Average.of(np.stack(by_batch(run, values_of, averaged=True), -1))
