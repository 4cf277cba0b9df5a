"""Replace the files of an output folder all at once, and touch nothing else in it.

A writer holds the folder's lock from its first staged byte to its last move. So whatever scratch it
finds there is a dead run's, and one routine tidies up after a success, a failure and a kill alike.
"""

import contextlib
import errno
import itertools
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from jaxaffine.conventions.documents import DOCUMENTS, REPORT, files_of_result
from jaxaffine.conventions.errors import InputError, readable, warn
from jaxaffine.execution.moves import STAGE_PREFIX, is_moving, move_in, stages_in, undo

if TYPE_CHECKING:
    from filelock import BaseFileLock

PathLike = str | os.PathLike[str]

_LOCK, _SOFT_LOCK = ".jaxaffine-lock", ".jaxaffine-soft-lock"
_PATIENCE = 5  # seconds of waiting for another run, before a warning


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
def writing_to(folder: PathLike) -> Iterator[None]:
    """Turn the system's refusal, as of a full disk, into a message."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"Cannot write to {folder}: {cause}. Free some space or name another folder."
        ) from error


@contextlib.contextmanager
def staging(folder: PathLike) -> Iterator[Path]:
    """Lock `folder`, and give a hidden scratch folder inside it."""
    path = require_writable(folder)
    with writing_to(folder):
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            try:
                _tidy(path)
                # Not mkdtemp: on Windows, files would take its owner-only permissions with them.
                stage = path / f"{STAGE_PREFIX}{secrets.token_hex(4)}"
                stage.mkdir()
                yield stage
            finally:
                _tidy(path)


def publish(stage: Path, texts: Mapping[str, str], staged: Sequence[str] = ()) -> None:
    """Move the `staged` files and these texts into the folder around `stage`.

    If the last text is a result's document, the earlier result's files go, and a file of anyone
    else's that is in the way is kept under another name.
    """
    folder = stage.parent
    names = [*staged, *texts]
    for name, text in texts.items():
        (stage / name).write_text(readable(text), encoding="utf-8", newline="")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Move it or name another folder.")
        with (stage / name).open("rb+") as file:
            os.fsync(file.fileno())

    last = names[-1]
    earlier = in_the_way = {name for name in names if os.path.lexists(folder / name)}
    if last in DOCUMENTS:
        require_writable(folder, last)
        earlier = files_of_result(folder / last)
    kept = {name: _free_name(folder, name) for name in sorted(in_the_way - earlier)}
    retired = sorted(earlier - {last})
    if staged and last in earlier:
        # A set's document goes first: then no mixture of old and new parts can pass for a whole set.
        retired.insert(0, last)

    move_in(stage, names, retired, kept)
    for name, other in kept.items():
        warn(f"{folder / name} was not part of an earlier result, so it is kept as {other}.")
    if REPORT in earlier - set(names):
        warn(f"{folder / REPORT} described the earlier result and is gone. write_report makes a new one.")


def settle(folder: Path) -> None:
    """Before its files are read: wait for a change that is under way, or take back one that was killed."""
    if any(map(is_moving, stages_in(folder))):
        with staging(folder):
            pass


def _free_name(folder: Path, name: str) -> str:
    candidates = (f"{Path(name).stem}-kept-{number}{Path(name).suffix}" for number in itertools.count(1))
    return next(candidate for candidate in candidates if not os.path.lexists(folder / candidate))


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system frees the lock of a process that dies."""
    from filelock import FileLock, SoftFileLock  # slow to load

    try:
        held = _acquired(FileLock(folder / _LOCK, mode=0o666))  # NFS locks only a file that one may write
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP):
            raise
        held = _acquired(SoftFileLock(folder / _SOFT_LOCK))  # as on some network drives
    with held:
        try:
            yield
        finally:
            # While it is held, or it might be the next holder's. On Windows the library removes it.
            with contextlib.suppress(OSError):
                (folder / _LOCK).unlink()


def _acquired(lock: "BaseFileLock") -> contextlib.AbstractContextManager[object]:
    with contextlib.suppress(TimeoutError):
        return lock.acquire(_PATIENCE)
    file = Path(lock.lock_file)
    warn(f"Another run is writing to {file.parent}, so this one waits. If there is none, delete {file}.")
    return lock.acquire()


def _tidy(folder: Path) -> None:
    """Take back any unfinished change, and remove all scratch."""
    for stage in stages_in(folder):
        # What a colleague's killed run left may be closed to us, and must not stop this one.
        if os.access(stage, os.R_OK | os.W_OK):
            undo(stage)
            shutil.rmtree(stage, ignore_errors=True)
