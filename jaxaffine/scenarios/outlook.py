"""The long run of a real-world set on today's curve: what the user chose, and what a reader must be told of it."""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, counted, warn
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.bound import bound_of
from jaxaffine.core.model import Measure, Model, affine_part, unshifted
from jaxaffine.models.affine import AffineModel, replaced
from jaxaffine.models.ahead import law_at, spans_near
from jaxaffine.models.arrays import ByYears, as_array, by_years
from jaxaffine.models.long_run import HALF_LIFE, LOOKING_AHEAD, Goal, LongRun
from jaxaffine.models.prices import short_rate_coefficients
from jaxaffine.models.reversion import reverting, volatility_ratios, without_swings
from jaxaffine.unofficial import is_traced

_LARGEST_RATE, _LIKE_A_DECIMAL = 30, 0.1  # percent
_LONG_YIELD, _LONGEST_TARGET = 30, 100  # years
_HEAVY_VARIANCE = 9.0  # of a log deflator, whose mean then takes a million paths to find
_LARGEST_SHARPE = 1.0
_RUNAWAY = 3.0  # points between a long yield and the short rate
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
    return 0 if goal is None else max([_LONG_YIELD, *goal.yields]) + LOOKING_AHEAD + 1


def for_long_run(model: AffineModel, state: Array, measure: Measure) -> AffineModel:
    """On a curve, with a believable long run.

    Under Q a model's prices must stay its own, unless it is a fit with a bound, which has no formula for options.
    """
    if (shift := model.core.shift) is None or (
        measure == "Q" and (model.core.is_affine or model.origin is None)
    ):
        return model
    core = reverting(unshifted(model.core), state)
    if measure == "P":
        is_bare = model.is_for_pricing_only
        core = replace(core, drift_p=core.drift_q) if is_bare else without_swings(core, state, model.indices)
    return replaced(model, core=replace(core, shift=shift._replace(model=core)), _written=None)


def require_targets_met(long_run: LongRun | None) -> None:
    """Each target takes one shock."""
    if long_run is None or is_traced(long_run) or not long_run.goal.yields:
        return
    if (count := np.linalg.matrix_rank(long_run.drifts, 1e-9 * np.abs(long_run.drifts).max())) <= len(
        long_run.goal.yields
    ):
        raise InputError(
            f"This model can meet {counted(count, 'target')}, and the short rate takes one. "
            f"Give fewer {argument('long_run_yields')}, or use more factors."
        )


def about_long_run(long_run: LongRun | None) -> str:
    if long_run is None or is_traced(long_run):
        return ""
    goal, (short, *yields) = long_run.goal, np.asarray(long_run.rates[long_run.last])
    targets = [] if goal.rate is None else [f"a short rate of {goal.rate:g}%"]
    targets += [f"{target:g}% at {label(years)}" for years, target in goal.yields.items()]
    years = [span.end for span in long_run.spans]
    shown, aims = (
        np.interp(_SHOWN_YEARS, years, each) for each in (yields, long_run.aims[long_run.last, 1:])
    )
    text = (
        f"Mean rates start on today's curve and go to {', '.join(targets) or 'those of the model'}, closing half the "
        f"gap every {HALF_LIFE} years. In year {long_run.times[long_run.last]:.0f} the mean short rate is "
        f"{short:z.2f}%, " + "and the 10Y and 30Y yields are {:z.2f}% and {:z.2f}%.".format(*shown)
    )
    if (
        goal.own is not None
        and not goal.yields
        and abs(shown[0] - short - aims[0] + long_run.aims[long_run.last, 0]) > _WORTH_SAYING
    ):
        text += (
            f" The model's own slope would take the 10Y yield to {aims[0]:z.2f}%; to insist on that, use "
            f"{argument('long_run_yields')}."
        )
    return text


def about_changes(changed: Model, given: Model, state: Array) -> str:
    """Those of `for_long_run`."""
    if changed is given or is_traced((changed, state)) or not given.is_gaussian:
        return ""
    texts, (ten, thirty) = [], volatility_ratios(changed, given, _SHOWN_YEARS)
    if abs(thirty - 1) > 0.005:
        texts.append(
            "So that long yields do not run away, shocks fade faster with maturity than in the model. "
            f"That leaves the 10Y and 30Y yields {ten:.0%} and {thirty:.0%} of their volatility."
        )
    if not np.array_equal(changed.drift_p.slope, given.drift_p.slope):
        loadings, (decade,) = short_rate_coefficients(affine_part(given)).loadings, spans_near(given, [10])
        now, before = (
            (
                loadings
                @ law_at(affine_part(unshifted(each)), state, np.array([decade.end])).covariance[0]
                @ loadings
            )
            ** 0.5
            for each in (changed, given)
        )
        texts.append(
            f"Prices of risk depend on the date alone. The short rate's standard deviation in year 10 is then "
            f"{now:.1f} points, against the model's {before:.1f}{'' if given.is_affine else ', both before the bound'}."
        )
    return " ".join(texts)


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
    (short, *_, long), longest = long_run.rates[long_run.last], long_run.spans[-1]
    today = -PERCENT * (given.shift.log_discount(longest.end) / longest.end + given.shift.forward(0.0))
    if abs(long - short) <= max(_RUNAWAY, abs(today) + 1):
        return ""
    return (
        f"Long yields run away in this set: in year {long_run.times[long_run.last]:.0f} the {longest.label} yield "
        f"is expected at {long:z.1f}%, and the short rate at {short:z.1f}%. The cause is a root under Q near one. "
        "Use a Gaussian model, or one that reverts faster under Q."
    )
