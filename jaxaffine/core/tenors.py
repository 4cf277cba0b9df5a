"""Maturities as data and not as constants, so that one compiled program serves any set of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaffine.core.jumps import SAME_TIME
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.core.pricing import Affine, log_price_coefficients

_DECADE = 10


def suits_tenors(model: Model) -> bool:
    """A bound and a calendar need fixed maturities. With a Riccati equation, padding costs more than compiling."""
    return model.is_gaussian and model.is_affine and model.time is None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tenors:
    """The starts and ends of some rates, in years, and then padding whose rates are zero."""

    starts: AnyArray | None  # None if all are zero
    ends: AnyArray
    is_wanted: AnyArray  # one, or zero for the padding
    longest: int = field(metadata={"static": True})  # no end is beyond it

    @classmethod
    def of(cls, spans: Sequence[tuple[float, float]], width: int) -> "Tenors":
        starts, ends = np.array([*spans, *[spans[0]] * (width - len(spans))], float).T
        longest = _DECADE * max(math.ceil((ends.max() - SAME_TIME) / _DECADE), 1)
        return cls(starts if starts.any() else None, ends, 1.0 * (np.arange(width) < len(spans)), longest)

    def __len__(self) -> int:
        return self.ends.shape[-1]

    def rates(self, model: Model) -> Affine:
        """Their coefficients, in percent per year."""
        starts, ends, is_wanted = lax.stop_gradient((self.starts, self.ends, self.is_wanted))
        if starts is None:
            (intercepts, loadings), years = log_price_coefficients(model, ends, self.longest), ends
        else:
            both = log_price_coefficients(model, jnp.append(starts, ends), self.longest)
            intercepts, loadings = (array[len(self) :] - array[: len(self)] for array in both)
            years = ends - starts
        scale = -100 * is_wanted / years
        return Affine(scale * intercepts, scale[:, None] * loadings)
