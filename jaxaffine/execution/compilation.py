"""Compile quickly, on spare cores, and only once."""

import functools
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import platformdirs

# XLA's older CPU code generator compiles these programs in half the time, and they run as fast.
_QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False}


@functools.cache
def _accepted_options() -> dict[str, Any] | None:
    """Compiler options come and go between JAX releases, so try them on a trivial program."""
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(lambda: 0).lower().compile(dict(_QUICK_OPTIONS))
    except jax.errors.JaxRuntimeError:
        return None
    return _QUICK_OPTIONS


class Program:
    """`jax.jit` with the options that compile fastest. The first `static` arguments are static."""

    def __init__(self, function: Callable[..., Any], static: int = 0) -> None:
        self._jit = functools.partial(jax.jit, function, static_argnums=tuple(range(static)))
        self._nested = self._jit()

    @functools.cached_property
    def _outermost(self) -> Any:
        return self._jit(compiler_options=_accepted_options())

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._outermost(*arguments)
        except ValueError as error:
            if "compiler_options" not in str(error):
                raise
        # JAX refuses compiler options inside a caller's own jit.
        return self._nested(*arguments)

    def compile(self, *arguments: Any) -> None:
        """Get ready for a call with these arguments, without making it."""
        self._outermost.lower(*arguments).compile()


def in_parallel(*tasks: Callable[[], Any]) -> list[Any]:
    """Run tasks on threads and return their results. XLA releases the GIL while it compiles."""
    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(lambda task: task(), tasks))


def use_disk_cache() -> None:
    """Keep compiled programs in the user's cache folder, if there is one to write to."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = platformdirs.user_cache_path("jaxaffine", appauthor=False, ensure_exists=True)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged or unwritable entry costs one compilation, which is nothing to tell the user.
    warnings.filterwarnings("ignore", message="Error (reading|writing) persistent compilation cache")
