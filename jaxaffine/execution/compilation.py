"""Compile on spare cores, for the right device, and only once."""

import contextlib
import ctypes
import functools
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.stages import Compiled, Lowered

from jaxaffine import unofficial
from jaxaffine.execution import cache
from jaxaffine.execution.devices import IN_USE, Device, gpu, gpus, host, placing_on
from jaxaffine.execution.garbage import seldom_collecting
from jaxaffine.execution.store import Store
from jaxaffine.execution.waiting import waiting
from jaxaffine.unofficial import ON_GPU, SMALL_ARRAYS, Options, is_traced

# The variants of each program that stay in memory. One of a likelihood takes tens of megabytes.
FEW, _MANY = 4, 32

# XLA releases the GIL, so one program compiles here while the next is traced.
_COMPILERS = ThreadPoolExecutor(4, "jaxaffine-compiler")
_PROGRAMS: "weakref.WeakSet[Program]" = weakref.WeakSet()


def bytes_needed(compiled: Compiled) -> int:
    sizes = compiled.memory_analysis()
    return (
        int(sizes.argument_size_in_bytes + sizes.temp_size_in_bytes + sizes.output_size_in_bytes)
        if sizes
        else 0
    )


def make_room(share: float = 0.5) -> None:
    """Forget all our compiled code once the process uses this share of the memory maps that Linux allows it.

    Each kernel takes some, and past the limit XLA aborts the process.
    """
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        if Path("/proc/self/maps").read_bytes().count(b"\n") > share * limit:
            for program in list(_PROGRAMS):
                program.forget()


class Variant(NamedTuple):
    """All that tells one compilation of a function from another."""

    static: tuple[Any, ...]
    structure: Any  # of the other arguments
    shapes: tuple[tuple[Any, Any], ...]  # and their types
    is_x64: bool
    options: Options
    device: Device


class Program:
    """A function compiled once per shape, and kept on disk. Its first `static` arguments are static.

    Unlike a jitted function it runs at once on concrete arguments, even inside a caller's `jit`.
    On traced ones it is an ordinary jitted function.

    It runs on the CPU, unless it is `for_gpu` and there is a GPU.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static: int = 0,
        options: Options = SMALL_ARRAYS,
        about: str = "the model",
        for_gpu: bool = False,
        keeps: int = _MANY,
    ) -> None:
        self.function, self.about, self.for_gpu = function, about, for_gpu
        self._static, self._options, self._keeps = static, options, keeps
        self._nested: Any = jax.jit(function, static_argnums=tuple(range(static)))
        self._compiled: OrderedDict[Variant, Future[Compiled]] = OrderedDict()  # the latest used last
        self._tracing = threading.Lock()
        _PROGRAMS.add(self)

    def __call__(self, *arguments: Any) -> Any:
        arrays = arguments[self._static :]
        if is_traced(arrays):
            return self._nested(*arguments)
        variant = self.variant(*arguments)
        compiled = self._ready(variant, arrays)
        if _has_several_devices():
            arrays = jax.tree.map(functools.partial(_free_to_go_to, variant.device), arrays)
        if variant.options != ON_GPU:
            return compiled(*arrays)
        with IN_USE[variant.device]:
            return jax.block_until_ready(compiled(*arrays))

    def on_host(self, *arguments: Any) -> Any:
        """With NumPy's arrays, unless they are traced. Each sum of JAX's own would compile too."""
        found = self(*arguments)
        return found if is_traced(found) else jax.tree.map(np.asarray, found)

    def forget(self) -> None:
        self._compiled = OrderedDict()
        self._nested.clear_cache()

    def compile(self, *arguments: Any) -> Compiled:
        """Return the compiled function of the arguments that are not static."""
        return self._ready(self.variant(*arguments), arguments[self._static :])

    def prepare(self, *arguments: Any) -> None:
        """Trace for these shapes, and leave the compiling to another thread."""
        self._begun(self.variant(*arguments), arguments[self._static :])

    def variant(self, *arguments: Any) -> Variant:
        static = arguments[: self._static]
        leaves, structure = jax.tree.flatten(arguments[self._static :])
        shapes = tuple((getattr(leaf, "shape", ()), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
        for_batch = gpu() if self.for_gpu else None
        device = for_batch or host()
        options = ON_GPU if for_batch or device.platform != "cpu" else self._options
        is_x64, _ = unofficial.settings_in_force()
        return Variant(static, structure, shapes, is_x64, options, device)

    def _ready(self, variant: Variant, arrays: tuple[Any, ...]) -> Compiled:
        future = self._begun(variant, arrays)
        with contextlib.nullcontext() if future.done() else self._waiting():
            return future.result()

    def _waiting(self) -> contextlib.AbstractContextManager[None]:
        return waiting(f"Compiling {self.about}")

    def _begun(self, variant: Variant, arrays: tuple[Any, ...]) -> Future[Compiled]:
        with self._tracing:
            if (future := self._compiled.pop(variant, None)) is None:
                make_room()
                self._drop_oldest()
                future = self._load_or_compile(variant, arrays)
            self._compiled[variant] = future
            return future

    def _drop_oldest(self) -> None:
        if len(self._compiled) >= self._keeps * max(len(gpus()), 1):
            self._compiled.popitem(last=False)
            self._nested.clear_cache()  # its traces; `jax.clear_caches` would take the host program's too
            _return_free_pages()

    def _load_or_compile(self, variant: Variant, arrays: tuple[Any, ...]) -> Future[Compiled]:
        store, key = cache.store(), cache.key_of(self.function, variant[:-1], variant.device)
        if not (store and key and (entry := store.get(key))):
            with self._waiting():
                return _COMPILERS.submit(_compile, *self._lowered(variant, arrays), store, key)

        def load() -> Compiled:
            try:
                return unofficial.loaded(entry, arrays, variant.device)
            except Exception:  # whatever is wrong with it, a new one replaces it
                return _compile(*self._lowered(variant, arrays), store, key)

        loading = _COMPILERS.submit(load)
        unofficial.link_libraries(entry, variant.device)
        return loading

    def _lowered(self, variant: Variant, arrays: tuple[Any, ...]) -> tuple[Lowered, dict[str, Any]]:
        """With the options for its compiler."""
        with (
            jax.enable_x64(variant.is_x64),
            placing_on(variant.device),
            unofficial.tracing_for(variant.options),
            seldom_collecting(),
        ):
            function = functools.partial(self._nested, *variant.static)
            lowered = jax.jit(function).lower(*jax.tree.map(_without_device, arrays))
            return lowered, unofficial.accepted(variant.options)


def _compile(lowered: Lowered, options: dict[str, Any], store: Store | None, key: str | None) -> Compiled:
    with unofficial.past_jax_cache():
        compiled = lowered.compile(options)
    if store and key:
        with contextlib.suppress(Exception):  # a program that calls back into Python cannot be kept
            store.put(key, unofficial.serialised(compiled))
    return compiled


def _return_free_pages() -> None:
    """The compilers' threads each have a heap, whose free pages the GNU C library keeps until asked."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # as other libraries raise
        ctypes.CDLL(None).malloc_trim(0)


def _without_device(array: Any) -> Any:
    if not isinstance(array, jax.Array):
        return array
    return jax.ShapeDtypeStruct(array.shape, array.dtype, weak_type=array.weak_type)


def _free_to_go_to(device: Device, array: Any) -> Any:
    """JAX moves an argument unless the caller has bound it to another device."""
    is_bound = isinstance(array, jax.Array) and array.committed and array.devices() != {device}
    return np.asarray(array) if is_bound else array


@functools.cache
def _has_several_devices() -> bool:
    return jax.default_backend() != "cpu" or jax.local_device_count() > 1
