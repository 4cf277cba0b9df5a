"""Excel workbooks as rows of cells."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.numbers import Cell

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def open_workbook(content: bytes, source: str) -> dict[str, Callable[[], list[list[Cell]]]]:
    """Return a reader for each visible sheet, by name."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_within(source, "bytes unpacked", sum(entry.file_size for entry in archive.infolist()))
            sheets = [archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/")]
        require_within(source, "cells", sum(sheet.count(b"<c ") + sheet.count(b"<c>") for sheet in sheets))
        require_within(source, "rows", max((sheet.count(b"<row") for sheet in sheets), default=0))
        for formula in filter(None, map(_UNCALCULATED.search, sheets)):
            raise InputError(
                f"In {source}, cell {formula[1].decode()} holds a formula that was never calculated. "
                "Open the workbook in a spreadsheet program and save it again."
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise _unreadable(source) from error
    visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: partial(_rows, sheet, source) for sheet in visible}


def _unreadable(source: str) -> InputError:
    return InputError(
        f"{source} is a damaged workbook, or another kind of archive. Unpack it, or save it again as xlsx."
    )


def _rows(sheet: Any, source: str) -> list[list[Cell]]:
    sheet.reset_dimensions()  # some writers state them wrongly, which would cut the table short
    rows, cells = [], 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for row in sheet.iter_rows():
                rows.append([_value(cell) for cell in row])
                require_within(source, "cells", cells := cells + len(row))
                require_within(source, "rows", len(rows) if row else 0)
    except InputError:
        raise
    except Exception as error:
        raise _unreadable(source) from error
    return rows


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell shown as 4.25% holds 0.0425; a quoted or escaped sign is mere decoration.
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return f"{100 * value:.15e}%" if is_percentage else float(value)
    return "" if value is None else value.isoformat() if isinstance(value, dt.date) else str(value)
