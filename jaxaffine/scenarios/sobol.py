"""Scrambled Sobol numbers on a Brownian bridge.

They fix each shock's sum between some knots in time, coarsest first. The simulator fills in the steps between
with its own draws. Paths come in batches, each with a scramble of its own, so that batches are independent.
"""

import functools
from collections import deque
from typing import NamedTuple, Self

import numpy as np

from jaxaffine.core.draws import Place
from jaxaffine.core.simulation import Guide

BATCH = 2048  # paths
_MOST_DATES, _MOST_SHOCKS = 100, 16
_MOST_TURNED, _MAIN_DIRECTIONS = 128, 12
_EARLY_KNOTS = (1, 2, 3, 4, 6, 9)  # in twelfths of the first date


class Bridge(NamedTuple):
    knots: tuple[int, ...]  # in steps, rising to the last
    places: tuple[Place, ...]  # of the scheme's normal draws
    to_sums: np.ndarray  # from the Sobol normals to the sums, whose rows are by leg and then by place

    @classmethod
    def of(cls, dates: np.ndarray, places: tuple[Place, ...]) -> Self:
        """`dates` are those recorded, in steps."""
        kept = dates[:: -(-len(dates) // _MOST_DATES)]
        early = np.round(kept[0] * np.array(_EARLY_KNOTS) / 12).astype(int)
        knots, places = (
            tuple(sorted({*early.tolist(), *kept.tolist(), int(dates[-1])} - {0})),
            places[:_MOST_SHOCKS],
        )
        return cls(knots, places, np.kron(_bridge(knots), np.eye(len(places))))

    def turned_to(self, outcomes: np.ndarray) -> Self:
        """Sobol's first numbers are the most even, so they take the directions that move these `outcomes` most.

        Those are by path, from the first batch of the seed zero.
        """
        normals = _normals(0, 0, len(self.to_sums))[:_MOST_TURNED]
        outcomes = np.nan_to_num(outcomes, posinf=0, neginf=0)
        effects = np.linalg.solve(normals @ normals.T, normals @ (outcomes - outcomes.mean(0)))
        main, _, _ = np.linalg.svd(effects, full_matrices=False)
        main = main[:, :_MAIN_DIRECTIONS]
        axes, triangle = np.linalg.qr(np.hstack([main * np.sign(main.sum(0)), np.eye(len(main))]))
        turned = self.to_sums[:, : len(axes)] @ (axes * np.where(np.diag(triangle) < 0, -1, 1))
        return self._replace(to_sums=np.hstack([turned, self.to_sums[:, len(axes) :]]))

    def guide(self, seed: int, first: int, count: int) -> Guide:
        """For so many paths from the `first`."""
        batches = range(first // BATCH, (first + count - 1) // BATCH + 1)
        normals = np.hstack([_normals(seed, batch, len(self.to_sums)) for batch in batches])
        sums = self.to_sums @ normals[:, first % BATCH :][:, :count]
        lengths = np.diff(self.knots, prepend=0)
        return Guide(
            self.places,
            sums.reshape(len(lengths), len(self.places), count),
            np.repeat(np.arange(len(lengths)), lengths),
            np.repeat(self.knots, lengths) - np.arange(self.knots[-1]),
            np.repeat(lengths, lengths),
        )


@functools.lru_cache(4)
def _normals(seed: int, batch: int, dimensions: int) -> np.ndarray:
    """Dimensions by paths."""
    from scipy.special import ndtri
    from scipy.stats import qmc  # slow to load

    sequence = qmc.Sobol(dimensions, bits=30, seed=np.random.default_rng([seed, batch]))
    return ndtri(sequence.random(BATCH).T + 2.0**-31)


def _bridge(knots: tuple[int, ...]) -> np.ndarray:
    """The matrix from independent normals to one shock's sums between the knots."""
    times, count = np.array([0, *knots], float), len(knots)
    levels = np.zeros((count + 1, count))
    levels[-1, 0], gaps, used = times[-1] ** 0.5, deque([(0, count)]), 1
    while gaps:
        before, after = gaps.popleft()
        if after - before > 1:
            inner = times[before + 1 : after]
            middle = before + 1 + int(np.abs(inner - (times[before] + times[after]) / 2).argmin())
            share = (times[middle] - times[before]) / (times[after] - times[before])
            levels[middle] = (1 - share) * levels[before] + share * levels[after]
            levels[middle, used], used = (share * (times[after] - times[middle])) ** 0.5, used + 1
            gaps += [(before, middle), (middle, after)]
    return np.diff(levels, axis=0)
