"""Any source of data as named sheets of cells."""

import datetime as dt
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from jaxaffine.conventions.errors import InputError, readable
from jaxaffine.data.reader import archives, frames, workbook
from jaxaffine.data.reader.column import Grid
from jaxaffine.data.reader.dates import EXCEL_EPOCH
from jaxaffine.data.reader.json_tables import json_rows
from jaxaffine.data.reader.limits import limit_on, require_within
from jaxaffine.data.reader.text import decoded, text_rows

EXAMPLE = "example"
_EXAMPLE_FILE = Path(__file__).parents[1] / "mcculloch_kwon.csv"
_EXAMPLE_CREDIT = "US Treasury yields of McCulloch and Kwon (1993), Ohio State University working paper 93-6"


class Source(NamedTuple):
    name: str
    sheets: dict[str, Callable[[], Grid]]  # only a workbook has several, and names for them
    kind: Literal["text", "workbook", "DataFrame", "table"]  # the last for other formats with types
    separator: str = ""  # of text
    credit: str = ""
    day_zero: dt.date = EXCEL_EPOCH  # of dates that are bare numbers
    date: dt.date | None = None  # for a curve that gives none

    @property
    def is_text(self) -> bool:
        return self.kind == "text"

    @property
    def is_workbook(self) -> bool:
        return self.kind == "workbook"

    @property
    def from_python(self) -> bool:
        return self.kind == "DataFrame"


# A file's name, an open file, a table of pandas, or a source that is already open.
Input: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame | pd.Series | Source


def as_list(sources: object) -> list[Any]:
    """None, one source or several."""
    if sources is None:
        return []
    # A named tuple is one source.
    return list(sources) if type(sources) is list or type(sources) is tuple else [sources]


def open_source(source: Input) -> Source:
    if isinstance(source, Source):
        return source
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return Source("the DataFrame", {"": lambda: frames.frame_rows(source, "The DataFrame")}, "DataFrame")
    if isinstance(source, str) and source == EXAMPLE:
        return _from_bytes(_EXAMPLE_FILE.read_bytes(), "the example")._replace(credit=_EXAMPLE_CREDIT)
    if hasattr(source, "read"):
        content = source.read()
        return _from_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content, "the stream"
        )
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Pass a file's name, a DataFrame or a NumPy array."
        )
    path = Path(source).expanduser()
    try:
        if path.is_dir() or not path.exists():
            kind = f"{source} is a folder" if path.is_dir() else f"There is no file {source}"
            raise InputError(f"{kind}. Name a file on this machine, or the word example.")
        require_within(path.name, "bytes", path.stat().st_size)
        with path.open("rb") as file:
            return _from_bytes(file.read(limit_on("bytes") + 1), readable(path.name))
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror}. Check its name and permissions."
        ) from error


def _from_bytes(content: bytes, name: str) -> Source:
    """A format is known by its first bytes, since the ending of a name often misleads."""
    require_within(name, "bytes", len(content))
    if archives.is_archive(content):
        content = archives.only_file(content, name)
    if not content.strip():
        raise InputError(f"{name} is empty. Download or save it again.")
    if book := workbook.open_workbook(content, name):
        return Source(name, book.sheets, "workbook", day_zero=book.day_zero)
    if frames.is_stata(content):
        return _typed_table(name, frames.stata_rows(content, name))._replace(day_zero=frames.STATA_EPOCH)
    if frames.is_parquet(content):
        return _typed_table(name, frames.parquet_rows(content, name))
    text = decoded(content, name)
    if (rows := json_rows(text, name)) is not None:
        return _typed_table(name, rows)
    lines, separator = text_rows(text, name)
    return Source(name, {"": lambda: lines}, "text", separator)


def _typed_table(name: str, rows: Grid) -> Source:
    return Source(name, {"": lambda: rows}, "table")
