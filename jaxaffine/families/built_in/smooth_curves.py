"""A smooth curve through each date's yields, for maturities and cells that the data lack.

Its shapes are Nelson and Siegel's, at two speeds. As a bond ages they turn into sums of each other, so the returns
on such curves suit an affine model. Those on a spline through noisy yields do not, and make its prices explode.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

SMOOTHED = "smoothed"  # a key of a family's context, if it works on these curves
_SHAPES = 5
_ERROR = 0.03  # of a yield, in percent
_FAST, _SLOW = 1.5, 0.25  # a year; their humps peak at about one year and seven
_MODERATE = 0.55  # in place of the fast speed, which yields beyond a year hardly see and would blow up


def shapes(years: Sequence[float] | np.ndarray, count: int, shortest: float) -> np.ndarray:
    """Maturities by the first `count` of: a level, a slope at each speed, and a hump at each speed."""
    decays = np.outer(years, [_SLOW, _FAST if shortest <= 1 else _MODERATE])
    slopes = -np.expm1(-decays) / decays
    return np.column_stack([np.ones(len(years)), slopes, slopes - np.exp(-decays)])[:, :count]


def smoothing(known: Sequence[float], wanted: Sequence[float] | np.ndarray) -> np.ndarray:
    """Each wanted yield as a weighted sum of the known ones, by least squares."""
    count = min(len(known), _SHAPES)
    return shapes(wanted, count, min(known)) @ np.linalg.pinv(shapes(known, count, min(known)))


def without_gaps(yields: Array, mean: Array, covariance: Array) -> Array:
    """Fill each gap with its regression on the rest of its row, given the moments of the yields.

    The smooth curve itself would run wild where a row lacks its whole long end.
    """
    is_seen = ~jnp.isnan(yields)
    of_seen = is_seen[:, :, None] * is_seen[:, None, :] * covariance + _ERROR**2 * np.eye(len(mean))
    scores = jnp.linalg.solve(of_seen, jnp.where(is_seen, yields - mean, 0)[..., None])[..., 0]
    return jnp.where(is_seen, yields, mean + scores @ covariance)
