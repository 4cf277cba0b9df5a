"""Normal volatilities: those at which Bachelier's formula gives a price."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.normal_options import normal_share
from jaxaffine.core.roots import root_between

_SMALLEST, _LARGEST = 1e-9, 1.0  # a year, in decimals


def normal_volatility(time_values: Array, annuities: Array, distances: Array, expiries: Array) -> Array:
    """The one volatility, in decimals, at which the options along the last axis have so much time value in all.

    `distances` are from each forward rate to its strike, and not negative. It is NaN where no volatility will do.
    """

    def value_at(log_volatility: Array) -> Array:
        spreads = jnp.exp(log_volatility)[..., None] * jnp.sqrt(expiries)
        scores = distances / spreads
        density = jnp.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return (annuities * (spreads * density - distances * normal_share(-scores))).sum(-1)

    low, high = (jnp.full(time_values.shape, np.log(end)) for end in (_SMALLEST, _LARGEST))
    found = root_between(lambda guess: value_at(guess) - time_values, low, high, newton_steps=3)
    return jnp.where(time_values > 0, jnp.exp(found), jnp.nan)
