"""Smith and Wilson's curve, which passes through given prices and whose forward rates tend to an ultimate one.

A price is ``exp(-ultimate × t) × (1 + Σ weight × wilson(t, knot))``. The speed is EIOPA's alpha.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.roots import root_between

_SPEEDS = np.linspace(0.05, 2, 40)
_LARGEST_GAP = 1e-4  # between the forward rate at the convergence point and the ultimate one


def smith_wilson(
    knots: Array, log_discounts: Array, ultimate: Array, point: Array, years: Array
) -> tuple[Array, Array]:
    """The log discount factors at `years`, and the least speed that converges by `point`; NaN if none does.

    `ultimate` is in decimals and continuously compounded.
    """

    def log_discount(speed: Array, years: Array) -> Array:
        weights = jnp.linalg.solve(_wilson(speed, knots, knots), jnp.expm1(log_discounts + ultimate * knots))
        return jnp.log1p(_wilson(speed, years, knots) @ weights) - ultimate * years

    def excess(speed: Array) -> Array:
        return jnp.abs(jax.grad(log_discount, 1)(speed, point) + ultimate) - _LARGEST_GAP

    speeds = jnp.asarray(_SPEEDS)
    will_do = jax.vmap(excess)(speeds) <= 0
    first = jnp.argmax(will_do)
    ends = speeds[jnp.maximum(first - 1, 0)], speeds[first]
    # If even the slowest will do, the function is a stand-in whose root is that speed.
    speed = root_between(
        lambda speed: jnp.where(first > 0, -excess(speed), speed - speeds[0]), *ends, newton_steps=1
    )
    speed = jnp.where(will_do.any(), speed, jnp.nan)
    return log_discount(speed, years), speed


def _wilson(speed: Array, years: Array, knots: Array) -> Array:
    shorter, longer = jnp.minimum(years[..., None], knots), jnp.maximum(years[..., None], knots)
    return speed * shorter - (jnp.exp(speed * (shorter - longer)) - jnp.exp(-speed * (shorter + longer))) / 2
