"""The law of future states, given today's and any assumed path."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxaffine.core.kalman import kalman_filter, kalman_smoother, predict
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Measurement, Normal
from jaxaffine.core.system import System, state_space
from jaxaffine.execution.compilation import Program


def _future(system: System, now: Normal, assumed: Affine, path: Any) -> Normal:
    space = state_space(system)
    exact = Measurement(*assumed, jnp.zeros(len(assumed.intercepts)))
    space = space._replace(measurement=exact, first_state=predict(space, now))
    return kalman_smoother(space, kalman_filter(space, path))


_FUTURE = Program(_future)


def future_states(
    system: System, now: Normal, steps: int, assumed: Affine | None = None, path: np.ndarray | None = None
) -> Normal:
    """One law per step ahead. The quantities `assumed` equal `path` exactly, wherever it is not NaN."""
    if assumed is None or path is None:
        nothing: Any = np.zeros(1), np.zeros((1, len(now.mean)))
        assumed, path = Affine(*nothing), np.full((steps, 1), np.nan)
    return jax.tree.map(np.asarray, _FUTURE(system, now, assumed, path))
