"""Averages of a smooth function of the horizon over a bond's life, from its values at a few horizons.

Time is cut into stretches that double in length, and within each the function is taken as a polynomial. So a
span's weights do not depend on which other spans are asked for.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

Spans = tuple[tuple[float, float], ...]  # each from its start to its end, in years

_NODES = 6  # in each stretch
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(_NODES)
# The first edges of the stretches. A ten-year bond ends on one, in months and in years.
_EDGES_IN_PERIODS = (0, 6, 15, 30)
_EDGES_IN_YEARS = (0, 1.25 / 16, 1.25 / 4, 1.25)
_INSTANT = 1e-3  # years
_SPARE_BLOCK = 16


class Quadrature(NamedTuple):
    horizons: Any  # (n_horizons,), in years, rising
    weights: Any  # (n_spans, n_horizons); each row sums to one
    years: Any = None  # (n_horizons, n_horizons): the weights of an integral from zero to each horizon


@functools.lru_cache(maxsize=256)
def quadrature(spans: Spans, period: float | None) -> Quadrature:
    """In discrete time a span covers the periods that start in it."""
    columns: dict[float, np.ndarray] = defaultdict(lambda: np.zeros(len(spans)))
    for row, (start, end) in enumerate(spans):
        parts = _in_periods(round(start / period), round(end / period)) if period else _in_years(start, end)
        for nodes, weights in parts:
            for node, weight in zip(nodes.tolist(), weights, strict=True):
                columns[node][row] += weight
    rising = sorted(columns)
    return Quadrature(np.array(rising) * (period or 1.0), np.column_stack([columns[node] for node in rising]))


def usual_horizons(period: float | None, longest: float) -> np.ndarray:
    """Those of the stretches up to `longest` years. Only a very short span needs others."""
    return quadrature(((0.0, longest),), period).horizons


@functools.lru_cache(maxsize=256)
def padded_quadrature(spans: Spans, period: float | None, longest: float) -> Quadrature:
    """On the `usual_horizons` and any others, with the last repeated up to one of a few sizes."""
    horizons, weights, _ = quadrature((*spans, (0.0, longest)), period)
    is_later, years = horizons > _INSTANT, (period or 0) / 2 * np.eye(len(horizons))
    inner = quadrature(tuple((0.0, end) for end in horizons[is_later].tolist()), period)
    years[np.ix_(is_later, np.searchsorted(horizons, inner.horizons))] += (
        horizons[is_later, None] * inner.weights
    )
    spare = (0, (len(usual_horizons(period, longest)) - len(horizons)) % _SPARE_BLOCK)
    return Quadrature(
        np.pad(horizons, spare, "edge"), np.pad(weights[:-1], ((0, 0), spare)), np.pad(years, spare)
    )


def to_each_period(period: float, longest: float) -> np.ndarray:
    """The matrix that takes values at the `usual_horizons` to each period."""
    count, nodes = round(longest / period), np.round(usual_horizons(period, longest) / period)
    matrix = np.zeros((count, len(nodes)))
    for low, high in _stretches(_EDGES_IN_PERIODS, 0, count):
        covered = np.arange(int(low), min(int(high), count))
        if high - low <= _NODES:
            matrix[covered, np.searchsorted(nodes, covered)] = 1
        else:
            own, to_periods = _stretch_of_periods(low, high)
            matrix[np.ix_(covered, np.searchsorted(nodes, own))] = to_periods[: len(covered)]
    return matrix


def _in_periods(start: int, end: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for low, high in _stretches(_EDGES_IN_PERIODS, start, end):
        covered = np.arange(max(start, low), min(end, high))
        shares = np.full(len(covered), 1 / (end - start))
        if end - start <= _NODES or high - low <= _NODES:
            yield covered, shares
        else:
            nodes, to_periods = _stretch_of_periods(low, high)
            yield nodes, shares @ to_periods[covered - low]


@functools.lru_cache(maxsize=64)
def _stretch_of_periods(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
    """Its nodes, and the matrix that takes values at those to each of its periods."""
    nodes = np.round(low - 0.5 + (high - low) * (_GAUSS_POINTS + 1) / 2)
    return nodes, _interpolation(nodes, np.arange(low, high))


def _in_years(start: float, end: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    if end - start < _INSTANT:
        yield np.array([(start + end) / 2]), np.ones(1)
        return
    for low, high in _stretches(_EDGES_IN_YEARS, start, end):
        first, last = max(start, low), min(end, high)
        nodes = low + (high - low) * (_GAUSS_POINTS + 1) / 2
        covered = first + (last - first) * (_GAUSS_POINTS + 1) / 2
        yield nodes, _GAUSS_WEIGHTS / 2 * (last - first) / (end - start) @ _interpolation(nodes, covered)


def _stretches(first_edges: tuple[float, ...], start: float, end: float) -> list[tuple[float, float]]:
    """Those that overlap the span."""
    edges = list(first_edges)
    while edges[-1] < end:
        edges.append(2 * edges[-1])
    return [(low, high) for low, high in itertools.pairwise(edges) if low < end and high > start]


def _interpolation(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix that takes a polynomial's values at the nodes to those at the points."""

    def basis(where: np.ndarray) -> np.ndarray:
        return legendre.legvander(2 * (where - nodes.mean()) / np.ptp(nodes), len(nodes) - 1)

    return basis(points) @ np.linalg.inv(basis(nodes))
