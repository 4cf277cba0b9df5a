"""Choose how to simulate a model, and on which steps."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Maturity, Span, label, require_multiples, to_years
from jaxaffine.core.arrays import namespace
from jaxaffine.core.draws import MOST_STEPS
from jaxaffine.core.indices import Index
from jaxaffine.core.jumps import SAME_TIME, calendar_of
from jaxaffine.core.model import (
    AnyArray,
    Drift,
    Measure,
    Model,
    affine_part,
    between_jumps,
    steady,
    unshifted,
)
from jaxaffine.core.schemes.discrete import Discrete
from jaxaffine.core.schemes.euler import Euler
from jaxaffine.core.schemes.floor import Floored
from jaxaffine.core.schemes.indexed import Indexed
from jaxaffine.core.schemes.jumping import Jumping
from jaxaffine.core.schemes.normal import ExactNormal
from jaxaffine.core.schemes.splitting import Splitting
from jaxaffine.core.schemes.square_root import ExactIndependent
from jaxaffine.core.simulation import Schedule, Scheme
from jaxaffine.core.transition import local_moments
from jaxaffine.execution.compilation import Program
from jaxaffine.models.prices import integrated_shift
from jaxaffine.unofficial import RUNS_ONCE, is_traced

_MONTH = 1 / 12
# Speed of reversion times the step. Schemes with an error of second order keep it below this.
_LONGEST_RELATIVE_STEP = 0.1
_EULER_STEPS = 8  # times as many, for a scheme whose error is of first order


class Push(NamedTuple):
    """What drifts gain under P, over one step or with the steps on a first axis."""

    drift: AnyArray  # the state's
    premia: tuple[Any, ...]  # each index's, in decimals a year


class _Now(NamedTuple):
    """What differs from step to step, with the steps on a first axis."""

    push: Push | None = None
    sigma: Array | None = None
    floor: Array | None = None  # in place of the fixed one
    scales: tuple[Any, ...] = ()  # of each index's volatility, or None


def independent_roots(model: Model, can_draw: bool = True) -> tuple[bool, ...] | None:
    """Mark the square-root factors, if each moves apart from all other factors and, if asked, can be drawn."""
    if model.beta is None or is_traced(model):
        return None
    beta, sigma = np.asarray(model.beta), np.asarray(model.sigma)
    is_root = np.asarray(beta.any(axis=1))
    linked = (is_root[:, None] | is_root) & ~np.eye(len(beta), dtype=bool)
    matrices = beta, sigma, model.drift_p.slope, model.drift_q.slope
    if any(np.asarray(matrix)[linked].any() for matrix in matrices):
        return None
    # Without volatility, or with a drift that leaves the domain, there is no chi-square to draw.
    for intercept, slope in (model.drift_p, model.drift_q) if can_draw else ():
        inflow = np.diag(beta) * intercept - np.diag(slope) * model.alpha
        if (inflow[is_root] < 0).any() or (np.abs(np.diag(beta * sigma))[is_root] < 1e-6).any():
            return None
    return tuple(is_root.tolist())


def scheme_name(model: Model, measure: Measure) -> str:
    if model.period:
        return "the model's own recursion" + (
            "" if model.beta is None else ", with variances cut off at zero"
        )
    name = "exact transitions" if model.beta is None or independent_roots(model) else "second-order splitting"
    if _is_bent(model, measure):
        name = "Euler steps"
    return f"{name} between jumps" if model.jumps else name


def _is_bent(model: Model, measure: Measure) -> bool:
    return measure == "P" and model.lambda_root is not None


def longest_step(model: Model, measure: Measure, step: Maturity | None = None) -> float:
    """The step to simulate on, in years: the period, the one asked for, or a month or a part of one."""
    if model.period:
        if step is not None and not math.isclose(to_years(step), model.period):
            raise InputError(
                f"A discrete-time model steps by its period, {label(model.period)}. Leave {argument('step')} out."
            )
        return model.period
    if step is not None:
        return to_years(step)
    if model.is_gaussian and not _is_bent(model, measure):
        return _MONTH
    month = _MONTH / (_EULER_STEPS if _is_bent(model, measure) else 1)
    if is_traced(model):
        return month / 2
    slopes = [model.drift_p.slope, model.drift_q.slope]
    if model.jumps:
        slopes.append(local_moments(model, measure).matrix)
    fastest = np.abs(np.linalg.eigvals(np.array(slopes))).max()
    return month / max(math.ceil(fastest * _MONTH / _LONGEST_RELATIVE_STEP), 1)


def schedule_for(
    model: Model,
    measure: Measure,
    times: np.ndarray,
    step: float,
    floor: Array | float | None = None,
    indices: tuple[Index, ...] = (),
    pushes: Callable[[np.ndarray], Push] | None = None,
) -> Schedule:
    """Reach each of the rising `times`, and each date of jumps, in equal steps no longer than `step`.

    `floor` cuts off the short rate that discounts, in decimals. A lower bound does so too.
    `pushes` is given the times at which the steps begin and end.
    """
    if model.lower_bound is not None:
        floor = model.unit * model.lower_bound
        model = affine_part(model)
    require_multiples([Span(0, years) for years in times], model.period)
    stops, recorded = times, None
    changes = [
        start for each in (model.steps, *(index.scales for index in indices)) if each for start in each.starts
    ]
    if model.time is not None or (changes and not model.period):
        dates = np.unique(
            changes if model.time is None else [*changes, *(calendar_of(model.jumps) - model.time)]
        )
        apart = np.abs(dates[:, None] - np.append(0, times)).min(1) > SAME_TIME / 2
        stops = np.union1d(times, dates[apart & (dates > 0) & (dates < times[-1])])
        recorded = np.searchsorted(stops, times)
    stretches = np.diff(stops, prepend=0)
    counts = np.ceil(stretches / step - 1e-6).astype(int).clip(1)
    if counts.sum() > MOST_STEPS:
        raise InputError(
            f"That takes {counts.sum():,} steps, and {MOST_STEPS:,} is the limit. Use a longer {argument('step')}."
        )
    # Equal steps must be equal to the last bit, or the dates recorded would change the paths.
    lengths = np.where(np.isclose(stretches / counts, step, rtol=1e-9, atol=0), step, stretches / counts)
    shift = None if model.shift is None else integrated_shift(model.shift, times)
    plain = tuple(replace(index, scales=None) for index in indices)
    make = partial(_SCHEMES, measure, independent_roots(model), steady(unshifted(model)), plain, floor)
    if pushes is not None or changes or (floor is not None and shift is not None):
        steps = np.repeat(lengths, counts)
        by_step = make(steps, _by_step(model, indices, floor, pushes, np.append(0, steps.cumsum()).round(10)))
        return Schedule(None, lengths, counts, recorded, shift, _taken(by_step, slice(None)))  # type: ignore[arg-type]
    distinct, which = np.unique(lengths.round(14), return_inverse=True)
    return Schedule(_taken(make(distinct, _Now()), which), lengths, counts, recorded, shift)  # type: ignore[arg-type]


def _by_step(
    model: Model,
    indices: tuple[Index, ...],
    floor: Array | float | None,
    pushes: Callable[[np.ndarray], Push] | None,
    times: np.ndarray,
) -> _Now:
    middles, now = (times[1:] + times[:-1]) / 2, _Now(pushes(times) if pushes else None)
    if (steps := model.steps) is not None:
        sigmas = namespace(model).concatenate([model.sigma[None], steps.sigmas])
        now = now._replace(sigma=sigmas[np.searchsorted(steps.starts, middles)])
    if floor is not None and model.shift is not None:  # the schemes know the rate before its shift
        gained = integrated_shift(model.shift, times)
        now = now._replace(floor=floor - (gained[1:] - gained[:-1]) / np.diff(times))
    return now._replace(scales=tuple(index.scales and index.scales.at(middles) for index in indices))


def _taken(schemes: Scheme, which: np.ndarray | slice) -> Scheme:
    return jax.tree.map(lambda array: (array if is_traced(array) else np.asarray(array))[which], schemes)


def _schemes(
    measure: Measure,
    is_root: tuple[bool, ...] | None,
    model: Model,
    indices: tuple[Index, ...],
    floor: Array | None,
    lengths: Array,
    by_step: _Now,
) -> Scheme:
    is_equity = tuple(index.is_equity for index in indices)

    def diffusion(smooth: Model, years: Array) -> Scheme:
        if model.period:
            return Discrete.of(smooth, measure)
        if model.lambda_root is not None and measure == "P":
            return Euler.of(smooth, model.lambda_root, years)
        if model.beta is None:
            return ExactNormal.of(smooth, measure, years)
        if is_root:
            return ExactIndependent.of(smooth, measure, years, is_root)
        return Splitting.of(smooth, measure, years)

    def scheme(years: Array, now: _Now) -> Scheme:
        sigma, lowest = (
            model.sigma if now.sigma is None else now.sigma,
            floor if now.floor is None else now.floor,
        )
        smooth = replace(between_jumps(model), lambda_root=None, sigma=sigma)
        carried = tuple(map(_scaled, indices, now.scales)) or indices
        if now.push is not None:
            smooth, carried = _pushed(smooth, carried, now.push)
        inner = diffusion(smooth, span := years / 2 if model.poisson_jumps else years)
        inner = Indexed.of(inner, smooth, carried, measure, span) if indices else inner
        inner = inner if lowest is None else Floored(inner, smooth, lowest, span, is_equity)
        if not model.jumps:
            return inner
        return Jumping(inner, model.poisson_jumps, model.calendar_jumps, model.time, years, measure)

    return jax.vmap(scheme)(lengths, by_step)


def _scaled(index: Index, scale: Array | None) -> Index:
    if scale is None:
        return index
    return replace(
        index, on_model_shocks=scale * index.on_model_shocks, on_index_shocks=scale * index.on_index_shocks
    )


def _pushed(model: Model, indices: tuple[Index, ...], push: Push) -> tuple[Model, tuple[Index, ...]]:
    drift = Drift(model.drift_p.intercept + push.drift, model.drift_p.slope)
    pushed = (
        replace(index, premium=more if index.premium is None else index.premium + more)
        for index, more in zip(indices, push.premia, strict=True)
    )
    return replace(model, drift_p=drift), tuple(pushed)


_SCHEMES = Program(_schemes, static=2, options=RUNS_ONCE)
