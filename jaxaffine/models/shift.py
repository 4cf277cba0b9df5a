"""Fit a model to today's curve, by a deterministic shift of its short rate."""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.model import Model, Shift, unshifted
from jaxaffine.core.pricing import Affine
from jaxaffine.data.curve import Curve
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.premia import short_spans
from jaxaffine.models.prices import integrated_shift, rate_coefficients, short_rate_coefficients


def shifted(model: Model, state: Array, curve: Curve) -> Model:
    """The model whose prices at `state` are the curve's."""
    require_no_bound(model, "A shift to today's curve")
    xp = namespace((curve.maturities, curve.yields))
    knots = namespace(curve.maturities).append(0, curve.maturities)
    log_discounts = xp.append(0, -curve.maturities * curve.yields / PERCENT)
    return replace(model, shift=Shift(unshifted(model), state, knots, log_discounts))


def curve_of(shift: Shift) -> Curve:
    maturities = np.asarray(shift.knots)[1:]
    return Curve(maturities, -PERCENT * np.asarray(shift.log_discounts)[1:] / maturities)


def short_rate_at(model: Model, times: np.ndarray) -> Affine:
    """The short rate in percent. With a shift, it has an intercept for each of the `times`."""
    rate, shift = short_rate_coefficients(model), model.shift
    if shift is None:
        return rate
    if model.period:
        gained = integrated_shift(shift, times + model.period) - integrated_shift(shift, times)
        return rate._replace(intercepts=rate.intercepts + PERCENT * gained / model.period)
    own_forwards = rate_coefficients(shift.model, short_spans(model, times)).at(shift.state)
    return rate._replace(intercepts=rate.intercepts + (PERCENT * shift.forward(times) - own_forwards))
