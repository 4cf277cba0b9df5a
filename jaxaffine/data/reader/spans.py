"""Cells that are spans of time: a curve's maturities, and options' expiries and tenors."""

from collections.abc import Iterable

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import YEARS_IN, nearest_month
from jaxaffine.data.reader.headings import tidied
from jaxaffine.data.reader.labels import parse_label
from jaxaffine.data.reader.maturities import bare_number, look_like_months
from jaxaffine.data.reader.numbers import Cell

_LONGEST_LABEL = 20


def is_span(cell: Cell) -> bool:
    return years_in(cell, "Y") is not None


def years_in(cell: Cell, unit: str) -> float | None:
    """Of a label such as 3M, or of a bare number in the unit with this letter."""
    if (number := bare_number(cell)) is not None:
        return nearest_month(number * YEARS_IN[unit]) if number >= 0 else None
    return parse_label(str(tidied(cell))) if len(str(cell)) < _LONGEST_LABEL else None


def unstated_unit(cells: Iterable[Cell], what: str, cure: str) -> str:
    """Bare numbers are nearly always years, unless their spacing is that of months."""
    numbers = set(filter(None, map(bare_number, cells)))
    if look_like_months(numbers) or (len(numbers) > 1 and all(number % 12 == 0 for number in numbers)):
        raise InputError(f"{what} are bare numbers that look like months. {cure}")
    return "Y"
