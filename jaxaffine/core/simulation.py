"""The one simulator: a scheme's step, scanned over time and vmapped over a block of paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxaffine.core.draws import Draws, Place
from jaxaffine.core.model import AnyArray

# One scalar per factor. Under `vmap` each becomes a row of paths, which is the layout that vectorises.
Factors = Sequence[Array]


class Path(NamedTuple):
    """Where one path stands."""

    factors: Factors
    log_deflator: Array  # under Q, the log of the discount factor
    extra: Any = None  # whatever else a scheme carries along


_Block = tuple[Path, Factors]  # of paths, with the rest of any `Guide`'s sums


class Scheme(Protocol):
    """A pytree that moves a path over one step of a fixed length."""

    def step(self, path: Path, draws: Draws, time: Array) -> Path: ...


@jax.tree_util.register_static
class _Static(int):
    """It stays a plain number as the argument of a compiled program."""


class Schedule(NamedTuple):
    """The stretches between the dates that are recorded. Each has a scheme for its step's length."""

    schemes: Scheme | None  # whose arrays have the stretch on their first axis
    step_years: Array  # (n_stretches,)
    n_steps: Any  # (n_stretches,); or one static int for all, which reverse-mode derivatives need
    recorded: AnyArray | None = (
        None  # which stretches end on a recorded date, if others end on a date of jumps
    )
    shift: Array | None = None  # (n_recorded,): the integral of the short rate's shift, in decimals
    by_step: Scheme | None = None  # in place of `schemes`, where the dynamics change with each step

    def evenly(self) -> "Schedule":
        """The same steps, in stretches of one static number of them. A GPU stops at each turn of any other loop."""
        common = _Static(np.gcd.reduce(self.n_steps))
        if ((pieces := self.n_steps // int(common)) == 1).all():
            return self._replace(n_steps=common)
        whole, ends = np.repeat(np.arange(len(pieces)), pieces), pieces.cumsum() - 1
        schemes, step_years = jax.tree.map(lambda array: array[whole], (self.schemes, self.step_years))
        recorded = ends if self.recorded is None else ends[self.recorded]
        return self._replace(schemes=schemes, step_years=step_years, n_steps=common, recorded=recorded)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Guide:
    """What some normal draws must add up to, over each leg of the steps."""

    places: tuple[Place, ...] = field(metadata={"static": True})
    sums: AnyArray  # (n_legs, n_places, n_paths)
    # By step: its leg, the steps that are left of that, and all its steps.
    legs: AnyArray
    left: AnyArray
    lengths: AnyArray

    def bridged(self, draws: Draws, rest: Factors) -> tuple[Draws, Factors]:
        """One path's draws, given the `rest` of their sums; and the rest after them."""
        left = self.left[draws.step]
        normals = [
            own / left + jnp.sqrt(1 - 1 / left) * draws.normal_at(place)
            for own, place in zip(rest, self.places, strict=True)
        ]
        given = dict(zip(self.places, normals, strict=True))
        return draws._replace(given=given), tuple(
            own - normal for own, normal in zip(rest, normals, strict=True)
        )

    def renewed(self, step: Array, rest: Factors) -> Factors:
        """Where a leg begins, all of its sums are left."""
        begins, sums = self.left[step] == self.lengths[step], self.sums[self.legs[step]]
        return tuple(jnp.where(begins, sums[k], own) for k, own in enumerate(rest))


def places_in(schedule: Schedule, start: Path) -> tuple[Place, ...]:
    """Of the normal draws that each step makes, whatever happens in it."""

    class Asked(dict[Place, Any]):
        def get(self, place: Place, own: Any = None) -> Any:
            self[place] = None
            return own

    def step(schemes: Scheme, block: Path) -> Path:
        scheme, path = jax.tree.map(lambda array: array[0], (schemes, block))
        zero = jnp.zeros((), np.uint32)
        return scheme.step(path, Draws(jnp.zeros(2, np.uint32), zero, zero, given=asked), jnp.zeros(()))

    asked = Asked()
    jax.eval_shape(step, schedule.schemes or schedule.by_step, start)
    return tuple(asked)


def simulate_paths(
    schedule: Schedule,
    start: Path,
    key: Array,
    paths: Array,
    antithetic: bool = False,
    guide: Guide | None = None,
) -> Path:
    """Run the numbered `paths`, and return arrays of shape ``(n_recorded, n_paths)``.

    `start` has one entry per path. With `antithetic`, each odd path mirrors the one before it.
    """
    numbers = (paths // 2 if antithetic else paths).astype(np.uint32)
    signs = 1.0 - 2 * (paths % 2) if antithetic else jnp.ones(len(paths))

    def stretch(
        carry: tuple[_Block, Array, Array], inputs: tuple[Any, Array, Array | None]
    ) -> tuple[Any, Path]:
        (block, steps_before, time), (scheme, years, own_count) = carry, inputs
        n_steps = int(schedule.n_steps) if own_count is None else own_count

        @jax.checkpoint
        def advance(k: Array, block: _Block) -> _Block:
            (paths, rest), now, number = block, scheme, (steps_before + k).astype(np.uint32)
            if schedule.by_step is not None:
                now = jax.tree.map(lambda array: jnp.asarray(array)[steps_before + k], schedule.by_step)

            def step(path: Path, rest: Factors, own_number: Array, sign: Array) -> _Block:
                draws = Draws(key, own_number, number, sign if antithetic else 1.0)
                if guide:
                    draws, rest = guide.bridged(draws, rest)
                moved = now.step(path, draws, time + k * years)
                return moved._replace(factors=tuple(moved.factors)), rest

            return jax.vmap(step)(paths, guide.renewed(number, rest) if guide else rest, numbers, signs)

        block = lax.fori_loop(0, n_steps, advance, block)
        return (block, steps_before + n_steps, time + n_steps * years), block[0]

    guide = jax.tree.map(jnp.asarray, guide)
    counts = None if isinstance(schedule.n_steps, int) else schedule.n_steps
    carry = (start, tuple(guide.sums[0]) if guide else ()), jnp.zeros((), int), jnp.zeros(())
    ends = lax.scan(stretch, carry, (schedule.schemes, schedule.step_years, counts))[1]
    if schedule.recorded is not None:
        ends = jax.tree.map(lambda array: array[schedule.recorded], ends)
    if schedule.shift is not None:
        ends = ends._replace(log_deflator=ends.log_deflator - schedule.shift[:, None])
    return ends


def start_at(states: AnyArray, n_paths: int, extra: Any = None) -> Path:
    """Paths at time zero, from one state or from one each."""
    return Path(tuple(jnp.broadcast_to(states, (n_paths, states.shape[-1])).T), jnp.zeros(n_paths), extra)


def dot(weights: Array, items: Factors, constant: ArrayLike = 0.0) -> Array:
    return jnp.asarray(sum((weights[k] * item for k, item in enumerate(items)), constant))


def affine(constants: Array, matrix: Array, items: Factors) -> list[Array]:
    return [dot(row, items, constant) for constant, row in zip(constants, matrix, strict=True)]


def safe_sqrt(variance: Array) -> Array:
    """The root of a variance cut off at zero, with a finite derivative there."""
    return jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)
