"""Imports and traces make a million objects that live on. Searching those for cycles would take a fifth of the time."""

import contextlib
import gc
from collections.abc import Iterator

_SELDOM = 500_000  # new objects between collections


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    usual = gc.get_threshold()
    if not 0 < usual[0] < _SELDOM:  # it is off, or seldom already
        yield
        return
    gc.set_threshold(_SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
