"""The long run of a real-world set on today's curve: what the user chose, and what a reader must be told of it."""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.bound import bound_of
from jaxaffine.core.model import Measure, Model, unshifted
from jaxaffine.models.affine import AffineModel, replaced
from jaxaffine.models.arrays import ByYears, as_array, by_years
from jaxaffine.models.long_run import HALF_LIFE, Goal, LongRun
from jaxaffine.models.reversion import reverting, volatility_ratios, without_swings
from jaxaffine.unofficial import is_traced

_LARGEST_RATE, _LIKE_A_DECIMAL = 30, 0.1  # percent
_LONG_YIELD, _LONGEST_TARGET = 30, 100  # years
_HEAVY_VARIANCE = 9.0  # of a log deflator, whose mean then takes a million paths to find
_LARGEST_SHARPE = 1.0
_RUNAWAY, _LARGEST_MISS = 3.0, 0.05  # points: between a long yield and the short rate; and from a target
_SHOWN_YEARS, _WORTH_SAYING = (10, _LONG_YIELD), 0.25  # the second in points


def goal_of(model: AffineModel, measure: Measure, rate: float | None, yields: ByYears | None) -> Goal | None:
    """None unless the set is under P and on a curve."""
    core = model.core
    is_steered = measure == "P" and core.shift is not None
    if (rate is not None or yields is not None) and not is_steered:
        cure = f"Add {argument('curve')}" if measure == "P" else f"Use {argument('measure', 'P')}"
        name = argument("long_run_yields" if rate is None else "long_run_rate")
        raise InputError(f"{name} is for real-world paths on today's curve. {cure}, or leave it out.")
    if measure == "P" and model.is_for_pricing_only and rate is None:
        needed = argument("long_run_rate", 2.5) + ("" if is_steered else f" and {argument('curve')}")
        raise InputError(
            "This model is for pricing only, as a calibrated one is, and does not know where rates go in the real "
            f"world. Say where with {needed}, or use {argument('measure', 'Q')}."
        )
    if not is_steered:
        return None
    targets = {} if yields is None else by_years("long_run_yields", yields)
    require_multiples([Span(0, years) for years in targets], core.period)
    if max(targets, default=0) > _LONGEST_TARGET:
        raise InputError(f"{argument('long_run_yields')} takes maturities of up to {_LONGEST_TARGET} years.")
    return Goal(
        None if model.is_for_pricing_only else unshifted(core),
        np.inf if model.origin is None or is_traced(model.origin) else float(model.origin.longest_maturity),
        None if rate is None else _checked("long_run_rate", rate, core),
        {years: _checked("long_run_yields", target, core) for years, target in targets.items()},
    )


def _checked(name: str, rate: float, model: Model) -> Array:
    percent = as_array(name, rate, ())
    if not is_traced(percent):
        if abs(percent) > _LARGEST_RATE:
            raise InputError(f"{argument(name)} is in percent, such as 2.5, and not {percent:g}.")
        if not model.is_affine and percent <= (bound := float(bound_of(model))):
            raise InputError(
                f"{argument(name)} must be above the lower bound of {bound:z.2f}%, and not {percent:g}."
            )
        if 0 < abs(percent) < _LIKE_A_DECIMAL:
            warn(
                f"{argument(name)} is in percent, so rates go to {percent:g}%, and not {PERCENT * percent:g}%."
            )
    return percent


def years_steered(goal: Goal | None) -> float:
    """How far beyond the horizon the steering looks."""
    return 0 if goal is None else max([_LONG_YIELD, *goal.yields]) + 1


def for_long_run(model: AffineModel, state: Array) -> AffineModel:
    """With a believable long run, and on the same curve."""
    core, shift = reverting(unshifted(model.core), state), model.core.shift
    assert shift is not None
    core = (
        replace(core, drift_p=core.drift_q)
        if model.is_for_pricing_only
        else without_swings(core, state, model.indices)
    )
    return replaced(model, core=replace(core, shift=shift._replace(model=core)), _written=None)


def require_targets_met(long_run: LongRun | None) -> None:
    if long_run is None or is_traced(long_run) or not (targets := long_run.goal.yields):
        return
    short, *yields = long_run.mean_rates(is_whole=True)
    found = {span.end: each for span, each in zip(long_run.spans, yields, strict=True) if span.end in targets}
    if max(abs(found[years] - target) for years, target in targets.items()) > _LARGEST_MISS:
        nearest = ", ".join(f"{label(years)} {each:z.2f}%" for years, each in found.items())
        raise InputError(
            f"This model cannot take its mean curve to all of those targets. The nearest is a short rate of "
            f"{short:z.2f}%, with {nearest}. Each target, the short rate too, takes one factor. Give those, or fewer."
        )


def about_long_run(long_run: LongRun | None, given: Model) -> str:
    if long_run is None or is_traced(long_run):
        return ""
    goal, (short, *yields) = long_run.goal, long_run.mean_rates()
    targets = [] if goal.rate is None else [f"a short rate of {goal.rate:g}%"]
    targets += [f"{target:g}% at {label(years)}" for years, target in goal.yields.items()]
    shown, wanted = (
        np.interp(_SHOWN_YEARS, [span.end for span in long_run.spans], each)
        for each in (yields, long_run.wanted[1:])
    )
    text = (
        f"Mean rates start on today's curve and go to {', '.join(targets) or 'those of the model'}, closing half the "
        f"gap every {HALF_LIFE} years. In year {long_run.times[-1]:.0f} the mean short rate is {short:z.2f}%, "
        "and the 10Y and 30Y yields are {:z.2f}% and {:z.2f}%.".format(*shown)
    )
    if goal.own is not None and not goal.yields and abs(shown[0] - wanted[0]) > _WORTH_SAYING:
        text += (
            f" The model's own slope would put the 10Y yield at {wanted[0]:z.2f}%; to insist on that, use "
            f"{argument('long_run_yields')}."
        )
    if goal.own is not None and not np.array_equal(long_run.model.drift_p.slope, given.drift_p.slope):
        text += " Prices of risk depend on the date alone, since the model's own would swing too far."
    ten, thirty = volatility_ratios(long_run.model, given, _SHOWN_YEARS) if given.is_gaussian else (1, 1)
    if abs(thirty - 1) > 0.005:
        text += (
            " So that long yields do not run away, shocks fade faster with maturity than in the model. "
            f"That leaves the 10Y and 30Y yields {ten:.0%} and {thirty:.0%} of their volatility."
        )
    return text


def about_price_of_risk(long_run: LongRun | None) -> str:
    if long_run is None or is_traced(long_run):
        return ""
    prices, own = long_run.prices_of_risk()
    if prices.max() <= _LARGEST_SHARPE or (prices**2 - own**2).sum() <= _HEAVY_VARIANCE:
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


def about_runaway(long_run: LongRun | None, given: Model) -> str:
    """Only a Gaussian model's prices can be made to revert."""
    if long_run is None or is_traced(long_run) or given.is_gaussian or given.shift is None:
        return ""
    (short, *_, long), longest = long_run.mean_rates(), long_run.spans[-1]
    today = -PERCENT * (given.shift.log_discount(longest.end) / longest.end + given.shift.forward(0.0))
    if abs(long - short) <= max(_RUNAWAY, abs(today) + 1):
        return ""
    return (
        f"Long yields run away in this set: in year {long_run.times[-1]:.0f} the {longest.label} yield is expected at "
        f"{long:z.1f}%, and the short rate at {short:z.1f}%. The cause is a root under Q near one. "
        "Use a Gaussian model, or one that reverts faster under Q."
    )
