"""A simulation as blocks of numbered paths.

Blocks have one size, which depends on the job alone, so sums are always taken in the same order. A CPU computes
one block at a time, and so path k always by the same program in the same lane. A GPU computes many side by side.
"""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_count
from jaxaffine.core.draws import MOST_PATHS, key_of
from jaxaffine.core.model import AnyArray
from jaxaffine.core.simulation import Path, Schedule, simulate_paths, start_at
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.devices import budget, gpu
from jaxaffine.execution.precision import require_x64
from jaxaffine.execution.tracing import Seed, seed_number, seed_words
from jaxaffine.execution.workers import count_gpus
from jaxaffine.scenarios.average import Average
from jaxaffine.unofficial import WIDE_VECTORS, is_traced

if TYPE_CHECKING:
    from distributed import Client

# In a block, which then stays in a CPU's cache. A row is a path on a date.
_MOST_PATHS, _MOST_ROWS = 2**12, 2**18
_SATURATING = 2**22  # paths, beyond which a GPU gains nothing
_SCRATCH = 64  # copies of a path that a step may hold


class _Form(NamedTuple):
    """All that the simulator's code depends on."""

    block_size: int
    n_blocks: int  # side by side
    antithetic: bool
    n_extra: int


def _paths(form: _Form, schedule: Schedule, state: AnyArray, key: AnyArray, first: int) -> Path:
    size = form.block_size * form.n_blocks
    start = start_at(state, size, jnp.zeros((size, form.n_extra)) if form.n_extra else None)
    return simulate_paths(schedule, start, jnp.asarray(key), first + jnp.arange(size), form.antithetic)


def _prices(
    form: _Form, schedule: Schedule, state: AnyArray, key: Array, first: int, last: int
) -> tuple[Array, ...]:
    """The fields of an `Average` by block, of the paths before `last`."""
    ends = _paths(form, schedule, state, key, first)
    draws = Average.draws_of(
        ends.extra[-1].T if form.n_extra else jnp.exp(ends.log_deflator), form.antithetic
    )
    counts = (first + (1 + form.antithetic) * jnp.arange(draws.shape[1]) < last).reshape(form.n_blocks, 1, -1)
    by_block = draws.reshape(len(draws), form.n_blocks, -1).swapaxes(0, 1)
    means = by_block.mean(-1, where=counts)
    return counts.sum((1, 2)), means, ((by_block - means[..., None]) ** 2).sum(-1, where=counts)


PATHS = Program(_paths, static=1, options=WIDE_VECTORS, about="the simulator", for_gpu=True)
PRICES = Program(_prices, static=1, options=WIDE_VECTORS, about="the simulator", for_gpu=True)


@dataclass(frozen=True, eq=False)
class Run:
    """All that a worker needs to make any of the paths."""

    schedule: Schedule
    state: AnyArray
    paths: int
    seed: Seed  # a whole number, unless it is traced
    antithetic: bool
    block_size: int
    n_extra: int = 0

    @classmethod
    def of(
        cls,
        schedule: Schedule,
        state: AnyArray,
        paths: int,
        seed: Seed,
        antithetic: bool,
        n_extra: int = 0,
        n_yields: int = 0,
    ) -> "Run":
        """Each path carries `n_extra` numbers beside the state, and later gains `n_yields`."""
        require_x64()
        require_count("paths", paths, 1, MOST_PATHS)
        seed = seed if is_traced(seed) else seed_number(seed)
        if antithetic and paths % 2:
            raise InputError(f"Antithetic paths come in pairs, so their number must be even, not {paths}.")
        width = max((n_extra + n_yields) / 8, 1)
        size = 2 ** int(np.log2(np.clip(_MOST_ROWS / len(schedule.step_years) / width, 2, _MOST_PATHS)))
        return cls(schedule, state, int(paths), seed, antithetic, size, n_extra)

    @property
    def key(self) -> AnyArray:
        return key_of(self.seed) if isinstance(self.seed, int) else seed_words(self.seed)

    def shards(
        self, chunk_size: int | None, client: "Client | None", on_cpu: int, on_gpu: int
    ) -> list[range]:
        """Each shard is the first path of each of its blocks. By default it has so many, by the workers' device."""
        if chunk_size is None:
            length = self.block_size * (on_gpu if count_gpus(client) else on_cpu)
        else:
            require_count("chunk_size", chunk_size)
            length = chunk_size + -chunk_size % self.block_size
        return [
            range(first, min(first + length, self.paths), self.block_size)
            for first in range(0, self.paths, length)
        ]

    def blocks(self, shard: range) -> Iterator[Path]:
        """Each block's recorded dates as NumPy arrays, dates by paths."""
        for first, side_by_side in self._computed(PATHS, shard):
            for start in range(
                0, min(side_by_side.log_deflator.shape[1], shard.stop - first), self.block_size
            ):
                block = np.s_[:, start : min(start + self.block_size, shard.stop - first)]
                yield jax.tree.map(operator.itemgetter(block), side_by_side)

    def prices(self, shard: range) -> list[Average]:
        """Each block's discount factors, or else its last extra numbers. Only their averages leave the device."""
        found = (zip(*averages, strict=True) for _, averages in self._computed(PRICES, shard, shard.stop))
        return [Average(int(draws), *rest) for draws, *rest in chain.from_iterable(found) if draws]

    def traced(self) -> Path:
        """All paths as one JAX computation, for a model or state under a transformation."""
        form = _Form(self.paths, 1, self.antithetic, self.n_extra)
        return _paths(form, self.schedule.evenly(), self.state, self.key, 0)

    def _computed(self, program: Program, shard: range, *more: int) -> Iterator[tuple[int, Any]]:
        """The first path and the program's result, for as many blocks at once as suit this worker."""
        form, schedule = _Form(self.block_size, 1, self.antithetic, self.n_extra), self.schedule
        if device := gpu():
            schedule = schedule.evenly()
            fitting = self._blocks_within(budget(device), len(schedule.step_years))
            form = form._replace(n_blocks=min(fitting, 2 ** (len(shard) - 1).bit_length()))
        schedule = jax.device_put(schedule, device)
        for first in shard[:: form.n_blocks]:
            yield first, jax.tree.map(np.asarray, program(form, schedule, self.state, self.key, first, *more))

    def _blocks_within(self, memory: int, n_stretches: int) -> int:
        """A power of two, so that few programs serve."""
        numbers = (self.state.shape[-1] + 1 + self.n_extra) * (2 * n_stretches + _SCRATCH)
        paths = min(memory // (8 * numbers), _SATURATING)
        return 2 ** max((paths // self.block_size).bit_length() - 1, 0)
