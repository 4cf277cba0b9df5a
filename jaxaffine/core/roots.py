"""Roots of functions of one number."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

_HALVINGS = 24


def root_between(rising: Callable[[Array], Array], low: Array, high: Array, newton_steps: int) -> Array:
    """Of an elementwise function that is below zero at `low` and above it at `high`.

    Bisection has no derivatives. Newton's steps polish its answer: one has the first derivative, and two the second.
    """

    def halve(ends: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        is_low = rising(middle := (ends[0] + ends[1]) / 2) < 0
        return (jnp.where(is_low, middle, ends[0]), jnp.where(is_low, ends[1], middle)), None

    (low, high), _ = lax.scan(halve, (low, high), length=_HALVINGS)
    root = (low + high) / 2
    for _ in range(newton_steps):
        gap, slope = jax.jvp(rising, (root,), (jnp.ones_like(root),))
        root -= gap / slope
    return root
