"""From a column's cells to rates in percent, with the checks on their size."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.units import UNITS
from jaxaffine.data.calendar import as_dates
from jaxaffine.data.reader.numbers import MISSING, Number, decimal_mark, parse_number
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.table import Column

_MISSING_CODES = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)
_SMALL_MISSING_CODES = (-99.0, 999.0)  # these could be basis points
_UNIT_WORDS = {
    "bp": r"(in|units?:?|\(|\[|,) ?(basis.?points?|basispunkten?|bps?)\b",
    "percent": r"per ?cent|prozent|pourcent|%",
    "decimal": r"(in|units?:?|\(|\[) ?decimals?\b",
}


class Cells:
    """Parses the columns of one table, with one decimal mark for all, and can say where a cell is."""

    def __init__(
        self, columns: Mapping[Any, Column], options: Options, source: str, layout: str, line_word: str
    ) -> None:
        self._options, self.source, self._line_word = options, source, line_word
        self._columns = {key: self._within_dates(column) for key, column in columns.items()}
        known: dict[Any, Number | None] = {}
        self._numbers = {
            key: [
                known[cell] if cell in known else known.setdefault(cell, parse_number(cell))
                for cell in column.cells
            ]
            for key, column in self._columns.items()
        }
        self._layout, self.mark = layout, options.decimal or decimal_mark(known.values())

    def _within_dates(self, column: Column) -> Column:
        start, end = self._options.start, self._options.end
        rows = np.flatnonzero(
            (column.dates >= (start or column.dates)) & (column.dates <= (end or column.dates))
        )
        return column._replace(
            dates=column.dates[rows], cells=[column.cells[row] for row in rows], lines=column.lines[rows]
        )

    def name(self, key: Any) -> str:
        return self._columns[key].name

    def place(self, key: Any, date: Any) -> str:
        column = self._columns[key]
        row = int(np.flatnonzero(column.dates == np.datetime64(date, "D"))[0])
        return self._place(column, row)

    def _place(self, column: Column, row: int) -> str:
        where = f"{column.dates[row]}" + f", {self._line_word} {column.lines[row]}" * (
            self._layout != "table"
        )
        return f"{self.source}, row {row + 1} ({where}), column {column.name}"

    def values(self, key: Any, is_rate: bool) -> pd.Series:
        column, numbers = self._columns[key], self._numbers[key]
        values = np.empty(len(numbers))
        for row, number in enumerate(numbers):
            value = number and self._reading(number, is_rate, column, row)
            if value is None:
                fault = (
                    "is not a number"
                    if number is None
                    else f"does not have the decimal {self.mark} of the other cells"
                )
                raise InputError(
                    f"In {self._place(column, row)}: {column.cells[row]!r} {fault}. Correct it, or empty the cell."
                )
            values[row] = value
        small = (np.abs(values) < 40).sum() > (np.abs(values) >= 40).sum() and self._options.unit != "bp"
        if is_rate and (coded := np.isin(values, _MISSING_CODES + _SMALL_MISSING_CODES * bool(small))).any():
            warn(f"In {self.source}, {values[coded][0]:g} is taken as the code for a missing value.")
            values[coded] = np.nan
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
            return min(number[:2], key=abs)  # type: ignore[arg-type]
        if self._layout == "commas" or (self._layout != "semicolons" and "," not in str(column.cells[row])):
            return number.point
        if self._layout == "semicolons" and "," in str(column.cells[row]):
            return number.comma
        raise InputError(
            f"In {self._place(column, row)}: {column.cells[row]!r} could be {number.point:g} or {number.comma:g}. "
            "Say which mark is the decimal one, with --decimal point or --decimal comma."
        )

    def signed_units(self, key: Any) -> set[str]:
        """The units that this column's cells carry; an empty one stands for cells that carry none."""
        return {
            number.unit
            for number in self._numbers[key]
            if number and number is not MISSING and number.point != 0
        }


def in_percent(
    rates: pd.DataFrame, cells: Cells, declared: str | None, heading: str, raw: bool, source: str
) -> tuple[pd.DataFrame, str]:
    """Scale rates to percent; also return how their unit was settled."""
    signs = {key: cells.signed_units(key) for key in rates}
    plain = rates[[key for key, units in signs.items() if units <= {""}]]
    said = [unit for unit, words in _UNIT_WORDS.items() if re.search(words, heading, re.IGNORECASE)]
    unit, how = declared or "percent", "as declared" if declared else "by the signs"
    if plain.notna().any().any() and not declared:
        # Headings often outlive a rescaling, so the sizes must bear them out.
        size = float(np.nanquantile(plain.abs(), 0.98))
        if said in (["bp"], ["decimal"]) and not (size > 40 if said == ["bp"] else size < 0.3):
            raise InputError(
                f"The headings of {source} suggest the unit {said[0]}, but rates near {size:.3g} could be percent. "
                f"Say which with --unit {said[0]} or --unit percent."
            )
        if len(said) == 1 and (said != ["percent"] or size > 0.2 or (plain < -0.03).any().any()):
            unit, how = said[0], "by the heading"
        else:
            how = _percent_by_size(plain, size, cells, raw, source)
    scaled = {}
    for key, units in signs.items():
        if len(units) > 1 and (units != {"", "percent"} or unit != "percent"):
            raise InputError(
                f"In {source}, the column {cells.name(key)} mixes cells with and without a unit. "
                f"Write all one way."
            )
        own = max(units, default="") or unit
        scaled[key] = (
            rates[key] if own == "percent" else (rates[key] * UNITS[own] / UNITS["percent"]).round(13)
        )
        if own == "decimal" and rates[key].abs().median() > 1:
            raise InputError(
                f"In {cells.place(key, date := rates[key].abs().idxmax())}: {rates[key][date]:g} as a decimal is "
                f"{100 * rates[key][date]:g}%. The rates look like percent; use --unit percent."
            )
        if not raw and own == "percent" and rates[key].abs().median() > 150:
            raise InputError(
                f"In {source}, the column {cells.name(key)} is around {rates[key].median():g}%. "
                f"If those are basis points, use --unit bp."
            )
    return pd.DataFrame(scaled, rates.index), f"{unit} {how}"


def _percent_by_size(rates: pd.DataFrame, size: float, cells: Cells, raw: bool, source: str) -> str:
    negative = float(np.nanquantile(rates, 0.02))
    if size < 0.3 and negative > -0.03:
        raise InputError(
            f"The rates in {source} are mostly below {size:.3g}, so they could be decimals or very low percentages. "
            "Say which with --unit decimal or --unit percent."
        )
    if size > 40 or negative < -5:
        doubt = (
            f"The rates in {source} reach {size:.4g}, so they could be basis points. "
            "Say which with --unit bp or --unit percent."
        )
        if not raw:
            raise InputError(doubt)
        warn(doubt)
    elif size < 1 and negative > 0:
        warn(
            f"The rates in {source} are all below 1 and are taken as percent. If they are decimals, use --unit decimal."
        )
    return "by their size"


def warn_of_slips(rates: pd.DataFrame, cells: Cells) -> None:
    """Point at cells, and whole columns, that are far out of line with their neighbours."""
    slips = [(key, *slip) for key, column in rates.items() for slip in _slips(column.dropna())]
    for number, (key, date, fault) in enumerate(slips[:3], start=1):
        more = f" {len(slips) - 3} more cells look like that." * (number == 3 < len(slips))
        warn(f"In {cells.place(key, date)}: {rates[key][date]:g}% {fault}. It is kept as it is.{more}")

    spread = rates.std()
    odd = (
        (spread > 0) & ((spread < spread.median() / 30) | (spread > 30 * spread.median())) & (len(rates) > 11)
    )
    for key in rates.columns[odd]:
        warn(
            f"In {cells.source}, the column {cells.name(key)} moves on quite another scale than the rest. "
            "Check that it has their unit."
        )


def _slips(column: pd.Series) -> list[tuple[Any, str]]:
    if len(values := column.to_numpy()) < 3:
        return []
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, constant_values=np.nan), 5)
    usual, before, after = np.nanmedian(windows, axis=1), windows[:, 1], windows[:, 3]

    def tenfold(reference: np.ndarray, least_power: float) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.log10(values / reference)
            return (
                (abs(power) > least_power)
                & (abs(power - power.round()) < 0.15)
                & (abs(values - reference) > 0.5)
            )

    slipped = tenfold(usual, 0.85)
    faults = {
        "among values near {:.3g}% looks like a slipped decimal point": (slipped, usual),
        "among values near {:.3g}% looks like a slip or a filler for no value": (
            ~slipped
            & (abs(values - usual) > np.where(values == 0, 1, 3))
            & (abs(after - before) < abs(values - usual) / 5),
            usual,
        ),
        "after {:.3g}% looks like a change of unit": (
            tenfold(before, 1.85) & ~slipped & ~np.roll(slipped, 1),
            before,
        ),
    }
    return [
        (column.index[row], fault.format(near[row]))
        for fault, (rows, near) in faults.items()
        for row in np.flatnonzero(rows)
    ]
