"""Files of survey forecasts: a list of them, or the Survey of Professional Forecasters' columns."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.conventions.units import PERCENT
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.convention import BANK_DISCOUNT
from jaxaffine.data.conversions import to_zero_yields
from jaxaffine.data.reader.body import NoTable
from jaxaffine.data.reader.cells import Cells
from jaxaffine.data.reader.column import Column, Grid
from jaxaffine.data.reader.date_lines import SEARCHED
from jaxaffine.data.reader.dates import first_days, parse_date, resolve_dates
from jaxaffine.data.reader.headings import tidied
from jaxaffine.data.reader.labels import parse_label
from jaxaffine.data.reader.numbers import Cell, is_number
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.records import records_under
from jaxaffine.data.reader.series import Rates, plain_name, read_series
from jaxaffine.data.reader.sheets import on_one_sheet
from jaxaffine.data.reader.sources import Source
from jaxaffine.data.reader.units import in_percent
from jaxaffine.data.reader.wording import units_in

_HEADINGS = ("date", "rate", "from", "to", "value")
# The Survey of Professional Forecasters' columns: how many quarters ahead each looks, or None for ten years.
_BILLS = {"TBILL3": 1, "TBILL4": 2, "TBILL5": 3, "TBILL6": 4, "BILL10": None}
_CPI = {"CPI3": 1, "CPI4": 2, "CPI5": 3, "CPI6": 4, "CPI10": None}
OF_INFLATION = "inflation"  # in place of a maturity
QUARTERLY_INFLATION = "inflation_quarterly"  # from one quarter's average prices to the next one's
_USUAL_INFLATION = Rates(2.0, beside_yields=True)
_LIKE_AN_INDEX = 40  # percent


class Forecast(NamedTuple):
    """Of the mean of a yield or of inflation over a window, in percent and continuously compounded."""

    made: pd.Timestamp
    rate: str
    start: pd.Timestamp
    end: pd.Timestamp
    value: float


class _List(NamedTuple):
    titles: str
    columns: dict[str, Column]  # by heading, still without dates
    left_out: list[str]


def read_forecasts(
    source: Source, options: Options, short_yield: pd.Series, of_inflation: bool
) -> tuple[list[Forecast], list[str]]:
    """Also return the columns left out. The `short_yield`, by date, shows what size forecasts of rates should have."""
    try:
        _, listed = on_one_sheet(source, options, partial(_find_list, source), needs_the_sheet=False)
    except NoTable:
        return _professional_forecasters(source, options, short_yield.dropna(), of_inflation)
    return _listed_forecasts(listed, source, options, short_yield.dropna()), listed.left_out


def _find_list(source: Source, rows: Grid) -> _List:
    named = [[plain_name(tidied(cell)) for cell in row] for row in rows[:SEARCHED]]
    counts = [len(set(names) & set(_HEADINGS)) for names in named]
    if max(counts, default=0) < 3:
        raise NoTable(f"{source.name} has no list of forecasts.")
    top = counts.index(max(counts))
    names = named[top]
    if absent := [name for name in _HEADINGS if name not in names]:
        raise InputError(
            f"{source.name} has no column {absent[0]!r}. Head its columns {','.join(_HEADINGS)}."
        )

    records = records_under(rows, top, source)
    fields = {name: records.fields[names.index(name)] for name in _HEADINGS}
    others = records.others(list(fields.values()), units_in)
    if len(remarks := set(others.remarks)) > 1:
        raise InputError(f"{source.name} gives its forecasts in several units. Use one.")
    columns = {}
    for name, field in fields.items():
        headings = (field.name, *filter(None, remarks))
        lines = np.array(records.lines)
        columns[name] = Column(
            headings, ("",) * len(headings), field.position + 1, np.array([]), field.cells, lines
        )
    return _List(records.titles, columns, others.left_out)


def _listed_forecasts(
    listed: _List, source: Source, options: Options, short_yield: pd.Series
) -> list[Forecast]:
    rates, values = listed.columns["rate"], listed.columns["value"]
    if not values.cells:
        return []
    made, start, end = _dates([listed.columns[name] for name in ("date", "from", "to")], source, options)
    labels = [_label_of(cell, line, source) for cell, line in zip(rates.cells, rates.lines, strict=True)]
    # One column for each rate, so that each has its unit checked.
    cells = Cells(dict.fromkeys(labels, replace(values, dates=made)), options, source, "line")
    numbers = pd.Series(cells.values(labels[0], is_rate=True), pd.DatetimeIndex(made))
    by_rate = pd.DataFrame({rate: numbers.where(np.equal(labels, rate)) for rate in dict.fromkeys(labels)})
    if OF_INFLATION in by_rate:
        _require_rates(by_rate[[OF_INFLATION]], source)
    tally = _near(short_yield, numbers.index).tally(listed.titles, options.unit)
    scaled, _ = in_percent(by_rate, cells, tally)
    if OF_INFLATION in scaled:
        scaled[OF_INFLATION] = _as_log_rate(scaled[OF_INFLATION])
    percent = scaled.sum(axis=1, min_count=1)
    dates = (pd.DatetimeIndex(each) for each in (made, first_days(listed.columns["from"].cells, start), end))
    return [
        Forecast(day, rate, first, last, value)
        for day, first, last, rate, value in zip(*dates, labels, percent, strict=True)
    ]


def _near(short_yield: pd.Series, dates: pd.Index) -> Rates:
    nearest = short_yield.iloc[short_yield.index.get_indexer(dates, method="nearest")]
    return Rates(float(nearest.median()), beside_yields=True)


def _dates(columns: list[Column], source: Source, options: Options) -> list[np.ndarray]:
    """All columns are read in one order of day and month."""
    for column in columns:
        for cell, line in zip(column.cells, column.lines, strict=True):
            if not parse_date(cell):
                raise InputError(
                    f"In {source.name}, line {line}: {cell!r} under {column.name} is no date. "
                    "Correct it, or remove that line."
                )
    cells = [cell for column in columns for cell in column.cells]
    # `date_order` speaks of the yields first, so it holds here only where it can.
    fits = all(options.date_order in reading.by_order for cell in cells if (reading := parse_date(cell)))
    dates, _ = resolve_dates(cells, options.date_order if fits else None, source.name, source.day_zero)
    return np.split(dates, len(columns))


def _label_of(cell: Cell, line: int, source: Source) -> str:
    if plain_name(cell) in (OF_INFLATION, "cpi", "hicp"):
        return OF_INFLATION
    years = to_years(cell) if is_number(cell) else parse_label(str(tidied(cell)))
    if years is None:
        raise InputError(
            f"In {source.name}, line {line}: the rate {cell!r} is no maturity. "
            "Write one such as 3M or 10Y, or inflation."
        )
    return label(years)


def _require_rates(inflation: pd.DataFrame, source: Source) -> None:
    if (typical := inflation.abs().median()).max() > _LIKE_AN_INDEX:
        raise InputError(
            f"In {source.name}, the forecasts under {typical.idxmax()} are near {typical.max():.4g}, like a price "
            "index. Give rates of inflation, in percent per year."
        )


def _as_log_rate(annual: pd.Series) -> pd.Series:
    return PERCENT * (1 + annual / PERCENT).apply(np.log)


def _professional_forecasters(
    source: Source, options: Options, short_yield: pd.Series, of_inflation: bool
) -> tuple[list[Forecast], list[str]]:
    """The bill rate and inflation in each of the next four quarters, and over ten years."""
    found = read_series(source, replace(options, observed=(*_BILLS, *_CPI)))
    as_written = found.series.dropna(axis=1, how="all")
    bills, cpi = (as_written[[name for name in names if name in as_written]] for names in (_BILLS, _CPI))
    forecasts: list[Forecast] = []
    if bills.size:
        size = _near(short_yield, bills.dropna(how="all").index)
        for name, quoted in read_series(
            source, replace(options, observed=tuple(bills.columns)), size
        ).series.items():
            zeros = to_zero_yields(quoted.dropna().to_frame(0.25), BANK_DISCOUNT)[0.25]
            forecasts += _each_quarter(zeros, "3M", _BILLS[str(name)])
    if cpi.size and (of_inflation or not forecasts):
        _require_rates(cpi, source)
        rates = read_series(source, replace(options, observed=tuple(cpi.columns)), _USUAL_INFLATION).series
        for name, annual in rates.items():
            kind = QUARTERLY_INFLATION if (ahead := _CPI[str(name)]) else OF_INFLATION
            forecasts += _each_quarter(_as_log_rate(annual.dropna()), kind, ahead)
    if not forecasts:
        raise InputError(
            f"{source.name} has neither the columns {','.join(_HEADINGS)} nor TBILL3 to TBILL6 or BILL10"
            f"{', or CPI3 to CPI6 or CPI10' if of_inflation else ''}. Give it the first."
        )
    used = [*bills, *(cpi if of_inflation else ())]
    return forecasts, [
        column.name for column in found.columns if column.holds_data and column.name.upper() not in used
    ]


def _each_quarter(values: pd.Series, rate: str, ahead: int | None) -> Iterator[Forecast]:
    """They are made in the middle of the quarter. Ten years of inflation start with the current year."""
    for date, value in zip(dates_of(values), values, strict=True):
        quarter = date.to_period("Q")
        made, year = quarter.start_time + pd.Timedelta(days=45), quarter.asfreq("Y")
        if ahead is None:
            start, end = year.start_time if rate == OF_INFLATION else made, (year + 9).end_time
        else:
            start, end = (quarter + ahead).start_time, (quarter + ahead).end_time
        yield Forecast(made, rate, start, end, value)
