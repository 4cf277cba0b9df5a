"""Maturities and horizons: labels such as 3M, 10Y and 5Y5Y, and numbers of years."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxaffine.conventions.errors import InputError

Maturity = str | float
Maturities = Maturity | Iterable[Maturity]

LONGEST_YEARS = 500
YEARS_IN = {"D": 1 / 365.25, "W": 7 / 365.25, "M": 1 / 12, "Q": 1 / 4, "Y": 1.0}
_MOST_IN_RANGE = 2000
_TERM = r"(\d+(?:\.\d+)?)\s*([DWMQY])"


class Span(NamedTuple):
    """The stretch of future time that a rate covers, in years. A spot rate starts at zero."""

    start: float
    end: float

    @property
    def label(self) -> str:
        return (label(self.start) if self.start else "") + label(self.end - self.start)


def label(years: float) -> str:
    """Name a maturity: whole years as 10Y, else months, or weeks and days where those are whole."""
    for unit in "YMWD":
        count = years / YEARS_IN[unit]
        if math.isclose(count, round(count), abs_tol=1e-9):
            return f"{round(count)}{unit}"
    return f"{12 * years:.6f}".rstrip("0").rstrip(".") + "M"


def is_label(name: str) -> bool:
    """Whether a name is that of a spot maturity, such as 10Y, and not of another series."""
    return re.fullmatch(r"(?i)[0-9]+(\.[0-9]+)?[DWMQY]", name) is not None


def is_forward_label(name: str) -> bool:
    """Whether a name is that of a forward rate, such as 5Y5Y: the time until it starts, then its length."""
    return re.fullmatch(r"(?i)([0-9]+(\.[0-9]+)?[DWMQY]){2}", name) is not None


def to_years(maturity: Maturity) -> float:
    """Return the years of one spot maturity or horizon."""
    span = to_span(maturity)
    if span.start:
        raise InputError(f"{maturity!r} is a forward rate; a plain maturity such as 10Y is needed here.")
    return span.end


def to_span(maturity: Maturity) -> Span:
    """Parse a label or a number of years."""
    _require_known(maturity)
    text = str(maturity).strip().upper()
    if match := re.fullmatch(f"(?:{_TERM})??{_TERM}", text):
        start = nearest_month(float(match[1]) * YEARS_IN[match[2]], 1e-9) if match[1] else 0.0
        length = nearest_month(float(match[3]) * YEARS_IN[match[4]], 1e-9)
    else:
        try:
            start, length = 0.0, float(text)
        except ValueError:
            raise InputError(
                f"{maturity!r} is not a maturity. Write a label such as 3M, 10Y or 5Y5Y, or a number of years."
            ) from None
        length = nearest_month(length)
    if not (length > 1e-6 and start + length <= LONGEST_YEARS):
        raise InputError(f"The maturity {maturity!r} must be above zero and at most {LONGEST_YEARS} years.")
    return Span(start, start + length)


def _require_known(maturities: object) -> None:
    if type(maturities).__name__.endswith("Tracer"):  # by name, since this layer never loads JAX
        raise InputError(
            "Maturities and horizons decide the shape of the work, so they cannot be traced. Keep them out of the "
            "traced arguments, or use jaxaffine.core.log_price_coefficients, which takes traced ones."
        )


def nearest_month(years: float, tolerance: float = 5e-4) -> float:
    """Read a rounded number of years, such as 0.0833, as the whole months that it stands for."""
    months = round(12 * years) if abs(years) <= LONGEST_YEARS else 0
    return months / 12 if months and abs(years - months / 12) < tolerance else years


def to_spans(maturities: Maturities) -> list[Span]:
    """Parse one maturity, several, or a comma-separated string of them, in which 1Y..30Y is a range."""
    _require_known(maturities)
    if isinstance(maturities, str):
        maturities = [each for part in maturities.split(",") if part.strip() for each in _in_range(part)]
    elif hasattr(maturities, "tolist"):
        return to_spans(maturities.tolist())
    elif not isinstance(maturities, Iterable):
        maturities = [maturities]
    spans = [to_span(maturity) for maturity in maturities]
    if not spans:
        raise InputError("No maturity was given. Name at least one, such as 10Y.")
    return spans


def _in_range(text: str) -> list[Maturity]:
    """The multiples of its first maturity."""
    first, dots, last = text.partition("..")
    if not dots:
        return [text]
    step, end = to_years(first), to_years(last)
    if not (is_multiple(end, step) and 1 <= round(end / step) <= _MOST_IN_RANGE):
        raise InputError(
            f"The range {text.strip()} steps by its first maturity, so it must end at a multiple of that, "
            f"after at most {_MOST_IN_RANGE:,} steps. Write one such as 1Y..100Y."
        )
    return [step * count for count in range(1, round(end / step) + 1)]


def is_several(maturities: Maturities) -> bool:
    """Whether they are written as a list, which may still hold only one."""
    if isinstance(maturities, str):
        return "," in maturities or ".." in maturities
    return isinstance(maturities, Iterable) and getattr(maturities, "ndim", 1) > 0


def distinct_spans(maturities: Maturities) -> list[Span]:
    """In the order given, with each only once."""
    return list(dict.fromkeys(to_spans(maturities)))


def to_spot_years(maturities: Maturities) -> list[float]:
    """Parse maturities that may not be forward rates."""
    return [to_years(span.label) if span.start else span.end for span in to_spans(maturities)]


def is_multiple(years: float, period: float) -> bool:
    return math.isclose(years / period, round(years / period), abs_tol=1e-6)


def require_multiples(spans: Iterable[Span], period: float | None) -> None:
    """Refuse maturities that a discrete-time model with this period cannot price."""
    for span in spans:
        if period and not (is_multiple(span.start, period) and is_multiple(span.end, period)):
            raise InputError(
                f"{span.label} is no multiple of the model's period, {label(period)}. "
                f"Use multiples of {label(period)}, or a continuous-time model."
            )


def labels_of(maturities: Maturities | None) -> list[str]:
    return [] if maturities is None else [span.label for span in distinct_spans(maturities)]
