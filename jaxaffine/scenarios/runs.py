"""A simulation as blocks of numbered paths.

Blocks have one size, which depends on the job and the kind of device alone. So path k is always
computed by the same program in the same lane, and sums are always taken in the same order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_count
from jaxaffine.core.draws import MOST_PATHS, key_of
from jaxaffine.core.model import AnyArray
from jaxaffine.core.simulation import Path, Schedule, simulate_paths, start_at
from jaxaffine.execution.compilation import Program, is_traced
from jaxaffine.execution.precision import require_x64
from jaxaffine.execution.tracing import Seed, seed_number, seed_words
from jaxaffine.unofficial import WIDE_VECTORS

# Paths in a block, and rows (paths times dates) in one: cache-sized on a CPU, saturating elsewhere.
_BLOCK_LIMITS = {"cpu": (2**12, 2**18)}
_ACCELERATOR_LIMITS = (2**18, 2**22)


def _block(
    size: int, antithetic: bool, n_extra: int, schedule: Schedule, state: AnyArray, key: Array, first: int
) -> Path:
    start = start_at(state, size, jnp.zeros((size, n_extra)) if n_extra else None)
    return simulate_paths(schedule, start, key, first + jnp.arange(size), antithetic)


_BLOCK = Program(_block, static=3, options=WIDE_VECTORS)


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
        most_paths, most_rows = _BLOCK_LIMITS.get(jax.default_backend(), _ACCELERATOR_LIMITS)
        width = max((n_extra + n_yields) / 8, 1)
        size = 2 ** int(np.log2(np.clip(most_rows / len(schedule.step_years) / width, 2, most_paths)))
        return cls(schedule, state, int(paths), seed, antithetic, size, n_extra)

    @property
    def key(self) -> AnyArray:
        return key_of(self.seed) if isinstance(self.seed, int) else seed_words(self.seed)

    def shards(self, chunk_size: int | None, default_blocks: int) -> list[range]:
        """Each shard is the first path of each of its blocks."""
        if chunk_size is not None:
            require_count("chunk_size", chunk_size)
        length = self.block_size * (
            default_blocks if chunk_size is None else -(-chunk_size // self.block_size)
        )
        return [
            range(first, min(first + length, self.paths), self.block_size)
            for first in range(0, self.paths, length)
        ]

    def blocks(self, shard: range) -> Iterator[Path]:
        """Each block's recorded dates as NumPy arrays, dates by paths."""
        schedule = jax.device_put(self.schedule)
        for first in shard:
            block = _BLOCK(
                self.block_size, self.antithetic, self.n_extra, schedule, self.state, self.key, first
            )
            yield jax.tree.map(lambda array, first=first: np.asarray(array)[:, : self.paths - first], block)

    def traced(self) -> Path:
        """All paths as one JAX computation, for a model or state under a transformation."""
        schedule = self.schedule._replace(n_steps=int(self.schedule.n_steps[0]))
        key = jnp.asarray(self.key)
        return _block(self.paths, self.antithetic, self.n_extra, schedule, self.state, key, 0)


class Average(NamedTuple):
    """A running mean with its standard error, which merges without losing digits."""

    draws: int = 0
    mean: Any = 0.0
    squares: Any = 0.0  # of deviations from the mean

    @staticmethod
    def draws_of(values: np.ndarray, antithetic: bool) -> np.ndarray:
        """From paths on the last axis. An antithetic pair counts as one draw."""
        return (values[..., ::2] + values[..., 1::2]) / 2 if antithetic else values

    @classmethod
    def of(cls, draws: np.ndarray) -> "Average":
        """Over the last axis."""
        mean = draws.mean(-1)
        return cls(draws.shape[-1], mean, ((draws - mean[..., None]) ** 2).sum(-1))

    @classmethod
    def stacked(cls, averages: list["Average"]) -> "Average":
        draws, means, squares = zip(*averages, strict=True)
        return cls(draws[0], np.stack(means), np.stack(squares))

    def merged(self, other: "Average") -> "Average":
        if not other.draws:
            return self
        count, gap = self.draws + other.draws, other.mean - self.mean
        between = gap**2 * (self.draws * other.draws / count)
        return Average(count, self.mean + gap * (other.draws / count), self.squares + other.squares + between)

    @property
    def standard_error(self) -> Any:
        return np.sqrt(self.squares / (self.draws * (self.draws - 1) or np.nan))

    @property
    def is_lopsided(self) -> Any:
        """Whether a few draws carry the mean, in which case the standard error is too small."""
        return self.standard_error > np.abs(self.mean) * max(0.1, 2 / np.sqrt(self.draws))
