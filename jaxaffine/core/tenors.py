"""Maturities as data and not as constants, so that one compiled program serves any set of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxaffine.core.horizons import Quadrature, padded_quadrature
from jaxaffine.core.jumps import SAME_TIME
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.core.pricing import Affine, log_price_coefficients

_DECADE = 10


def suits_tenors(model: Model) -> bool:
    """A calendar needs fixed maturities. With a Riccati equation, padding costs more than compiling."""
    return model.is_gaussian and model.time is None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tenors:
    """The starts and ends of some rates, in years, and then padding whose rates are zero."""

    starts: AnyArray | None  # None if all are zero
    ends: AnyArray
    is_wanted: AnyArray  # one, or zero for the padding
    longest: int = field(metadata={"static": True})  # no end is beyond it
    quadrature: Quadrature | None = None  # for rates that are not affine

    @classmethod
    def of(cls, spans: Sequence[tuple[float, float]], width: int = 0) -> "Tenors":
        starts, ends = np.array([*spans, *[spans[0]] * (width - len(spans))], float).T
        longest = _DECADE * max(math.ceil((ends.max() - SAME_TIME) / _DECADE), 1)
        return cls(starts if starts.any() else None, ends, 1.0 * (np.arange(len(ends)) < len(spans)), longest)

    @classmethod
    def for_model(cls, model: Model, spans: Sequence[tuple[float, float]], width: int = 0) -> "Tenors":
        tenors = cls.of(spans, width)
        return tenors if model.is_affine else tenors.with_quadrature(model.period)

    def with_quadrature(self, period: float | None) -> "Tenors":
        found = padded_quadrature(self.spans, period, self.longest)
        return replace(self, quadrature=found._replace(weights=found.weights * self.is_wanted[:, None]))

    def __len__(self) -> int:
        return self.ends.shape[-1]

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        """With the padding. They must not be traced."""
        starts = np.zeros(len(self)) if self.starts is None else self.starts
        return tuple(zip(starts.tolist(), self.ends.tolist(), strict=True))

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
