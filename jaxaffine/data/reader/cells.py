"""From a column's cells to numbers."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.data.calendar import as_dates
from jaxaffine.data.reader.column import Column
from jaxaffine.data.reader.numbers import MISSING, Cell, Number, decimal_mark, parse_number
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.sources import Source

_MISSING_CODES = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)
_SMALL_MISSING_CODES = (-99.0, 999.0)  # these could be basis points
Key = TypeVar("Key", bound=Hashable)


class Cells:
    """Parses the columns of one table, with one decimal mark for all, and can say where a cell is."""

    def __init__(
        self, columns: Mapping[Key, Column], options: Options, source: Source, line_word: str
    ) -> None:
        self.source = source.name
        self._options = options
        self._separator = source.separator
        self._line_word = line_word
        self._has_lines = source.is_text or source.is_workbook
        self._columns: dict[Hashable, Column] = {
            key: self._within_dates(column) for key, column in columns.items()
        }
        known: dict[Cell, Number | None] = {}
        self._numbers = {
            key: [
                known[cell] if cell in known else known.setdefault(cell, parse_number(cell))
                for cell in column.cells
            ]
            for key, column in self._columns.items()
        }
        self.mark = options.decimal or decimal_mark(known.values())

    def _within_dates(self, column: Column) -> Column:
        start, end = self._options.start, self._options.end
        rows = np.flatnonzero(
            (column.dates >= (start or column.dates)) & (column.dates <= (end or column.dates))
        )
        return replace(
            column,
            dates=column.dates[rows],
            cells=[column.cells[row] for row in rows],
            lines=column.lines[rows],
        )

    def name(self, key: Hashable) -> str:
        return self._columns[key].name

    def description(self, key: Hashable) -> str:
        return self._columns[key].description

    def place(self, key: Hashable, date: pd.Timestamp) -> str:
        column = self._columns[key]
        row = int(np.flatnonzero(column.dates == np.datetime64(date, "D"))[0])
        return self._place(column, row)

    def _place(self, column: Column, row: int) -> str:
        line = f", {self._line_word} {column.lines[row]}" if self._has_lines else ""
        if len(column.cells) == 1 and self._options.is_todays_curve:
            return f"{self.source}{line}, at {column.name}"
        return f"{self.source}, row {row + 1} ({column.dates[row]}{line}), column {column.name}"

    def frame(self, keys: Iterable[Hashable], rates: Collection[Hashable]) -> pd.DataFrame:
        """These columns by date, each date once. Among `rates`, -999 and the like mean no value."""
        columns = {key: self._by_date(key, self.values(key, key in rates)) for key in keys}
        frame = pd.DataFrame(columns).sort_index()
        return frame.set_axis(as_dates(frame.index if columns else []))

    def values(self, key: Hashable, is_rate: bool) -> np.ndarray:
        """A column's numbers, in the order of the file."""
        column, numbers = self._columns[key], self._numbers[key]
        values = np.empty(len(numbers))
        for row, number in enumerate(numbers):
            value = None if number is None else self._reading(number, is_rate, column, row)
            if value is None:
                fault = (
                    f"does not have the decimal {self.mark} of the other cells"
                    if number
                    else "is not a number"
                )
                raise InputError(
                    f"In {self._place(column, row)}: {column.cells[row]!r} {fault}. Correct it, or empty the cell."
                )
            values[row] = value
        is_small = (np.abs(values) < 40).sum() > (np.abs(values) >= 40).sum() and self._options.unit != "bp"
        codes = _MISSING_CODES + _SMALL_MISSING_CODES if is_small else _MISSING_CODES
        if is_rate and (coded := np.isin(values, codes)).any():
            warn(f"In {self.source}, {values[coded][0]:g} is taken as the code for a missing value.")
            values[coded] = np.nan
        return values

    def _by_date(self, key: Hashable, values: np.ndarray) -> pd.Series:
        column = self._columns[key]
        series = pd.Series(values, as_dates(column.dates))
        repeats = series.index.duplicated(keep=False)
        if (repeated := series.index[repeats & series.notna()]).has_duplicates:
            date = repeated[repeated.duplicated()][0]
            lines = " and ".join(map(str, column.lines[series.index == date][:2]))
            raise InputError(
                f"In {self.source}, the date {date:%Y-%m-%d} is repeated, in {self._line_word}s {lines}. Remove one."
            )
        return series.groupby(level=0).first() if repeats.any() else series.sort_index()

    def _reading(self, number: Number, is_rate: bool, column: Column, row: int) -> float | None:
        if self.mark or number.point == number.comma or number is MISSING:
            return number.comma if self.mark == "comma" else number.point
        # Only cells such as 4,250 could tell. No rate is in the thousands; for the rest, the separator tells.
        if is_rate:
            return min((value for value in (number.point, number.comma) if value is not None), key=abs)
        if self._separator == "," or (self._separator != ";" and "," not in str(column.cells[row])):
            return number.point
        if self._separator == ";" and "," in str(column.cells[row]):
            return number.comma
        raise InputError(
            f"In {self._place(column, row)}: {column.cells[row]!r} could be {number.point:g} or {number.comma:g}. "
            "Say which mark is the decimal one, "
            f"with {argument('decimal', 'point')} or {argument('decimal', 'comma')}."
        )

    def signed_units(self, key: Hashable) -> set[str]:
        """The units that this column's cells carry; an empty one stands for cells that carry none."""
        return {
            number.unit
            for number in self._numbers[key]
            if number and number is not MISSING and number.point != 0
        }
