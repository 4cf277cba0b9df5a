"""Yields at maturities that a curve lacks."""

from collections.abc import Sequence

import numpy as np

SPLINE = "a natural cubic spline in the square root of maturity"


def spline_weights(known: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """Each wanted yield as a weighted sum of the known ones. Below the shortest, the spline goes on straight.

    The root gives the short end room to bend. On US curves it is closer than plain maturity, or Nelson and Siegel.
    """
    from scipy.interpolate import CubicSpline

    knots, places = np.sqrt(known), np.sqrt(wanted)
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    before_first = np.minimum(places - knots[0], 0)
    return spline(places - before_first) + np.outer(before_first, spline(knots[0], 1))
