"""The JSON documents that describe stored results."""

import contextlib
import datetime
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaffine.conventions.errors import InputError, readable

REPORT = "report.html"
FIT_DOCUMENT = "fit.json"
TABLES_DOCUMENT = "tables.json"
STUDY_DOCUMENT = "study.json"
SCENARIOS_DOCUMENT = "scenarios.json"
CALIBRATION_DOCUMENT = "calibration.json"
# Each marks a folder as holding one kind of result, and lists that result's other files.
DOCUMENTS = {
    FIT_DOCUMENT: "a saved fit",
    SCENARIOS_DOCUMENT: "a scenario set",
    CALIBRATION_DOCUMENT: "a calibration",
    STUDY_DOCUMENT: "a study",
    TABLES_DOCUMENT: "the tables of another command",
}
NEWEST_FORMATS = {
    FIT_DOCUMENT: 3,
    SCENARIOS_DOCUMENT: 2,
    CALIBRATION_DOCUMENT: 2,
    STUDY_DOCUMENT: 2,
    TABLES_DOCUMENT: 1,
}


def plain(value: object) -> Any:
    """Turn arrays into lists, dates into text, and undefined numbers into None."""
    if isinstance(value, str):
        return readable(str(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()[:10]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) or hasattr(value, "shape"):
        array = np.asarray(value)
        return np.ma.masked_invalid(array).tolist() if array.dtype.kind == "f" else array.tolist()
    return value


def to_json(document: Mapping[str, object]) -> str:
    """One top-level key per line: easy to skim, and compact below that."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(plain(value), allow_nan=False)}" for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_document(path: Path, newest_format: int) -> dict[str, Any]:
    """Read a document, refusing one that is damaged or from a later release."""
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(document["format"])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or was not written by jaxaffine. Restore it, or make it again."
        ) from error
    if version > newest_format:
        raise InputError(f"{path} has format {version}, from a later release. Upgrade jaxaffine to read it.")
    return dict(document)


def files_of_result(document: Path) -> set[str]:
    """The files present that jaxaffine wrote: a document, those that it lists, and a report."""
    folder, names = document.parent, []
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        names += [*json.loads(document.read_text(encoding="utf-8"))["files"], document.name]
    with contextlib.suppress(OSError):
        if b'<meta name="generator" content="jaxaffine' in (folder / REPORT).read_bytes()[:500]:
            names.append(REPORT)
    return {
        name
        for name in names
        if isinstance(name, str) and Path(name).name == name and (folder / name).is_file()
    }
