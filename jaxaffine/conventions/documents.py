"""The JSON documents that describe stored results."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaffine.conventions.errors import InputError


def plain(value: Any) -> Any:
    """Turn arrays into lists, and undefined numbers into None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) or hasattr(value, "shape"):
        array = np.asarray(value)
        return np.ma.masked_invalid(array).tolist() if array.dtype.kind == "f" else array.tolist()
    return value


def to_json(document: Mapping[str, Any]) -> str:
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


def files_listed(path: Path) -> list[str]:
    """The files that an earlier document says were written with it; none if it cannot be read."""
    try:
        return [
            name for name in json.loads(path.read_text(encoding="utf-8"))["files"] if isinstance(name, str)
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []
