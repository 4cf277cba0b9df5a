"""A fit's tables of inflation, and what they need of its data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.moves import observed_rates, residual_moves
from jaxaffine.components.indexed_bonds import parts
from jaxaffine.components.indexed_bonds.real_yields import real_label, real_maturity
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Maturities, Span
from jaxaffine.core.observations import MAIN
from jaxaffine.estimation.states import ALONE
from jaxaffine.uncertainty.margins import Changes


def decomposition(fitted: Fitted, maturities: Maturities | None, states: str | None) -> pd.DataFrame:
    """Columns by part, then maturity. It also serves any model whose curves have the right names."""
    curves, is_own = fitted.labels.curves, "breakeven" in fitted.further_tables
    if not (is_own or {"nominal", "real", "inflation"} <= set(curves)):
        raise InputError(
            f"This fit has no curves named nominal, real and inflation. Fit with {argument('real')} and "
            f"{argument('prices')}."
        )

    def of(curve: str, name: str) -> pd.DataFrame:
        return tables.dated(fitted, name, maturities, states, MAIN if curve == curves[0] else curve)

    expected = of("inflation", "average_expected_short_rate")
    if is_own:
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
    return breakevens_in(fitted.observed, fitted.other_yields)


def last_real_date(fitted: Fitted) -> pd.Timestamp:
    return fitted.panel.dates[np.flatnonzero(~lacks_real_yields(fitted))[-1]]


def breakevens_in(table: pd.DataFrame, real: Sequence[str]) -> pd.DataFrame:
    """Its nominal less its real columns, at the maturities that both curves have, and 5Y5Y if those give it."""
    maturities = {name: real_label(name) for name in real}
    spreads = {years: table[years] - table[name] for name, years in maturities.items() if years in table}
    if {"5Y", "10Y"} <= set(spreads):
        spreads["5Y5Y"] = 2 * spreads["10Y"] - spreads["5Y"]
    return pd.DataFrame(spreads, table.index)


def real_maturities(fitted: Fitted) -> list[float]:
    return [real_maturity(name) for name in fitted.other_yields]


def lacks_real_yields(fitted: Fitted) -> np.ndarray:
    """Marks the rows that have none."""
    return fitted.observed[fitted.other_yields].isna().all(axis=1).to_numpy()


def refusal(table: str) -> str:
    return (
        f"This fit has no indexed bonds, and so no {table}. "
        f"Fit the default model with {argument('real')} and {argument('prices')}."
    )


def moves(fitted: Fitted, spans: list[Span], states: str, changes: Changes) -> dict[str, np.ndarray]:
    filter_results, means = fitted.filter_results, fitted.filter_results.law(states).mean
    levels = {
        name: np.asarray(tables.DatedTable.of(fitted, name, spans)(filter_results.model).at(means))
        for name in parts.PARTS
    }
    observed = observed_rates(replace(fitted.panel, yields=observed_breakevens(fitted)), spans)
    residuals = residual_moves(observed, levels["breakeven"], changes)
    columns = {name: changes.of(level) for name, level in levels.items()}
    columns["breakeven"] += np.nan_to_num(residuals)

    # A row on its own says nothing of liquidity without real yields. Nor then does a sum over such rows.
    is_blind = lacks_real_yields(fitted) & (states == ALONE)
    is_unknown = is_blind[changes.starts] | is_blind[changes.ends]
    is_unknown = np.append(is_unknown, np.abs(changes.weights) @ is_unknown > 0)
    for name in columns.keys() & parts.NEED_REAL_YIELDS:
        columns[name][is_unknown] = np.nan
    return columns | {"breakeven_residual": residuals}
