"""The estimated path of the state."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaffine.core.kalman import kalman_filter, kalman_smoother
from jaxaffine.core.state_space import Measurement, Normal
from jaxaffine.core.system import System, state_space
from jaxaffine.estimation.problem import padded
from jaxaffine.execution.compilation import Program

STATES = ("smoothed", "filtered")


class Paths(NamedTuple):
    smoothed: Normal
    filtered: Normal
    innovations: Any  # standardised; each series given the past and the series before it


def traced_paths(system: System, observations: jax.Array) -> tuple[Paths, Measurement]:
    space = state_space(system)
    filtered = kalman_filter(space, observations)
    return Paths(
        kalman_smoother(space, filtered), filtered.states, filtered.innovations * filtered.precisions**0.5
    ), space.measurement


_PATHS = Program(traced_paths)


def estimate_states(system: System, observations: np.ndarray) -> tuple[Paths, Measurement]:
    """Filter and smooth; also return the measurement equation that was used."""
    paths, measurement = jax.tree.map(np.asarray, _PATHS(system, padded(observations)))
    return jax.tree.map(lambda array: array[: len(observations)], paths), measurement
