"""Principal components of yields, with gaps, and the autoregression that they follow."""

from typing import NamedTuple

import numpy as np
import pandas as pd

COMPONENT_NAMES = ("level", "slope", "curvature", "fourth", "fifth")
WEIGHTS = "portfolios"  # in the context of a family whose factors are components; saved fits hold this key


class Autoregression(NamedTuple):
    intercept: np.ndarray
    transition: np.ndarray
    residuals: np.ndarray


def fill_gaps(yields: np.ndarray, factors: int) -> np.ndarray:
    """Fill gaps from a fit of this rank, by alternating least squares. Good enough for guesses."""
    seen = ~np.isnan(yields)
    if seen.all():
        return yields
    dates, rows = np.arange(len(yields)), seen.any(1)
    filled = np.column_stack(
        [np.interp(dates, dates[s], y[s]) for y, s in zip(yields.T, seen.T, strict=True)]
    )
    known, weights = filled[rows], seen[rows].astype(float)
    mean, (variances, vectors) = known.mean(0), np.linalg.eigh(np.cov(known.T))
    loadings = vectors[:, -factors:] * np.sqrt(np.maximum(variances[-factors:], 0))
    # Scores have about unit variance, so a ridge of the error variance is their prior.
    ridge = max(variances[:-factors].mean(), 1e-6)
    for _ in range(25):
        scores = _weighted_regressions(loadings, (known - mean).T, weights.T, ridge)
        regressors = np.column_stack([np.ones(len(scores)), scores])
        coefficients = _weighted_regressions(regressors, known, weights, 1e-6)
        mean, loadings = coefficients[:, 0], coefficients[:, 1:]
        fitted = mean + scores @ loadings.T
        ridge = max(np.average((known - fitted) ** 2, weights=weights), 1e-6)
    known = _near_neighbours(np.where(seen[rows], known, fitted), yields[rows])
    return np.column_stack([np.interp(dates, dates[rows], column) for column in known.T])


def _near_neighbours(filled: np.ndarray, yields: np.ndarray) -> np.ndarray:
    """A fit can give a maturity with a long gap a factor of its own, and so any value at all.

    Where a filled yield lies further from its neighbours on the curve than any observed one, it takes the mean gap.
    """
    table = pd.DataFrame(yields)
    shorter, longer = table.ffill(axis=1).shift(1, axis=1), table.bfill(axis=1).shift(-1, axis=1)
    around = (shorter.fillna(longer) + longer.fillna(shorter)) / 2
    usual, gaps = table - around, filled - around
    return np.where((gaps < usual.min()) | (gaps > usual.max()), around + usual.mean(), filled)


def _weighted_regressions(x: np.ndarray, y: np.ndarray, weights: np.ndarray, ridge: float) -> np.ndarray:
    """Regress each column of `y` on `x`, with that column's weights."""
    size = x.shape[1]
    squares = (weights.T @ (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)).reshape(-1, size, size)
    return np.linalg.solve(squares + ridge * np.eye(size), ((weights * y).T @ x)[..., None])[..., 0]


def component_weights(yields: np.ndarray, factors: int) -> np.ndarray:
    """Return the portfolios ``(n_factors, n_maturities)`` that give level, slope, curvature and so on.

    One unit of level lifts the yields by one point on average. One unit of any other component moves
    them by one point from lowest to highest: slope lifts the long end, curvature the middle.
    """
    vectors = np.linalg.eigh(np.atleast_2d(np.cov(yields.T)))[1][:, ::-1][:, :factors].T
    weights = np.empty_like(vectors)
    for order, vector in enumerate(vectors):
        middle_over_ends = 2 * vector.mean() - vector[0] - vector[-1]
        direction = (vector.sum(), vector[-1] - vector[0], middle_over_ends, vector[-1])[min(order, 3)]
        size = np.ptp(vector) if order else np.abs(vector).mean()
        weights[order] = np.copysign(size, direction) * vector
    return weights


def autoregression(states: np.ndarray) -> Autoregression:
    """Regress states on their previous values and a constant."""
    regressors = np.column_stack([np.ones(len(states) - 1), states[:-1]])
    coefficients = np.linalg.lstsq(regressors, states[1:], rcond=None)[0]
    return Autoregression(coefficients[0], coefficients[1:].T, states[1:] - regressors @ coefficients)


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
