"""The one error and the one warning that users meet."""

import difflib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from sys import _getframe
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class JaxaffineWarning(UserWarning):
    """A result that was computed but may mislead."""


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line rather than at the library's."""
    frame, level = _getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JaxaffineWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the sentence that follows an unknown name: the nearest known one, else all."""
    choices = list(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {listing(choices, 16)}."


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an option whose value is not one of `choices`."""
    known = list(choices)
    if value not in known:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), known)}")


def require_count(name: str, value: object, lowest: int = 1, highest: float = float("inf")) -> None:
    """Refuse an option that is not a whole number within the limits."""
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not whole or not lowest <= value <= highest:  # type: ignore[operator]
        limits = f"at least {lowest}" if highest == float("inf") else f"from {lowest} to {highest:,}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")


def require_keys(where: str, table: Any, known: Iterable[str], required: Iterable[str] = ()) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}.")
    choices = list(known)
    for key in table:
        if key not in choices:
            raise InputError(f"{where} has the unknown key {key!r}. {suggestion(key, choices)}")
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}. Add it.")


def require_seed(seed: object) -> None:
    require_count("seed", seed, 0, 2**64 - 1)
