"""The long run of a real-world set on today's curve: what the user chose, and what a reader must be told of it."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import Measure, unshifted
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import as_array
from jaxaffine.models.long_run import HALF_LIFE, LongRun
from jaxaffine.models.premia import average_expected_short_rate, short_spans
from jaxaffine.models.prices import rate_coefficients
from jaxaffine.unofficial import is_traced

_LARGEST_RATE, _LIKE_A_DECIMAL = 30, 0.1  # percent
_LONG_YIELD = 30  # years; `loadings.csv` gives it, whatever is written
_HEAVY_VARIANCE = 9.0  # of a log deflator, whose mean then takes a million paths to find
_RUNAWAY = 3.0  # percentage points between a long yield and the short rate


def long_run_of(model: AffineModel, state: Array, measure: Measure, rate: float | None) -> LongRun | None:
    """None unless the set is under P and on a curve."""
    is_steered = measure == "P" and model.core.shift is not None
    if rate is not None and not is_steered:
        cure = f"Add {argument('curve')}" if measure == "P" else f"Use {argument('measure', 'P')}"
        raise InputError(
            f"{argument('long_run_rate')} is for real-world paths on today's curve. {cure}, or leave it out."
        )
    if measure == "P" and model.is_for_pricing_only and rate is None:
        needed = argument("long_run_rate", 2.5) + ("" if is_steered else f" and {argument('curve')}")
        raise InputError(
            "This model is for pricing only, as a calibrated one is, and does not know where rates go in the real "
            f"world. Say where with {needed}, or use {argument('measure', 'Q')}."
        )
    return LongRun.of(model.core, state, _checked(rate), model.indices) if is_steered else None


def _checked(rate: float | None) -> Array | None:
    percent = None if rate is None else as_array("long_run_rate", rate, ())
    if percent is not None and not is_traced(percent):
        if abs(percent) > _LARGEST_RATE:
            raise InputError(f"{argument('long_run_rate')} is in percent, such as 2.5, and not {percent:g}.")
        if 0 < abs(percent) < _LIKE_A_DECIMAL:
            warn(
                f"{argument('long_run_rate')} is in percent, so rates go to {percent:g}%, "
                f"and not {PERCENT * percent:g}%."
            )
    return percent


def about_long_run(long_run: LongRun | None, horizon: float) -> str:
    if long_run is None or is_traced(long_run):
        return ""
    goal = "where the model's own do" if long_run.rate is None else f"to {long_run.rate:g}%"
    return (
        f"Expected short rates start on today's curve and go {goal}, closing half the gap every {HALF_LIFE} years. "
        f"In year {horizon:g} the expected short rate is {_expected_short_rate(long_run, horizon):z.2f}%."
    )


def about_price_of_risk(long_run: LongRun | None, horizon: float) -> str:
    if long_run is None or is_traced(long_run):
        return ""
    prices = long_run.prices_of_risk(horizon)
    if horizon * np.mean(prices**2) <= _HEAVY_VARIANCE:
        return ""
    return (
        f"Taking rates to their long run needs a price of risk of up to {prices.max():.1f} a year: the way is "
        "long, or the model's shocks nearly cancel. The rates are sound, but the deflator is too dispersed to value "
        f"with. To value, use {argument('measure', 'Q')}."
    )


def about_inflation(long_run: LongRun | None) -> str:
    if long_run is None or is_traced(long_run):
        return ""
    for index in long_run.indices:
        if not index.on_index_shocks[-1] and abs(long_run.effect_on(index)) > 0.01:
            return (
                f"Inflation in {index.name} moves with the rates to their long run, since it has no shock of its own "
                "to hold it. Give it a volatility, or weaker correlations."
            )
    return ""


def about_runaway(long_run: LongRun | None, horizon: float, spans: Sequence[Span], is_fitted: bool) -> str:
    """The shift goes on growing over a bond's life, and no price of risk can take that out of its yield."""
    if long_run is None or is_traced(long_run) or long_run.model.time is not None:
        return ""
    step = long_run.model.period or 1
    longest = max([Span(0, step * round(_LONG_YIELD / step)), *spans], key=lambda span: span.end)
    with contextlib.suppress(InputError):  # where so long a bond has no price
        short, long = _expected_short_rate(long_run, horizon), _expected_yield(long_run, horizon, longest)
        today = _expected_yield(long_run, 0, longest) - _expected_short_rate(long_run, 0)
        if abs(long - short) > max(_RUNAWAY, abs(today) + 1):
            faster = argument("least_reversion", 0.05, of="read_family", flag="--option least_reversion=0.05")
            cure = "fit longer maturities, or calibrate g2" if is_fitted else "calibrate"
            return (
                f"Long yields run away in this set: in year {horizon:g} the {longest.label} yield is expected at "
                f"{long:z.1f}%, and the short rate at {short:z.1f}%. The cause is a root under Q near one. Use a model "
                f"that reverts faster under Q: {cure} with {faster}. Or keep to a shorter horizon."
            )
    return ""


def _expected_short_rate(long_run: LongRun, years: float) -> float:
    """With the curve's forward rates smoothed."""
    times = np.array([years])
    return float((long_run.own_rates(times) + long_run.smooth_shifts(times) + long_run.offsets(times))[0])


def _expected_yield(long_run: LongRun, years: float, span: Span) -> float:
    model, times = long_run.model, np.array([years])
    intercepts, (loadings,) = rate_coefficients(model, [span], ahead=times)
    # Its moving part is the short rate of another model.
    moving = replace(
        unshifted(model),
        rate_intercept=0 * model.rate_intercept,
        rate_loadings=loadings / (PERCENT * model.unit),
    )
    own = average_expected_short_rate(moving, short_spans(model, times)).at(long_run.state)
    return float((intercepts + own + long_run.offsets(times) * (loadings @ long_run.direction)).item())
