"""The one error and the one warning that users meet."""

import contextlib
import difflib
import operator
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe
from typing import SupportsIndex

_PACKAGE = str(Path(__file__).parents[1])
_LARGEST_COUNT = 2**63 - 1
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class JaxaffineWarning(UserWarning):
    """A result that was computed but may mislead."""


class Caution(str):
    """A warning's text: what was found, and then advice for whoever runs the model. A report shows only the first."""

    finding: str

    def __new__(cls, finding: str, advice: str = "") -> "Caution":
        caution = super().__new__(cls, f"{finding} {advice}".rstrip())
        caution.finding = finding
        return caution


def finding_of(message: str) -> str:
    return message.finding if isinstance(message, Caution) else message


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line rather than at the library's."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame, level = _getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(
        (_PACKAGE, contextlib.__file__)
    ):  # for decorators
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JaxaffineWarning, stacklevel=level)


@contextlib.contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect warnings in place of issuing them, for a result that keeps them and issues them itself."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextlib.contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Issue warnings as usual, and collect them too, for a result that carries them on."""
    kept: list[str] = []
    try:
        with holding_warnings() as kept:
            yield kept
    finally:
        for message in kept:
            warn(message)


def readable(text: str) -> str:
    """Show as Latin-1 the bytes of a file's name that were not UTF-8, which no encoder would take."""
    return _STRAY_BYTE.sub(lambda match: chr(ord(match[0]) - 0xDC00), text)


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


def shown(value: object) -> str:
    """A value as a message quotes it, cut short if it is long."""
    if isinstance(value, int) and abs(value) >= 10**30:
        return "a number of over 30 digits"
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an option whose value is not one of `choices`."""
    known = list(choices)
    if value not in known:
        raise InputError(f"{name} cannot be {shown(value)}. {suggestion(str(value), known)}")


def require_count(name: str, value: object, lowest: int = 1, highest: int = _LARGEST_COUNT) -> None:
    """Refuse an option that is not a whole number within the limits."""
    count = None
    if isinstance(value, SupportsIndex) and not isinstance(value, bool):
        with contextlib.suppress(TypeError):  # Every array claims to be an index.
            count = operator.index(value)
    if count is not None and lowest <= count <= highest:
        return
    is_too_high = count is not None and count > highest
    has_limit = is_too_high or highest != _LARGEST_COUNT
    limits = f"from {lowest} to {highest:,}" if has_limit else f"at least {lowest}"
    raise InputError(f"{name} must be a whole number {limits}, not {shown(value)}.")


def require_list(name: str, value: object, example: str) -> None:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list, not {shown(value)}. In a file, write {example}.")


def require_keys(where: str, table: object, known: Iterable[str], required: Iterable[str] = ()) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {shown(table)}.")
    choices = list(known)
    for key in table:
        if key not in choices:
            raise InputError(f"{where} has the unknown key {shown(key)}. {suggestion(str(key), choices)}")
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}. Add it.")


def require_whole(holds: object, fault: str) -> None:
    """For the parts of a stored result. Whoever opens it adds the file's name and the cure."""
    if not holds:
        raise ValueError(fault)


def require_seed(seed: object) -> None:
    require_count("seed", seed, 0, 2**64 - 1)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"
