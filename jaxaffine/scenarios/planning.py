"""From what a user asks for to a plan, with every check made before any path is drawn."""

import math
from dataclasses import dataclass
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
from jaxaffine.core.model import Measure, unshifted
from jaxaffine.data.curve import CurveInput
from jaxaffine.data.reader.sources import Input
from jaxaffine.execution.tracing import Seed
from jaxaffine.models.affine import AffineModel, far_out, replaced
from jaxaffine.models.arrays import ByYears, State
from jaxaffine.models.curves import past_the_curve, todays_curve
from jaxaffine.models.extrapolation import Rules
from jaxaffine.models.indices import Indices
from jaxaffine.models.schemes import longest_step, schedule_for
from jaxaffine.models.shift import curve_of
from jaxaffine.scenarios.outlook import (
    about_inflation,
    about_long_run,
    about_price_of_risk,
    about_runaway,
    long_run_of,
)
from jaxaffine.scenarios.plan import Plan, column_names, rates_of
from jaxaffine.scenarios.runs import Run
from jaxaffine.scenarios.start import about_deflator, about_domain, starting_state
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
    """Also return the model with any curve and indices that were asked for."""
    require_choice("measure", asked.measure, ("P", "Q"))
    if asked.variance_reduction is not None:
        require_choice("variance_reduction", asked.variance_reduction, ("antithetic",))
    measure, state = cast(Measure, asked.measure), starting_state(model, state)
    model = _as_asked(model, state, asked)
    core, no_deflator = model.core, about_deflator(model) if measure == "P" else ""
    long_run = long_run_of(model, state, measure, asked.long_run_rate)
    longest = longest_step(core, measure, asked.step)
    times = recorded_times(to_years(asked.horizon), asked.every, model.period, longest)
    spans = [] if asked.maturities is None else distinct_spans(asked.maturities)

    reach = times[-1] + max((span.end for span in spans), default=0)
    curve = (
        None
        if core.shift is None or is_traced(core.shift)
        else curve_of(core.shift)._replace(notes=model.curve_notes)
    )
    alerts = [about_runaway(long_run, times[-1], spans, model.origin is not None)]
    cautions = [
        no_deflator or about_price_of_risk(long_run, times[-1]),
        about_inflation(long_run),
        about_domain(model, state),
        "" if long_run else far_out(replaced(model, core=unshifted(core)), reach),
        past_the_curve(curve, reach),
    ]
    for message in filter(None, alerts + cautions):
        warn(message)
    # These were issued when the model was made or read.
    alerts, cautions = [*alerts, *model.inherited.alerts], [*model.inherited.cautions, *cautions]

    pushes = None if long_run is None else long_run.pushes
    schedule = schedule_for(core, measure, times[1:], longest, indices=model.indices, pushes=pushes)
    run = Run.of(
        schedule,
        state,
        asked.paths,
        asked.seed,
        bool(asked.variance_reduction),
        len(model.indices),
        len(spans),
    )
    arrays = rates_of(core, model.indices, spans, times), core, model.indices
    pricer, core, indices = arrays if is_traced((arrays, state)) else jax.tree.map(np.asarray, arrays)
    return model, Plan(
        run=run,
        measure=measure,
        times=times,
        factors=column_names(model.factors, spans, model.indices),
        spans=spans,
        pricer=pricer,
        curve=curve,
        model=core,
        indices=indices,
        has_deflator=not no_deflator,
        long_run_rate=asked.long_run_rate,
        alerts=tuple(filter(None, alerts)),
        cautions=tuple(filter(None, cautions)),
        outlook=about_long_run(long_run, times[-1]),
    )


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
