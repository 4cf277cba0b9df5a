"""The covariance of estimates whose likelihood takes the fit errors to be independent, when they persist for months.

A score is a weighted sum of those errors, and the weights are how each fitted value moves with a parameter. So its
variance follows from the errors' law. That is estimated for each principal component of the residuals, as a part
that does not last plus a first-order autoregression. A few such numbers are far steadier than Newey and West's sums.
"""

import math

import numpy as np

from jaxaffine.estimation.states import FilterResults
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta

_MOST_COMPONENTS = 12  # any further ones count as the model takes them
_BY_CHANCE = 2.0  # standard errors, within which an autocorrelation counts as none
_ABSORBED = 2  # about so many constants' worth of a component's slow moves go into the mean and the estimates


def with_persistent_fit_errors(
    delta: Delta, filter_results: FilterResults, hessian_root: np.ndarray, is_sandwich: bool
) -> Covariance:
    """Add what they give the scores beyond the variance of independent ones. Nothing narrows.

    A sandwich allows for their correlation on one date already. Blocks with a law of their own are left out.
    """
    system, residuals = filter_results.system, filter_results.paths.scored_errors
    noise = np.concatenate([block.noise for block in system.blocks])
    has_own_law = np.concatenate(
        [[block.has_persistent_errors] * len(block.noise) for block in system.blocks]
    )
    kept = (noise > 0) & ~has_own_law & np.isfinite(residuals).any(0)
    if not (kept.any() and np.isfinite(delta.covariance.root).all()):
        return delta.covariance

    # In units of the noise, and in coordinates in which the Hessian is minus the identity.
    errors = residuals[:, kept] / noise[kept]
    variances, axes, correlations = _law(errors, system.step)
    slopes = np.nan_to_num(delta.residual_slopes(filter_results)[..., kept]) / noise[kept]
    weights = np.tensordot(hessian_root.T, slopes @ axes, 1)
    noise_slopes = np.hstack([block.noise for block in delta.sensitivity.blocks])[:, kept] / noise[kept]
    of_squares = np.einsum("pj,jk,jl->pkl", hessian_root.T @ noise_slopes, axes, axes)

    # Each variance is the sum over dates s and t of weights[s] autocovariances[s - t] weights[t], here by Fourier's
    # transform. The scores of the noise are sums of squares, whose covariance is twice the squared autocovariances.
    lasting = variances * correlations
    at_once = variances if is_sandwich else np.ones(len(variances))
    circular = np.vstack([lasting, 0 * lasting[:1], lasting[:0:-1]])
    length = 2 ** math.ceil(math.log2(len(circular)))
    padded = np.insert(circular, [len(lasting)] * (length - len(circular)), 0, axis=0)
    spectra = np.fft.rfft(padded, axis=0).real - at_once
    smoothed = np.fft.irfft(np.fft.rfft(weights, length, axis=1) * spectra, length, axis=1)
    linear = np.tensordot(smoothed[:, : len(errors)], weights, ((1, 2), (1, 2)))
    products = 2 * np.isfinite(errors).any(1).sum() * (circular.T @ circular - np.outer(at_once, at_once))
    excess, directions = np.linalg.eigh(
        linear + np.tensordot(of_squares * products, of_squares, ((1, 2), (1, 2)))
    )
    return delta.covariance.plus(hessian_root @ directions * np.sqrt(np.maximum(excess, 0)))


def _law(errors: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The components' variances, their axes by column, and their autocorrelations by lag."""
    seen = np.isfinite(errors)
    has_data = seen.any(1)
    centred = np.where(seen, errors - np.nanmean(errors, 0), 0) / np.sqrt(seen.sum(0))
    scores, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    count = min(_MOST_COMPONENTS, int((sizes > 1e-6 * sizes[0]).sum()))
    correlations = [_autocorrelations(score, has_data, step) for score in scores.T[:count]]
    return sizes[:count] ** 2, axes[:count].T, np.reshape(correlations, (count, len(errors))).T


def _autocorrelations(series: np.ndarray, seen: np.ndarray, step: float) -> np.ndarray:
    """At every lag k, as first * persistence ** (k - 1), from those of the first year.

    The series has a sum of squares of one. Residuals lose a share of their slow moves to the estimates, which the
    loop puts back.
    """
    length, count = len(series), int(seen.sum())
    lags, pairs = np.arange(length), 1.0 * seen
    near = range(1, min(max(round(1 / step), 2) + 2, length))
    found = np.array(
        [count * series[lag:] @ series[:-lag] / max(pairs[lag:] @ pairs[:-lag], 1) for lag in near]
    )
    correlations = 1.0 * (lags == 0)
    if len(found) < 2 or found[0] < _BY_CHANCE / count**0.5:
        return correlations
    for _ in range(2):
        lost = min(_ABSORBED * (2 * correlations.sum() - 1) / count, 0.5)
        whole = lost + (1 - lost) * found
        # The ratio of successive lags, weighted towards those that chance moves least.
        persistence = np.clip(whole[1:] @ whole[:-1] / (whole[:-1] @ whole[:-1]), whole[0], 1 - 1 / count)
        correlations = np.where(lags, whole[0] * persistence ** (lags - 1.0), 1)
    return correlations
