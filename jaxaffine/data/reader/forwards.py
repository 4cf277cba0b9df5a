"""Columns that the user names as forward rates, as in 5Y5Y."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import Span, is_forward_label, to_span, to_years
from jaxaffine.data.convention import ZERO
from jaxaffine.data.conversions import to_zero_yields
from jaxaffine.data.reader.options import Options

_FURTHEST = 0.5  # points from the rate that the spot yields imply, on the median date


def forward_names(names: Iterable[str], options: Options) -> list[str]:
    """A model that observes such a name as a series of its own keeps it so."""
    return [name for name in names if is_forward_label(name) and name not in options.observed]


def continuously_compounded(rates: pd.Series, name: str, options: Options) -> tuple[pd.Series, str]:
    """A forward rate has the conventions that are given for all columns. Also return a note that says which."""
    convention = ZERO._replace(**options.declared(None))  # type: ignore[arg-type]
    if convention.quote != "zero":
        raise InputError(
            f"{name} is a forward rate, which cannot be quoted as {convention.quote}. "
            f"Give {argument('quote')} for the other maturities alone, as in {argument('quote', '2Y,10Y=par')}."
        )
    span = to_span(name)
    converted = (
        rates if options.raw else to_zero_yields(rates.to_frame(span.end - span.start), convention).iloc[:, 0]
    )
    return converted, f"forward rates with {convention.compounding} compounding"


def warn_unless_implied(rates: pd.Series, span: Span, yields: pd.DataFrame) -> None:
    """Such a name is also usual for forward inflation, which must not pass for a nominal rate."""
    years = np.array([0, *map(to_years, yields.columns)])
    if span.end > years[-1]:
        return
    # The log price is taken as linear between the maturities.
    weights = np.array([np.diff(np.interp(span, years, unit))[0] for unit in np.eye(len(years))[1:]])
    used = weights != 0
    implied = yields.loc[:, used] @ (weights * years[1:])[used] / (span.end - span.start)
    if (gaps := (rates - implied).abs().dropna()).size and gaps.median() > _FURTHEST:
        warn(
            f"{span.label} is taken as a forward rate of the same curve, but lies {gaps.median():.1f} points "
            f"from the one that the yields imply. If it is another series, rename it with {argument('column')}."
        )
