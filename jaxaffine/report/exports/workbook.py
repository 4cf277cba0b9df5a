"""Tables as an Excel workbook, in which text is never a formula."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.tables import printable
from jaxaffine.report.exports.digits import decimals_for, has_one_unit

_MOST_ROWS, _LONGEST_TITLE = 2**20 - 1, 31
_NARROWEST, _WIDEST, _NOTES_WIDTH = 12, 60, 85  # in characters
_LINE_HEIGHT = 15  # points


def workbook(
    opening: Mapping[str, pd.DataFrame], about: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> bytes:
    """With its sheets in that order."""
    for name, table in tables.items():
        if len(table) > _MOST_ROWS:
            raise InputError(f"{name}.csv has more rows than a sheet of Excel holds. Use the CSV files.")
    book = openpyxl.Workbook(write_only=True)
    for name, table in opening.items():
        _fill(book.create_sheet(name), table)
    notes = book.create_sheet("about")
    notes.column_dimensions["A"].width = _NOTES_WIDTH
    for number, line in enumerate(about, start=1):
        notes.row_dimensions[number].height = _LINE_HEIGHT * (1 + len(line) // (_NOTES_WIDTH - 10))
        cell = _text(notes, line)
        cell.alignment = Alignment(wrap_text=True)
        notes.append([cell])
    for name, table in tables.items():
        _fill(book.create_sheet(name[:_LONGEST_TITLE]), table)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "B2"
    headings, is_rounded = [], []
    for number, (heading, column) in enumerate(table.items(), start=1):
        longest = max(len(text) for text in [heading, *column] if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, _NARROWEST), _WIDEST)
        headings.append(_text(sheet, str(heading)))
        headings[-1].font = Font("Calibri", 11, bold=True)
        is_numeric = column.dtype.kind == "f"
        if column.dtype.kind in "fM":
            headings[-1].alignment = Alignment(horizontal="right")
        is_rounded.append(is_numeric and decimals_for(column, has_one_unit(table)) == 3)
    sheet.append(headings)
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value, rounded) for value, rounded in zip(row, is_rounded, strict=True)])


def _cell(sheet: Any, value: Any, is_rounded: bool) -> Any:
    if isinstance(value, str):
        return _text(sheet, value)
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        # Excel has no dates before 1900.
        return value.date() if value.year >= 1900 else _text(sheet, value.date().isoformat())
    if not math.isfinite(value):
        return _text(sheet, str(value))
    if not is_rounded:
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = "0.000"  # only as it is shown: the cell keeps every digit
    return cell


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, printable(text))
    cell.alignment = Alignment(horizontal="left", indent=1)  # clear of a number in the column before
    cell.data_type = "s"  # openpyxl takes text that starts with = for a formula
    cell.quotePrefix = True  # and so would Excel, once the cell is edited
    return cell
