"""Lists of dates, such as policy meetings and other events."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, holding_warnings, shown, warn
from jaxaffine.data.calendar import Date, as_dates
from jaxaffine.data.reader.body import NoTable
from jaxaffine.data.reader.column import Grid
from jaxaffine.data.reader.date_lines import SEARCHED, best_date_line, with_joined_dates
from jaxaffine.data.reader.dates import TIME_OF_DAY, first_days, parse_date, resolve_dates
from jaxaffine.data.reader.headings import filled, tidied
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.numbers import Cell
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.records import Field, Records
from jaxaffine.data.reader.sheets import on_one_sheet
from jaxaffine.data.reader.sources import Input, Source, open_source
from jaxaffine.data.reader.wording import words

# As calendars write a meeting. The date reader would take "July 30-31" for a day of 1931.
_TWO_DAYS = re.compile(r"\s*[^\W\d]+\.?\s+\d\d?\s*[-/]\s*\d\d?\s*")
_DAY_NUMBER = re.compile(r"(?<!\d)\d\d?(?!\d)|\d{6}")
_EFFECTIVE = re.compile(
    r"(date )?(effective|(with|takes) effect|in force|implement\w*|applies)( (date|day|days|from|on|after))?"
)
_OPENING, _CLOSE = 6, 17  # hours outside which a time may belong to another trading day
LONGEST_DELAY = 31  # days from a decision until it takes effect


class Events(NamedTuple):
    dates: pd.DatetimeIndex  # distinct and rising: when markets learn the news
    effective: pd.DatetimeIndex | None  # when each decision takes effect, if the file says
    note: str


Dates: TypeAlias = Input | Iterable[Date] | Events


class _List(NamedTuple):
    records: Records
    dates: Field
    effective: Field | None


def read_events(source: Dates, date_order: str | None = None, sheet: str | int | None = None) -> Events:
    """From a list, or from a file's column of dates and any column `effective`."""
    if isinstance(source, Events):
        return source
    opened, options = _opened(source), Options(date_order=date_order, sheet=sheet)
    _, found = on_one_sheet(opened, options, lambda rows: _find_list(rows, opened), needs_the_sheet=True)
    later = [cell for cell in found.effective.cells if parse_date(cell)] if found.effective else []
    days = _days([*found.dates.cells, *later], date_order, opened)
    dates, first = np.unique(days[: len(found.dates.cells)], return_index=True)
    effective = _effective(found, days)

    if effective is not None and (np.diff(effective[first]) <= 0).any():
        raise InputError(
            f"In {opened.name}, a decision takes effect no later than the one before it. Correct those dates."
        )

    facts = found.records.others([found.dates, found.effective], lambda _: False).facts
    if any(TIME_OF_DAY.search(str(cell).lower()) for cell in found.dates.cells):
        facts.append("each counts on its day as written, whatever its time")
    note = "; ".join(
        [f"Read {len(dates):,} {'date' if len(dates) == 1 else 'dates'} from {opened.name}", *facts]
    )
    return Events(as_dates(dates), None if effective is None else as_dates(effective[first]), f"{note}.")


def _days(cells: list[Cell], date_order: str | None, source: Source) -> np.ndarray:
    with holding_warnings() as doubts:
        dates, _ = resolve_dates(cells, date_order, source.name, source.day_zero)
    if (is_vague := first_days(cells, dates) != dates).any():
        raise InputError(
            f"In {source.name}, {shown(cells[int(is_vague.argmax())])} names no single day. "
            "Write each date as 2024-01-31."
        )
    if doubts:
        warn(doubts[0])
    elif odd := next(filter(_may_be_another_day, cells), None):
        warn(
            f"In {source.name}, {odd} counts on that date. If the yields were taken before then, or it was another "
            "day in their market, write the day on which they first show the news, without a time."
        )
    return dates


def _may_be_another_day(cell: Cell) -> bool:
    time = TIME_OF_DAY.search(str(cell).lower())
    if time is None or (int(time["hour"]), int(time["minute"])) == (0, 0):
        return False
    hour = int(time["hour"]) % 12 + 12 * (time["half"] == "pm") if time["half"] else int(time["hour"])
    return not _OPENING <= hour < _CLOSE


def _effective(found: _List, days: np.ndarray) -> np.ndarray | None:
    """Each cell is a date, or a number of days after the decision. An empty one is the day of the decision."""
    if found.effective is None:
        return None
    count = len(found.dates.cells)
    later, effective = iter(days[count:]), days[:count].copy()
    for k, (cell, line) in enumerate(zip(found.effective.cells, found.records.lines, strict=True)):
        delay = re.fullmatch(r"\+?(\d\d?)(\.0)? ?(d|days?)?|", words(cell))
        effective[k] = next(later) if parse_date(cell) else days[k] + (int(delay[1] or 0) if delay else -1)
        if not 0 <= (effective[k] - days[k]).astype(int) <= LONGEST_DELAY:
            raise InputError(
                f"In {found.records.source}, line {line}: {shown(cell)} under {found.effective.name} is no day within "
                f"a month after {days[k]}. Write the day on which that decision takes effect."
            )
    return effective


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


def _find_list(rows: Grid, source: Source) -> _List:
    width = max(map(len, rows), default=0)
    require_within(source.name, "cells", width * len(rows))
    grid, _ = with_joined_dates([[*map(tidied, row), *[""] * (width - len(row))] for row in rows])
    columns = [[row[k] for row in grid] for k in range(min(width, SEARCHED))]
    top = next((number for number, row in enumerate(grid) if any(map(parse_date, row))), 0)
    names = next((row for row in reversed(grid[:top]) if filled(row) > 1), [""] * width)
    effective = next(
        (k for k, name in enumerate(names[:SEARCHED]) if _EFFECTIVE.fullmatch(words(name))), None
    )
    if effective is not None:
        without = [[] if k == effective else column for k, column in enumerate(columns)]
        columns, effective = (without, effective) if best_date_line(without).score else (columns, None)
    if not (found := best_date_line(columns)).score:
        raise NoTable(f"Found no dates in {source.name}. It needs a column of them, such as 2024-01-31.")
    _require_one_column(columns, found.position, source)

    lines = _lines_with_dates(grid, found.position, source)
    fields = [Field(str(name), k, [grid[line - 1][k] for line in lines]) for k, name in enumerate(names)]
    return _List(
        Records(source.name, fields, lines, "", has_values=False),
        fields[found.position],
        fields[effective] if effective is not None and filled(fields[effective].cells) else None,
    )


def _lines_with_dates(grid: Grid, at: int, source: Source) -> list[int]:
    """No line after the first date is passed over in silence, since a lost event would change every total."""
    lines: list[int] = []
    for number, row in enumerate(grid, start=1):
        cell = row[at]
        if parse_date(cell) and not _TWO_DAYS.fullmatch(str(cell)):
            lines.append(number)
        elif not _is_blank_or_comment(row) and (lines or _seems_a_day(str(cell))):
            cause = f"{shown(cell)} is no date" if str(cell).strip() else "the date is missing"
            raise InputError(
                f"In {source.name}, line {number}: {cause}. Write it as 2024-01-31, or start the line with #."
            )
    return lines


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
                "the days on which markets learn the news. A second may be headed effective."
            )
