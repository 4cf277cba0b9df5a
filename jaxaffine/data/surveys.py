"""Survey forecasts of interest rates, as further columns of a panel."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.data.calendar import FREQUENCIES, period_numbers
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.dates import parse_limit
from jaxaffine.data.reader.numbers import parse_number
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.quotes import read_quotes
from jaxaffine.data.reader.sources import (
    Source,
    as_list,
    open_source,
    possible_headings,
    require_all_headings,
)

# The forecast of the mean yield of this maturity, from so many rows ahead to so many.
COLUMN = re.compile(r"survey_(\S+)_(\d+)_(\d+)")
_HEADINGS = ("date", "rate", "from", "to", "value")
_MOST_COLUMNS = 200
_BILL_DAYS = 91


def with_surveys(panel: Panel, sources: Any) -> Panel:
    """Add a column for each kind of forecast made within the panel's dates."""
    if not FREQUENCIES[panel.frequency].months:
        raise InputError("Surveys need monthly or quarterly rows. Add --frequency monthly.")
    opened = [open_source(source) for source in as_list(sources)]
    rows = period_numbers(panel.dates, panel.frequency)
    columns: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for source in opened:
        for made, rate, start, end, value in _listed(source) or _professional_forecasters(source):
            now, first, last = period_numbers(pd.DatetimeIndex([made, start, end]), panel.frequency)
            if first < now or last < first:
                raise InputError(
                    f"In {source.name}, the forecast of {made} runs from {start} to {end}. It must look "
                    f"ahead; correct or remove it."
                )
            if rows[0] <= now <= rows[-1] and not np.isnan(value):
                columns[f"survey_{rate}_{first - now}_{last - now}"][now].append(value)
    if not 0 < len(columns) <= _MOST_COLUMNS:
        raise InputError(
            f"The surveys hold {len(columns)} kinds of forecast within the yields' dates, and from 1 to "
            f"{_MOST_COLUMNS} are needed. Check their dates."
        )
    table = pd.DataFrame(
        {
            name: {row: np.mean(values) for row, values in found.items()}
            for name, found in sorted(columns.items())
        }
    )
    shortest = panel.yields.iloc[:, 0].set_axis(rows)
    if table.abs().max().max() < 0.2 and shortest[table.index].max() > 1:
        raise InputError(
            "The forecasts are all below 0.2 while yields are above 1%, so they look like decimals. Write "
            "them in percent."
        )
    note = (
        f"Added {table.count().sum():,} survey forecasts of {len(columns)} kinds from "
        f"{', '.join(source.name for source in opened)}."
    )
    series = pd.concat(
        [panel.series.drop(columns=list(table), errors="ignore"), table.reindex(rows).set_axis(panel.dates)],
        axis=1,
    )
    return replace(panel, series=series, notes=(*panel.notes, note))


def _listed(source: Source) -> list[tuple[Any, ...]]:
    """Rows of date, rate, from, to and value, in percent and continuously compounded."""
    rows = next(iter(source.sheets.values()))()
    headings = possible_headings(rows)
    if (top := next((k for k, names in enumerate(headings) if set(_HEADINGS) <= set(names)), None)) is None:
        require_all_headings(source.name, headings, _HEADINGS, least=3)
        return []
    forecasts: list[Any] = []
    for line, row in enumerate(rows[top + 1 :], start=top + 2):
        if any(cell != "" for cell in row):
            made, rate, start, end, value = (
                [*row, *[""] * len(headings[top])][headings[top].index(name)] for name in _HEADINGS
            )
            where, number = f"In {source.name}, line {line}:", parse_number(value)
            if number is None or any(cell != "" for cell in row[len(headings[top]) :]):
                raise InputError(f"{where} the value {value!r} is not one number. Correct it.")
            dates = [
                parse_limit(date, where, last) for date, last in ((made, True), (start, False), (end, True))
            ]
            # In a rate such as 5,125 the comma marks decimals, not thousands.
            percent = min((x for x in number[:2] if isinstance(x, float)), key=abs)
            percent /= 100 if number.unit == "bp" else 1
            forecasts.append((dates[0], label(to_years(rate)), *dates[1:], percent))
    return forecasts


def _professional_forecasters(source: Source) -> list[tuple[Any, ...]]:
    """The bill rate in each of the next four quarters, and over ten years, from the middle of each quarter."""
    table, forecasts = read_quotes(source, Options(), only_series=True).series, []
    windows = {f"TBILL{k}": (k - 2, k - 2) for k in range(3, 7)}
    for name in (name for name in [*windows, "BILL10"] if name in table):
        for date, discount in table[name].dropna().items():
            quarter = date.to_period("Q")
            made = quarter.start_time + pd.Timedelta(days=45)
            start, end = (
                (made, (quarter.asfreq("Y") + 9).end_time)
                if name == "BILL10"
                else ((quarter + windows[name][0]).start_time, (quarter + windows[name][1]).end_time)
            )
            forecasts.append(
                (
                    made,
                    "3M",
                    start,
                    end,
                    -100 * np.log1p(-discount / 100 * _BILL_DAYS / 360) * 365 / _BILL_DAYS,
                )
            )
    if not forecasts:
        raise InputError(
            f"{source.name} has neither the columns {','.join(_HEADINGS)} nor TBILL3 to TBILL6 or BILL10. "
            f"Give it the first."
        )
    return forecasts
