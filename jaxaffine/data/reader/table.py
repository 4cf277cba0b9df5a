"""Find the dated table among a sheet's cells, whichever way it runs."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.reader.body import NoTable, check_lengths, find_body
from jaxaffine.data.reader.column import Column, Grid, Table, sample_of
from jaxaffine.data.reader.date_lines import (
    DATE_NAME,
    SEARCHED,
    STAMP_NAME,
    best_date_line,
    block_starts,
    with_joined_dates,
)
from jaxaffine.data.reader.dates import parse_date, resolve_dates
from jaxaffine.data.reader.headings import Headings, as_lines, filled, find_headings
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.numbers import Cell, is_number, is_text
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.pivot import pivoted
from jaxaffine.data.reader.sources import Source

_PERIOD_NAME = re.compile("(?i)time( period)?|year|month|quarter|day")


class _Block(NamedTuple):
    """A column of dates, and the columns that it serves."""

    grid: Grid
    at: int  # the position of the dates
    body: list[int]  # the numbers of the dated rows
    offset: int = 0  # the columns of the sheet to its left

    def cells(self, position: int) -> list[Cell]:
        return [self.grid[number][position] for number in self.body]

    @property
    def above(self) -> Grid:
        return self.grid[: self.body[0]]

    @property
    def below(self) -> str:
        return as_lines(self.grid[self.body[-1] + 1 :][:SEARCHED])

    @property
    def numeric(self) -> list[int]:
        positions = (k for k in range(len(self.grid[0])) if k != self.at)
        return [k for k in positions if any(is_number(self.grid[number][k]) for number in self.body)]


def find_table(rows: Grid, source: Source, options: Options) -> Table:
    date_order, width = options.date_order, max(map(len, rows), default=0)
    require_within(source.name, "columns", width)
    require_within(source.name, "cells", width * len(rows))
    grid, remarks = with_joined_dates([[*row, *[""] * (width - len(row))] for row in rows])
    down = best_date_line([[row[k] for row in grid] for k in range(min(width, SEARCHED))])
    across = best_date_line(grid[:SEARCHED])
    if not (down.score or across.score):
        raise NoTable(
            f"Found no dates in {source.name}. It needs a column or a row of them, such as 2024-01-31, "
            "beside the rates."
        )
    if starts := block_starts(grid):
        blocks = _side_by_side(grid, starts, source.name)
        return _table_of(blocks, source, date_order, "line", ["dates beside each series"])
    # One date beside a second spelling of itself is still a column of dates.
    if across.score > down.score and (across.score > 2.5 or not down.score):
        grid = [list(line) for line in zip(*grid, strict=True)]
        block = _Block(grid, across.position, find_body(grid, across.position, source.name, "column"))
        return pivoted(
            _table_of([block], source, date_order, "column", ["dates across"]), options, source.name
        )

    block = _Block(grid, down.position, find_body(grid, down.position, source.name, "line"))
    if source.is_text:
        check_lengths(grid, [len(row) for row in rows], block.body, source.name)
        _restore_corner(block, len(rows[block.body[0]]))
    return pivoted(_table_of([block], source, date_order, "line", remarks), options, source.name)


def _side_by_side(grid: Grid, starts: list[int], source: str) -> list[_Block]:
    blocks = []
    for start, (left, right) in zip(starts, itertools.pairwise([0, *starts[1:], len(grid[0])]), strict=True):
        part = [row[left:right] for row in grid]
        blocks.append(_Block(part, start - left, find_body(part, start - left, source, "line"), left))
    # Terminals write a series' name above its dates, not above its values.
    for number in range(min(block.body[0] for block in blocks)):
        names = [block.grid[number][block.at] for block in blocks]
        if all(is_text(name) and not parse_date(name) for name in names):
            for block, name in zip(blocks, names, strict=True):
                for k in block.numeric:
                    block.grid[number][k] = block.grid[number][k] or name
    return blocks


def _restore_corner(block: _Block, length: int) -> None:
    """R writes no heading above the row names, which puts every other one a place too far left."""
    heading = next((row for row in reversed(block.above) if filled(row)), None)
    if heading is None or block.at != 0 or DATE_NAME.fullmatch(str(heading[0])):
        return
    if not filled(block.cells(length - 1)):
        return  # the lines merely end in a separator
    if heading[-1] == "" and heading[0] != "" and filled(heading) == length - 1 == len(heading) - 1:
        heading[:] = ["", *heading[:-1]]


def _table_of(
    blocks: list[_Block], source: Source, date_order: str | None, word: str, notes: list[str]
) -> Table:
    date_cells = [cell for block in blocks for cell in block.cells(block.at)]
    dates, order_note = resolve_dates(date_cells, date_order, source.name, source.day_zero)
    ends = np.cumsum([len(block.body) for block in blocks])
    columns, titles = [], []
    for block, own_dates in zip(blocks, np.split(dates, ends[:-1]), strict=True):
        headings = find_headings(block.above, block.at, block.numeric)
        columns += _without_other_dates(_columns_of(block, headings, own_dates), block, source.name)
        titles.append(headings.titles)
    heading = "\n".join(as_lines(block.above) for block in blocks)
    notes, footnotes = list(filter(None, [*notes, order_note])), "\n".join(block.below for block in blocks)
    return Table(columns, heading, "\n".join(titles), word, notes, footnotes=footnotes)


def _columns_of(block: _Block, headings: Headings, dates: np.ndarray) -> list[Column]:
    columns, lines = [], np.array(block.body) + 1
    for position in range(len(block.grid[0])):
        named, cells = headings.of_column(position), block.cells(position)
        if position != block.at and (named or any(cell != "" for cell in cells)):
            names, captions = tuple(name for name, _ in named), tuple(caption for _, caption in named)
            columns.append(Column(names, captions, block.offset + position + 1, dates, cells, lines))
    return columns


def _without_other_dates(columns: list[Column], block: _Block, source: str) -> list[Column]:
    """Drop further columns of dates, unless one could be the dates of the series to its right."""
    kept: list[Column] = []
    own_dates = block.cells(block.at)
    for column in columns:
        sample = sample_of(column.cells)
        count = sum(bool((reading := parse_date(cell)) and not reading.weak) for cell in sample)
        numbers_the_periods = (
            count == 0
            and _PERIOD_NAME.fullmatch(column.name)
            and len(np.unique(column.dates)) == len(own_dates)
        )
        if column.cells == own_dates or numbers_the_periods:
            continue
        if count <= len(sample) / 2:
            kept.append(column)
            continue
        is_a_stamp = len(set(sample)) < 3 or STAMP_NAME.search(column.name)
        follows_numbers = any(other.position > block.at and other.holds_data for other in kept)
        if follows_numbers and not is_a_stamp and column is not columns[-1]:
            raise InputError(
                f"{source} has a second, different set of dates in column {column.position}. If they date "
                "the series to their right, give both columns of dates the same heading; if not, remove them."
            )
    return kept
