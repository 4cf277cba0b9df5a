"""Real-world dynamics around a trend that is a random walk, as in Bauer and Rudebusch (2020)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.model import Drift, Model
from jaxaffine.families.base import Layout, Params


class Trend(NamedTuple):
    """The state is ``centre + loadings * trend``, with a cycle added to the factors that are not the trend."""

    centre: Array
    loadings: Array  # one for the trend's own factor
    place: int  # of that factor

    def cycle_maps(self) -> tuple[Array, np.ndarray]:
        """From a state less the centre to its cycle, and from a cycle back to the factors that it moves."""
        identity = np.eye(len(self.centre))
        placed = np.delete(identity, self.place, axis=1)
        return jnp.asarray(placed.T) - jnp.outer(self.loadings @ placed, identity[self.place]), placed


def around_long_run_rate(priced: Model, centre: Array, loadings: Array) -> Trend:
    """The trend is a further factor. The first is so set that, without a cycle, the short rate is the trend."""
    on_level, on_others = priced.rate_loadings[0], priced.rate_loadings[1:]
    level_centre = -(priced.rate_intercept + on_others @ centre) / on_level
    level_loading = (1 - on_others @ loadings) / on_level
    return Trend(
        jnp.hstack([level_centre, centre, 0.0]), jnp.hstack([level_loading, loadings, 1.0]), place=-1
    )


def drift_around(trend: Trend, params: Params, layout: Layout) -> Drift:
    """From the cycle's transition, or in continuous time its reversion."""
    to_cycle, placed = trend.cycle_maps()
    reversion = np.eye(len(to_cycle)) - params["transition"] if layout.period else params["reversion"]
    pull = placed @ reversion @ to_cycle
    return Drift(pull @ trend.centre, np.eye(len(pull)) - pull if layout.period else -pull)
