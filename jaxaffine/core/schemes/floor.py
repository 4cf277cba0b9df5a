"""Discounting at a short rate that is cut off at a floor, as in section 3.6 of Piazzesi's chapter."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.draws import Draws
from jaxaffine.core.model import Model
from jaxaffine.core.simulation import Path, Scheme, dot


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Floored:
    """Also discounts by the rate's shortfall: at the start of a period, or by the trapezoid rule."""

    scheme: Scheme
    model: Model
    floor: Array  # in decimals
    years: Array
    is_equity: tuple[bool, ...] = field(metadata={"static": True})  # for each index

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        moved = self.scheme.step(path, draws, time)
        shortfall = self._shortfall(path)
        if self.model.period is None:
            shortfall = (shortfall + self._shortfall(moved)) / 2
        extra = moved.extra
        if extra is not None:  # equity earns the shortfall too
            extra += self.years * shortfall * np.array(self.is_equity)
        return Path(moved.factors, moved.log_deflator - self.years * shortfall, extra)

    def _shortfall(self, path: Path) -> Array:
        rate = self.model.unit * dot(self.model.rate_loadings, path.factors, self.model.rate_intercept)
        return jnp.maximum(self.floor - rate, 0)
