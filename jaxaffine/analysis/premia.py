"""Yields split into expected short rates and a term premium. Each part is affine in the state."""

from collections.abc import Iterable, Sequence

from jaxaffine.conventions.maturities import Span
from jaxaffine.core.model import Measure, Model, without_risk
from jaxaffine.core.pricing import Affine
from jaxaffine.models.prices import rate_coefficients

DEFINITION = (
    "The term premium is the fitted yield minus the average short rate expected under the real-world "
    "measure over the bond's life. It includes convexity."
)
# An hour, in years: short enough to stand for an instant, long enough to keep ten digits.
_INSTANT = 1e-4


def average_expected_short_rate(model: Model, spans: Sequence[Span], measure: Measure = "P") -> Affine:
    return rate_coefficients(without_risk(model, measure), spans)


def term_premium(model: Model, spans: Sequence[Span]) -> Affine:
    return _minus(rate_coefficients(model, spans), average_expected_short_rate(model, spans))


def convexity(model: Model, spans: Sequence[Span]) -> Affine:
    """The yield minus the average short rate expected under Q; never positive for a spot rate."""
    return _minus(rate_coefficients(model, spans), average_expected_short_rate(model, spans, "Q"))


def short_spans(model: Model, horizons: Iterable[float]) -> list[Span]:
    """What a short rate covers at each horizon: the period that starts there, or the instant."""
    if model.period:
        return [Span(years, years + model.period) for years in horizons]
    return [Span(max(years - _INSTANT / 2, 0), years + _INSTANT / 2) for years in horizons]


def _minus(first: Affine, second: Affine) -> Affine:
    return Affine(first.intercepts - second.intercepts, first.loadings - second.loadings)
