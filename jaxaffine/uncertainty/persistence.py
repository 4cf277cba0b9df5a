"""How persistent a drift is, and how far a short sample understates that.

A generator is a drift's slope per year: ``(transition - I) / period``, or in continuous time the slope itself.
"""

import numpy as np

# Per year. A correction stops short of a unit root, where a sample would say nothing of the mean.
SLOWEST_SPEED = 0.024
_ROUNDING = 1e-9


def generator_of(slope: np.ndarray, period: float | None) -> np.ndarray:
    return (slope - np.eye(slope.shape[-1])) / period if period else slope


def slowest_speeds(generators: np.ndarray, period: float | None) -> np.ndarray:
    """For each, how fast its most persistent part reverts, per year. A random walk by design does not count."""
    roots = np.linalg.eigvals(generators)
    speeds = -np.log(np.abs(1 + period * roots) + 1e-300) / period if period else -roots.real
    return np.where(np.abs(speeds) < _ROUNDING, np.inf, speeds).min(-1)


def lost_score(generator: np.ndarray, period: float | None, years: float) -> np.ndarray:
    """What to add to the likelihood's gradient in the generator, for estimates without bias of the first order.

    Pope (1990) gives the bias of an autoregression's transition F. Times the information, that is minus the
    transpose of ``(I - F)⁻¹ + F (I - F²)⁻¹ + Σ λ (I - λF)⁻¹``, over the roots λ. A score, unlike a bias, carries over
    to models in which restrictions, priors or forecasts also inform the drift: their covariance scales the move.
    """
    step, identity = period or 0.0, np.eye(len(generator))
    transition = identity + step * generator
    # Each inverse sums powers of F without end, and a sample stops at its length. Near a unit root that matters.
    cut_off = 2 / years * identity
    roots = np.linalg.eigvals(generator)
    if (unstable := roots.real.max()) > 0:
        cut_off += 2 * unstable * identity

    def summed(speed: np.ndarray) -> np.ndarray:
        return np.linalg.inv(speed + cut_off)

    score = summed(-generator) + transition @ summed(-generator @ (identity + transition))
    for root in roots:
        score = score + (1 + step * root) * summed(-root * transition - generator)
    return score.real.T
