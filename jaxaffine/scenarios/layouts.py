"""The ways to lay a set out on disk. Each shard of paths is encoded on a worker, and written in order."""

import importlib.util
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.tables import as_text
from jaxaffine.scenarios.memory import long_columns

BYTES_PER_NUMBER = {"csv": 19, "parquet": 8, "xlsx": 50}  # the last while it is being written
_WORKBOOK = "scenarios.xlsx"
_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 2**20 - 1, 2**14 - 1, 25_000_000
_LONGEST_NAME = 28  # a sheet's may have 31 characters
# Those of the set's other tables, and one that Excel keeps for itself.
_TAKEN = "loadings shift martingale negative_rates percentiles correlations swaptions notes history"
# Windows takes these for devices, whatever follows a dot.
_DEVICE = re.compile(r"(?i)^(con|prn|aux|nul|(com|lpt)[\d¹²³])(?=\.|$)")

Columns = Mapping[str, np.ndarray]  # each of paths by dates


class Layout(Protocol):
    def encoded(self, columns: Columns, first_path: int) -> Any: ...

    def write(self, folder: Path, pieces: Iterable[Any], notes: list[str]) -> list[str]:
        """Return the names of the files. `notes` are for a file that may travel without its folder."""

    @property
    def tables(self) -> dict[str, str] | None:
        """If each variable has a file or a sheet of its own, its name."""


def layout_for(layout: str | None, format: str, names: list[str], times: np.ndarray, paths: int) -> Layout:
    require_choice("format", format, BYTES_PER_NUMBER)
    require_choice("layout", layout := layout or ("wide" if format == "xlsx" else "long"), ("long", "wide"))
    if format == ("xlsx" if layout == "long" else "parquet"):
        raise InputError(
            f"The {layout} layout is not written as {format}. Change {argument('layout')} or {argument('format')}."
        )
    if format == "parquet" and not importlib.util.find_spec("pyarrow"):
        raise InputError('Parquet needs pyarrow. Install the extra: pip install ".[parquet]".')
    if layout == "long":
        return _Long(times, format)
    if format == "csv":
        return _Wide(times, {name: f"{safe}.csv" for name, safe in _safe_names(names).items()})
    if paths > _MOST_ROWS or len(times) > _MOST_COLUMNS or paths * len(times) * len(names) > _MOST_CELLS:
        raise InputError(
            f"That is {len(names)} tables of {paths:,} paths by {len(times):,} dates, too much for a workbook: "
            f"{_MOST_CELLS:,} cells is the limit. Use {argument('layout', 'wide')} with CSV, or fewer paths or dates."
        )
    return _Workbook(times, _safe_names(names))


class _Long(NamedTuple):
    """A row for each path and date, and a file for each shard."""

    times: np.ndarray
    format: str
    tables: None = None

    def encoded(self, columns: Columns, first_path: int) -> bytes:
        rows = long_columns(columns, self.times, first_path)
        if self.format == "csv":
            return _heading(list(rows)) + _csv_rows(rows.values())
        from pyarrow import parquet

        buffer = io.BytesIO()
        parquet.write_table(_arrow(rows), buffer, use_dictionary=["path", "time"])
        return buffer.getvalue()

    def write(self, folder: Path, pieces: Iterable[bytes], notes: list[str]) -> list[str]:
        names = []
        for number, piece in enumerate(pieces):
            names.append(f"part-{number:05}.{self.format}")
            (folder / names[-1]).write_bytes(piece)
        return names


class _Wide(NamedTuple):
    times: np.ndarray
    tables: dict[str, str]

    def encoded(self, columns: Columns, first_path: int) -> dict[str, bytes]:
        return {
            name: _csv_rows([first_path + np.arange(len(paths)), *paths.T]) for name, paths in columns.items()
        }

    def write(self, folder: Path, pieces: Iterable[dict[str, bytes]], notes: list[str]) -> list[str]:
        for file in self.tables.values():
            (folder / file).write_bytes(_heading(["path", *(f"{time:.10g}" for time in self.times)]))
        for piece in pieces:
            for name, rows in piece.items():
                with (folder / self.tables[name]).open("ab") as table:
                    table.write(rows)
        return list(self.tables.values())


class _Workbook(NamedTuple):
    times: np.ndarray
    tables: dict[str, str]

    def encoded(self, columns: Columns, first_path: int) -> tuple[int, Columns]:
        return first_path, columns

    def write(self, folder: Path, pieces: Iterable[tuple[int, Columns]], notes: list[str]) -> list[str]:
        import openpyxl
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

        book = openpyxl.Workbook(write_only=True)
        sheets = {name: book.create_sheet(title) for name, title in self.tables.items()}
        for sheet in sheets.values():
            sheet.append(["path", *self.times.tolist()])
        for first_path, columns in pieces:
            for name, paths in columns.items():
                for number, row in enumerate(np.ma.masked_invalid(paths).tolist(), first_path):
                    sheets[name].append([number, *row])
        about = book.create_sheet("notes")
        for note in notes:
            about.append([as_text(ILLEGAL_CHARACTERS_RE.sub(" ", note))])
        book.save(folder / _WORKBOOK)
        return [_WORKBOOK]


def _safe_names(names: list[str]) -> dict[str, str]:
    """Names of factors and indices are users' text. These suit files and sheets, and differ in more than case."""
    safe, taken = {}, set(_TAKEN.split())
    for name in names:
        stem = unused = _DEVICE.sub(r"\1_2", re.sub(r"[^\w.]|^\.", "_", name))[:_LONGEST_NAME]
        number = 1
        while unused.casefold() in taken:
            unused = f"{stem}_{(number := number + 1)}"
        safe[name] = unused
        taken.add(unused.casefold())
    return safe


def _heading(names: list[str]) -> bytes:
    return pd.DataFrame([map(as_text, names)]).to_csv(index=False, header=False, lineterminator="\n").encode()


def _csv_rows(columns: Iterable[np.ndarray]) -> bytes:
    """pyarrow writes them ten times as fast, where it is installed."""
    numbered = {str(number): column for number, column in enumerate(columns)}
    if not importlib.util.find_spec("pyarrow"):
        return pd.DataFrame(numbered).to_csv(index=False, header=False, lineterminator="\n").encode()
    from pyarrow import csv

    buffer = io.BytesIO()
    csv.write_csv(_arrow(numbered), buffer, csv.WriteOptions(include_header=False))
    return buffer.getvalue()


def _arrow(columns: Columns) -> Any:
    import pyarrow as pa

    return pa.table(
        {name: pa.array(values, from_pandas=True) for name, values in columns.items()}
    )  # NaN is empty
