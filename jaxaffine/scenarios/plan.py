"""What a scenario set is to hold, and how paths become its columns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from jax import Array

from jaxaffine.conventions.maturities import Span
from jaxaffine.core.arrays import namespace
from jaxaffine.core.bound import bound_of
from jaxaffine.core.indices import Index
from jaxaffine.core.model import AnyArray, Measure, Model
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity, Stacked
from jaxaffine.core.simulation import Path
from jaxaffine.data.equity_volatilities import EquityQuotes
from jaxaffine.execution.compilation import Program
from jaxaffine.models.long_run import Goal
from jaxaffine.models.shift import later_rates, later_short_rate
from jaxaffine.scenarios.runs import Run
from jaxaffine.scenarios.today import Today, price_index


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

    def plus(self, additions: AnyArray) -> "AffineRates":
        """They are dates by rates."""
        return AffineRates(
            [Rate(rate.intercepts + additions[:, k], rate.loadings) for k, rate in enumerate(self.rates)]
        )


class _BoundedRates(NamedTuple):
    quantity: Quantity
    floors: np.ndarray  # of each rate
    additions: AnyArray | float = 0.0  # (n_dates, n_rates)

    def of(self, factors: list[Any]) -> list[Any]:
        xp = factors[0].__array_namespace__()
        rates = xp.asarray(_AT(self.quantity, xp.stack(factors, axis=-1))) + self.additions
        return list(xp.moveaxis(xp.maximum(rates, self.floors), -1, 0))

    def plus(self, additions: AnyArray) -> "_BoundedRates":
        return self._replace(additions=self.additions + additions)


def _at(quantity: Quantity, states: Array) -> Array:
    return quantity.at(states)


_AT = Program(_at, about="the paths' rates")
Pricer = AffineRates | _BoundedRates


def rates_of(model: Model, indices: tuple[Index, ...], spans: list[Span], times: np.ndarray) -> Pricer:
    """The short rate, the yields, and then any real yields."""
    linked = [None, *filter(None, [price_index(indices)])] if spans else []
    parts = [
        later_short_rate(model, times),
        *(later_rates(model, spans, times, prices=each) for each in linked),
    ]
    if not model.is_affine:
        is_nominal = np.arange(1 + len(linked) * len(spans)) <= len(spans)
        return _BoundedRates(
            Stacked(tuple(parts)), namespace(model).where(is_nominal, bound_of(model), -np.inf)
        )
    return AffineRates([
        Rate(intercepts[..., k], loadings[..., k, :])
        for intercepts, loadings in cast(list[Affine], parts)
        for k in range(loadings.shape[-2])
    ])  # fmt: skip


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
    today: Today
    has_deflator: bool = True
    growth: AnyArray | None = None  # by date: what the first price index's log gains, to fit the real curve
    equity_quotes: EquityQuotes | None = None
    pilot: Run | None = None  # under Q, where prices have no exact formula
    pilot_errors: np.ndarray | float = 0.0  # that it leaves in today's prices, by asset and date, as shares
    goal: Goal | None = None
    # For readers: what puts the whole set in doubt, lesser warnings, and where rates are expected to go.
    alerts: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    outlook: str = ""

    @property
    def model(self) -> Model | None:
        return self.today.model

    @property
    def indices(self) -> tuple[Index, ...]:
        return self.today.indices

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
            earned: Any = shift[:, None] if index.is_equity and shift is not None else 0
            if self.growth is not None and index is price_index(self.indices):
                earned = self.growth[1:, None]
            columns[index.name] = xp.exp(from_zero(0.0, block.extra[..., k] + earned))
        return {name: columns[name] for name in self.names}
