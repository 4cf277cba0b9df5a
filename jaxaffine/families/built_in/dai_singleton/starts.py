"""Starts for A_m(N), from the Gaussian model's fit of the cross-section and the regression of its factors.

That fit tells the speeds under Q, and each speed has a factor. Any m of those may be the ones that drive volatility,
rising or falling with it, and each choice tends to lead to a maximum of its own.
"""

import itertools

import numpy as np

from jaxaffine.data.panel import Panel
from jaxaffine.families.base import NOISE_FLOOR, Layout
from jaxaffine.families.built_in.components import autoregression, fill_gaps
from jaxaffine.families.built_in.dai_singleton.coordinates import Standard
from jaxaffine.families.built_in.screening import screen_speeds

_MOST_STARTS = 24
_LEAST_PULL = 0.02  # a year
_LARGE_ERROR_SHARE = 0.2  # of the variance of some mix of the factors
_APART = 1.5  # the least ratio of two speeds; closer ones make huge factors that cancel


def starts_from_gaussian(panel: Panel, n: int, m: int) -> list[tuple[Standard, float]]:
    """Each with the yields' noise. There are none if the maturities are too few to tell the speeds."""
    layout = Layout.of(panel)
    if len(layout.maturities) <= n:
        return []
    yields = fill_gaps(panel.yields.to_numpy(), n)
    best, guesses = screen_speeds(yields, np.array(layout.maturities), n, layout.starts)
    choices = [
        (chosen, np.array(signs))
        for signs in itertools.product([1, -1], repeat=m)
        for chosen in itertools.combinations(range(n), m)
    ]
    starts = (
        _start(yields, layout, _real_and_apart(fit.speeds), *choice)
        for fit in [*best[:2], *guesses[:1]]
        for choice in choices
    )
    return list(itertools.islice(starts, _MOST_STARTS))


def _real_and_apart(speeds: np.ndarray) -> np.ndarray:
    spread = np.sort(speeds.real + speeds.imag / 2)
    for k in range(1, len(spread)):
        spread[k] = max(spread[k], _APART * spread[k - 1], spread[k - 1] + 0.05)
    return np.where(np.abs(spread) < 1e-3, 1e-3, spread)


def _start(
    yields: np.ndarray, layout: Layout, speeds: np.ndarray, roots: tuple[int, ...], signs: np.ndarray
) -> tuple[Standard, float]:
    n, m = len(speeds), len(roots)
    speeds = speeds[[*roots, *(k for k in range(n) if k not in roots)]]
    loadings, centred = _mean_decay(speeds, layout), yields - yields.mean(0)
    factors = np.linalg.lstsq(loadings, centred.T, rcond=None)[0].T
    noise = np.sqrt(((centred - factors @ loadings.T) ** 2).sum(1).mean() / (len(loadings) - n))

    transition, covariance = _dynamics(factors, noise**2 * np.linalg.pinv(loadings.T @ loadings))

    # The short rate is the sum of `factors`, and they are `mixing` times the standard ones.
    covariance = covariance / layout.step + 1e-8 * np.eye(n)
    mixing = np.linalg.cholesky(covariance)
    mixing[:m, :m] = np.diag(signs * np.diag(covariance)[:m] ** 0.5)
    states = factors @ np.linalg.inv(mixing).T
    real = (np.eye(n) - np.linalg.solve(mixing, transition @ mixing)) / layout.step
    if not m:
        rotation = _to_triangle(real)
        mixing, real = mixing @ rotation, np.tril(rotation.T @ real @ rotation)
    neutral = np.linalg.solve(mixing, speeds[:, None] * mixing)
    slowest = np.linalg.eigvals(real[m:, m:]).real.min(initial=_LEAST_PULL)
    real[m:, m:] += (_LEAST_PULL - slowest) * np.eye(n - m)

    # Each variance comes near zero at its factor's lowest. Its price of risk then ties its two speeds.
    volatility = 0.9 / np.maximum(-states[:, :m].min(0), 1e-3)
    pull = np.maximum(np.diag(real)[:m], _LEAST_PULL)
    root_risk = (speeds[:m] - pull) / volatility
    # The other prices of risk make the mean curve, to which convexity adds little.
    by_risk = -((1 - loadings) / speeds) @ mixing
    design = np.column_stack([np.ones(len(loadings)), by_risk[:, m:]])
    penalty = 0.05 * np.eye(1 + n - m)[1:]
    target = np.append(yields.mean(0) - by_risk[:, :m] @ root_risk, np.zeros(n - m))
    mean_rate, *other_risk = np.linalg.lstsq(np.vstack([design, penalty]), target, rcond=None)[0]

    form = Standard(
        mean_rate=mean_rate,
        rate_exposure=mixing.sum(0),
        variance_volatility=volatility,
        own_pull=pull,
        cross_pull=np.full((m, m), 0.01),
        feedback=real[m:],
        constant_share=np.full(n - m, 0.5),
        variance_split=np.tile(1 / np.arange(m, 1, -1), (n - m, 1)),
        mean_risk=np.append(root_risk, other_risk),
        risk_slope=(neutral - real)[m:],
    )
    return form, max(2 * noise, 2 * NOISE_FLOOR)


def _dynamics(factors: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The transition and the shocks' covariance, of factors that are measured with this covariance of errors.

    With few maturities a factor can be mostly error. A regression takes that for large shocks that revert at once.
    """
    _, transition, residuals = autoregression(factors)
    total, shocks = np.atleast_2d(np.cov(factors.T)), np.atleast_2d(np.cov(residuals.T))
    if np.linalg.eigvals(np.linalg.pinv(total) @ errors).real.max() < _LARGE_ERROR_SHARE:
        return transition, shocks
    for trust in (1.0, 0.9, 0.7, 0.5):  # less, until the shocks have a covariance
        true = total - trust * errors
        slower = transition @ total @ np.linalg.pinv(true)
        if min(np.linalg.eigvalsh([true, smaller := true - slower @ true @ slower.T])[:, 0]) > 0:
            return slower, smaller
    return transition, shocks


def _mean_decay(speeds: np.ndarray, layout: Layout) -> np.ndarray:
    """Rates by speeds: the mean of ``exp(-speed * t)`` over each rate's span."""
    ends = np.array(layout.maturities)[:, None]
    starts = 0 * ends if layout.starts is None else np.array(layout.starts)[:, None]
    return (np.exp(-speeds * starts) - np.exp(-speeds * ends)) / (speeds * (ends - starts))


def _to_triangle(matrix: np.ndarray) -> np.ndarray:
    """The rotation that makes it lower triangular, but for any complex roots."""
    from scipy.linalg import schur

    return schur(matrix.T)[1]
