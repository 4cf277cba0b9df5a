"""Two changes to a Gaussian model, without which it has no believable long run on today's curve.

If shocks to forward rates hardly fade with maturity, convexity pulls far forward rates down without end. A curve that
is flat out there needs a shift that keeps rising, and later long yields inherit that rise. No price of risk of a
plausible size takes it out again. And prices of risk that follow the state can swing so far as to ruin the deflator.
"""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxaffine.core.arrays import namespace
from jaxaffine.core.indices import Index, in_real_terms
from jaxaffine.core.model import AnyArray, Drift, Model
from jaxaffine.models.ahead import in_the_long_run, law_at, spans_near
from jaxaffine.models.prices import rate_coefficients
from jaxaffine.unofficial import is_traced

# In percent a year. The least speed is the ten-year yield's volatility over this, which about limits any bond's.
_BOND_VOLATILITY = 19.0
_LARGEST_SWING, _YEARS_OF_SWING = 0.3, 60  # the standard deviation of prices of risk, so far ahead
_KEPT_YEARS = (1, 2, 3, 5, 7, 10)  # yields whose response to shocks should stay
_WEIGHT_OF_SHORT_RATE = 100.0
_RIDGE = 1e-4


def reverting(model: Model, state: Array) -> Model:
    """With all that is priced reverting fast enough under Q.

    Every root gains the same speed. The roots are then mixed anew, so that yields respond to shocks as they did.
    """
    if not _can_change(model):
        return model
    xp, identity, period = namespace(model), np.eye(model.n_factors), model.period or 1
    # With the shocks as axes, nothing depends on the factors' units.
    shocks, exposures = _shocks(model), _exposures(model)
    undo, rest = xp.linalg.inv(shocks), identity if model.period else 0 * identity
    speeds, is_priced = undo @ (rest - model.drift_q.slope) @ shocks / period, _is_used(exposures)
    slowest = xp.linalg.eigvals(xp.where(is_priced[:, None] & is_priced, speeds, identity)).real.min()
    lacking = xp.linalg.norm(exposures[-1]) / period**0.5 / _BOND_VOLATILITY - slowest
    if not is_traced(lacking) and lacking <= 0:
        return model

    moves_rates = _is_used(_loadings(model, _KEPT_YEARS))

    def with_speeds(speeds: AnyArray) -> Model:
        """Its drift at today's state stays."""
        intercept, own = model.drift_q
        slope = xp.where(moves_rates[:, None], rest - shocks @ speeds @ undo * period, own)
        return replace(model, drift_q=Drift(intercept + (own - slope) @ state, slope))

    faster = speeds + xp.maximum(lacking, 0) * xp.diag(1.0 * is_priced)
    basis, ridge = _exposures(with_speeds(faster)), _RIDGE * (exposures[1:] ** 2).sum() * identity
    mixing = identity + xp.linalg.solve(basis.T @ basis + ridge, basis.T @ (exposures - basis))
    return with_speeds(xp.where(is_priced[:, None], xp.linalg.solve(mixing, faster @ mixing), speeds))


def without_swings(model: Model, state: Array, indices: tuple[Index, ...]) -> Model:
    """With no prices of risk at all, if its own would swing widely.

    What is priced then moves under P as under Q, and any other factor under Q as under P.
    """
    if not _can_change(model):
        return model
    xp, real, neutral = namespace(model), model.drift_p, model.drift_q
    slopes, (span,) = (
        xp.linalg.solve(_shocks(model), real.slope - neutral.slope),
        spans_near(model, [_YEARS_OF_SWING]),
    )
    (covariance,) = law_at(in_the_long_run(model), state, np.array([span.end])).covariance
    is_calm = xp.trace(slopes @ covariance @ slopes.T) / (model.period or 1) <= _LARGEST_SWING**2
    priced = [model, *(in_real_terms(model, index) for index in indices if not index.is_equity)]
    is_priced = _is_used(xp.vstack([_loadings(each, _KEPT_YEARS) for each in priced]))

    def chosen(is_real: AnyArray) -> Drift:
        intercept = xp.where(is_real, real.intercept, neutral.intercept)
        return Drift(intercept, xp.where(is_real[:, None], real.slope, neutral.slope))

    return replace(model, drift_p=chosen(is_calm | ~is_priced), drift_q=chosen(~is_calm & ~is_priced))


def volatility_ratios(changed: Model, model: Model, years: tuple[float, ...]) -> np.ndarray:
    """Of those yields, away from any bound."""
    new, old = (np.linalg.norm(_loadings(each, years) @ _shocks(each), axis=1) for each in (changed, model))
    return new / old


def _can_change(model: Model) -> bool:
    if not model.is_gaussian or model.lambda_root is not None:
        return False
    return is_traced(model) or np.linalg.matrix_rank(_shocks(model)) == model.n_factors


def _shocks(model: Model) -> Array:
    return in_the_long_run(model).sigma * model.alpha**0.5


def _loadings(model: Model, years: tuple[float, ...]) -> AnyArray:
    return rate_coefficients(in_the_long_run(model), spans_near(model, years)).loadings


def _exposures(model: Model) -> AnyArray:
    """To each shock: the short rate's, which weighs most, and the yields'."""
    of_short_rate = _WEIGHT_OF_SHORT_RATE * 100 * model.unit * model.rate_loadings
    return namespace(model).vstack([of_short_rate, _loadings(model, _KEPT_YEARS)]) @ _shocks(model)


def _is_used(matrix: AnyArray) -> AnyArray:
    """By column."""
    sizes = namespace(matrix).abs(matrix).max(0)
    return sizes > 1e-9 * sizes.max()
