"""Lists of dates, such as policy meetings and other events."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, shown
from jaxaffine.data.calendar import Date, as_dates
from jaxaffine.data.reader.body import NoTable
from jaxaffine.data.reader.column import Grid
from jaxaffine.data.reader.date_lines import SEARCHED, best_date_line, with_joined_dates
from jaxaffine.data.reader.dates import first_days, parse_date, resolve_dates
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.numbers import Cell
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.sheets import on_one_sheet
from jaxaffine.data.reader.sources import Input, Source, open_source

Dates: TypeAlias = Input | Iterable[Date]

# As calendars write a meeting. The date reader would take "July 30-31" for a day of 1931.
_TWO_DAYS = re.compile(r"\s*[^\W\d]+\.?\s+\d\d?\s*[-/]\s*\d\d?\s*")
_DAY_NUMBER = re.compile(r"(?<!\d)\d\d?(?!\d)|\d{6}")


def read_dates(
    source: Dates, date_order: str | None = None, sheet: str | int | None = None
) -> pd.DatetimeIndex:
    """The distinct days in a list, or in a file's column of dates, rising. Its other columns are ignored."""
    opened, options = _opened(source), Options(date_order=date_order, sheet=sheet)
    _, cells = on_one_sheet(opened, options, lambda rows: _date_cells(rows, opened), needs_the_sheet=True)
    dates, _ = resolve_dates(cells, date_order, opened.name, opened.day_zero)
    if (is_vague := first_days(cells, dates) != dates).any():
        raise InputError(
            f"In {opened.name}, {shown(cells[int(is_vague.argmax())])} names no single day. "
            "Write each date as 2024-01-31."
        )
    return as_dates(np.unique(dates))


def _opened(source: Dates) -> Source:
    if isinstance(source, dt.date | np.datetime64):
        source = [source]
    if isinstance(source, pd.Series):
        source = source.to_frame()
    is_file_or_table = isinstance(source, str | os.PathLike | pd.DataFrame | Source) or hasattr(
        source, "read"
    )
    if is_file_or_table:
        return open_source(source)  # type: ignore[arg-type]
    if isinstance(source, Mapping) or not isinstance(source, Iterable):
        raise InputError(
            f'{shown(source)} is no list of dates. Give a file, or a list such as ["2024-01-31"].'
        )
    rows: Grid = [[str(cell)] for cell in ("date", *source)]
    return Source("the list of dates", {"": lambda: rows}, "table")


def _date_cells(rows: Grid, source: Source) -> list[Cell]:
    """No line after the first date is passed over in silence, since a lost event would change every total."""
    width = max(map(len, rows), default=0)
    require_within(source.name, "cells", width * len(rows))
    grid = with_joined_dates([[*row, *[""] * (width - len(row))] for row in rows])
    columns = [[row[k] for row in grid] for k in range(min(width, SEARCHED))]
    found = best_date_line(columns)
    if not found.score:
        raise NoTable(f"Found no dates in {source.name}. It needs a column of them, such as 2024-01-31.")
    _require_one_column(columns, found.position, source)

    cells: list[Cell] = []
    for number, row in enumerate(grid, start=1):
        cell = row[found.position]
        if parse_date(cell) and not _TWO_DAYS.fullmatch(str(cell)):
            cells.append(cell)
        elif not _is_blank_or_comment(row) and (cells or _seems_a_day(str(cell))):
            cause = f"{shown(cell)} is no date" if str(cell).strip() else "the date is missing"
            raise InputError(
                f"In {source.name}, line {number}: {cause}. Write it as 2024-01-31, or start the line with #."
            )
    return cells


def _seems_a_day(text: str) -> bool:
    """Above the first date, such a cell is a date gone wrong, and any other is a title."""
    return bool(_DAY_NUMBER.search(text) or parse_date(f"1 {text} 2000"))


def _is_blank_or_comment(row: list[Cell]) -> bool:
    text = "".join(map(str, row)).strip()
    return not text or text.startswith("#")


def _require_one_column(columns: list[list[Cell]], chosen: int, source: Source) -> None:
    """A calendar may give both days of each meeting, and only the user knows which counts."""

    def days(column: list[Cell]) -> list[Cell]:
        return [cell for cell in column if (reading := parse_date(cell)) and not reading.weak]

    own = days(columns[chosen])
    for position, column in enumerate(columns):
        if (other := days(column)) != own and len(other) > len(own) / 2:
            first, second = sorted([chosen + 1, position + 1])
            raise InputError(
                f"{source.name} has different dates in its columns {first} and {second}. Keep one column of dates: "
                "the days on which markets learn the news."
            )
