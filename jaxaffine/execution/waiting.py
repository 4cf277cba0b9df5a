"""Say what a wait of more than a second is for, in one line on a terminal or in a notebook."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

PATIENCE = 1.0  # seconds
_REFRESH = 0.2


@dataclass(eq=False)
class _Wait:
    text: str


_waits: list[_Wait] = []  # of all threads, the earliest first
_changing = threading.Lock()
_line: "_Line | None" = None


@contextlib.contextmanager
def waiting(text: str, silently: bool = False) -> Iterator[None]:
    """The earliest wait names the work, and decides whether to show anything. The latest names its present step."""
    global _line
    wait = _Wait(text)
    with _changing:
        _waits.append(wait)
        if len(_waits) == 1 and not silently and _is_watched():
            _line = _Line()
    try:
        yield
    finally:
        with _changing:
            _waits.remove(wait)
            if _line and not _waits:
                _line.erase()
                _line = None


def tell(news: str) -> None:
    """Replace the name of the work with how far it has come."""
    for wait in _waits[:1]:
        wait.text = news


def _is_watched() -> bool:
    """Logs and pipes get no such line."""
    try:
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


class _Line:
    """It leaves the cursor at the start of the line, so that a warning overwrites it."""

    def __init__(self) -> None:
        self._stream, self._began, self._width = sys.stderr, time.monotonic(), 0
        self._over = threading.Event()
        threading.Thread(target=self._refresh, name="jaxaffine-waiting", daemon=True).start()

    def erase(self) -> None:
        self._over.set()
        if self._width:
            self._write("")

    def _refresh(self) -> None:
        self._over.wait(PATIENCE)
        while True:
            with _changing:
                if self._over.is_set():
                    return
                texts = [wait.text for wait in (_waits[0], *_waits[1:][-1:])]
                self._write(f"{time.monotonic() - self._began:.0f} s: {'. '.join(texts)}")
            self._over.wait(_REFRESH)

    def _write(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]
        with contextlib.suppress(OSError, ValueError):
            self._stream.write(f"\r{text.ljust(self._width)}\r")
            self._stream.flush()
        self._width = len(text)
