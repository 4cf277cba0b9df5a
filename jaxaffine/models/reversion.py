"""Prices that leave room for a believable long run on today's curve.

If shocks to forward rates hardly fade with maturity, convexity pulls far forward rates down without end. A curve that
is flat out there needs a shift that keeps rising, and later long yields inherit that rise. No price of risk of a
plausible size takes it out again. So real-world sets on a curve price with shocks that fade at a least speed.
"""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxaffine.conventions.maturities import Span
from jaxaffine.core.arrays import namespace
from jaxaffine.core.model import AnyArray, Drift, Model, affine_part, steady, unshifted
from jaxaffine.models.prices import rate_coefficients
from jaxaffine.unofficial import is_traced

LEAST_REVERSION = 0.05  # a year
_KEPT_YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 30)  # yields whose response to shocks should stay
_WEIGHT_OF_SHORT_RATE = 100.0
_RIDGE = 1e-4


def spans_near(model: Model, years: tuple[float, ...]) -> list[Span]:
    """Those of the yields, in whole periods."""
    step = model.period or 1
    return [Span(0, step * max(round(each / step), 1)) for each in years]


def reverting(model: Model, state: Array) -> Model:
    """A Gaussian model, unshifted, with all that is priced reverting fast enough under Q. Any other stays as it is.

    Every root gains the same speed. The roots are then mixed anew, so that yields respond to shocks as they did.
    """
    model = unshifted(model)
    plain, xp, identity = steady(affine_part(model)), namespace(model), np.eye(model.n_factors)
    is_singular = not is_traced(model) and np.linalg.matrix_rank(model.sigma) < model.n_factors
    if not model.is_gaussian or model.lambda_root is not None or is_singular:
        return model
    # With the shocks as axes, nothing depends on the factors' units.
    sigma, undo, exposures = model.sigma, xp.linalg.pinv(model.sigma), _exposures(plain)
    rest = identity if model.period else 0 * identity
    speeds = undo @ (rest - model.drift_q.slope) @ sigma / (model.period or 1)
    is_priced = xp.abs(exposures).max(0) > 1e-9 * xp.abs(exposures).max()
    slowest = xp.linalg.eigvals(xp.where(is_priced[:, None] & is_priced, speeds, identity)).real.min()
    if not is_traced(slowest) and slowest >= LEAST_REVERSION:
        return model

    def with_speeds(of: Model, speeds: AnyArray) -> Model:
        """Its drift at today's state stays."""
        slope = rest - sigma @ speeds @ undo * (model.period or 1)
        return replace(of, drift_q=Drift(of.drift_q.intercept + (of.drift_q.slope - slope) @ state, slope))

    faster = speeds + xp.maximum(LEAST_REVERSION - slowest, 0) * xp.diag(1.0 * is_priced)
    basis, ridge = _exposures(with_speeds(plain, faster)), _RIDGE * (exposures[1:] ** 2).sum() * identity
    mixing = identity + xp.linalg.solve(basis.T @ basis + ridge, basis.T @ (exposures - basis))
    return with_speeds(model, xp.where(is_priced[:, None], xp.linalg.solve(mixing, faster @ mixing), speeds))


def volatility_ratios(changed: Model, model: Model, years: tuple[float, ...]) -> np.ndarray:
    """Of those yields, away from any bound."""
    new, old = (
        np.linalg.norm(_of_yields(steady(affine_part(unshifted(each))), years), axis=1)
        for each in (changed, model)
    )
    return new / old


def _exposures(model: Model) -> AnyArray:
    """To each shock: the short rate's, which weighs most, and the yields'."""
    of_short_rate = _WEIGHT_OF_SHORT_RATE * 100 * model.unit * model.rate_loadings @ model.sigma
    return namespace(model).vstack([of_short_rate, _of_yields(model, _KEPT_YEARS)])


def _of_yields(model: Model, years: tuple[float, ...]) -> AnyArray:
    return rate_coefficients(model, spans_near(model, years)).loadings @ model.sigma
