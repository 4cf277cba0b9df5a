"""One writer at a time in a folder.

The lock's file lies inside the folder, whose parent may be read-only, and exists only while someone
holds it. The system frees the lock of a process that dies.
"""

import contextlib
import errno
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path

from jaxaffine.conventions.errors import InputError, warn

LOCK = ".jaxaffine-lock"
SOFT_LOCK = ".jaxaffine-soft-lock"

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_POLL_SECONDS = 0.005
_POLLS_BEFORE_WARNING = 1000
_SOFT_LOCK_SECONDS = 60


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other process or thread writes to `folder`, and keep them out meanwhile."""
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_system_lock(folder / LOCK))
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            _remove(folder / LOCK)
            stack.enter_context(_soft_lock(folder / SOFT_LOCK))
        yield


@contextlib.contextmanager
def _system_lock(file: Path) -> Iterator[None]:
    from filelock import unlock_descriptor

    descriptor = _acquire(file)
    try:
        yield
    finally:
        # The file must go before the lock does, or it might be the next holder's by then. Windows
        # has it the other way: it refuses to delete a file that anyone has open.
        if os.name == "posix":
            _remove(file)
        unlock_descriptor(descriptor)
        os.close(descriptor)
        if os.name != "posix":
            _remove(file)


def _acquire(file: Path) -> int:
    polls = itertools.count()
    while True:
        with contextlib.ExitStack() as stack:
            descriptor = _open(file)
            stack.callback(os.close, descriptor)
            # The last holder may have deleted the file since we opened it.
            if _is_taken(descriptor, file) and _is_at(descriptor, file):
                stack.pop_all()
                return descriptor
        if next(polls) == _POLLS_BEFORE_WARNING:
            warn(f"Another run is writing to {file.parent}. This one waits, and then writes its own result.")
        time.sleep(_POLL_SECONDS)


def _is_taken(descriptor: int, file: Path) -> bool:
    from filelock import lock_descriptor

    try:
        return lock_descriptor(descriptor, blocking=False)
    except OSError as error:
        if error.errno != errno.EBADF:
            raise
    # NFS gives only a shared lock on another user's file, which we cannot write. That proves its maker
    # gone, and keeps others out while we remove it.
    import fcntl

    with contextlib.suppress(BlockingIOError):
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        with _soft_lock(file.with_name(SOFT_LOCK)):
            if _is_at(descriptor, file):
                file.unlink()
    return False


def _open(file: Path) -> int:
    no_links = getattr(os, "O_NOFOLLOW", 0)
    while True:
        try:
            return os.open(file, os.O_RDWR | os.O_CREAT | no_links, 0o666)
        except PermissionError:
            # Another user's file, which only NFS will not lock all the same.
            return os.open(file, os.O_RDONLY | os.O_CREAT | no_links, 0o666)
        except FileNotFoundError:
            # The name led to a stand-in that has just been removed.
            if not file.parent.is_dir():
                raise


def _is_at(descriptor: int, file: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), file.stat())
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def _soft_lock(file: Path) -> Iterator[None]:
    """A file's presence as the lock. Whether its holder lives can be told only on the same machine."""
    from filelock import SoftFileLock, Timeout

    try:
        lock = SoftFileLock(file).acquire(_SOFT_LOCK_SECONDS, _POLL_SECONDS)
    except Timeout:
        raise InputError(
            f"Another run is writing to {file.parent}. Wait for it to end; if there is none, delete {file}."
        ) from None
    with lock:
        yield


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()
