"""Compile quickly, on spare cores, and only once."""

import contextlib
import functools
import gc
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax

from jaxaffine.execution.cache import lowered
from jaxaffine.unofficial import (
    SMALL_ARRAYS,
    UNOPTIMISED,
    Options,
    accepted,
    is_tracer,
    settings_in_force,
    tracing_for,
)

_MOST_SHAPES = 200  # kept per program, so that a long-lived process does not grow without end

# XLA releases the GIL, so one program compiles here while the next is traced.
_COMPILERS = ThreadPoolExecutor(4, "jaxaffine-compiler")
_PROGRAMS: "weakref.WeakSet[Program]" = weakref.WeakSet()
_ASKED = os.environ.get("JAXAFFINE_QUICK_COMPILE")
_quick = _ASKED == "1"


@contextlib.contextmanager
def compiling_quickly() -> Iterator[None]:
    """For work that runs too briefly to repay optimised code: a third of the compiling, and five times the running."""
    global _quick
    before, _quick = _quick, _ASKED != "0"
    try:
        yield
    finally:
        _quick = before


def is_traced(tree: object) -> bool:
    return any(map(is_tracer, jax.tree.leaves(tree)))


def make_room(share: float = 0.5) -> None:
    """Forget all compiled code once the process uses this share of the memory maps that Linux allows it.

    Each kernel takes some, and past the limit XLA aborts the process.
    """
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        if Path("/proc/self/maps").read_bytes().count(b"\n") > share * limit:
            for program in list(_PROGRAMS):
                program.forget()
            jax.clear_caches()
            gc.collect()


class Program:
    """A function compiled ahead of its calls, once per shape. Its first `static` arguments are static.

    Unlike a jitted function it runs at once on concrete arguments, even inside a caller's `jit`.
    On traced ones it is an ordinary jitted function.
    """

    def __init__(
        self, function: Callable[..., Any], static: int = 0, options: Options = SMALL_ARRAYS
    ) -> None:
        self._function, self._static, self._options = function, static, options
        self._nested = jax.jit(function, static_argnums=tuple(range(static)))
        self._compiled: dict[object, Future[jax.stages.Compiled]] = {}
        self._tracing = threading.Lock()
        _PROGRAMS.add(self)

    def __call__(self, *arguments: Any) -> Any:
        if is_traced(arguments[self._static :]):
            return self._nested(*arguments)
        return self.compile(*arguments)(*arguments[self._static :])

    def forget(self) -> None:
        self._compiled = {}

    def compile(self, *arguments: Any) -> Callable[..., Any]:
        """Return the compiled function of the arguments that are not static."""
        return self.prepare(*arguments).result()

    def prepare(self, *arguments: Any) -> Future[jax.stages.Compiled]:
        """Trace for these shapes, and leave the compiling to another thread."""
        static, arrays = arguments[: self._static], arguments[self._static :]
        leaves, structure = jax.tree.flatten(arrays)
        shapes = tuple((getattr(leaf, "shape", ()), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
        quick = _quick and self._options == SMALL_ARRAYS
        is_x64, device = settings_in_force()
        signature = static, structure, shapes, is_x64
        key = signature, device, quick
        with self._tracing:
            if (future := self._compiled.get(key)) is None:
                make_room()
                if len(self._compiled) >= _MOST_SHAPES:
                    self._compiled.clear()
                description = f"{self._function.__module__}.{self._function.__qualname__}{signature}"
                with tracing_for(self._options):
                    program = lowered(functools.partial(self._nested, *static), description, arrays)
                options = accepted(self._options + UNOPTIMISED if quick else self._options)
                future = self._compiled[key] = _COMPILERS.submit(program.compile, options)
            return future
