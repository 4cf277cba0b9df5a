"""What a scenario set is to hold, checked before any work starts, and how paths become its columns."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice, warn
from jaxaffine.conventions.maturities import (
    Maturities,
    Maturity,
    Span,
    distinct_spans,
    is_multiple,
    label,
    require_multiples,
    to_years,
)
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import AnyArray, Measure, Model
from jaxaffine.core.quantity import Quantity, stacked
from jaxaffine.core.simulation import Path
from jaxaffine.data.curve import Curve, CurveInput, read_curve
from jaxaffine.execution.compilation import is_traced
from jaxaffine.models.affine import AffineModel, far_out
from jaxaffine.models.arrays import State
from jaxaffine.models.prices import log_prices, rate_coefficients, rates, short_rate
from jaxaffine.models.schemes import longest_step, schedule_for
from jaxaffine.models.shift import shifted, short_rate_at
from jaxaffine.scenarios.runs import Run
from jaxaffine.scenarios.start import about_domain, starting_state

RESERVED = ("path", "time", "short_rate", "deflator")
_MOST_DATES = 50_000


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


class _BoundedRates(NamedTuple):
    quantity: Quantity

    def of(self, factors: list[Any]) -> list[Any]:
        xp = factors[0].__array_namespace__()
        return list(xp.moveaxis(xp.asarray(self.quantity.at(xp.stack(factors, axis=-1))), -1, 0))


def _rates_of(model: Model, spans: list[Span], times: np.ndarray) -> AffineRates | _BoundedRates:
    """The short rate, then the yields."""
    if model.lower_bound is not None:
        return _BoundedRates(stacked([short_rate(model), *([rates(model, spans)] if spans else [])]))
    found = [Rate(*short_rate_at(model, times))]
    if spans:
        intercepts, loadings = rate_coefficients(model, spans, ahead=times)
        found += [Rate(intercepts[..., k], loadings[..., k, :]) for k in range(len(spans))]
    return AffineRates(found)


@dataclass(frozen=True, eq=False)
class Plan:
    """Unless it is traced it holds NumPy arrays only, and so can go to a worker."""

    run: Run
    measure: Measure
    times: np.ndarray  # of the recorded dates, from zero
    factors: tuple[str, ...]  # as column names
    spans: list[Span]
    pricer: AffineRates | _BoundedRates
    curve: Curve | None
    cautions: list[str]
    model: Model | None = None  # shifted to the curve, if there is one

    def log_prices(self, years: np.ndarray) -> AnyArray:
        """Of bonds today."""
        if self.curve is not None:
            return self.curve.log_discount(years)
        model = cast(Model, self.model)
        if not self.is_bounded:
            return log_prices(model, years).at(self.run.state)
        distinct, places = np.unique(years.round(9), return_inverse=True)
        yields = rates(model, [Span(0, end) for end in distinct if end]).at(self.run.state)
        return -years / PERCENT * np.append(np.zeros(len(distinct) - len(yields)), yields)[places]

    @property
    def rates(self) -> list[str]:
        return ["short_rate", *(span.label for span in self.spans)]

    @property
    def is_bounded(self) -> bool:
        return isinstance(self.pricer, _BoundedRates)

    @property
    def names(self) -> list[str]:
        return [*self.factors, "short_rate", "deflator", *(span.label for span in self.spans)]

    def columns(self, block: Path) -> dict[str, Any]:
        """Each column as an array of paths by dates, with time zero first."""
        xp = block.log_deflator.__array_namespace__()

        def from_zero(first: Array | float, later: Array) -> Array:
            return xp.concatenate([xp.full((later.shape[1], 1), first), later.T], axis=1)

        factors = [from_zero(self.run.state[k], later) for k, later in enumerate(block.factors)]
        columns: dict[str, Any] = dict(zip(self.factors, factors, strict=True))
        columns |= zip(self.rates, self.pricer.of(factors), strict=True)
        columns["deflator"] = xp.exp(from_zero(0.0, block.log_deflator))
        return {name: columns[name] for name in self.names}


def plan_scenarios(
    model: AffineModel,
    state: State | None,
    horizon: Maturity,
    paths: int,
    measure: Any,
    seed: int,
    every: Maturity | None,
    maturities: Maturities | None,
    curve: CurveInput | None,
    variance_reduction: str | None,
    step: Maturity | None,
) -> Plan:
    require_choice("measure", measure, ("P", "Q"))
    if variance_reduction is not None:
        require_choice("variance_reduction", variance_reduction, ("antithetic",))
    state, longest = starting_state(model, state, measure), longest_step(model.core, measure, step)
    times = recorded_times(to_years(horizon), every, model.period, longest)
    spans = [] if maturities is None else distinct_spans(maturities)
    reach = times[-1] + max((span.end for span in spans), default=0)
    curve = None if curve is None else read_curve(curve)
    cautions = [about_domain(model, state), far_out(model, reach), past_the_curve(curve, reach)]
    for message in filter(None, cautions):
        warn(message)
    core = model.core if curve is None else shifted(model.core, state, curve)
    schedule = schedule_for(core, measure, times[1:], longest)
    run = Run.of(schedule, state, paths, seed, bool(variance_reduction))

    pricer = _rates_of(core, spans, times)
    if not is_traced((model, state)):
        pricer = jax.tree.map(np.asarray, pricer)
    taken = {*RESERVED, *(span.label for span in spans)}
    factors = tuple(f"factor_{name}" if name in taken else name for name in model.factors)
    core = core if is_traced(core) else jax.tree.map(np.asarray, core)
    return Plan(run, measure, times, factors, spans, pricer, curve, list(filter(None, cautions)), core)


def past_the_curve(curve: Curve | None, years: float) -> str:
    if curve is None or years <= curve.maturities[-1] + 1e-9:
        return ""
    return (
        f"The curve ends at {label(curve.maturities[-1])}, and the scenarios' yields look {years:g} years ahead. "
        "Its last forward rate is carried on; give a longer curve to choose those rates yourself."
    )


def recorded_times(horizon: float, every: Maturity | None, period: float | None, step: float) -> np.ndarray:
    require_multiples([Span(0, horizon)], period)
    if every is None:
        usual = (
            years
            for years in (1, 1 / 12, step)
            if is_multiple(horizon, years) and is_multiple(years, period or years)
        )
        spacing = next(usual, horizon)
    else:
        spacing = to_years(every)
        require_multiples([Span(0, spacing)], period)
    if not is_multiple(horizon, spacing) or spacing > horizon * (1 + 1e-9):
        raise InputError(
            f"The horizon, {label(horizon)}, is no multiple of {argument('every')}, {label(spacing)}. "
            "Change one of them."
        )
    if (count := round(horizon / spacing)) > _MOST_DATES:
        raise InputError(
            f"That records {count:,} dates, and {_MOST_DATES:,} is the limit. Use a longer {argument('every')}."
        )
    per_year = 1 / spacing
    return (
        np.arange(count + 1) / round(per_year)
        if math.isclose(per_year, round(per_year))
        else spacing * np.arange(count + 1)
    )
