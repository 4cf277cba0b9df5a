"""A Hessian from differences of exact gradients, which needs no program of its own.

Each takes its steps along the directions that the last one found, a fixed share of a standard error long. So every
direction gets the same number of digits, however the parameters are scaled or correlated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxaffine.estimation.curvature import Curvature

Gradients = Callable[[np.ndarray], np.ndarray]  # at each row; NaN where there is no value


class Stencil(NamedTuple):
    step: float  # in standard errors
    is_central: bool


USUAL = Stencil(1e-5, is_central=False)
# For a gradient that has few digits, as where a yield is priced exactly.
LONG = Stencil(1e-2, is_central=True)

_FIRST_SPREAD, _WIDEST_SPREAD = 0.01, 10  # what a standard error counts as, in shares of the parameter's size
_TOO_FLAT = 1e-8  # on the scale of correlations: differences cannot tell less curvature from none
_RIDGE_ERROR = 1e-9  # on the same scale


class Differences:
    """The Hessians along one climb.

    Attributes:
        error: The last one's, as a share of its size, judged by how far from symmetric it came out.
    """

    def __init__(self, gradients: Gradients, stencil: Stencil, near: np.ndarray | None = None) -> None:
        self._gradients, self._stencil, self._last = gradients, stencil, near
        self.error = np.inf

    def hessian(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        steps = self._directions(x) * self._stencil.step
        products = steps @ self._changes(x, gradient, steps).T
        if not np.isfinite(products).all():
            self.error = np.inf
            return np.full_like(products, np.nan)
        # Each product is measured twice. The longer step has the less rounding.
        squares = np.abs(np.diag(products)) + 1e-300
        weights = squares / (squares + squares[:, None])
        asymmetry = np.abs(products - products.T) / (squares + squares[:, None])
        felt = np.ones(len(x), bool) if self._last is None else is_felt(self._last, x)
        # Inverting magnifies it, as far as the last Hessian's directions were not this one's.
        roundness = np.abs(Curvature.of(products, felt).values).min()
        self.error = float(asymmetry[np.ix_(felt, felt)].max(initial=0) / max(roundness, 1e-300))
        undo = np.linalg.inv(steps)
        self._last = self._without_false_saddles(
            undo @ (weights * products + weights.T * products.T) @ undo.T, x
        )
        return self._last

    def _directions(self, x: np.ndarray) -> np.ndarray:
        """By row, one standard error long. A parameter that the data hardly feel moves alone."""
        sizes = np.maximum(np.abs(x), 1)
        if self._last is None:
            return np.diag(_FIRST_SPREAD * sizes)
        felt = is_felt(self._last, x)
        directions = np.diag(_WIDEST_SPREAD * sizes)
        block = np.ix_(felt, felt)
        directions[block] = Curvature.of(self._last[block], felt[felt]).round_basis().T
        return directions / np.maximum((np.abs(directions) / sizes).max(1, keepdims=True) / _WIDEST_SPREAD, 1)

    def _changes(self, x: np.ndarray, gradient: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """In the gradient, for each step. At the edge of the domain they are taken from the side that has a value."""
        up = self._gradients(x + steps) - gradient
        if not self._stencil.is_central and np.isfinite(up).all():
            return up
        down = gradient - self._gradients(x - steps)
        return np.where(np.isnan(up), down, np.where(np.isnan(down), up, (up + down) / 2))

    def _without_false_saddles(self, hessian: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Rounding may bend a flat direction upwards."""
        curvature = Curvature.of(hessian, is_felt(hessian, x))
        # Along a narrow ridge the error is greater than the asymmetry shows.
        self.error = max(self.error, _RIDGE_ERROR / max(np.abs(curvature.values).min(), 1e-300))
        is_flat = np.abs(curvature.values) < _TOO_FLAT
        pulls = curvature.directions / np.where(curvature.scales > 0, curvature.scales, 1)[:, None] ** 2
        return hessian + 2 * (pulls * is_flat * np.minimum(curvature.values, 0)) @ pulls.T


def is_felt(hessian: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Marks the parameters that bend the criterion enough for differences to measure."""
    return np.abs(np.diag(hessian)) * (_WIDEST_SPREAD * np.maximum(np.abs(x), 1)) ** 2 > 1
