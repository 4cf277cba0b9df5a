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

    expected = of("inflation", "average_expected_short_rate")
    if fitted.provenance.has_indexed_bonds:
        breakeven = of("nominal", "breakeven")
        premia = {
            "premium": of("nominal", "inflation_premium"),
            "liquidity": of("nominal", "liquidity_premium"),
        }
    else:
        breakeven = of("nominal", "fitted") - of("real", "fitted")
        premia = {"premium": breakeven - expected}
    return pd.concat({"breakeven": breakeven, "expected": expected, **premia}, axis=1)


def observed_breakevens(fitted: Fitted) -> pd.DataFrame:
    """At the maturities that both curves have, and 5Y5Y if those give it."""
    return tables.breakevens_in(fitted, fitted.observed)


def last_real_date(fitted: Fitted) -> pd.Timestamp:
    return fitted.panel.dates[np.flatnonzero(~fitted.lacks_real_yields)[-1]]
