"""How large input may be, and what to say of damaged input. Each limit is far above any publisher's file."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from jaxaffine.conventions.errors import InputError

LIMITS = {
    "bytes": 100_000_000,
    "bytes unpacked": 200_000_000,
    "rows": 1_000_000,
    "columns": 20_000,
    "cells": 10_000_000,
    "periods": 100_000,
    "maturities": 1000,
}
LONGEST_MATURITY = 150  # years
_SCALE = ContextVar("scale", default=1)


def limit_on(what: str) -> int:
    return _SCALE.get() * LIMITS[what]


@contextlib.contextmanager
def doubled_limits() -> Iterator[None]:
    """For tables of bonds, which are long and cheap to read."""
    token = _SCALE.set(2)
    try:
        yield
    finally:
        _SCALE.reset(token)


def require_within(source: str, what: str, count: int) -> None:
    if count > limit_on(what):
        raise InputError(
            f"{source} has {count:,} {what}, and the limit is {limit_on(what):,}. "
            "Cut it down to the series and dates that you need."
        )


@contextlib.contextmanager
def refusing_damage(source: str, kind: str) -> Iterator[None]:
    """Around another library's reader, which fails on a damaged file in many ways, and warns of its styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source} is a damaged {kind}, or has a password. Download it again, or save it as CSV or xlsx."
        ) from error
