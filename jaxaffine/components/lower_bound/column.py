"""A lower bound that moves, as a column of a panel."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.data.calendar import period_numbers
from jaxaffine.data.panel import Panel, closing_rows, day_rows, required_series

LOWEST = "lowest_earlier_yield"  # the column that is made from the yields, and not read
NEAR_ZERO = 0.5  # percent
# The bound is at most zero. A curve with no bills never shows how low they go, and fits far better on this floor,
# the middle of the Federal Reserve's lowest range.
_HIGHEST_WITHOUT_BILLS = 0.125
_MEDIAN_YEARS, _YEARS_NEAR = 0.25, 1.0


def with_bound(panel: Panel, column: str) -> Panel:
    """Make sure that the panel has this column, with a value on every row."""
    if column == LOWEST:
        return replace(panel, series=panel.series.assign(**{LOWEST: _lowest_so_far(panel)}))
    values = required_series(panel, column, "The lower bound is")
    if (gaps := panel.dates[values.isna() & panel.yields.notna().any(axis=1)]).size:
        raise InputError(
            f"The lower bound, {column!r}, has no value on {len(gaps):,} of the yields' dates, first on "
            f"{gaps[0]:%Y-%m-%d}. Give one for every row, repeating it where it did not change; "
            f"or use {argument('lower_bound', 'auto')}."
        )
    return replace(panel, series=panel.series.assign(**{column: values.ffill().bfill()}))  # on empty rows


def continued(earlier: Panel, panel: Panel) -> Panel:
    """The earlier bound stays as far as the earlier rows do, and never rises after that."""
    then, now = earlier.yields.fillna(np.inf), panel.yields.fillna(np.inf).iloc[: len(earlier)]
    count = min(len(then), len(now))
    is_same = (then.to_numpy()[:count] == now.to_numpy()[:count]).all(1) & (
        then.index[:count] == now.index[:count]
    )
    kept = earlier.series[LOWEST].to_numpy()[: is_same.cumprod().sum()]
    bounds = np.minimum.accumulate(np.append(kept, _lowest_so_far(panel)[len(kept) :]))
    return replace(panel, series=panel.series.assign(**{LOWEST: bounds}))


def comes_near_zero(panel: Panel) -> bool:
    """For a year in all, or on the last date."""
    is_near = lowest_yields(panel) < NEAR_ZERO
    return bool(is_near.sum() * panel.step >= _YEARS_NEAR - 1e-9 or is_near.iloc[-1:].any())


def lowest_yields(panel: Panel) -> pd.Series:
    """By period, the median of the curve's lowest yield over the last three months, which one wrong row cannot move."""
    lowest = closing_rows(panel).yields.min(axis=1)
    count = max(round(_MEDIAN_YEARS / panel.step), 3) | 1
    return (
        lowest.dropna().rolling(count).median().reindex(lowest.index).ffill().bfill().fillna(lowest.median())
    )


def _lowest_so_far(panel: Panel) -> np.ndarray:
    """A day takes that of the period before, so that later days do not revise it."""
    highest = 0 if panel.spans[0].end < 1 else _HIGHEST_WITHOUT_BILLS
    so_far = lowest_yields(panel).cummin().clip(upper=highest).to_numpy()
    numbers = period_numbers(panel.dates, panel.frequency)
    places = np.unique(numbers, return_inverse=True)[1]
    return so_far[np.maximum(places - day_rows(panel), 0)]
