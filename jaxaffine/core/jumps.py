"""Jumps: at Poisson times with an affine intensity, or on a calendar of dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

# In years: three seconds. A jump on the valuation date has happened; one on the horizon counts.
SAME_TIME = 1e-7


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Jump:
    """Moves the state by `direction` times a size. The numbers are those under P.

    Under Q the intensity is ``1 + intensity_price`` times as high, and the size's density is
    tilted by ``exp(-size_price * size)``.
    """

    direction: Array  # (n_factors,)
    intensity: Array  # (), per year
    intensity_loadings: Array | None  # (n_factors,)
    mean: Array  # (), of the size
    mean_loadings: Array | None  # (n_factors,); on dates only
    deviation: Array  # (); zero unless the law is normal
    intensity_price: Array
    size_price: Array
    law: str = field(metadata={"static": True})  # constant, normal or exponential
    dates: tuple[float, ...] | None = field(metadata={"static": True})  # on the clock of `Model.time`

    def risk_neutral(self) -> "Jump":
        """The jump whose law under P is this one's under Q."""
        ratio, nothing = 1 + self.intensity_price, 0 * self.size_price
        if self.law == "exponential":
            mean = self.mean / (1 + self.size_price * self.mean)
        else:
            mean = self.mean - self.size_price * self.deviation**2
        return replace(
            self,
            intensity=ratio * self.intensity,
            intensity_loadings=None if self.intensity_loadings is None else ratio * self.intensity_loadings,
            mean=mean,
            intensity_price=nothing,
            size_price=nothing,
        )

    def without_prices(self) -> "Jump":
        return replace(self, intensity_price=0 * self.intensity_price, size_price=0 * self.size_price)

    @property
    def variance(self) -> Array:
        return (self.mean if self.law == "exponential" else self.deviation) ** 2

    def log_transform(self, exposure: Array) -> Array:
        """``log E exp(exposure * size)``, without the part that `mean_loadings` adds."""
        if self.law == "exponential":
            return -jnp.log1p(-exposure * self.mean)
        return exposure * (self.mean + exposure * self.deviation**2 / 2)


def calendar_of(jumps: Sequence[Jump]) -> np.ndarray:
    """All their dates, rising."""
    return np.unique(np.concatenate([jump.dates or () for jump in jumps]))


def upcoming(jumps: Sequence[Jump], time: Array, years: ArrayLike, longest: float) -> tuple[Array, Array]:
    """The years to each date within `years` from `time`, and which jumps are due on it.

    `longest` is a static bound on `years`. Spare rows come last, at `years`, with nothing due.
    """
    dates = calendar_of(jumps)
    most = int((np.searchsorted(dates, dates + longest + 2 * SAME_TIME) - np.arange(len(dates))).max())
    dates = np.append(dates, np.full(most, np.inf))
    due = np.column_stack([np.isin(dates, jump.dates or ()) for jump in jumps])
    rows = (dates <= time + SAME_TIME).sum() + np.arange(most)
    ahead = jnp.asarray(dates)[rows] - time
    return jnp.minimum(ahead, years), jnp.asarray(due)[rows] & (ahead <= years + SAME_TIME)[:, None]
