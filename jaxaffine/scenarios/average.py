"""Monte Carlo means, with their standard errors."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax import Array

Values = TypeVar("Values", np.ndarray, Array)


class Average(NamedTuple):
    """A running mean with its standard error, which merges without losing digits."""

    draws: int = 0
    mean: Any = 0.0
    squares: Any = 0.0  # of deviations from the mean

    @staticmethod
    def draws_of(values: Values, antithetic: bool) -> Values:
        """From paths on the last axis. An antithetic pair counts as one draw."""
        return (values[..., ::2] + values[..., 1::2]) / 2 if antithetic else values

    @classmethod
    def of(cls, draws: np.ndarray) -> "Average":
        """Over the last axis."""
        mean = draws.mean(-1)
        return cls(draws.shape[-1], mean, ((draws - mean[..., None]) ** 2).sum(-1))

    @classmethod
    def stacked(cls, averages: list["Average"]) -> "Average":
        draws, means, squares = zip(*averages, strict=True)
        return cls(draws[0], np.stack(means), np.stack(squares))

    def merged(self, other: "Average") -> "Average":
        if not other.draws:
            return self
        count, gap = self.draws + other.draws, other.mean - self.mean
        between = gap**2 * (self.draws * other.draws / count)
        return Average(count, self.mean + gap * (other.draws / count), self.squares + other.squares + between)

    def with_error(self, standard_error: Any) -> "Average":
        """For draws that are not independent."""
        return self._replace(squares=standard_error**2 * (self.draws * (self.draws - 1)))

    @property
    def standard_error(self) -> Any:
        return np.sqrt(self.squares / (self.draws * (self.draws - 1) or np.nan))

    @property
    def is_lopsided(self) -> Any:
        """Whether a few draws carry the mean, in which case the standard error is too small."""
        return self.standard_error > np.abs(self.mean) * max(0.1, 2 / np.sqrt(self.draws))
