"""A table's columns as the file has them, before they are given a meaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxaffine.data.reader.numbers import Cell, is_number, is_text

Grid = list[list[Cell]]

_SERIES_KEY = re.compile(r"\b[A-Z]\w*(?:\.\w+){4,}")
_NO_NAME = re.compile(r"(?i)unnamed: \d+|index|id|#|no\.?|row|x|\.\.\.1|rownames")
_SAMPLED = 400


@dataclass(frozen=True, eq=False)
class Column:
    """One series."""

    names: tuple[Cell, ...]  # every heading and key that describes it, the nearest first
    captions: tuple[str, ...]  # what stands beside each of those, such as "years:"
    position: int  # from one
    dates: np.ndarray
    cells: list[Cell]
    lines: np.ndarray  # where each cell is in the file, from one

    @property
    def name(self) -> str:
        keys = (key[0] for name in self.names if (key := _SERIES_KEY.search(str(name))))
        first = next(keys, self.names[0] if self.names else f"number {self.position}")
        return first if isinstance(first, str) else f"{first:g}"

    @property
    def description(self) -> str:
        """All its names, one to a line."""
        return "\n".join(map(str, self.names))

    @cached_property
    def is_numeric(self) -> bool:
        sample = sample_of(self.cells)
        return sum(map(is_text, sample)) <= sum(map(is_number, sample))

    @cached_property
    def holds_data(self) -> bool:
        """Whether it has numbers, other than the rows' own."""
        # A footnote cut at its commas leaves one stray number.
        may_be_a_footnote = len(self.cells) > 12 and len(self.name) > 12 and " " in self.name
        has_numbers = sum(map(is_number, sample_of(self.cells))) > (1 if may_be_a_footnote else 0)
        is_anonymous = not self.names or _NO_NAME.fullmatch(self.name)
        return has_numbers and self.is_numeric and not (is_anonymous and is_counter(self.cells))


class Table(NamedTuple):
    columns: list[Column]
    heading: str  # all the text above the data
    titles: str  # the part of that text that heads no column, and so speaks of all
    line_word: str  # "line", or "column" where dates run across
    notes: list[str]
    lists_maturities: bool = False  # in a column, where most tables have them as headings
    footnotes: str = ""

    @property
    def notes_on_all(self) -> str:
        return f"{self.titles}\n{self.footnotes}"


def sample_of(cells: Sequence[Cell]) -> list[Cell]:
    filled = [cell for cell in cells if cell != ""]
    return filled[:: len(filled) // _SAMPLED + 1]


def is_counter(cells: Sequence[Cell]) -> bool:
    """Whether these are the row numbers that pandas and R write."""
    digits = [str(cell).removesuffix(".0") for cell in cells if is_number(cell)]
    return (
        all(text.isascii() and text.isdigit() for text in digits)
        and len(set(digits)) == len(digits) > 1
        and min(map(int, digits)) <= 1
    )
