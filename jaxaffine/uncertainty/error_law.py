"""The law of errors that persist from one date to the next, and differ by column.

Each column's error is a sum of normal parts that fade at different speeds. Parts of one speed are correlated across
the columns. A fit absorbs much of a slow error, so the residuals alone would understate it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

# In years. The first part does not persist at all.
_HALF_LIVES = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_LASTING_SHARES = (0.25, 0.5, 0.75, 0.9, 0.99)  # of a column's variance; the rest does not persist
_MOST_DATES = 200  # of a column, to estimate from
_FEWEST_SPARE = 4  # dates beyond the regressors


class ErrorLaw(NamedTuple):
    times: np.ndarray  # (n_dates,), in years: those with any value
    seen: np.ndarray  # (n_dates, n_columns)
    sizes: np.ndarray  # (n_parts, n_columns): standard deviations
    correlations: np.ndarray  # (n_columns, n_columns)

    @classmethod
    def of(cls, residuals: np.ndarray, states: np.ndarray, times: np.ndarray) -> "ErrorLaw":
        """Each argument has a row for each date with a value, and the residuals have NaN in gaps."""
        seen = ~np.isnan(residuals)
        regressors = np.column_stack([np.ones(len(states)), states])
        found = [
            _variances(each[has], regressors[has], times[has])
            for each, has in zip(residuals.T, seen.T, strict=True)
        ]
        # A column with too few values to tell is like the others; without any, every speed is as likely.
        told = [variances for variances in found if variances is not None]
        usual = (
            np.mean(told, axis=0)
            if told
            else np.nanmean(residuals**2) * np.full(len(_HALF_LIVES), 2 / len(_HALF_LIVES))
        )
        variances = np.column_stack([usual if each is None else each for each in found])
        return cls(times, seen, np.sqrt(variances), _correlations(residuals, times))

    def covariance_of_sums(self, weights: np.ndarray) -> np.ndarray:
        """Of several weighted sums of the errors. The weights are sums by dates by columns."""
        weights = weights * self.seen
        sums = [
            np.tensordot(weights, in_time @ weights @ across, ((1, 2), (1, 2)))
            for in_time, across in self._parts()
        ]
        return np.sum(sums, axis=0)

    def variance_of_squares(self) -> float:
        """Of the sum of all the squared errors: twice the sum of their squared covariances."""
        seen, parts = self.seen.astype(float), list(self._parts())
        return 2 * sum(
            float((seen.T @ (first[0] * second[0]) @ seen * first[1] * second[1]).sum())
            for first in parts
            for second in parts
        )

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Dates by columns."""
        values, vectors = np.linalg.eigh(self.correlations)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        shocks = random.standard_normal((len(self.times), *self.sizes.shape)) @ root
        errors, parts = np.zeros(self.seen.shape), np.zeros(self.sizes.shape)
        for row, gap in enumerate(np.diff(self.times, prepend=-np.inf)):
            kept = np.array([_kept(gap, half_life) for half_life in _HALF_LIVES])[:, None]
            parts = kept * parts + np.sqrt(1 - kept**2) * shocks[row]
            errors[row] = (self.sizes * parts).sum(0)
        return errors

    def _parts(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each one's correlations in time, and its covariance across the columns."""
        for half_life, sizes in zip(_HALF_LIVES, self.sizes, strict=True):
            yield _in_time(self.times, half_life), np.outer(sizes, sizes) * self.correlations


def _kept(years: np.ndarray, half_life: float) -> np.ndarray:
    return 0.5 ** (years / half_life) if half_life else np.equal(years, 0).astype(float)


def _in_time(times: np.ndarray, half_life: float) -> np.ndarray:
    return _kept(np.abs(times[:, None] - times), half_life)


def _variances(residuals: np.ndarray, regressors: np.ndarray, times: np.ndarray) -> np.ndarray | None:
    """Those of one column's parts: their mean over the half-lives and shares, weighted by the likelihood of each.

    That is the restricted likelihood, which uses only what no function of the factors could have fitted.
    """
    kept = slice(None, None, -(-max(len(times), 1) // _MOST_DATES))
    residuals, regressors, times = residuals[kept], regressors[kept], times[kept]
    if len(times) < regressors.shape[1] + _FEWEST_SPARE or not residuals.any():
        return None
    contrasts = np.linalg.svd(regressors)[0][:, np.linalg.matrix_rank(regressors) :]
    spare, log_weights, candidates = contrasts.shape[1], [], []
    for part, half_life in enumerate(_HALF_LIVES):
        strengths, axes = np.linalg.eigh(contrasts.T @ _in_time(times, half_life) @ contrasts)
        squares = (residuals @ contrasts @ axes) ** 2
        for share in _LASTING_SHARES:
            spreads = share * strengths + 1 - share
            total = (squares / spreads).sum() + 1e-300
            log_weights.append(-(np.log(spreads).sum() + spare * np.log(total)) / 2)
            split = np.bincount([0, part], [1 - share, share], len(_HALF_LIVES))
            candidates.append(split * total / (spare - 2))
    variances = np.average(candidates, axis=0, weights=np.exp(log_weights - np.max(log_weights)))
    # What the residuals hold beyond that follows the factors, so it is slow.
    variances[-1] += max((residuals**2).mean() - variances.sum(), 0)
    return variances


def _correlations(residuals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Columns may have no date in common, so each is first filled in between its own."""
    filled = pd.DataFrame(residuals, times).interpolate("index", limit_area="inside").fillna(0).to_numpy()
    sizes = np.linalg.norm(filled, axis=0)
    unit = filled / np.where(sizes > 0, sizes, 1)
    return unit.T @ unit + np.diag(sizes == 0)
