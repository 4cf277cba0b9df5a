"""Any source of data as named sheets of cells."""

import datetime as dt
import os
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.reader.limits import LIMITS, require_within
from jaxaffine.data.reader.numbers import Cell
from jaxaffine.data.reader.text import text_rows
from jaxaffine.data.reader.workbook import open_workbook

EXAMPLE = "example"
_EXAMPLE_FILE = Path(__file__).parents[1] / "mcculloch_kwon.csv"
_EXAMPLE_CREDIT = "US Treasury yields of McCulloch and Kwon (1993), Ohio State University working paper 93-6"


class Source(NamedTuple):
    name: str
    sheets: dict[str, Callable[[], Any]]  # each gives rows of cells; text has one sheet, with no name
    layout: str  # "workbook", "table" or a separator's name
    credit: str = ""


def as_list(sources: Any) -> list[Any]:
    """None, one source or several."""
    return list(sources) if type(sources) in (list, tuple) else [] if sources is None else [sources]


def open_source(source: Any) -> Source:
    if isinstance(source, Source):
        return source
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return Source("the DataFrame", {"": lambda: _frame_rows(source)}, "table")
    if isinstance(source, str) and source == EXAMPLE:
        return _from_bytes(_EXAMPLE_FILE.read_bytes(), "the example")._replace(credit=_EXAMPLE_CREDIT)
    if hasattr(source, "read"):
        content = source.read()
        return _from_bytes(content.encode() if isinstance(content, str) else content, "the stream")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Pass a file's name, a DataFrame or a NumPy array."
        )
    path = Path(source).expanduser()
    try:
        if path.is_dir() or not path.exists():
            kind = f"{source} is a folder" if path.is_dir() else f"There is no file {source}"
            raise InputError(f"{kind}. Name a CSV, text or xlsx file on this machine, or the word example.")
        require_within(path.name, "bytes", path.stat().st_size)
        with path.open("rb") as file:
            return _from_bytes(file.read(LIMITS["bytes"] + 1), path.name)
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror}. Check its name and permissions."
        ) from error


def _from_bytes(content: bytes, name: str) -> Source:
    require_within(name, "bytes", len(content))
    if not content.strip():
        raise InputError(f"{name} is empty. Download or save it again.")
    if content.startswith(b"PK"):
        return Source(name, open_workbook(content, name), "workbook")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old or encrypted Excel workbook. Save it as xlsx or CSV, without a password."
        )
    rows, separator = text_rows(content, name)
    return Source(name, {"": lambda: rows}, separator)


def _frame_rows(frame: pd.DataFrame) -> list[list[Cell]]:
    require_within("The DataFrame", "cells", frame.size)
    index = frame.index.to_frame(index=False)
    names = [name or "" for name in frame.index.names]
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        index, names = index.iloc[:, :0], []
    if isinstance(frame.index, pd.PeriodIndex):
        index = frame.index.end_time.to_frame()
    headers = [[*names, *frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    body = np.column_stack([index.to_numpy(object), frame.to_numpy(object)]).tolist()
    return [[_cell(value) for value in row] for row in headers + body]


def _cell(value: Any) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, pd.Period):
        value = value.end_time
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return f"{value.year:04}-{value.month:02}-{value.day:02}" if isinstance(value, dt.date) else str(value)


def require_all_headings(source: str, headings: list[list[str]], needed: Sequence[str], least: int) -> None:
    """Where a row has at least `least` of these headings but not all, name the first that it lacks."""
    for names in headings:
        if least <= len(set(needed) & set(names)) < len(needed):
            absent = next(name for name in needed if name not in names)
            raise InputError(f"{source} has no column {absent!r}. Head its columns {','.join(needed)}.")


def possible_headings(rows: list[list[Any]]) -> list[list[str]]:
    """The top rows in lower case, among which a table with fixed column names has its headings."""
    return [[str(cell).strip().lower() for cell in row] for row in rows[:50]]
