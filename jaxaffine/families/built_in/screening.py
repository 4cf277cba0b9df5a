"""Cheap searches on the cross-section of yields, which tell the likelihood search where to start.

A Gaussian model's maxima differ in the speeds of mean reversion under Q, and with one noise per
maturity also in which yields are priced exactly. Both show without any filtering.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_ITERATIONS_PER_FACTOR = 5
_SETTLED = 1e-4  # the share of the squares that a step must still gain
_MOST_SUBSETS = 2000


class Speeds(NamedTuple):
    """A candidate: yield loadings span ``(1 - exp(-speed * maturity)) / maturity``."""

    speeds: np.ndarray  # (n_factors,), per year, real or in conjugate pairs
    noise: float  # the root mean square of what these loadings leave unexplained


def screen_speeds(
    yields: np.ndarray, maturities: np.ndarray, factors: int, starts: tuple[float, ...] | None = None
) -> tuple[list[Speeds], list[Speeds]]:
    """Return the distinct best fits of the cross-section, and the guesses that led there, best first.

    `starts` are those of any forward rates.
    """
    variances, vectors = np.linalg.eigh(np.cov(yields.T))
    kept = slice(-factors - 2, None)
    target = vectors[:, kept] * np.sqrt(np.maximum(variances[kept], 0))
    floor = max(variances[: -factors - 2].sum(), 0)
    # Loadings stop changing once the speed is far above one over the shortest maturity.
    fastest = 3 / maturities[0]
    lengths = (maturities - np.array(starts or 0))[:, None]

    def residuals(polynomials: np.ndarray) -> np.ndarray:
        speeds = _speeds(polynomials)[..., None, :]
        exponents = np.clip(speeds.real, -2 / maturities[-1], fastest) + 1j * speeds.imag + 1e-12
        loadings = np.expm1(-exponents * lengths) / (exponents * lengths)
        if starts is not None:
            loadings *= np.exp(-exponents * np.array(starts)[:, None])
        basis = np.linalg.qr(np.where(speeds.imag < 0, loadings.imag, loadings.real))[0]
        return (target - basis @ (basis.mT @ target)).reshape(*polynomials.shape[:-1], -1)

    def ranked(polynomials: np.ndarray) -> list[Speeds]:
        noises = np.sqrt(((residuals(polynomials) ** 2).sum(1) + floor) / (len(maturities) - factors))
        found: list[Speeds] = []
        for noise, speeds in sorted(zip(noises, _speeds(polynomials), strict=True), key=lambda pair: pair[0]):
            in_range = speeds.real.min() > -2 / maturities[-1] and np.abs(speeds).max() < fastest
            if in_range and not (found and noise < 1.002 * found[-1].noise):
                found.append(Speeds(speeds, float(noise)))
        return found

    guesses = _guesses(factors, maturities)
    return ranked(_least_squares(residuals, guesses)), ranked(guesses)


def _guesses(factors: int, maturities: np.ndarray) -> np.ndarray:
    """Polynomials whose roots spread over the speeds that these maturities can see."""
    random = np.random.default_rng(0)
    slowest, fastest = np.log([0.5 / maturities[-1], min(2 / maturities[0], 8)])
    polynomials = []
    for guess in range(2 * factors**2):
        speeds = np.exp(np.sort(random.uniform(slowest, max(fastest, slowest + 1), factors))).astype(complex)
        speeds[0] /= 10
        for first in range(guess % 3 % 2, factors - 1, 2):
            if random.random() < 0.4:
                speeds[first : first + 2] = speeds[first : first + 2].mean() * np.array([1 + 0.6j, 1 - 0.6j])
        polynomials.append(np.poly(-speeds).real[1:])
    return np.array(polynomials)


def _speeds(polynomials: np.ndarray) -> np.ndarray:
    size = polynomials.shape[-1]
    companions = np.broadcast_to(np.eye(size, k=-1), (*polynomials.shape, size)).copy()
    companions[..., 0, :] = -polynomials
    return -np.linalg.eigvals(companions).astype(complex)


def _least_squares(residuals: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt on all guesses at once, where a library's solver would take them one by one."""
    identity, damping, errors = np.eye(points.shape[1]), np.full(len(points), 1e-2), residuals(points)
    points, moving = points.copy(), np.arange(len(points))
    for _ in range(_ITERATIONS_PER_FACTOR * max(points.shape[1], 3)):
        here, misses = points[moving], errors[moving]
        nudges = 1e-6 * (np.abs(here) + 1e-3)[..., None]
        slopes = (residuals(here[:, None] + nudges * identity) - misses[:, None]) / nudges
        damped = slopes @ slopes.mT * (1 + damping[moving, None, None] * identity) + 1e-30 * identity
        trials = here - np.linalg.solve(damped, slopes @ misses[..., None])[..., 0]
        trial_errors = residuals(trials)
        gains = 1 - (trial_errors**2).sum(1) / ((misses**2).sum(1) + 1e-300)
        points[moving[gains > 0]], errors[moving[gains > 0]] = trials[gains > 0], trial_errors[gains > 0]
        damping[moving] = np.clip(damping[moving] * np.where(gains > 0, 1 / 5, 8), 1e-10, 1e8)
        if not (moving := moving[~(np.abs(gains) < _SETTLED)]).size:
            break
    return points


def screen_exact_yields(yields: np.ndarray, factors: int, most: int) -> list[np.ndarray]:
    """Guess each maturity's noise, for the most likely sets of exactly priced yields, best first."""
    n_maturities = yields.shape[1]
    spacing = next(
        k for k in itertools.count(1) if math.comb(-(-n_maturities // k), factors) <= _MOST_SUBSETS
    )
    subsets = np.array(list(itertools.combinations(range(0, n_maturities, spacing), factors)))
    blocks = subsets[:, :, None], subsets[:, None, :]
    levels, changes = np.cov(yields.T), np.cov(np.diff(yields, axis=0).T)
    explained = (levels[subsets] * (np.linalg.pinv(levels[blocks]) @ levels[subsets])).sum(1)
    variances = np.maximum(np.diag(levels) - explained, 1e-6)
    # Twice the negative log-likelihood per date: the exact yields' shocks, and the others' errors.
    costs = np.linalg.slogdet(changes[blocks])[1] + np.log(variances).sum(1)
    return list(np.sqrt(variances[np.argsort(costs)[:most]]))
