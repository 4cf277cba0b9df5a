"""A model far ahead: whole years in its own periods, and the state's law under P on many dates."""

import math
from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxaffine.conventions.maturities import Span
from jaxaffine.core.model import AnyArray, Model, affine_part, stretches, unshifted
from jaxaffine.core.state_space import Normal
from jaxaffine.core.transition import transitions
from jaxaffine.execution.compilation import Program
from jaxaffine.unofficial import RUNS_ONCE


def spans_near(model: Model, years: Sequence[float]) -> list[Span]:
    """Those of the yields, in whole periods."""
    step = model.period or 1
    return [Span(0, step * max(round(each / step), 1)) for each in years]


def in_the_long_run(model: Model) -> Model:
    """Without its shift and its bound, and with the volatility of its last step."""
    return stretches(affine_part(unshifted(model)))[-1][2]


def linear_weights(times: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Times by knots: the matrix that interpolates, also values that are traced."""
    return np.maximum(
        1 - np.abs(np.interp(times, knots, np.arange(len(knots)))[:, None] - np.arange(len(knots))), 0
    )


def law_at(model: Model, state: AnyArray, times: np.ndarray) -> Normal:
    """The covariance is right for a Gaussian model, and no other needs it."""
    count = 2 ** max(math.ceil(math.log2(len(times))), 7)  # so that one program serves
    longest = 2.0 ** max(math.ceil(math.log2(times[-1])), 7)
    law = _MOMENTS.on_host(longest, model, state, np.pad(times, (0, count - len(times)), "edge"))
    return Normal(*(part[: len(times)] for part in law))


def _moments(longest: float, model: Model, state: Array, times: Array) -> Normal:
    steps = transitions(model, "P", times, longest)
    return Normal(steps.intercept + steps.matrix @ state, steps.covariance)


_MOMENTS = Program(_moments, static=1, options=RUNS_ONCE)
