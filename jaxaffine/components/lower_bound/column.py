"""A lower bound that moves, as a column of a panel."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.data.calendar import period_numbers
from jaxaffine.data.panel import Panel, closing_rows, required_series

LOWEST = "lowest_earlier_yield"  # the column that is made from the yields, and not read


def with_bound(panel: Panel, column: str) -> Panel:
    """Make sure that the panel has this column, with a value on every row."""
    if column == LOWEST:
        return replace(panel, series=panel.series.assign(**{LOWEST: _lowest_earlier(panel)}))
    values = required_series(panel, column, "The lower bound is")
    if (gaps := panel.dates[values.isna() & panel.yields.notna().any(axis=1)]).size:
        raise InputError(
            f"The lower bound, {column!r}, has no value on {len(gaps):,} of the yields' dates, first on "
            f"{gaps[0]:%Y-%m-%d}. Give one for every row, repeating it where it did not change; "
            f"or use {argument('lower_bound', 'auto')}."
        )
    return replace(panel, series=panel.series.assign(**{column: values.ffill().bfill()}))  # on empty rows


def _lowest_earlier(panel: Panel) -> np.ndarray:
    """Of the shortest yield at the close of each earlier period, and at most zero. The first takes its own."""
    closing = closing_rows(panel)
    so_far = closing.yields.iloc[:, 0].cummin().ffill()
    earlier = so_far.shift().fillna(so_far).fillna(0).clip(upper=0)
    by_period = pd.Series(earlier.to_numpy(), period_numbers(closing.dates, panel.frequency))
    return by_period[period_numbers(panel.dates, panel.frequency)].to_numpy()
