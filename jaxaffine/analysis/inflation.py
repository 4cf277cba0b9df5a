"""A fit's tables of inflation, and what they need of its data."""

import numpy as np
import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Maturities


def decomposition(fitted: Fitted, maturities: Maturities | None, states: str | None) -> pd.DataFrame:
    """Columns by part, then maturity. It also serves any model whose curves have the right names."""
    curves = fitted.labels.curves
    if not {"nominal", "real", "inflation"} <= set(curves):
        raise InputError(
            f"This fit has no curves named nominal, real and inflation. Fit with {argument('real')} and "
            f"{argument('prices')}."
        )

    def of(curve: str, name: str) -> pd.DataFrame:
        return tables.dated(fitted, name, maturities, states, curves.index(curve))

    breakeven = of("nominal", "fitted") - of("real", "fitted")
    expected = of("inflation", "average_expected_short_rate")
    parts = {"breakeven": breakeven, "expected": expected, "premium": breakeven - expected}
    if fitted.provenance.has_indexed_bonds:
        names = {"breakeven": "breakeven", "premium": "inflation_premium", "liquidity": "liquidity_premium"}
        parts |= {part: of("nominal", name) for part, name in names.items()}
    return pd.concat(parts, axis=1)


def observed_breakevens(fitted: Fitted) -> pd.DataFrame:
    """At the maturities that both curves have, and 5Y5Y if those give it."""
    return tables.breakevens_in(fitted, fitted.observed)


def last_real_date(fitted: Fitted) -> pd.Timestamp:
    return fitted.panel.dates[np.flatnonzero(~fitted.lacks_real_yields)[-1]]
