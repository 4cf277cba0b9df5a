"""Bands from draws."""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np

from jaxaffine.execution.workers import map_shards
from jaxaffine.uncertainty.margins import Fan, Margins, multiplier

# A table keeps its percentiles at these normal scores, and not its draws. Few draws lie further out.
_SCORES = np.linspace(-2.6, 2.6, 27)
_SHARES = np.array([NormalDist().cdf(score) for score in _SCORES])
_MOST_ROWS, _MOST_CELLS = 128, 8_000_000  # in memory at once


def percentile_limits(draws: np.ndarray, confidence: float) -> np.ndarray:
    """The lower and the upper one, of draws on the first axis."""
    return np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)


def fan_by_rows(errors_on: Callable[[np.ndarray], np.ndarray], n_rows: int, length: int, cells: int) -> Fan:
    """From draws of a table's truth less its estimate. They come in pieces of one size, which share a program.

    Args:
        errors_on: From the numbers of some rows to their errors, which it may reorder: rows by quantities by draws.
        n_rows, length: With and without the padding.
        cells: The draws times the quantities.
    """
    size = min(n_rows, _MOST_ROWS, max(_MOST_CELLS // cells, 1))
    pieces = (np.minimum(first + np.arange(size), n_rows - 1) for first in range(0, length, size))
    percentiles = np.concatenate(list(map_shards(lambda rows: _percentiles(errors_on(rows)), pieces)), axis=1)
    return partial(_margins, percentiles[:, :length])


def fan_of_draws(errors: np.ndarray) -> Fan:
    """As `fan_by_rows`, for errors that are all at hand."""
    return partial(_margins, _percentiles(errors))


def even_normals(count: int) -> np.ndarray:
    """Evenly spaced normal percentiles, so shuffled that they show no pattern beside other draws."""
    order = np.argsort(np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1))
    return np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in order])


def _percentiles(errors: np.ndarray) -> np.ndarray:
    """Scores by rows by quantities; NaN where any draw is."""
    errors.sort()  # several times faster than `np.quantile`
    places = np.clip(_SHARES * errors.shape[-1] - 0.5, 0, errors.shape[-1] - 1)
    lower, upper = errors[..., np.floor(places).astype(int)], errors[..., np.ceil(places).astype(int)]
    found = np.where(np.isnan(errors[..., -1:]), np.nan, lower + places % 1 * (upper - lower))
    return np.moveaxis(found, -1, 0)


def _margins(percentiles: np.ndarray, confidence: float) -> Margins:
    reach = multiplier(confidence)
    return Margins(-_at_score(percentiles, -reach), _at_score(percentiles, reach))


def _at_score(percentiles: np.ndarray, score: float) -> np.ndarray:
    """Linear between the scores that are kept. Beyond them, each tail goes on as a normal one would."""
    if abs(score) >= _SCORES[-1]:
        median, last = percentiles[len(_SCORES) // 2], percentiles[-1 if score > 0 else 0]
        return median + (last - median) * abs(score) / _SCORES[-1]
    place = np.interp(score, _SCORES, np.arange(len(_SCORES)))
    lower, upper = percentiles[int(place)], percentiles[int(place) + 1]
    return lower + place % 1 * (upper - lower)
