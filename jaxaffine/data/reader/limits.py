"""How large input may be. Each limit is far above any publisher's file."""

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


def require_within(source: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{source} has {count:,} {what}, and the limit is {LIMITS[what]:,}. "
            "Cut it down to the series and dates that you need."
        )
