"""Fit a model to today's curve, by a deterministic shift of its short rate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.bound import Bounded, at_least_bound, bound_of
from jaxaffine.core.horizons import Quadrature
from jaxaffine.core.indices import Index, in_real_terms
from jaxaffine.core.model import AnyArray, Model, Shift, affine_part, unshifted
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.tenors import Tenors
from jaxaffine.data.curve import Curve
from jaxaffine.models.arrays import as_array
from jaxaffine.models.premia import short_spans
from jaxaffine.models.prices import (
    integrated_shift,
    rate_coefficients,
    rates,
    real_rates,
    short_rate_coefficients,
)
from jaxaffine.unofficial import is_traced

_LEAST_ROOM, _ROOM = (
    0.01,
    0.1,
)  # in points, between a bound and the lowest forward rate; the second, once lowered
_NEIGHBOURHOOD = 0.2  # as a share of the horizon


def shifted(model: Model, state: Array, curve: Curve) -> Model:
    """The model whose prices at `state` are the curve's. With a lower bound, `scenarios/floor.py` finds how."""
    xp = namespace((curve.maturities, curve.yields))
    knots = namespace(curve.maturities).append(0, curve.maturities)
    log_discounts = xp.append(0, -curve.maturities * curve.yields / PERCENT)
    return replace(model, shift=Shift(unshifted(model), state, knots, log_discounts))


def with_room_for(model: Model, state: Array, curve: Curve) -> tuple[Model, list[str]]:
    """No forward rate can be at or under a lower bound, so the bound gives way. Also return the warning, if it does."""
    if model.lower_bound is None:
        return model, []
    if is_traced((model, state, curve.yields)):
        raise InputError(
            "With a lower bound, a curve is fitted by simulation, which cannot run under jit or grad."
        )
    bound, lowest = float(bound_of(model)), curve.forward(np.append(0, curve.maturities[:-1])).min()
    if lowest >= bound + _LEAST_ROOM:
        return model, []
    message = (
        f"Today's forward rates go down to {lowest:z.2f}%, which leaves no room above the model's lower bound of "
        f"{bound:z.2f}%. The bound is lowered to {lowest - _ROOM:z.2f}%."
    )
    warn(message)
    return replace(model, lower_bound=as_array("bound", (lowest - _ROOM) / (PERCENT * model.unit))), [message]


def curve_of(shift: Shift) -> Curve:
    maturities = np.asarray(shift.knots)[1:]
    return Curve(maturities, -PERCENT * np.asarray(shift.log_discounts)[1:] / maturities)


def curve_rates(curve: Curve, spans: Sequence[Span]) -> np.ndarray:
    starts, ends = np.array(spans).T
    return PERCENT * (curve.log_discount(starts) - curve.log_discount(ends)) / (ends - starts)


def later_short_rate(model: Model, times: np.ndarray, smoothing: float = 0) -> Quantity:
    """In percent, at each of the `times`. Any shift is averaged over at least `smoothing` years."""
    (intercept, loadings), shift = short_rate_coefficients(affine_part(model)), model.shift
    gains: AnyArray
    if shift is None:
        gains = np.zeros(1)
    elif model.period or smoothing:
        gains = _mean_shift(model, times, np.zeros(1), np.array([model.period or 0]), smoothing)
    else:
        own_forwards = rate_coefficients(shift.model, short_spans(model, times)).at(shift.state)
        gains = (PERCENT * shift.forward(times) - own_forwards)[:, None]
    return at_least_bound(Affine(intercept + gains, loadings[None]), model)


def later_rates(
    model: Model, spans: Sequence[Span], times: np.ndarray, smoothing: float = 0, prices: Index | None = None
) -> Quantity:
    """The same for yields, or for real ones. A lower bound holds for the shifted rate."""
    plain, (starts, ends) = unshifted(model), np.array(spans).T
    curve = affine_part(plain) if prices is None else in_real_terms(plain, prices)
    intercepts, loadings = rate_coefficients(curve, spans, ahead=times)
    if model.shift is not None:
        intercepts = intercepts + _mean_shift(model, times, starts, ends, smoothing)
    if model.is_affine:
        return Affine(intercepts, loadings)
    bounded = cast(Bounded, rates(plain, spans) if prices is None else real_rates(plain, curve, spans))
    if model.shift is None:
        return bounded
    # Each of the quadrature's horizons stands for those around it.
    horizons, means = (
        cast(Quadrature, Tenors.for_model(model, spans).quadrature).horizons,
        bounded.rates.means,
    )
    around = np.maximum(horizons * _NEIGHBOURHOOD, smoothing)
    gains = _mean_shift(model, times, horizons, horizons + (model.period or 1 / 12), around)
    shadow = bounded.rates._replace(means=means._replace(intercepts=means.intercepts + gains))
    return bounded._replace(unbounded=Affine(intercepts, loadings), rates=shadow)


def _mean_shift(
    model: Model, times: np.ndarray, starts: np.ndarray, ends: np.ndarray, least: np.ndarray | float
) -> AnyArray:
    """In percent, times by spans. A span shorter than `least` is widened on both sides, as far back as today."""
    assert model.shift is not None
    reach, first, last = (
        np.maximum(least - (ends - starts), 0) / 2,
        times[:, None] + starts,
        times[:, None] + ends,
    )
    reach = np.minimum(model.period * np.round(reach / model.period) if model.period else reach, first)
    before, after = integrated_shift(model.shift, np.stack([first - reach, last + reach]).round(10))
    return PERCENT * (after - before) / (last - first + 2 * reach)
