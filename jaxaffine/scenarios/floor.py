"""Today's curve for a model with a lower bound. The shift moves the shadow rate, so the bound stays where it is.

The formula for bounded yields is approximate, and far out it is not good enough to fit a curve by. So a pilot
simulation finds the shift, month by month. Another then takes the formula's mean error out of the set's yields.
"""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import Model, Shift, affine_part, unshifted
from jaxaffine.core.simulation import Path
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.waiting import waiting
from jaxaffine.models.prices import log_prices
from jaxaffine.scenarios.martingale import assets_of, deflated_values
from jaxaffine.scenarios.pilot import average, by_batch, pilot_run
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.today import price_index

_NEWTON_STEPS = 6
_MONTHS_AT_ONCE = 120


@waiting("Fitting the curve above the bound")
def with_shadow_curve(model: Model, years: float) -> Model:
    """Its shift then holds the curve of the shadow rate, so far ahead. Any other model stays as it is."""
    if (shift := model.shift) is None or model.lower_bound is None:
        return model
    shadow, period = affine_part(unshifted(model)), model.period
    step = period * max(round(1 / 12 / period), 1) if period else 1 / 12
    times = step * np.arange(_MONTHS_AT_ONCE * math.ceil(years / step / _MONTHS_AT_ONCE) + 1)
    intercept, loadings = model.unit * model.rate_intercept, model.unit * model.rate_loadings

    def shadow_rates(block: Path) -> np.ndarray:
        return np.asarray(intercept + np.tensordot(loadings, np.array(block.factors), 1), np.float32)

    later = np.hstack(by_batch(pilot_run(shadow, shift.state, times[1:], period or step), shadow_rates))
    rates = np.vstack([np.full(later.shape[1], intercept + loadings @ shift.state, np.float32), later])
    # A period is discounted at its first rate, so a step of several leans that way.
    terms = np.array([model.unit * model.lower_bound, step, (1 + (period or 0) / step) / 2])
    logs, targets, gains = np.zeros(later.shape[1]), shift.log_discount(times), [np.zeros(1)]
    for first in range(0, len(later), _MONTHS_AT_ONCE):
        part = slice(first, first + _MONTHS_AT_ONCE + 1)
        logs, found = _SHIFTS.on_host(logs, rates[part], targets[part][1:], terms)
        gains.append(step * found)
    curve = log_prices(shadow, times).at(shift.state) - np.concatenate(gains).cumsum()
    return replace(model, shift=Shift(shadow, shift.state, times, curve))


def _shifts(log_discounts: Array, rates: Array, targets: Array, terms: Array) -> tuple[Array, Array]:
    """Each step's shift gives the paths' discount factors the mean that is its target. Also return their logs."""
    bound, years, share = terms

    def onwards(so_far: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        (before, after, target), weights = step, jax.nn.softmax(so_far)
        forward = (jax.nn.logsumexp(so_far) - np.log(len(so_far)) - target) / years

        def accrued(shift: Array) -> Array:
            return share * jnp.maximum(before + shift, bound) + (1 - share) * jnp.maximum(
                after + shift, bound
            )

        def nearer(_: int, shift: Array) -> Array:
            rate, slope = jax.jvp(lambda shift: weights @ accrued(shift), (shift,), (1.0,))
            return shift - (rate - jnp.maximum(forward, bound + 1e-6)) / jnp.maximum(slope, 1e-3)

        # The mean rate is convex in the shift, and this is too high, so Newton's steps never overshoot.
        shift = jax.lax.fori_loop(
            0, _NEWTON_STEPS, nearer, forward - weights @ (share * before + (1 - share) * after)
        )
        return so_far - years * accrued(shift), shift

    rates = rates.astype(float)
    return jax.lax.scan(onwards, log_discounts, (rates[:-1], rates[1:], targets))


_SHIFTS = Program(_shifts, about="the curve's fit")


@waiting("Correcting the bounded yields")
def corrected(plan: Plan, spots: Plan) -> Plan:
    """With yields that give bonds today's prices on average, on every date; and likewise the first price index.

    `spots` is the same plan for the yields at the ends of its spans.
    """
    if plan.pilot is None:
        return plan
    under_q, assets = replace(spots, run=plan.pilot, has_deflator=True), assets_of(spots)
    found = average(plan.pilot, lambda block: deflated_values(under_q, under_q.columns(block)))
    today = [plan.today.log_prices(asset.years + plan.times, asset.linked_to) for asset in assets]
    errors = dict(zip((asset.name for asset in assets), np.log(found.mean) - today, strict=True))
    prices, growth = price_index(plan.indices), plan.growth
    if prices is not None:
        growth = (0 if growth is None else growth) - errors[prices.name]

    def addition(span: Span, prefix: str, of_cash: np.ndarray) -> np.ndarray:
        first, last = (errors[prefix + Span(0, end).label] if end else of_cash for end in span)
        return PERCENT * (last - first) / (span.end - span.start)

    additions = [0 * plan.times, *(addition(span, "", errors["cash"]) for span in plan.spans)]
    additions += [addition(span, "real_", errors[prices.name]) for span in plan.spans] if prices else []
    left = dict(zip(errors, found.standard_error / found.mean, strict=True))
    return replace(
        plan,
        pricer=plan.pricer.plus(np.transpose(additions)),
        growth=growth,
        pilot_errors=np.array([left[asset.name] for asset in assets_of(plan)]),
    )
