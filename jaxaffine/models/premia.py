"""Yields split into expected short rates and a term premium. Each part is affine in the state."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import Measure, Model, without_risk
from jaxaffine.core.pricing import Affine
from jaxaffine.models.prices import log_prices, rate_coefficients

DEFINITIONS = {
    "expectations": (
        "The term premium is the fitted yield minus the average short rate expected under the real-world "
        "measure over the bond's life. It includes convexity."
    ),
    "risk-neutral": (
        "The term premium is Adrian, Crump and Moench's: the fitted yield minus the yield priced with real-world "
        "dynamics. That yield, which includes convexity, is what the tables call the expected short rate."
    ),
}
# An hour, in years: short enough to stand for an instant, long enough to keep ten digits.
_INSTANT = 1e-4
_RUNAWAY_CONVEXITY = 2.0  # percentage points


def average_expected_short_rate(model: Model, spans: Sequence[Span], measure: Measure = "P") -> Affine:
    return rate_coefficients(without_risk(model, measure), spans)


def term_premium(model: Model, spans: Sequence[Span]) -> Affine:
    return _minus(rate_coefficients(model, spans), average_expected_short_rate(model, spans))


def yield_without_risk_prices(model: Model, spans: Sequence[Span]) -> Affine:
    return rate_coefficients(replace(model, drift_q=model.drift_p), spans)


def premium_without_convexity(model: Model, spans: Sequence[Span]) -> Affine:
    return _minus(rate_coefficients(model, spans), yield_without_risk_prices(model, spans))


def convexity(model: Model, spans: Sequence[Span]) -> Affine:
    """The yield minus the average short rate expected under Q; never positive for a spot rate."""
    return _minus(rate_coefficients(model, spans), average_expected_short_rate(model, spans, "Q"))


def expected_excess_returns(model: Model, maturities: Sequence[float]) -> Affine:
    """A bond's exposure to the state, times the gap between the two drifts."""
    require_multiples([Span(0, years) for years in maturities], model.period)
    exposures = log_prices(model, np.array(maturities) - (model.period or 0)).loadings * (
        PERCENT / (model.period or 1)
    )
    real, neutral = model.drift_p, model.drift_q
    return Affine(exposures @ (real.intercept - neutral.intercept), exposures @ (real.slope - neutral.slope))


def about_extrapolation(model: Model, state: np.ndarray, longest_fitted: float, years: float) -> str:
    """The warning on rates far past the fitted maturities, where a root near one makes them run away."""
    if years <= 2 * longest_fitted:
        return ""
    doubt = f"Rates {years:.3g} years out are not credible: the fitted maturities end at {label(longest_fitted)}, and"
    priced = np.flatnonzero(rate_coefficients(model, [Span(0, longest_fitted)]).loadings[0])
    roots = np.linalg.eigvals(np.asarray(model.drift_q.slope)[np.ix_(priced, priced)])
    if (np.abs(roots) >= 1 if model.period else roots.real >= 0).any():
        return (
            f"{doubt} a root under Q is at or above one. Fit longer maturities, or refit with --stationary-q."
        )
    if (pull := -float(convexity(model, [Span(0, years)]).at(state)[0])) > _RUNAWAY_CONVEXITY:
        return f"{doubt} convexity alone lowers that yield by {pull:.1f} points. Fit longer maturities."
    return ""


def short_spans(model: Model, horizons: Iterable[float]) -> list[Span]:
    """What a short rate covers at each horizon: the period that starts there, or the instant."""
    if model.period:
        return [Span(years, years + model.period) for years in horizons]
    return [
        Span(years - _INSTANT / 2, years + _INSTANT / 2) if years else Span(0, 1e-12) for years in horizons
    ]


def _minus(first: Affine, second: Affine) -> Affine:
    return Affine(first.intercepts - second.intercepts, first.loadings - second.loadings)


Table = Callable[[Model, Sequence[Span]], Affine]
_COMMON: dict[str, Table] = {"fitted": rate_coefficients, "expected_short_rate": average_expected_short_rate}
# The dated tables under each definition.
TABLES: dict[str, dict[str, Table]] = {
    "expectations": _COMMON
    | {"term_premium": term_premium, "average_expected_short_rate": average_expected_short_rate},
    "risk-neutral": _COMMON
    | {"term_premium": premium_without_convexity, "average_expected_short_rate": yield_without_risk_prices},
}
