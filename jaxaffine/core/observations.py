"""Observation blocks: each says what some columns of the data would be without their errors."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array

from jaxaffine.core.bound import bounded_rates
from jaxaffine.core.expected_rates import Weights, Windows, expected_yields
from jaxaffine.core.model import Model, moment_matched, shadow
from jaxaffine.core.pricing import Affine, yield_coefficients
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.tenors import Tenors


class Column(NamedTuple):
    """What one column of the data observes."""

    kind: Literal["yield", "variance", "series"]
    curve: int | None = None  # its place among the system's models
    maturity: float | None = None  # in years
    window: tuple[int, int] | None = None  # if it is a forecast: the first and the last step ahead
    start: float = 0.0  # if it is a forward rate, the years until it starts; it ends at `maturity`


class Block(Protocol):
    """A frozen dataclass and a pytree, which stands for some columns of the data. See `Measurement` for the noise."""

    @property
    def noise(self) -> Array: ...

    @property
    def noise_loadings(self) -> Array | None: ...

    def columns(self) -> list[Column]: ...

    def quantity(self, models: tuple[Model, ...]) -> Quantity: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Yields:
    """Zero-coupon yields and forward rates of one curve, in percent per year."""

    maturities: tuple[float, ...] = field(metadata={"static": True})
    noise: Array  # (n_maturities,)
    noise_loadings: Array | None = None  # (n_maturities, n_factors)
    curve: int = field(default=0, metadata={"static": True})
    starts: tuple[float, ...] | None = field(default=None, metadata={"static": True})  # None if all are zero

    def columns(self) -> list[Column]:
        return [Column("yield", self.curve, end, start=start) for start, end in self.spans]

    def quantity(self, models: tuple[Model, ...]) -> Quantity:
        model = models[self.curve]
        unbounded = yield_coefficients(shadow(model), np.array(self.maturities), self.starts)
        return bounded_rates(unbounded, model, self.spans)

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        return spans_from(self.starts, self.maturities)


def spans_from(starts: tuple[float, ...] | None, ends: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
    return tuple(zip(starts or [0.0] * len(ends), ends, strict=True))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PaddedYields:
    """The first curve's `Yields`, as a program takes them that serves any maturities. No result holds them."""

    tenors: Tenors
    noise: Array
    noise_loadings: Array | None = None

    def columns(self) -> list[Column]:
        return [Column("yield", 0)] * len(self.tenors)

    def quantity(self, models: tuple[Model, ...]) -> Quantity:
        return self.tenors.rates(models[0])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Series:
    """Any series that are affine in the state, such as inflation."""

    intercepts: Array  # (n_series,)
    loadings: Array  # (n_series, n_factors)
    noise: Array  # (n_series,)
    noise_loadings: Array | None = None  # (n_series, n_factors)

    def columns(self) -> list[Column]:
        return [Column("series")] * len(self.intercepts)

    def quantity(self, models: tuple[Model, ...]) -> Quantity:
        return Affine(self.intercepts, self.loadings)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class YieldVariances:
    """The conditional variances of one curve's yields, in percent squared per year."""

    maturities: tuple[float, ...] = field(metadata={"static": True})
    noise: Array
    noise_loadings: Array | None = None
    curve: int = field(default=0, metadata={"static": True})

    def columns(self) -> list[Column]:
        return [Column("variance", self.curve, years) for years in self.maturities]

    def quantity(self, models: tuple[Model, ...]) -> Quantity:
        slopes = yield_coefficients(models[self.curve], np.array(self.maturities)).loadings
        model = moment_matched(models[self.curve], "P")
        exposures = (slopes @ model.sigma) ** 2 / (model.period or 1)
        loadings = 0 * slopes if model.beta is None else exposures @ model.beta
        return Affine(exposures @ model.alpha, loadings)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Forecasts:
    """Expectations under P of one curve's yields, each averaged over a window of later dates."""

    windows: Windows = field(metadata={"static": True})
    step: float = field(metadata={"static": True})
    noise: Array
    noise_loadings: Array | None = None
    of_curve: int | None = field(default=None, metadata={"static": True})  # None is the first
    weights: Weights | None = field(default=None, metadata={"static": True})

    @property
    def curve(self) -> int:
        return self.of_curve or 0

    def columns(self) -> list[Column]:
        return [Column("yield", self.curve, years, (first, last)) for years, first, last in self.windows]

    def quantity(self, models: tuple[Model, ...]) -> Quantity:
        return expected_yields(models[self.curve], self.windows, self.step, self.weights)
