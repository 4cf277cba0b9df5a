"""Survey forecasts of interest rates and inflation, as further columns of a panel."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.components.indexed_bonds.price_index import INFLATION_COLUMN
from jaxaffine.components.surveys import ecb_files
from jaxaffine.components.surveys.forecast_files import (
    OF_INFLATION,
    QUARTERLY_INFLATION,
    Forecast,
    read_forecasts,
)
from jaxaffine.conventions.arguments import argument, without_arguments
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.data.calendar import FREQUENCIES, period_numbers
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.options import FileWithOptions, Options
from jaxaffine.data.reader.sources import Input, Source, as_list, open_source

Survey: TypeAlias = Input | FileWithOptions

# The forecast of the mean yield of this maturity, or of mean inflation, from so many rows ahead to so many.
SURVEY_NOISE = "survey_noise"  # how the parameters for their errors begin
COLUMN = re.compile(r"survey_(\S+)_(\d+)_(\d+)")
_MOST_COLUMNS = 200
_MOST_PAST = 0.25  # of the window of a forecast of inflation
_PYTHON_CURE = 'From Python, pass a DataFrame with parsed dates, and the values as text such as "4.25%".'


def is_of_inflation(column: str) -> bool:
    return column.startswith(f"survey_{OF_INFLATION}_")


def with_surveys(
    panel: Panel, sources: Survey | Sequence[Survey] | None, of_inflation: bool = False
) -> Panel:
    """Add a column for each kind of forecast made within the panel's dates; `of_inflation` too, if the model has it."""
    if not FREQUENCIES[panel.frequency].months:
        monthly = argument("frequency", "monthly", of="read_yields")
        raise InputError(f"Surveys need monthly or quarterly rows. Add {monthly}.")
    files = [
        source if isinstance(source, FileWithOptions) else FileWithOptions(source, Options())
        for source in as_list(sources)
    ]
    opened = [(open_source(file.source), file.options) for file in files]
    rows = period_numbers(panel.dates, panel.frequency)
    columns: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    by_name, remarks = _read(opened, panel.yields.iloc[:, 0], of_inflation)
    inflation = panel.series[INFLATION_COLUMN].set_axis(rows) if of_inflation else None
    mostly_past = 0
    for name, forecast in by_name:
        dates = pd.DatetimeIndex([forecast.made, forecast.start, forecast.end])
        now, first, last = period_numbers(dates, panel.frequency)
        value = forecast.value
        if forecast.rate in (OF_INFLATION, QUARTERLY_INFLATION):
            if inflation is None:
                raise InputError(
                    f"{name} has forecasts of inflation, and the model has none. "
                    f"Add {argument('real')} and {argument('prices')}, or leave those forecasts out."
                )
            if forecast.rate == QUARTERLY_INFLATION:
                weights = quarterly_weights(FREQUENCIES[panel.frequency].months)
                past = inflation.reindex(np.arange(last + 1 - len(weights), now + 1))
                value = _still_ahead(value, past, weights)
            elif first <= now <= last:
                if now + 1 - first > _MOST_PAST * (last + 1 - first):
                    mostly_past += 1
                    continue
                past = inflation.reindex(np.arange(first, now + 1))
                first, value = now + 1, _still_ahead(value, past, np.ones(last + 1 - first))
        if first < now or last < first:
            raise InputError(
                f"In {name}, the forecast of {forecast.made:%Y-%m-%d} runs from "
                f"{forecast.start:%Y-%m-%d} to {forecast.end:%Y-%m-%d}. It must look ahead; correct or remove it."
            )
        if rows[0] <= now <= rows[-1] and not np.isnan(value):
            columns[f"survey_{forecast.rate}_{first - now}_{last - now}"][now].append(value)
    if mostly_past:
        remarks.append(
            f"Left out {mostly_past:,} forecasts of inflation, over a quarter of whose window had passed."
        )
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
    note = (
        f"Added {table.count().sum():,} survey forecasts of {len(columns)} kinds from "
        f"{', '.join(source.name for source, _ in opened)}."
    )
    series = pd.concat(
        [panel.series.drop(columns=list(table), errors="ignore"), table.reindex(rows).set_axis(panel.dates)],
        axis=1,
    )
    return replace(panel, series=series, notes=(*panel.notes, " ".join([note, *remarks])))


def quarterly_weights(months_per_row: int) -> np.ndarray:
    """Of each row's inflation in the change from one quarter's average prices to the next one's, up to its end.

    That change is the mean of three changes over three months, each a month later than the last.
    """
    by_month = np.convolve(np.ones(3), np.ones(3)) / 9
    return np.pad(by_month, (-len(by_month) % months_per_row, 0)).reshape(-1, months_per_row).sum(1)


def _still_ahead(forecast: float, past: pd.Series, weights: np.ndarray) -> float:
    """Mean inflation over the rest of a window. A past period without prices is taken to be as forecast."""
    gone, ahead = np.split(weights, [len(past)])
    return float((forecast * weights.sum() - gone @ past.fillna(forecast).to_numpy()) / ahead.sum())


def _read(
    opened: Sequence[tuple[Source, Options]], short_yield: pd.Series, of_inflation: bool
) -> tuple[list[tuple[str, Forecast]], list[str]]:
    """Each forecast with the name of its file, and what a user should know of them."""
    forecasts, assumptions, remarks = [], [], []
    for source, options in opened:
        with without_arguments(_PYTHON_CURE):
            if ecb_files.is_ecb_survey(source):
                assumptions += ecb_files.read_assumptions(source, options)
            else:
                found, left_out = read_forecasts(source, options, short_yield, of_inflation)
                forecasts += [(source.name, each) for each in found]
                remarks += [f"Of {source.name}, left out {listing(left_out)}."] if left_out else []
    if not assumptions:
        return forecasts, remarks
    # The ECB has a file for each horizon, and they count only together.
    forecasts += [("the ECB's survey", each) for each in ecb_files.as_forecasts(assumptions, short_yield)]
    return forecasts, [*remarks, ecb_files.NOTE.format(short_yield.name)]
