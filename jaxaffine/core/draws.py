"""Random numbers that are a pure function of seed, path, step and slot.

The generator is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011), as in JAX. It
is written out here because JAX's version runs as a loop on the CPU and its draws depend on the batch.
Draws have 32-bit precision and reach 6.7 standard deviations; all later arithmetic has 64 bits.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxaffine.unofficial import computed_once

Law = Callable[[Array, Array], tuple[Array, Array]]  # from two words of bits to two 32-bit draws
Place = tuple[int, int]  # of a normal draw in its step: the stream, and the position in that

SLOTS = 2**12  # per step; each gives two draws
MOST_STEPS = 2**32 // SLOTS - 1
MOST_PATHS = 2**31
_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
DRAWING_UNTIL = "drawing_until"  # marks the loops that draw until a draw will do, and so have no known length
_GAMMA_ATTEMPTS = 20  # each succeeds with a chance above 0.95


class Draws(NamedTuple):
    """The random numbers of one step of one path."""

    key: Array  # (2,) uint32
    path: Array  # uint32
    step: Array  # uint32
    sign: Array | float = 1.0  # -1 mirrors the normal draws
    number: int = 0  # of the stream
    given: Mapping[Place, Array] = {}  # normal draws that stand in for its own

    def stream(self, number: int) -> "Draws":
        """Other draws for the same step and path; `number` is from 1 to 15."""
        return self._replace(
            key=self.key ^ np.array([0, number << 28], np.uint32), number=self.number ^ number
        )

    def normals(self, count: int, slot: Array | int = 0) -> list[Array]:
        """Standard normal draws, from ``ceil(count / 2)`` slots."""
        pairs = (self._pair(_normal_pair, slot + k) for k in range((count + 1) // 2))
        own = [self.sign * draw for pair in pairs for draw in pair][:count]
        if not isinstance(slot, int):
            return own
        return [self.given.get((self.number, 2 * slot + k), draw) for k, draw in enumerate(own)]

    def normal_at(self, place: Place) -> Array:
        stream, position = place
        return self.stream(stream).normals(2, position // 2)[position % 2]

    def exponentials(self, slot: ArrayLike) -> tuple[Array, Array]:
        return self._pair(_exponential_pair, slot)

    def _pair(self, law: Law, slot: ArrayLike) -> tuple[Array, Array]:
        counter = self.step * np.uint32(SLOTS) + jnp.asarray(slot, np.uint32)
        word = computed_once(_packed_pair(law), self.key, self.path, counter)
        first, second = (
            lax.bitcast_convert_type(half.astype(np.uint32), np.float32) for half in (word >> 32, word)
        )
        return first.astype(float), second.astype(float)

    def gamma(self, shape: Array, slot: int) -> Array:
        """A gamma draw of any shape from zero up, by Marsaglia and Tsang's method. Not differentiable."""
        centre = shape + 2 / 3

        def attempt(tried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            number, _, _ = tried
            normal = self._pair(_normal_pair, slot + 2 * number + 1)[0]
            move = normal / jnp.sqrt(9 * centre)
            growth = move * (3 + move * (3 + move))
            log_ratio = normal**2 / 2 + centre * (jnp.log1p(growth) - growth)
            return (
                number + 1,
                centre * (1 + growth),
                (move > -1) & (self.exponentials(slot + 2 * number + 2)[0] > -log_ratio),
            )

        def goes_on(tried: tuple[Array, Array, Array]) -> Array:
            number, _, is_accepted = tried
            return ~is_accepted & (number < _GAMMA_ATTEMPTS)

        first = jnp.zeros((), np.uint32), centre, jnp.zeros((), bool)
        with jax.named_scope(DRAWING_UNTIL):
            _, boosted, _ = lax.while_loop(goes_on, attempt, first)
        # That had shape + 1, where the method is valid; a uniform's power takes the one away again.
        return jnp.where(shape > 0, boosted * jnp.exp(-self.exponentials(slot)[0] / shape), 0)


GAMMA_SLOTS = 2 * _GAMMA_ATTEMPTS + 1


def key_of(seed: int) -> np.ndarray:
    return np.array([seed % 2**32, seed // 2**32], np.uint32)


def threefry(key: Array, left: Array, right: Array) -> tuple[Array, Array]:
    schedule = key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)
    left, right = left + schedule[0], right + schedule[1]
    for group in range(1, 6):
        for rotation in _ROTATIONS[(group - 1) % 2]:
            left = left + right
            right = (right << np.uint32(rotation) | right >> np.uint32(32 - rotation)) ^ left
        left, right = left + schedule[group % 3], right + (schedule[(group + 1) % 3] + np.uint32(group))
    return left, right


@functools.cache
def _packed_pair(law: Law) -> Callable[..., Array]:
    """Two draws in one word, since XLA gives each array of results a kernel of its own."""

    def packed(key: Array, path: Array, counter: Array) -> Array:
        first, second = (
            lax.bitcast_convert_type(draw, np.uint32) for draw in law(*threefry(key, path, counter))
        )
        return first.astype(np.uint64) << 32 | second.astype(np.uint64)

    return packed


def _exponential_pair(first: Array, second: Array) -> tuple[Array, Array]:
    return _exponential(first), _exponential(second)


def _exponential(bits: Array) -> Array:
    return -jnp.log((bits.astype(np.float32) + 0.5) * 2.0**-32)


def _normal_pair(first: Array, second: Array) -> tuple[Array, Array]:
    """Box and Muller's transform, with a series for the sine, since XLA's own does not vectorise."""
    half_angle = (lax.bitcast_convert_type(second, np.int32).astype(np.float32) + 0.5) * (math.pi * 2.0**-32)
    sine, cosine = (_taylor(half_angle**2, odd) for odd in (1, 0))
    sine, radius = sine * half_angle, jnp.sqrt(2 * _exponential(first))
    return radius * 2 * sine * cosine, radius * (cosine**2 - sine**2)


def _taylor(square: Array, odd: int) -> Array:
    series = jnp.zeros_like(square)
    for k in range(6, -1, -1):
        series = series * square + (-1) ** k / math.factorial(2 * k + odd)
    return series
