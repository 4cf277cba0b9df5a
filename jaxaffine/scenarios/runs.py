"""A simulation as blocks of numbered paths.

Blocks have one size, which depends on the job alone, so sums are always taken in the same order. A CPU computes
one block at a time, and so path k always by the same program in the same lane. A GPU computes many side by side.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_choice, require_count
from jaxaffine.conventions.methods import ANTITHETIC, SOBOL, VARIANCE_REDUCTIONS
from jaxaffine.core.draws import MOST_PATHS, key_of
from jaxaffine.core.model import AnyArray
from jaxaffine.core.simulation import Guide, Path, Schedule, places_in, simulate_paths, start_at
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.devices import budget, gpu
from jaxaffine.execution.precision import require_x64
from jaxaffine.execution.tracing import Seed, seed_number, seed_words
from jaxaffine.execution.workers import count_gpus, map_shards
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.sobol import BATCH, Bridge
from jaxaffine.unofficial import WIDE_VECTORS, is_traced

if TYPE_CHECKING:
    from distributed import Client

# In a block, which then stays in a CPU's cache. A row is a path on a date.
_MOST_PATHS, _MOST_ROWS = 2**12, 2**18
_SATURATING = 2**22  # paths, beyond which a GPU gains nothing
GAUGES = 16  # batches of Sobol paths, whose spread gives standard errors
_APART = 0x1E3779B97F4A7C15  # between their seeds, so that no user's seed is likely to be one
_SCRATCH = 64  # copies of a path that a step may hold


class _Form(NamedTuple):
    """All that the simulator's code depends on."""

    block_size: int
    n_blocks: int  # side by side
    antithetic: bool
    n_extra: int


def _start(state: AnyArray, size: int, n_extra: int) -> Path:
    return start_at(state, size, jnp.zeros((size, n_extra)) if n_extra else None)


def _paths(
    form: _Form, schedule: Schedule, state: AnyArray, key: AnyArray, first: int, guide: Guide | None = None
) -> Path:
    size = form.block_size * form.n_blocks
    start, numbers = _start(state, size, form.n_extra), first + jnp.arange(size)
    return simulate_paths(schedule, start, jnp.asarray(key), numbers, form.antithetic, guide)


def _prices(
    form: _Form, schedule: Schedule, state: AnyArray, key: Array, first: int, guide: Guide | None, last: int
) -> tuple[Array, ...]:
    """The fields of an `Average` by block, of the paths before `last`."""
    ends = _paths(form, schedule, state, key, first, guide)
    draws = Average.draws_of(
        ends.extra[-1].T if form.n_extra else jnp.exp(ends.log_deflator), form.antithetic
    )
    counts = (first + (1 + form.antithetic) * jnp.arange(draws.shape[1]) < last).reshape(form.n_blocks, 1, -1)
    by_block = draws.reshape(len(draws), form.n_blocks, -1).swapaxes(0, 1)
    means = by_block.mean(-1, where=counts)
    return counts.sum((1, 2)), means, ((by_block - means[..., None]) ** 2).sum(-1, where=counts)


def _log_values(block: Path) -> np.ndarray:
    """By path: those of deflated cash and indices, on a few dates."""
    dates = slice(None, None, -max(len(block.log_deflator) // 12, 1))
    cash = np.asarray(block.log_deflator)[dates, :, None]
    logs = cash if block.extra is None else np.concatenate([cash, cash + block.extra[dates]], -1)
    return np.hstack(list(logs))


PATHS = Program(_paths, static=1, options=WIDE_VECTORS, about="the simulator", for_gpu=True)
PRICES = Program(_prices, static=1, options=WIDE_VECTORS, about="the simulator", for_gpu=True)


def require_paths(paths: int, variance_reduction: str | None) -> None:
    require_count("paths", paths, 1, MOST_PATHS)
    if variance_reduction is not None:
        require_choice("variance_reduction", variance_reduction, VARIANCE_REDUCTIONS)
    if variance_reduction == ANTITHETIC and paths % 2:
        raise InputError(f"Antithetic paths come in pairs, so their number must be even, not {paths}.")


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
    bridge: Bridge | None = None  # for Sobol numbers

    @classmethod
    def of(
        cls,
        schedule: Schedule,
        state: AnyArray,
        paths: int,
        seed: Seed,
        variance_reduction: str | None,
        n_extra: int = 0,
        n_yields: int = 0,
    ) -> "Run":
        """Each path carries `n_extra` numbers beside the state, and later gains `n_yields`."""
        require_x64()
        require_paths(paths, variance_reduction)
        seed, antithetic = seed if is_traced(seed) else seed_number(seed), variance_reduction == ANTITHETIC
        width = max((n_extra + n_yields) / 8, 1)
        size = 2 ** int(np.log2(np.clip(_MOST_ROWS / len(schedule.step_years) / width, 2, _MOST_PATHS)))
        run = cls(schedule, state, int(paths), seed, antithetic, size, n_extra)
        return run._with_bridge() if variance_reduction == SOBOL else run

    def _with_bridge(self) -> "Run":
        """A trial batch shows which shocks matter most. Under a transformation they keep the model's order."""
        if is_traced(self.seed):
            raise InputError("Sobol numbers need a seed that is not traced. Give a whole number.")
        schedule = self.schedule
        places = places_in(
            schedule, jax.eval_shape(partial(_start, size=1, n_extra=self.n_extra), self.state)
        )
        dates = np.cumsum(schedule.n_steps)[slice(None) if schedule.recorded is None else schedule.recorded]
        run = replace(
            self, bridge=(bridge := Bridge.of(dates, places)), block_size=min(self.block_size, BATCH)
        )
        if is_traced((schedule, self.state)):
            return run
        logs = np.concatenate(
            [_log_values(block) for block in replace(run, seed=0, paths=BATCH).all_blocks()]
        )
        return replace(run, bridge=bridge.turned_to(logs))

    @property
    def variance_reduction(self) -> str | None:
        return SOBOL if self.bridge else ANTITHETIC if self.antithetic else None

    def standard_errors(self, values_of: Callable[[Path], list[np.ndarray]]) -> list[np.ndarray]:
        """Of the means of some values, which have paths on their last axis, when the paths are Sobol's.

        A batch's paths are not independent, so the errors come from the spread of other batches, drawn for this.
        """
        whole, rest = divmod(self.paths, BATCH)

        def sums(number: int) -> list[np.ndarray]:
            other = replace(
                self, seed=(cast(int, self.seed) + number * _APART) % 2**63, paths=min(self.paths, BATCH)
            )
            found = (
                np.concatenate(parts, -1) for parts in zip(*map(values_of, other.all_blocks()), strict=True)
            )
            return [np.stack([values.sum(-1), values[..., :rest].sum(-1)]) for values in found]

        variances = (
            np.var(each, axis=0, ddof=1) for each in zip(*map_shards(sums, range(1, GAUGES + 1)), strict=True)
        )
        return [np.sqrt(whole * of_whole + of_rest) / self.paths for of_whole, of_rest in variances]

    def all_blocks(self) -> Iterator[Path]:
        return self.blocks(range(0, self.paths, self.block_size))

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
        return _paths(form, self.schedule.evenly(), self.state, self.key, 0, self._guide(0, self.paths))

    def _guide(self, first: int, count: int) -> Guide | None:
        return self.bridge and self.bridge.guide(cast(int, self.seed), first, count)

    def _computed(self, program: Program, shard: range, *more: int) -> Iterator[tuple[int, Any]]:
        """The first path and the program's result, for as many blocks at once as suit this worker."""
        form, schedule = _Form(self.block_size, 1, self.antithetic, self.n_extra), self.schedule
        if device := gpu():
            schedule = schedule.evenly()
            fitting = self._blocks_within(budget(device), len(schedule.step_years))
            form = form._replace(n_blocks=min(fitting, 2 ** (len(shard) - 1).bit_length()))
        schedule = jax.device_put(schedule, device)
        for first in shard[:: form.n_blocks]:
            guide = self._guide(first, form.block_size * form.n_blocks)
            found = program(form, schedule, self.state, self.key, first, guide, *more)
            yield first, jax.tree.map(np.asarray, found)

    def _blocks_within(self, memory: int, n_stretches: int) -> int:
        """A power of two, so that few programs serve."""
        numbers = (self.state.shape[-1] + 1 + self.n_extra) * (2 * n_stretches + _SCRATCH)
        numbers += 3 * len(self.bridge.knots) * len(self.bridge.places) if self.bridge else 0
        paths = min(memory // (8 * numbers), _SATURATING)
        return 2 ** max((paths // self.block_size).bit_length() - 1, 0)
