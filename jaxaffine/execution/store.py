"""A folder of checksummed entries with a size limit. Whatever goes wrong with it only costs time."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_ENDING = ".jaxaffine-program"  # the folder may be a link to one that holds other files too


def is_private(status: os.stat_result) -> bool:
    """Whether only this user can change the file or folder. On Windows the user's profile sees to that."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


class Store:
    """Bytes by key."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder = folder
        self.most_bytes = most_bytes

    def get(self, key: str) -> bytes | None:
        """Return the entry, or None if it is missing, damaged or not private. The next `put` replaces it."""
        path = self._path_of(key)
        try:
            with path.open("rb") as file:
                content = file.read() if is_private(os.fstat(file.fileno())) else b""
        except OSError:
            return None
        checksum, value = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(key, value):
            return None
        with contextlib.suppress(OSError):
            path.touch()  # entries leave in the order of their last use
        return value

    def put(self, key: str, value: bytes) -> None:
        with contextlib.suppress(OSError):
            handle, draft = tempfile.mkstemp(_ENDING, dir=self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(_checksum(key, value) + value)
                Path(draft).replace(self._path_of(key))
            finally:
                Path(draft).unlink(missing_ok=True)
                self._trim()

    def _path_of(self, key: str) -> Path:
        return self.folder / (hashlib.sha256(key.encode()).hexdigest() + _ENDING)

    def _trim(self) -> None:
        """Remove the entries that were used longest ago, until the rest fit."""
        files = []
        for entry in os.scandir(self.folder):
            with contextlib.suppress(OSError):  # another process may have just removed it
                if entry.name.endswith(_ENDING):
                    files.append((entry.stat().st_mtime, entry.stat().st_size, Path(entry.path)))
        kept_bytes = 0
        for _, size, path in sorted(files, reverse=True):
            kept_bytes += size
            if kept_bytes > self.most_bytes:
                path.unlink(missing_ok=True)


def _checksum(key: str, value: bytes) -> bytes:
    return hashlib.sha256(key.encode() + value).digest()
