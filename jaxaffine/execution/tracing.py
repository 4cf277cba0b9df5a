"""Where users' JAX meets this package: keys as seeds, and refusals of what cannot be traced."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_seed
from jaxaffine.unofficial import is_traced

Seed: TypeAlias = int | Array  # a whole number, or one key of `jax.random`
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def seed_number(seed: Seed) -> int:
    """A key counts as the number that it is made from, so ``jax.random.key(7)`` gives the same as 7."""
    if is_traced(seed):
        raise InputError("Only simulate takes a traced seed. Call this outside jit and vmap.")
    if _is_key(seed):
        low, high = np.asarray(seed_words(seed)).tolist()
        return high * 2**32 + low
    require_seed(seed)
    return int(seed)


def seed_words(seed: Seed) -> Array:
    """Of a key or a traced whole number: the low 32 bits, then the high ones."""
    if not _is_key(seed) and not (
        np.ndim(seed) == 0 and jax.numpy.isdtype(jax.typeof(seed).dtype, "integral")
    ):
        raise InputError("seed must be a whole number or one key of jax.random.")
    words = jax.random.key_data(seed if _is_key(seed) else jax.random.key(seed))
    if words.shape != (2,):
        raise InputError("seed must be one key, of JAX's default kind. For several, use jax.vmap.")
    return words[::-1]


def _is_key(seed: object) -> bool:
    if not isinstance(seed, Array | np.ndarray):
        return False
    is_raw = seed.dtype == np.uint32 and seed.shape[-1:] == (2,)
    return is_raw or jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key)


def untraceable(instead: str = "") -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Marks a function that needs actual numbers. `instead` is a sentence on what can be traced."""

    def guard(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            if _holds_tracer([*arguments, *keywords.values()]):
                raise InputError(
                    f"{function.__name__} needs actual numbers, so it cannot run on traced ones. "
                    f"Call it outside jit, grad and vmap. {instead}".rstrip()
                )
            return function(*arguments, **keywords)

        return guarded

    return guard


def _holds_tracer(value: object) -> bool:
    """JAX would sort a dictionary's keys, which users may give of mixed types."""
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_tracer, value.values() if isinstance(value, dict) else value))
    return is_traced(value)
