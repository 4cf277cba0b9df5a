"""Yields split into expected short rates and a term premium."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import AnyArray, Measure, Model, affine_part, under, without_risk
from jaxaffine.core.quantity import Difference, Quantity
from jaxaffine.core.riccati import jump_return
from jaxaffine.core.simulation import safe_sqrt
from jaxaffine.core.transition import local_moments, transition
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.prices import Rates, lifted, log_prices, rate_coefficients, rates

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
NOT_AFFINE = Caution(
    "With lambda_root the real-world drift is not affine. Expectations, moments and term premia use its tangent "
    "at the state where it rests, and are approximate.",
    "For exact ones, use simulate.",
)
# An hour, in years: short enough to stand for an instant, long enough to keep ten digits.
_INSTANT = 1e-4
_RUNAWAY_CONVEXITY = 2.0  # percentage points


def average_expected_short_rate(model: Model, spans: Rates, measure: Measure = "P") -> Quantity:
    unbounded = rate_coefficients(without_risk(affine_part(model), measure), spans)
    return (
        unbounded if model.is_affine else lifted(unbounded, under(model, measure), spans, are_forwards=False)
    )


def term_premium(model: Model, spans: Rates) -> Quantity:
    return Difference(rates(model, spans), average_expected_short_rate(model, spans))


def yield_without_risk_prices(model: Model, spans: Rates) -> Quantity:
    return rates(under(model, "P"), spans)


def premium_without_convexity(model: Model, spans: Rates) -> Quantity:
    return Difference(rates(model, spans), yield_without_risk_prices(model, spans))


def convexity(model: Model, spans: Rates) -> Quantity:
    """The yield minus the average short rate expected under Q; never positive for a spot rate."""
    return Difference(rates(model, spans), average_expected_short_rate(model, spans, "Q"))


def expected_excess_returns(model: Model, maturities: Sequence[float], states: AnyArray) -> Array:
    """A bond's exposure to the state times the gap between the two drifts, and the same for Poisson jumps."""
    require_no_bound(model, "An expected excess return")
    require_multiples([Span(0, years) for years in maturities], model.period)
    exposures = log_prices(model, np.array(maturities) - (model.period or 0)).loadings
    real, neutral = model.drift_p, model.drift_q
    drift_gaps = real.intercept - neutral.intercept + states @ (real.slope - neutral.slope).T
    if model.lambda_root is not None:
        drift_gaps += (model.lambda_root * safe_sqrt(model.variances(states))) @ model.sigma.T
    returns = drift_gaps @ exposures.T
    for jump in model.poisson_jumps:
        for sign, law in ((1, jump), (-1, jump.risk_neutral())):
            loadings = 0 * law.direction if law.intensity_loadings is None else law.intensity_loadings
            returns += sign * (law.intensity + states @ loadings[:, None]) * jump_return(law, exposures)
    return returns * PERCENT / (model.period or 1)


def slowest_speed(model: Model, measure: Measure, factors: np.ndarray | slice = slice(None)) -> float:
    """How fast, per year, the most persistent combination of these factors reverts; not above zero if it does not."""
    if model.time is None and model.period is None:
        return -float(
            np.linalg.eigvals(
                np.asarray(local_moments(model, measure).matrix)[factors][:, factors]
            ).real.max()
        )
    matrix = model.drift(measure).slope if model.period else transition(model, measure, 1.0).matrix
    largest = np.abs(np.linalg.eigvals(np.asarray(matrix)[factors][:, factors])).max(initial=1e-300)
    return -float(np.log(largest)) / (model.period or 1)


def about_extrapolation(model: Model, state: np.ndarray, longest_fitted: float, years: float) -> str:
    """The warning on rates far past the fitted maturities, where a root near one makes them run away."""
    if years <= 2 * longest_fitted:
        return ""
    doubt = f"Rates {years:.3g} years out are not credible: the fitted maturities end at {label(longest_fitted)}, and"
    priced = np.flatnonzero(rate_coefficients(affine_part(model), [Span(0, longest_fitted)]).loadings[0])
    if slowest_speed(model, "Q", priced) <= 0:
        return Caution(
            f"{doubt} a root under Q is at or above one.",
            f"Fit longer maturities, or refit with {argument('stationary_q', True, of='Gaussian')}.",
        )
    if (pull := -float(convexity(model, [Span(0, years)]).at(state)[0])) > _RUNAWAY_CONVEXITY:
        return Caution(
            f"{doubt} convexity alone lowers that yield by {pull:.1f} points.", "Fit longer maturities."
        )
    return ""


def short_spans(model: Model, horizons: Iterable[float]) -> list[Span]:
    """What a short rate covers at each horizon: the period that starts there, or the instant."""
    if model.period:
        return [Span(years, years + model.period) for years in horizons]
    return [
        Span(years - _INSTANT / 2, years + _INSTANT / 2) if years else Span(0, 1e-12) for years in horizons
    ]


Table = Callable[[Model, Rates], Quantity]
_COMMON: dict[str, Table] = {
    "fitted": rates,
    "convexity": convexity,
    "forward_rates": rates,
    "expected_short_rate": average_expected_short_rate,
}
# The dated tables under each definition.
TABLES: dict[str, dict[str, Table]] = {
    "expectations": _COMMON
    | {"term_premium": term_premium, "average_expected_short_rate": average_expected_short_rate},
    "risk-neutral": _COMMON
    | {"term_premium": premium_without_convexity, "average_expected_short_rate": yield_without_risk_prices},
}
