"""Observation blocks: each says what some columns of the data would be without their errors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.bound import bounded_rates
from jaxaffine.core.expected_rates import Weights, Windows, expected_yields
from jaxaffine.core.model import Model, affine_part, moment_matched
from jaxaffine.core.pricing import Affine, spans_from, yield_coefficients
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.spread_tilts import spread_tilts
from jaxaffine.core.tenors import Tenors

MAIN = ""  # the name of the panel's own curve, whatever its results call it
Curves = Mapping[str, Model]


class Column(NamedTuple):
    """What one column of the data observes."""

    kind: Literal["yield", "variance", "series"]
    curve: str | None = None
    maturity: float | None = None  # in years
    window: tuple[int, int] | None = None  # if it is a forecast: the first and the last step ahead
    start: float = 0.0  # if it is a forward rate, the years until it starts; it ends at `maturity`


class Block(ABC):
    """A frozen dataclass and a pytree, which stands for some columns of the data. See `Measurement` for the noise."""

    noise: Array
    noise_loadings: Array | None
    is_affine: ClassVar[bool] = True  # in the state, wherever the curves are
    has_persistent_errors: ClassVar[bool] = (
        False  # which the likelihood ignores, and standard errors allow for
    )

    @abstractmethod
    def columns(self) -> list[Column]: ...

    @abstractmethod
    def quantity(self, curves: Curves) -> Quantity: ...

    def with_further_factors(self, count: int) -> "Block":
        """The same, once so many have been appended to the state."""
        return self


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Yields(Block):
    """Zero-coupon yields and forward rates of one curve, in percent per year."""

    maturities: tuple[float, ...] = field(metadata={"static": True})
    noise: Array  # (n_maturities,)
    noise_loadings: Array | None = None  # (n_maturities, n_factors)
    curve: str = field(default=MAIN, metadata={"static": True})
    starts: tuple[float, ...] | None = field(default=None, metadata={"static": True})  # None if all are zero
    over: str | None = field(default=None, metadata={"static": True})  # the base curve, as in `spread_tilts`

    def columns(self) -> list[Column]:
        return [Column("yield", self.curve, end, start=start) for start, end in self.spans]

    def quantity(self, curves: Curves) -> Quantity:
        model = curves[self.curve]
        unbounded = yield_coefficients(affine_part(model), np.array(self.maturities), self.starts)
        base = model if self.over is None else curves[self.over]
        if base.is_affine:
            return unbounded
        lifted = bounded_rates(unbounded, base, tenors := Tenors.for_model(base, self.spans))
        return lifted if self.over is None else lifted._replace(tilts=spread_tilts(base, model, tenors))

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        return spans_from(self.starts, self.maturities)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PaddedYields(Block):
    """The first curve's `Yields`, as a program takes them that serves any maturities. No result holds them."""

    tenors: Tenors
    noise: Array
    noise_loadings: Array | None = None

    def columns(self) -> list[Column]:
        return [Column("yield", MAIN)] * len(self.tenors)

    def quantity(self, curves: Curves) -> Quantity:
        unbounded = self.tenors.rates(affine_part(model := curves[MAIN]))
        return unbounded if model.is_affine else bounded_rates(unbounded, model, self.tenors)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Series(Block):
    """Any series that are affine in the state, such as inflation."""

    intercepts: Array  # (n_series,)
    loadings: Array  # (n_series, n_factors)
    noise: Array  # (n_series,)
    noise_loadings: Array | None = None  # (n_series, n_factors)

    def columns(self) -> list[Column]:
        return [Column("series")] * len(self.intercepts)

    def quantity(self, curves: Curves) -> Quantity:
        return Affine(self.intercepts, self.loadings)

    def with_further_factors(self, count: int) -> Block:
        return replace(self, loadings=jnp.pad(self.loadings, ((0, 0), (0, count))))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class YieldVariances(Block):
    """The conditional variances of one curve's yields, in percent squared per year."""

    maturities: tuple[float, ...] = field(metadata={"static": True})
    noise: Array
    noise_loadings: Array | None = None
    curve: str = field(default=MAIN, metadata={"static": True})

    def columns(self) -> list[Column]:
        return [Column("variance", self.curve, years) for years in self.maturities]

    def quantity(self, curves: Curves) -> Quantity:
        slopes = yield_coefficients(curves[self.curve], np.array(self.maturities)).loadings
        model = moment_matched(curves[self.curve], "P")
        exposures = (slopes @ model.sigma) ** 2 / (model.period or 1)
        loadings = 0 * slopes if model.beta is None else exposures @ model.beta
        return Affine(exposures @ model.alpha, loadings)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Forecasts(Block):
    """Expectations under P of one curve's yields, each averaged over a window of later dates."""

    windows: Windows = field(metadata={"static": True})
    step: float = field(metadata={"static": True})
    noise: Array
    noise_loadings: Array | None = None
    curve: str = field(default=MAIN, metadata={"static": True})
    weights: Weights | None = field(default=None, metadata={"static": True})

    has_persistent_errors = True

    def columns(self) -> list[Column]:
        return [Column("yield", self.curve, years, (first, last)) for years, first, last in self.windows]

    def quantity(self, curves: Curves) -> Quantity:
        return expected_yields(curves[self.curve], self.windows, self.step, self.weights)
