"""Heath, Jarrow and Morton's forward curves under Q, on a grid of one step in both time and maturity.

The drift is the discrete counterpart of theirs, so discounted bond prices are martingales exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.draws import Draws
from jaxaffine.core.simulation import Path


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Forwards:
    """`extra` holds how far each one-step forward rate, nearest first, has moved from today's, in percent."""

    today: Array  # twice as long as `extra`, since the curve rolls down it
    years: Array
    # From the time, each forward's years to go and its rate: shocks by forwards, in percent per root year.
    volatilities: Callable[[Array, Array, Array], Array] = field(metadata={"static": True})

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        size = len(path.extra)
        rates = jax.lax.dynamic_slice_in_dim(self.today, draws.step, size) + path.extra
        # The nearest forward expires during the step, so half of it counts, and it moves the deflator instead.
        left, lengths = (
            self.years * np.append(1 / 3, np.arange(1, size)),
            self.years * np.append(0.5, np.ones(size - 1)),
        )
        volatilities = self.volatilities(time + self.years / 2, left, rates)
        shares = volatilities * lengths / 100  # of bonds' volatilities
        drift = (volatilities * (jax.lax.associative_scan(jnp.add, shares, axis=1) - shares / 2)).sum(0)
        moves = drift * self.years + jnp.stack(draws.normals(len(shares))) @ volatilities * jnp.sqrt(
            self.years
        )
        accrued = (rates[0] + moves[0] / 2) * self.years / 100
        return Path(path.factors, path.log_deflator - accrued, jnp.append((path.extra + moves)[1:], 0))
