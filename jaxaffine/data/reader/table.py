"""Find the dated table among a sheet's cells, whichever way it runs."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.data.reader.dates import parse_date, resolve_dates
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.numbers import Cell, is_number, is_text, tidy

Rows = Sequence[Sequence[Cell]]

_DATE_NAME = re.compile(
    r"(?i)\b(dates?|datum|dat[ae]|fecha|time|period|year|month|day|quarter|week|jahr|obs)\b|date|_period|日"
)
_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mm|monat",
    "quarter": r"quarter|qtr|q",
    "day": r"day|dd|tag",
}
_LOOKS_DATED = re.compile(r"\d{4}|\d[-/.]\d+[-/.]\d")
_SERIES_KEY = re.compile(r"\b[A-Z]\w*(?:\.\w+){4,}")
_SEARCHED, _SAMPLED = 60, 400  # lines in which to look for the dates, and cells to look at in each


class NoTable(InputError):
    """The sheet holds no column or row of dates."""


class Column(NamedTuple):
    """One series as the file has it."""

    names: tuple[Cell, ...]  # every heading and key that describes it, the nearest first
    captions: tuple[str, ...]  # what stands beside each of those, such as "years:"
    position: int  # from one
    dates: np.ndarray
    cells: list[Cell]
    lines: np.ndarray  # where each cell is in the file, from one

    @property
    def name(self) -> str:
        keys = (key[0] for name in self.names if (key := _SERIES_KEY.search(str(name))))
        first = next(keys, self.names[0] if self.names else f"number {self.position}")
        return first if isinstance(first, str) else f"{first:g}"


class Table(NamedTuple):
    columns: list[Column]
    heading: str  # all the text above the data
    line_word: str  # "line", or "column" where dates run across
    notes: list[str]


def find_table(rows: Rows, source: str, date_order: str | None, has_lines: bool) -> Table:
    """`has_lines` says that each row was a line of text, whose length tells something."""
    width = max(map(len, rows), default=0)
    require_within(source, "columns", width)
    require_within(source, "cells", width * len(rows))
    lengths = [len(row) for row in rows]
    grid = _with_joined_dates([[*row, *[""] * (width - len(row))] for row in rows])
    down = _best_dates([[row[k] for row in grid] for k in range(min(width, _SEARCHED))])
    across = _best_dates(grid[:_SEARCHED])
    if not max(down, across)[0]:
        raise NoTable(
            f"Found no dates in {source}. It needs a column or a row of them, such as 2024-01-31, beside the rates."
        )
    word, notes, at = "line", [], down[1]
    # One date beside a second spelling of itself is still a column of dates.
    if across[0] > down[0] and (across[0] > 2.5 or not down[0]):
        grid, word, notes, at = (
            [list(line) for line in zip(*grid, strict=True)],
            "column",
            ["dates across"],
            across[1],
        )

    body, top = _body(grid, at, source, word)
    headings = [row for row in grid[:top] if any(cell != "" for cell in row)]
    if has_lines and word == "line":
        _check_lengths(grid, lengths, body, top, source)
        if headings and at == 0 and _lacks_corner(headings[-1], lengths[body[0]]):
            headings[-1] = ["", *headings[-1][:-1]]
    dates, note = resolve_dates([grid[number][at] for number in body], date_order, source)
    columns = []
    # A lone cell above the table is a title, and says nothing about the column that it happens to be in.
    named = [row for row in reversed(headings) if row is headings[-1] or _filled(row) > 1 or len(row) <= 3]
    for k in (k for k in range(len(grid[0])) if k != at):
        pairs = [(_heading(row[k]), str(row[at])) for row in named if _heading(row[k]) != ""]
        cells = [grid[number][k] for number in body]
        if pairs or any(cell != "" for cell in cells):
            names, captions = zip(*pairs, strict=True) if pairs else ((), ())
            columns.append(Column(names, captions, k + 1, dates, cells, np.array(body) + 1))
    heading = "\n".join(" ".join(str(cell) for cell in row if cell != "") for row in headings)
    return Table(
        _without_other_dates(columns, [grid[number][at] for number in body], at, source),
        heading,
        word,
        notes + [note] * bool(note),
    )


def _heading(cell: Cell) -> Cell:
    return " ".join(tidy(cell).split()) if isinstance(cell, str) else "" if np.isnan(cell) else cell


def _filled(row: Sequence[Cell]) -> int:
    return sum(_heading(cell) != "" for cell in row)


def sample_of(cells: Sequence[Cell]) -> list[Cell]:
    filled = [cell for cell in cells if cell != ""]
    return filled[:: len(filled) // _SAMPLED + 1]


def _best_dates(lines: Rows) -> tuple[float, int]:
    """Score each line as the one with the dates: by how many different ones it has, and by its name."""
    best, leading = (0.0, 0), True
    for position, line in enumerate(lines):
        sample = sample_of(line)
        readings = {cell: reading for cell in sample if (reading := parse_date(cell))}
        first = next((k for k, cell in enumerate(line[:200]) if cell in readings or parse_date(cell)), 0)
        is_named = any(
            isinstance(cell, str) and len(cell) < 30 and _DATE_NAME.search(cell) for cell in line[:first]
        )
        share = sum(cell in readings for cell in sample) / max(len(sample), 1)
        if (is_named or leading) and share > 0.5:
            count = (
                len(readings)
                if any(not reading.weak for reading in readings.values()) or is_named
                else 0.9 * len(readings)
            )
        else:
            count = sum(not reading.weak for reading in readings.values())
        # A later line must do clearly better, since samples differ.
        if (score := count + 0.5 * bool(count and is_named)) > 1.2 * best[0]:
            best = (score, position)
        leading &= sum(map(is_number, sample)) <= len(sample) / 2 or is_counter(sample)
    return best


def is_counter(cells: Sequence[Cell]) -> bool:
    """Whether these are the row numbers that pandas and R write."""
    digits = [str(cell).removesuffix(".0") for cell in cells if is_number(cell)]
    return (
        bool(digits)
        and all(text.isascii() and text.isdigit() for text in digits)
        and len(set(digits)) == len(digits) > 1
        and min(map(int, digits)) <= 1
    )


def _with_joined_dates(grid: list[list[Cell]]) -> list[list[Cell]]:
    """Turn columns for the year and the quarter, month or day into one column of dates."""
    for top, row in enumerate(grid[:_SEARCHED]):
        found = {
            part: k
            for k, cell in enumerate(row[:_SEARCHED])
            for part, names in _PARTS.items()
            if re.fullmatch(names, str(cell).strip().lower())
        }
        if "year" not in found or not {"month", "quarter"} & set(found):
            continue
        for later in grid[top + 1 :]:
            parts = {part: str(later[k]).strip().removesuffix(".0") for part, k in found.items()}
            quarter = parts.get("quarter", "").upper().lstrip("Q")
            within = (
                [parts["month"], parts.get("day", "")] if "month" in parts else [quarter and f"Q{quarter}"]
            )
            for k in found.values():
                later[k] = ""
            if any(parts.values()):
                later[found["year"]] = "-".join(
                    [parts["year"] or "?", within[0] or "?", *filter(None, within[1:])]
                )
        for k in found.values():
            row[k] = "date" if k == found["year"] else ""
        break
    return grid


def _body(grid: list[list[Cell]], at: int, source: str, word: str) -> tuple[list[int], int]:
    """Return the numbers of the dated rows, and where the headings end. No row with data is passed over."""
    readings = [parse_date(row[at]) for row in grid]
    strong = sum(bool(reading and not reading.weak) for reading in readings) > sum(map(bool, readings)) / 2
    dated = [
        number
        for number, reading in enumerate(readings)
        if reading and not (strong and reading.weak and _filled(grid[number]) < 2)
    ]

    def has_numbers(number: int) -> bool:
        return any(is_number(cell) for k, cell in enumerate(grid[number]) if k != at)

    # A date alone above the headings or among the footnotes is part of them.
    starts = (
        number
        for number, after in itertools.pairwise([*dated, -1])
        if has_numbers(number) or after == number + 1
    )
    if (top := next(starts, None)) is None or not any(map(has_numbers, dated)):
        raise NoTable(
            f"Found dates in {source}, but no numbers beside them. Check that the file holds the rates."
        )
    last = next(number for number in reversed(dated) if has_numbers(number))
    while last + 1 < len(grid) and readings[last + 1] and not any(map(is_text, grid[last + 1][at + 1 :])):
        last += 1
    body, headings = [number for number in dated if top <= number <= last], {tuple(row) for row in grid[:top]}
    for number in sorted(set(range(len(grid))) - set(dated)):
        row, inside = grid[number], top < number < last
        if inside and tuple(row) in headings:
            continue
        looks_dated = bool(_LOOKS_DATED.search(str(row[at]))) and len(str(row[at])) < 25
        beside = number == last + 1 and row[at] == ""
        if (
            has_numbers(number)
            and (inside or looks_dated or beside)
            and (number > top or not any(map(is_text, row[at + 1 :])))
        ):
            fault = f"{row[at]!r} is no date" if row[at] != "" else "the date is missing"
            raise InputError(
                f"In {source}, {word} {number + 1} has numbers, but {fault}. Correct it, or remove that {word}."
            )
        if inside and sum(map(is_text, row)) > max(len(row) // 2, 1):
            raise InputError(
                f"In {source}, {word} {number + 1} starts another table, with other headings. Save each as "
                f"a file of its own."
            )
    return body, top


def _lacks_corner(heading: list[Cell], length: int) -> bool:
    """R writes no heading above the row names, which puts every other one a place too far left."""
    return (
        heading[-1] == ""
        and _filled(heading) == length - 1 == len(heading) - 1
        and heading[0] != ""
        and not _DATE_NAME.fullmatch(str(heading[0]))
    )


def _check_lengths(
    grid: list[list[Cell]], lengths: list[int], body: list[int], top: int, source: str
) -> None:
    """A lost or an extra separator would move every later cell of its line into another column."""
    usual, count = Counter(lengths[number] for number in body).most_common(1)[0]
    widest = max(usual, *lengths[:top], 0)
    for number in body:
        if any(cell != "" for cell in grid[number][widest:]):
            raise InputError(
                f"In {source}, line {number + 1} has {lengths[number]} cells where the others have {usual}. "
                "Look there for a stray separator, such as a decimal comma."
            )
    odd = [number for number in body if lengths[number] != usual and _filled(grid[number]) > 1]
    if odd and count > 0.9 * len(body):
        warn(
            f"In {source}, line {odd[0] + 1} has {lengths[odd[0]]} cells where most have {usual}. They are "
            f"read from the "
            "left, so check that line for a lost or stray separator, or a download cut short."
        )


def _without_other_dates(columns: list[Column], dates: list[Cell], at: int, source: str) -> list[Column]:
    """Drop further columns of dates, unless one could be the dates of the series to its right."""
    kept: list[Column] = []
    for column in columns:
        sample = sample_of(column.cells)
        strong = sum(bool((reading := parse_date(cell)) and not reading.weak) for cell in sample)
        names_periods = strong == 0 and re.fullmatch("(?i)time( period)?|year|month|quarter|day", column.name)
        if (
            column.cells == dates
            or (names_periods and len(np.unique(column.dates)) == len(dates))
            or (strong > len(sample) / 2 and len(set(sample)) < 3)
        ):
            continue
        if strong <= len(sample) / 2:
            kept.append(column)
        elif column is not columns[-1] and any(
            other.position > at and any(map(is_number, sample_of(other.cells))) for other in kept
        ):
            raise InputError(
                f"{source} has a second, different set of dates in column {column.position}. Save each "
                f"table as a file of its own."
            )
    return kept
