"""What a scenario set is to hold, and how paths become its columns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from jax import Array

from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.indices import Index, in_real_terms
from jaxaffine.core.model import AnyArray, Measure, Model
from jaxaffine.core.quantity import Quantity, stacked
from jaxaffine.core.simulation import Path
from jaxaffine.data.curve import Curve
from jaxaffine.execution.compilation import Program
from jaxaffine.models.prices import log_prices, rate_coefficients, rates, real_rates, short_rate
from jaxaffine.models.shift import short_rate_at
from jaxaffine.scenarios.runs import Run


class Rate(NamedTuple):
    """A column in percent: ``intercepts[date] + loadings @ state``."""

    intercepts: AnyArray | float  # (); with a shift or a calendar of jumps, (n_dates,)
    loadings: AnyArray  # (n_factors,); with a calendar of jumps, (n_dates, n_factors)


class AffineRates(NamedTuple):
    """By sums of products, which round alike for any number of paths."""

    rates: list[Rate]

    def of(self, factors: list[Any]) -> list[Any]:
        return [
            sum((loadings[..., k] * factor for k, factor in enumerate(factors)), intercepts)
            for intercepts, loadings in self.rates
        ]


class _AnyRates(NamedTuple):
    quantity: Quantity

    def of(self, factors: list[Any]) -> list[Any]:
        xp = factors[0].__array_namespace__()
        return list(xp.moveaxis(xp.asarray(_AT(self.quantity, xp.stack(factors, axis=-1))), -1, 0))


def _at(quantity: Quantity, states: Array) -> Array:
    return quantity.at(states)


_AT = Program(_at, about="the paths' rates")
Pricer = AffineRates | _AnyRates


def rates_of(model: Model, indices: tuple[Index, ...], spans: list[Span], times: np.ndarray) -> Pricer:
    """The short rate, the yields, and then any real yields."""
    prices = price_index(indices)
    if not model.is_affine:
        linked = [None, *([prices] if prices else [])] if spans else []
        return _AnyRates(stacked([short_rate(model), *(_yields(model, index, spans) for index in linked)]))
    found = [Rate(*short_rate_at(model, times))]
    for curve in [model, *([in_real_terms(model, prices)] if prices else [])] if spans else []:
        intercepts, loadings = rate_coefficients(curve, spans, ahead=times)
        found += [Rate(intercepts[..., k], loadings[..., k, :]) for k in range(len(spans))]
    return AffineRates(found)


def _yields(model: Model, index: Index | None, spans: list[Span]) -> Quantity:
    return rates(model, spans) if index is None else real_rates(model, in_real_terms(model, index), spans)


def price_index(indices: tuple[Index, ...]) -> Index | None:
    """The one behind the real yields."""
    return next((index for index in indices if not index.is_equity), None)


def column_names(factors: tuple[str, ...], spans: list[Span], indices: tuple[Index, ...]) -> tuple[str, ...]:
    """A factor whose name another column has gets a prefix."""
    taken = {"path", "time", "short_rate", "deflator", *(span.label for span in spans)}
    if price_index(indices):
        taken |= {f"real_{span.label}" for span in spans}
    return tuple(f"factor_{name}" if name in taken else name for name in factors)


@dataclass(frozen=True, eq=False)
class Plan:
    """Unless it is traced it holds NumPy arrays only, and so can go to a worker."""

    run: Run
    measure: Measure
    times: np.ndarray  # of the recorded dates, from zero
    factors: tuple[str, ...]  # as column names
    spans: list[Span]
    pricer: Pricer
    curve: Curve | None
    model: Model | None = None  # shifted to the curve, if there is one
    indices: tuple[Index, ...] = ()
    has_deflator: bool = True
    long_run_rate: float | None = None
    # For readers: what puts the whole set in doubt, lesser warnings, and where rates are expected to go.
    alerts: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    outlook: str = ""

    def log_prices(self, years: np.ndarray, index: Index | None = None) -> AnyArray:
        """Today's, of bonds that pay one, or one unit of an `index`."""
        if self.model is None:
            return cast(Curve, self.curve).log_discount(years)
        if index is not None and index.is_equity:
            return np.zeros(years.shape)
        distinct, places = np.unique(years.round(9), return_inverse=True)
        if self.is_affine:
            model = self.model if index is None else in_real_terms(self.model, index)
            return log_prices(model, distinct).at(self.run.state)[places]
        yields = _yields(self.model, index, [Span(0, end) for end in distinct if end]).at(self.run.state)
        return -years / PERCENT * np.append(np.zeros(len(distinct) - len(yields)), yields)[places]

    @property
    def yields(self) -> list[str]:
        return [span.label for span in self.spans]

    @property
    def real_yields(self) -> list[str]:
        return [f"real_{name}" for name in self.yields] if price_index(self.indices) else []

    @property
    def rates(self) -> list[str]:
        return ["short_rate", *self.yields, *self.real_yields]

    @property
    def is_affine(self) -> bool:
        return isinstance(self.pricer, AffineRates)

    @property
    def names(self) -> list[str]:
        deflator = ["deflator"] if self.has_deflator else []
        indices = [index.name for index in self.indices]
        return [*self.factors, "short_rate", *deflator, *self.yields, *indices, *self.real_yields]

    def columns(self, block: Path) -> dict[str, Any]:
        """Each column as an array of paths by dates, with time zero first."""
        xp = block.log_deflator.__array_namespace__()

        def from_zero(first: Array | float, later: Array) -> Array:
            return xp.concatenate([xp.full((later.shape[1], 1), first), later.T], axis=1)

        factors = [from_zero(self.run.state[k], later) for k, later in enumerate(block.factors)]
        columns: dict[str, Any] = dict(zip(self.factors, factors, strict=True))
        columns |= zip(self.rates, self.pricer.of(factors), strict=True)
        if self.has_deflator:
            columns["deflator"] = xp.exp(from_zero(0.0, block.log_deflator))
        shift = self.run.schedule.shift
        for k, index in enumerate(self.indices):
            earned = shift[:, None] if index.is_equity and shift is not None else 0
            columns[index.name] = xp.exp(from_zero(0.0, block.extra[..., k] + earned))
        return {name: columns[name] for name in self.names}
