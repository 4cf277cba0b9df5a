"""Replace the files of an output folder all at once, and touch nothing else in it."""

import contextlib
import ctypes
import itertools
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from jaxaffine.conventions.documents import DOCUMENTS, REPORT, files_of_result
from jaxaffine.conventions.errors import InputError, warn

PathLike = str | os.PathLike[str]
_SCRATCH_PREFIX = ".jaxaffine-"


def require_writable(folder: PathLike, document: str | None = None) -> Path:
    """Check, before the work starts, that `folder` can take a result of the kind that `document` marks."""
    path = Path(folder).expanduser().resolve()
    existing = nearest_existing(path)
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: permission denied. Name another folder.")
    for other, kind in DOCUMENTS.items():
        if document not in (None, other) and (path / other).exists():
            raise InputError(f"{folder} holds {kind}, whose files this would overwrite. Name another folder.")
    return path


def nearest_existing(path: Path) -> Path:
    return next(candidate for candidate in (path, *path.parents) if os.path.exists(candidate))  # noqa: PTH110


def write_files(folder: PathLike, texts: Mapping[str, str]) -> None:
    """Write texts into a folder as one change; see `publish`."""
    with staging(folder) as stage:
        publish(stage, texts)


@contextlib.contextmanager
def staging(folder: PathLike) -> Iterator[Path]:
    """Give a hidden scratch folder inside `folder`, and remove it afterwards."""
    path, mine = require_writable(folder), f"{_SCRATCH_PREFIX}{platform.node()}-"
    try:
        path.mkdir(parents=True, exist_ok=True)
        for scratch in path.iterdir():
            if scratch.name.startswith(mine) and _has_ended(scratch.name.removeprefix(mine).split("-")[0]):
                shutil.rmtree(scratch, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=f"{mine}{os.getpid()}-", dir=path) as stage:
            yield Path(stage)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"Cannot write to {folder}: {cause}. Free some space or name another folder."
        ) from error


def _has_ended(process: str) -> bool:
    """Whether the run that made a scratch folder is gone. Signal zero only asks."""
    try:
        if os.name == "posix":
            os.kill(int(process), 0)
    except ProcessLookupError:
        return True
    except (OSError, ValueError, OverflowError):
        pass
    return False


def publish(stage: Path, texts: Mapping[str, str], staged: Sequence[str] = ()) -> None:
    """Move the `staged` files and these texts into the folder around `stage`.

    If the last text is a result's document, the earlier result's files go, and a file of anyone
    else's that is in the way is kept under another name.
    """
    folder, names = stage.parent, [*staged, *texts]
    earlier, kept = set(names), {}
    if (document := names[-1]) in DOCUMENTS:
        require_writable(folder, document)
        earlier = files_of_result(folder / document)
        kept = {
            name: _free_name(folder, name)
            for name in names
            if name not in earlier and (folder / name).is_file()
        }
    for name, text in texts.items():
        (stage / name).write_text(text, encoding="utf-8", newline="")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Move it or name another folder.")
        with (stage / name).open("rb+") as file:
            os.fsync(file.fileno())
    with _behind_stand_in(folder) as real:
        for name, other in kept.items():
            (real / name).replace(real / other)
        # A set's document goes first: then no mixture of old and new parts can pass for a whole set.
        for name in [*[document] * bool(staged), *(earlier - set(names))]:
            (real / name).unlink(missing_ok=True)
        for name in names:
            (real / stage.name / name).replace(real / name)
    for name, other in kept.items():
        warn(f"{folder / name} was not part of an earlier result, so it is kept as {other}.")
    if REPORT in earlier - set(names):
        warn(f"{folder / REPORT} described the earlier result and is gone. write_report makes a new one.")


def _free_name(folder: Path, name: str) -> str:
    candidates = (f"{Path(name).stem}-kept-{number}{Path(name).suffix}" for number in itertools.count(1))
    return next(candidate for candidate in candidates if not (folder / candidate).exists())


@contextlib.contextmanager
def _behind_stand_in(folder: Path) -> Iterator[Path]:
    """Show a hard-linked copy under the folder's name while the real one changes file by file.

    Whenever the process dies, the name holds the whole earlier result or the whole new one. Where
    folders cannot be exchanged, or one holds subfolders, the files change in place instead.
    """
    names, twin = _visible(folder), None
    try:
        if names:
            twin = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=folder.parent))
            shutil.copymode(folder, twin)
            _link(names, folder, twin)
            _exchange(folder, twin)
    except (OSError, AttributeError, NotImplementedError):
        if twin:
            shutil.rmtree(twin, ignore_errors=True)
        twin = None
    if twin is None:
        yield folder
        return
    try:
        yield twin
    except BaseException:
        _unlink(_visible(twin), twin)
        _link(names, folder, twin)
        raise
    finally:
        _exchange(folder, twin)
        _unlink(names, twin)
        with contextlib.suppress(OSError):
            twin.rmdir()


def _visible(folder: Path) -> list[str]:
    return [entry.name for entry in folder.iterdir() if not entry.name.startswith(_SCRATCH_PREFIX)]


def _link(names: list[str], source: Path, target: Path) -> None:
    for name in names:
        os.link(source / name, target / name, follow_symlinks=False)


def _unlink(names: list[str], folder: Path) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)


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
