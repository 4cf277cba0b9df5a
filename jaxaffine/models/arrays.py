"""Users' numbers as arrays, checked."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, shown
from jaxaffine.conventions.maturities import to_years
from jaxaffine.core.model import AnyArray
from jaxaffine.unofficial import is_traced

# What users may give. A state has the factors on its last axis, or names them.
Numbers: TypeAlias = ArrayLike | Sequence["Numbers"] | pd.Series | pd.DataFrame
State: TypeAlias = Numbers | Mapping[str, Numbers]
ByYears: TypeAlias = Mapping[Any, Any] | pd.Series | str  # as {"10Y": 3.5} or "10Y=3.5,30Y=3.8"


class ArgumentError(InputError):
    """A refusal that starts with the `name` of what it refuses, which a model file calls otherwise."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def _real_part(name: str, array: np.ndarray) -> np.ndarray:
    """A product of eigenvectors is complex by rounding alone. NumPy would drop any imaginary part."""
    if (np.abs(array.imag) > 1e-9 * np.abs(array).max(initial=0)).any():
        raise ArgumentError(f"{name} holds complex numbers. Every entry must be a real number.", name)
    return array.real


def as_array(name: str, value: object, shape: tuple[int, ...] | None = None) -> Any:
    """Check the numbers' shape, and unless they are traced, that they are finite.

    The result is JAX's array if they are traced, and else NumPy's, which passes wherever JAX's does.
    """
    traced = is_traced(value)
    if isinstance(value, np.ndarray | np.generic) and np.iscomplexobj(value):
        value = _real_part(name, np.asarray(value))
    try:
        array = jnp.asarray(value, float) if traced else np.asarray(value, float)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name} must hold numbers only, in rows of equal length.", name) from None
    except OverflowError:
        raise ArgumentError(
            f"{name} holds a number beyond the limit of about 1e308. Correct it.", name
        ) from None
    if not traced and not np.isfinite(array).all():
        raise ArgumentError(
            f"{name} holds {array[~np.isfinite(array)][0]}. Every entry must be a finite number.", name
        )
    if shape is None or array.shape == shape:
        return array
    if array.size == 1 == np.prod(shape):
        return array.reshape(shape)
    raise ArgumentError(f"{name} is {_in_words(array.shape)}, but must be {_in_words(shape)}.", name)


def by_years(name: str, given: ByYears) -> dict[float, Any]:
    """One number for each of some maturities, which rise."""
    pairs: list[list[Any]]
    if isinstance(given, str):
        pairs = [part.split("=") for part in given.split(",")]
    else:
        pairs = [list(pair) for pair in given.items()] if hasattr(given, "items") else []
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"{argument(name)} gives a number for each maturity, as in 10Y=0.5; not {shown(given)}."
        )
    found = {to_years(maturity): as_array(argument(name), number, ()) for maturity, number in pairs}
    if len(found) < len(pairs):
        raise InputError(f"{argument(name)} names one maturity twice. Keep one.")
    return {years: found[years] for years in sorted(found)}


def require_moderate(name: str, array: AnyArray, limit: float = 1e6) -> None:
    """Refuse numbers that no rate comes near, and whose squares and exponentials overflow."""
    if not is_traced(array) and (largest := np.abs(array).max(initial=0)) > limit:
        raise InputError(
            f"{name} holds a number of size {largest:g}, and {limit:g} is the limit. Correct it."
        )


def _in_words(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a list of {shape[0]}" if shape else "a single number"
    return f"a {' by '.join(map(str, shape))} matrix"


def unless_zero(array: Array) -> Array | None:
    """None for known zeros, which opens faster routes."""
    return array if is_traced(array) or array.any() else None


def as_states(state: Any, factors: Sequence[str]) -> Array:
    """One state or many, with the factors on the last axis. A table or a mapping may name them."""
    if hasattr(state, "keys") and set(factors) <= set(state.keys()):
        state = np.moveaxis(as_array("The state", [state[name] for name in factors]), 0, -1)
    values = as_array("The state", state)
    values = values if values.ndim else values[None]
    if values.shape[-1] != len(factors):
        noun = "factor" if len(factors) == 1 else "factors"
        raise InputError(
            f"The state has {values.shape[-1]} entries, but the model has {len(factors)} "
            f"{noun}. Give one number for each of {', '.join(factors)}."
        )
    return values
