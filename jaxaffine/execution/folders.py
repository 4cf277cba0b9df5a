"""Replace the files of an output folder all at once, and touch nothing else in it."""

import contextlib
import ctypes
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from jaxaffine.conventions.errors import InputError

PathLike = str | os.PathLike[str]
_SCRATCH_PREFIX = ".jaxaffine-"


def require_writable(folder: PathLike) -> Path:
    """Check, before the work starts, that `folder` is or can become an output folder."""
    path = Path(folder).expanduser().resolve()
    existing = nearest_existing(path)
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: permission denied. Name another folder.")
    return path


def nearest_existing(path: Path) -> Path:
    return next(candidate for candidate in (path, *path.parents) if candidate.exists())


def write_files(folder: PathLike, files: Mapping[str, str], outdated: Iterable[str] = ()) -> None:
    """Write texts into a folder as one change. The last file should be the one that readers open."""
    with staging(folder) as stage:
        for name, text in files.items():
            (stage / name).write_text(text, encoding="utf-8", newline="")
        publish(stage, list(files), outdated)


@contextlib.contextmanager
def staging(folder: PathLike) -> Iterator[Path]:
    """Give a hidden scratch folder inside `folder`, and remove it afterwards."""
    path = require_writable(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, dir=path) as stage:
            yield Path(stage)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Free some space or name another folder."
        ) from error


def publish(stage: Path, names: list[str], outdated: Iterable[str] = ()) -> None:
    """Move staged files into the folder around `stage`, and drop an earlier result's others."""
    folder = stage.parent
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Move it or name another folder.")
        with (stage / name).open("rb+") as file:
            os.fsync(file.fileno())
    with _behind_stand_in(folder) as real:
        for name in names:
            (real / stage.name / name).replace(real / name)
        for name in set(outdated) - set(names):
            if Path(name).name == name and (real / name).is_file():
                (real / name).unlink()


@contextlib.contextmanager
def _behind_stand_in(folder: Path) -> Iterator[Path]:
    """Show a hard-linked copy under the folder's name while the real one changes file by file.

    Whenever the process dies, the name holds the whole earlier result or the whole new one. Where
    folders cannot be exchanged, or one holds subfolders, the files change in place instead.
    """
    entries = [entry for entry in folder.iterdir() if not entry.name.startswith(_SCRATCH_PREFIX)]
    twin = None
    try:
        if entries:
            twin = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=folder.parent))
            shutil.copymode(folder, twin)
            for entry in entries:
                os.link(entry, twin / entry.name, follow_symlinks=False)
            _exchange(folder, twin)
    except (OSError, AttributeError, NotImplementedError):
        if twin:
            shutil.rmtree(twin, ignore_errors=True)
        twin = None
    if twin is None:
        yield folder
        return
    yield twin
    _exchange(folder, twin)
    for entry in entries:
        (twin / entry.name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        twin.rmdir()


def _exchange(first: Path, second: Path) -> None:
    """Swap two folders' names in one step, which Python's own library cannot do."""
    if sys.platform == "win32":
        raise NotImplementedError
    libc, swap, here = ctypes.CDLL(None, use_errno=True), 2, -100
    if sys.platform == "darwin":
        failed = libc.renamex_np(bytes(first), bytes(second), swap)
    else:
        failed = libc.renameat2(here, bytes(first), here, bytes(second), swap)
    if failed:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
