"""Give back the memory that tracing and compiling leave behind, so that a long-lived process stays bounded."""

import contextlib
import ctypes
import gc
import sys

import jax

MOST_NEW_OBJECTS = 400_000  # the traces of about three models, or 50 MB
_objects_after_clearing = 0


def tidy() -> None:
    """Call when a program is dropped. JAX still holds its trace, and can only forget all traces at once."""
    if sys.getallocatedblocks() - _objects_after_clearing > MOST_NEW_OBJECTS:
        clear_traces()
    # The compilers' threads each have a heap, whose free pages the GNU C library keeps until asked.
    with contextlib.suppress(AttributeError, OSError, TypeError):  # as other libraries raise
        ctypes.CDLL(None).malloc_trim(0)


def clear_traces() -> None:
    global _objects_after_clearing
    jax.clear_caches()
    gc.collect()
    _objects_after_clearing = sys.getallocatedblocks()
