"""From what a user asks for to a plan, with every check made before any path is drawn."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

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
from jaxaffine.core.model import Measure, Model, unshifted
from jaxaffine.data.curve import CurveInput
from jaxaffine.data.reader.sources import Input
from jaxaffine.execution.tracing import Seed
from jaxaffine.models.affine import AffineModel, far_out, replaced
from jaxaffine.models.arrays import ByYears, State
from jaxaffine.models.curves import past_the_curve, todays_curve
from jaxaffine.models.extrapolation import Rules
from jaxaffine.models.indices import Indices
from jaxaffine.models.long_run import LongRun
from jaxaffine.models.schemes import longest_step, schedule_for
from jaxaffine.models.shift import curve_of
from jaxaffine.scenarios.equity import equity_quotes, fitted_to
from jaxaffine.scenarios.floor import corrected, with_shadow_curve
from jaxaffine.scenarios.outlook import (
    about_changes,
    about_inflation,
    about_long_run,
    about_price_of_risk,
    about_runaway,
    for_long_run,
    goal_of,
    require_targets_met,
    years_steered,
)
from jaxaffine.scenarios.pilot import pilot_run
from jaxaffine.scenarios.plan import AffineRates, Plan, column_names, rates_of
from jaxaffine.scenarios.real_curve import about_breakeven, on_real_curve, todays_real_curve
from jaxaffine.scenarios.runs import Run, require_paths
from jaxaffine.scenarios.start import about_deflator, about_domain, starting_state
from jaxaffine.scenarios.today import Today
from jaxaffine.unofficial import is_traced

_MOST_DATES = 50_000


@dataclass(frozen=True)
class Request:
    """The arguments of `simulate` that decide the paths."""

    horizon: Maturity
    paths: int
    measure: Any
    seed: Seed
    every: Maturity | None
    maturities: Maturities | None
    curve: CurveInput | None
    rules: Rules
    long_run_rate: float | None
    long_run_yields: ByYears | None
    indices: Indices | None
    equity_volatilities: Input | ByYears | None
    real_curve: CurveInput | None
    variance_reduction: str | None
    step: Maturity | None

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Request":
        arguments = arguments | {"rules": Rules.among(arguments)}
        return cls(**{name: arguments[name] for name in cls.__annotations__})


def plan_scenarios(model: AffineModel, state: State | None, asked: Request) -> tuple[AffineModel, Plan]:
    """Also return the model with any curve and indices that were asked for, as the set has it."""
    require_choice("measure", asked.measure, ("P", "Q"))
    measure, state = cast(Measure, asked.measure), starting_state(model, state)
    given = _as_asked(model, state, asked)
    no_deflator = about_deflator(given) if measure == "P" else ""
    goal = goal_of(given, measure, asked.long_run_rate, asked.long_run_yields)
    model = for_long_run(given, state, measure)
    step = longest_step(model.core, measure, asked.step)
    times = recorded_times(to_years(asked.horizon), asked.every, model.period, step)
    spans = [] if asked.maturities is None else distinct_spans(asked.maturities)
    quotes, shift = equity_quotes(asked.equity_volatilities, model.indices), model.core.shift
    real_curve = todays_real_curve(asked.real_curve, model.core, model.indices)
    curve = None if shift is None or is_traced(shift) else curve_of(shift)._replace(notes=model.curve_notes)
    require_paths(asked.paths, asked.variance_reduction)

    reach = times[-1] + max((span.end for span in spans), default=0)
    needed = [reach, times[-1] + years_steered(goal), *(quotes.expiries if quotes else ())]
    core, indices, missed = with_shadow_curve(model.core, max(needed)), model.indices, ""
    if quotes:
        indices, missed = fitted_to(quotes, core, state, indices, longest_step(core, "Q", asked.step))
    long_run = None if goal is None else LongRun.of(core, state, indices, goal, times[-1])
    require_targets_met(long_run)
    alerts = [about_runaway(long_run, given.core)]
    cautions = [
        no_deflator or about_price_of_risk(long_run),
        about_inflation(long_run),
        about_domain(model, state),
        missed,
        about_breakeven(curve, real_curve),
        "" if long_run else far_out(replaced(model, core=unshifted(model.core)), reach),
        past_the_curve(curve, reach),
        past_the_curve(real_curve, reach, "real yields look", "real curve"),
    ]
    for message in filter(None, alerts + cautions):
        warn(message)
    # These were issued when the model was made or read.
    alerts, cautions = [*alerts, *model.inherited.alerts], [*model.inherited.cautions, *cautions]
    cautions += [f"From the real curve: {text}" for text in real_curve.warnings] if real_curve else []

    if not is_traced((core, indices)):
        core, indices = jax.tree.map(np.asarray, (core, indices))
    today = Today(core, state, indices, curve, real_curve)
    schedule = schedule_for(
        core, measure, times[1:], step, indices=indices, pushes=long_run.pushes if long_run else None
    )
    plan = Plan(
        run=Run.of(
            schedule, state, asked.paths, asked.seed, asked.variance_reduction, len(indices), len(spans)
        ),
        measure=measure,
        times=times,
        factors=column_names(model.factors, spans, indices),
        spans=[],
        pricer=AffineRates([]),
        today=today,
        has_deflator=not no_deflator,
        equity_quotes=quotes,
        pilot=None if core.is_affine or shift is None else pilot_run(core, state, times[1:], step, indices),
        goal=goal,
        alerts=tuple(filter(None, alerts)),
        cautions=tuple(filter(None, cautions)),
        outlook=f"{about_long_run(long_run)} {about_changes(model.core, given.core, state)}".strip(),
    )
    return model, with_yields(plan, spans)


def with_yields(plan: Plan, spans: list[Span]) -> Plan:
    """The plan that writes these, and their real ones."""

    def by_formula(spans: list[Span]) -> Plan:
        pricer = rates_of(cast(Model, plan.model), plan.indices, spans, plan.times)
        pricer = pricer if is_traced(pricer) else jax.tree.map(np.asarray, pricer)
        return on_real_curve(replace(plan, spans=spans, pricer=pricer, growth=None))

    if plan.pilot is None:
        return by_formula(spans)
    ends = sorted({end for span in spans for end in span if end})
    return corrected(by_formula(spans), by_formula([Span(0, end) for end in ends]))


def _as_asked(model: AffineModel, state: Array, asked: Request) -> AffineModel:
    curve = todays_curve(asked.curve, asked.rules)
    model = model if curve is None else model.with_curve(curve, state)
    return model if asked.indices is None else model.with_indices(asked.indices)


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
