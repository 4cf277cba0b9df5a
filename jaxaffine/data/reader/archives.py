"""Zip and gzip files that hold one table."""

import gzip
import io
import re
import zipfile
from pathlib import PurePosixPath

from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.data.reader.limits import limit_on, refusing_damage, require_within

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_NO_TABLE = re.compile(
    r"(?i)^(\.|__MACOSX|read.?me|licen[cs]e)|/(\.|read.?me|licen[cs]e)|\.(pdf|md|html?|docx?)$"
)


def is_archive(content: bytes) -> bool:
    """Workbooks are zip files too, whose parts have fixed names."""
    return content.startswith(_GZIP) or (content.startswith(_ZIP) and not _has_parts_of_a_workbook(content))


def _has_parts_of_a_workbook(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())
    except Exception:  # whoever opens it next says that it is damaged
        return False


def only_file(content: bytes, source: str) -> bytes:
    most = limit_on("bytes") + 1
    with refusing_damage(source, "archive or workbook"):
        if content.startswith(_GZIP):
            unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most)
        else:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                names = [
                    name
                    for name in archive.namelist()
                    if not name.endswith("/") and not _NO_TABLE.search(name)
                ]
                if len(names) != 1:
                    files = listing(PurePosixPath(name).name for name in names or archive.namelist())
                    raise InputError(
                        f"{source} must hold one table, and holds: {files}. Unpack it, and name the files."
                    )
                with archive.open(names[0]) as file:
                    unpacked = file.read(most)
    require_within(f"Unpacked, {source}", "bytes", len(unpacked))
    return unpacked
