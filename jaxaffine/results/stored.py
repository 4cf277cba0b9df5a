"""The tables of any saved result, read back from its folder."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.documents import DOCUMENTS, NEWEST_FORMATS, read_document
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.tables import as_typed
from jaxaffine.execution.folders import PathLike, settle

# These hold users' own names, which may look like numbers or dates.
_NAMES = ("name", "parameter", "variable", "asset", "index", "note", "")


class Stored(NamedTuple):
    folder: Path
    kind: str  # the name of its document
    document: Mapping[str, Any]
    tables: dict[str, pd.DataFrame]  # by file name, without .csv; each has its labels as ordinary columns


def read_stored(source: PathLike) -> Stored:
    """The paths of a scenario set are left out: they are no table to read, and may fill a disk."""
    folder = Path(source).expanduser()
    folder = folder.parent if folder.name in DOCUMENTS else folder
    settle(folder)
    if (kind := next((name for name in DOCUMENTS if (folder / name).is_file()), None)) is None:
        raise InputError(
            f"{source} holds no result of jaxaffine. Name a folder that was given as {argument('out')}."
        )
    document = read_document(folder / kind, NEWEST_FORMATS[kind])
    files, paths = document.get("files", ""), document.get("parts", [])
    is_sound = isinstance(files, list) and isinstance(paths, list)
    if not (is_sound and all(isinstance(name, str) and Path(name).name == name for name in files)):
        raise InputError(
            f"{folder / kind} is damaged: its list of files is wrong. Restore it, or make it again."
        )
    names = [name for name in files if name.endswith(".csv") and name not in paths]
    return Stored(
        folder, kind, document, {name.removesuffix(".csv"): _table(folder / name) for name in names}
    )


def _table(path: Path) -> pd.DataFrame:
    cure = "Restore it, or make the result again."
    try:
        headings, *rows = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
    except OSError as error:
        raise InputError(f"Cannot read {path}, a part of this result: {error.strerror}. {cure}") from error
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is empty, or no longer CSV in UTF-8. {cure}") from error
    rows = [row for row in rows if row]
    if len(headings) < 2 or any(len(row) != len(headings) for row in rows):
        raise InputError(f"{path} is not the table that jaxaffine wrote: its columns have changed. {cure}")
    columns = [
        _column(
            [row[place] for row in rows],
            is_text=(place == 0 and heading in _NAMES) or heading in ("asset", "id"),
        )
        for place, heading in enumerate(headings)
    ]
    return pd.concat(columns, axis=1).set_axis([as_typed(heading) for heading in headings], axis=1)


def _column(cells: list[str], is_text: bool) -> pd.Series:
    """Dates, truth values or numbers, if all its filled cells are; otherwise text."""
    column = pd.Series([cell or None for cell in cells], dtype=object)
    filled = column.dropna()
    if not is_text and len(filled) and filled.str.fullmatch(r"\d{4}-\d\d-\d\d").all():
        dates = pd.to_datetime(column, format="%Y-%m-%d", errors="coerce")
        if dates.count() == len(filled):
            return dates
    if not is_text and len(filled) and filled.isin(["True", "False"]).all():
        return column.map({"True": True, "False": False})
    try:
        return column.map(as_typed, na_action="ignore") if is_text else column.astype(float)
    except ValueError:
        return column.map(as_typed, na_action="ignore")
