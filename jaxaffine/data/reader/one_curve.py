"""A single day's curve: its maturities down the page or along a row, and no column of dates."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, suggestion
from jaxaffine.conventions.maturities import label
from jaxaffine.data.reader.column import Column, Grid, Table, is_counter
from jaxaffine.data.reader.date_lines import SEARCHED
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.headings import filled, tidied
from jaxaffine.data.reader.labels import is_bare_label
from jaxaffine.data.reader.maturities import MATURITY_UNITS, bare_number
from jaxaffine.data.reader.numbers import Cell, is_number, is_text
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.records import Field, Records, records_under, says_how_quoted
from jaxaffine.data.reader.sources import Source
from jaxaffine.data.reader.spans import is_span, unstated_unit, years_in
from jaxaffine.data.reader.wording import (
    names_only_a_rate,
    time_unit_in,
    time_units_by_axis,
    words,
)

CURVE_COLUMN = "rate"  # the NEW name with which `column` chooses among several curves
_MATURITY_NAME = re.compile(
    r"(time.to.|swap )?(maturit(y|ies|é)|tenors?|terms?|laufzeit|years?|months?|days|ttm)(?![a-z]).{0,20}"
)
_DATE_NAME = re.compile(r"date|datum|time|period|time.period")
# EIOPA heads each curve with its currency, date and kind, as in EUR_31_12_2014_SWP.
_DATED_CODE = re.compile(r"[A-Z]{2,3}_(\d\d?)_(\d\d?)_(\d{4})_.*")
_EIOPA_CURVE = "Euro"
_DEALERS_TENORS = {
    "ON": "1D",
    "O/N": "1D",
    "OVERNIGHT": "1D",
    "TN": "2D",
    "T/N": "2D",
    "SW": "1W",
    "S/W": "1W",
}


class _Layout(NamedTuple):
    rows: Grid  # with the maturities down the page
    top: int  # the row of the headings
    at: int  # the position of the maturities
    codes: Sequence[Cell] = ()  # EIOPA's, by position
    line_word: str = "line"
    added: int = 0  # how much further down each maturity is than in the file

    def records(self, source: Source) -> Records:
        found = records_under(self.rows, self.top, source)
        return found._replace(lines=[line - self.added for line in found.lines], line_word=self.line_word)


def dated_curve(rows: Grid, source: Source, options: Options) -> Table | None:
    """Return such a curve as a table of one row, if the file or the source gives its date."""
    wanted, date, code = options.column.get(CURVE_COLUMN), source.date, ""
    if (layout := _of_eiopa(rows) or (_upright(rows) if date else None)) is None:
        return None
    records, codes = layout.records(source), layout.codes
    maturities = records.fields[layout.at]
    if not any(map(is_span, maturities.cells)) or any(map(_is_a_date, maturities.cells)):
        return None
    curves = [field for field in records.fields if field is not maturities and _holds_rates(field)]
    if codes and not wanted and any(field.name == _EIOPA_CURVE for field in curves):
        wanted = _EIOPA_CURVE
    rates = curves[_chosen([field.name for field in curves], wanted, source.name)]
    if codes and (match := _DATED_CODE.fullmatch(code := str(codes[rates.position]))):
        reading = parse_date(f"{match[3]}-{match[2]}-{match[1]}")
        date = reading.by_order["ymd"] if reading else date
    if date is None:
        return None

    # Whoever names the curve has seen the other ones, and whatever was added to make them.
    others = records.others([maturities, rates, *(curves if wanted else ())], _says_something)
    unused = [field.name for field in curves if wanted and field is not rates]
    others = others._replace(left_out=[*others.left_out, *unused])
    years = _years(records, maturities, rates, others.remarks, options)
    dates, columns = np.array([date], "datetime64[D]"), []
    for each, cell, remark, line in zip(years, rates.cells, others.remarks, records.lines, strict=True):
        if each:  # every curve is worth one at maturity zero, so such a row says nothing
            names = (label(each), rates.name, *remark.splitlines())
            columns.append(
                Column(names, ("",) * len(names), rates.position + 1, dates, [cell], np.array([line]))
            )
    heading, notes = (
        "\n".join([records.titles, rates.name, code]),
        [f"the curve {rates.name!r}", *others.facts],
    )
    return Table(columns, heading, records.titles, records.line_word, notes, lists_maturities=True)


def may_lack_a_date(source: Source) -> bool:
    """Whether it could be a bare curve. A workbook is not searched, since its sheets are slow to read."""
    return source.is_workbook or any(_upright(read()) for read in source.sheets.values())


def chosen_curve(names: Sequence[str], wanted: str | None, source: str) -> int | None:
    """The user's choice of column, the one called rate, or the only one called by another word for it."""
    plain = [words(name) for name in names]
    if wanted and words(wanted) not in plain:
        raise InputError(f"{source} has no curve {wanted!r}. {suggestion(wanted, names)}")
    for chosen in (
        [k for k, name in enumerate(plain) if name == words(wanted or CURVE_COLUMN)],
        list(range(len(names))),
        [k for k, name in enumerate(names) if names_only_a_rate(name)],
    ):
        if len(chosen) == 1:
            return chosen[0]
    return None


def maturity_unit(heading: str, titles: str, cells: Sequence[Cell], options: Options, source: str) -> str:
    """The letter of the unit of a curve's bare maturities."""
    if options.maturity_unit:
        return MATURITY_UNITS[options.maturity_unit]
    by_title = [unit for axis, unit in time_units_by_axis(titles).items() if axis]
    cure = f"Say which with {argument('maturity_unit', 'months')} or {argument('maturity_unit', 'years')}."
    stated = time_unit_in(heading) or next(iter(by_title), None)
    return stated or unstated_unit(cells, f"In {source} the maturities", cure)


def _chosen(names: list[str], wanted: str | None, source: str) -> int:
    if not names:
        raise InputError(
            f"{source} has maturities, but no rates beside them. Head two columns maturity,rate."
        )
    if (chosen := chosen_curve(names, wanted, source)) is None:
        example = argument("column", {CURVE_COLUMN: names[0]})
        raise InputError(f"{source} has {len(names)} curves: {listing(names)}. Choose one, as in {example}.")
    return chosen


def _holds_rates(field: Field) -> bool:
    return any(map(is_number, field.cells)) and not (not field.heading and is_counter(field.cells))


def _is_a_date(cell: Cell) -> bool:
    return is_text(cell) and bool(parse_date(cell))


def _says_something(remark: str) -> bool:
    return bool(says_how_quoted(remark) or _only_a_time_unit(remark))


def _only_a_time_unit(remarks: str) -> str | None:
    """As in a column between the tenor's number and the rate."""
    return next(
        (unit for text in remarks.splitlines() if text.isalpha() and (unit := time_unit_in(text))), None
    )


def _years(
    records: Records, maturities: Field, rates: Field, remarks: list[str], options: Options
) -> list[float | None]:
    """By line. No rate is passed over, and no maturity has two."""
    own_units = [_only_a_time_unit(remark) for remark in remarks]
    unstated = [cell for cell, unit in zip(maturities.cells, own_units, strict=True) if not unit]
    usual = maturity_unit(maturities.heading, records.titles, unstated, options, records.source)
    tenors = [_DEALERS_TENORS.get(str(cell).upper(), cell) for cell in maturities.cells]
    years = [years_in(cell, unit or usual) for cell, unit in zip(tenors, own_units, strict=True)]
    seen: dict[float, int] = {}
    for each, cell, rate, line in zip(years, maturities.cells, rates.cells, records.lines, strict=True):
        if each is None and is_number(rate):
            cause = f"{shown(cell)} is no maturity" if cell != "" else "the maturity is missing"
            raise InputError(
                f"In {records.source}, {records.line_word} {line} has a rate, but {cause}. "
                "Write one such as 3M or 0.25, or remove it."
            )
        if each and is_text(rate):
            raise InputError(
                f"In {records.source}, {records.line_word} {line}: {shown(rate)} is not a number. "
                "Correct it, or empty the cell."
            )
        if each and seen.setdefault(each, line) != line:
            raise InputError(
                f"In {records.source}, the maturity {label(each)} is repeated, "
                f"in {records.line_word}s {seen[each]} and {line}. Remove one."
            )
    return years


def _heads(rows: Grid) -> Grid:
    width = max(map(len, rows[:SEARCHED]), default=0)
    return [[*map(tidied, row), *[""] * (width - len(row))] for row in rows[:SEARCHED]]


def _of_eiopa(rows: Grid) -> _Layout | None:
    """Without the parameters that it lists under each curve's name."""
    for number, row in enumerate((heads := _heads(rows))[1:], start=1):
        if first := next((k for k, cell in enumerate(row) if _DATED_CODE.fullmatch(str(cell))), 0):
            at = first - 1
            start = next((k for k in range(number, len(heads)) if is_span(heads[k][at])), len(rows))
            return _Layout(
                [*rows[:number], *([] for _ in range(start - number)), *rows[start:]], number - 1, at, row
            )
    return None


def _upright(rows: Grid) -> _Layout | None:
    heads = _heads(rows)
    for number, row in enumerate(heads):
        cells = [cell for cell in row if cell != ""]
        if len(cells) < 2:
            continue
        if _is_a_dated_caption(row):
            continue
        if any(_DATE_NAME.fullmatch(words(cell)) or parse_date(cell) for cell in cells):
            return None
        at = next((k for k, cell in enumerate(row) if _MATURITY_NAME.fullmatch(words(cell))), None)
        if at is not None and not any(is_span(cell) for k, cell in enumerate(row) if k != at):
            return _Layout(rows, number, at)
        below = [each for each in heads[number + 1 :] if filled(each) > 1]
        if any(parse_date(cell) for each in below for cell in each):
            continue
        if _runs_along(cells, below):
            return _turned(heads, number)
        if len(cells) == 2 and is_span(cells[0]) and is_number(cells[1]):
            return _headed(rows, number, row.index(cells[0]))
    return None


def _is_a_dated_caption(row: list[Cell]) -> bool:
    """Such as "Valuation date, 2024-01-31". A table whose dates run across has a blank or the maturities there."""
    caption, *rest = (cell for cell in row if cell != "")
    is_caption = is_text(caption) and not (parse_date(caption) or _MATURITY_NAME.fullmatch(words(caption)))
    return is_caption and sum(bool(parse_date(cell)) for cell in rest) == 1 and not is_span(caption)


def _runs_along(cells: list[Cell], below: Grid) -> bool:
    """Whether these are maturities, perhaps after a caption, with rates under them."""
    if not (below and all(map(is_span, cells[1:]))):
        return False
    numbers = [number for cell in cells if (number := bare_number(cell)) is not None]
    are_labels = all(is_bare_label(str(cell)) for cell in cells[1:])
    has_caption = bool(_MATURITY_NAME.fullmatch(words(cells[0])))
    return are_labels or has_caption or (len(below) == 1 and len(numbers) > 2 and numbers == sorted(numbers))


def _turned(heads: Grid, top: int) -> _Layout:
    table = [row for row in heads[top:] if filled(row) > 1]
    first = next(k for k, cell in enumerate(table[0]) if is_span(cell))
    names = [" ".join(str(cell) for cell in row[:first] if cell != "") or CURVE_COLUMN for row in table]
    names[0] = names[0] if any(table[0][:first]) else "maturity"
    notes = [row for row in heads[top:] if filled(row) == 1]
    rows: Grid = [*heads[:top], [*names], *map(list, list(zip(*table, strict=True))[first:]), *notes]
    return _Layout(rows, top, 0, line_word="column", added=top + 1 - first)


def _headed(rows: Grid, first: int, at: int) -> _Layout:
    """Two columns of which the first holds maturities. Words just above them are their headings."""
    above = [tidied(cell) for cell in rows[first - 1]] if first else []
    if filled(above) == 2 or (len(above) > at + 1 and above[at] == "" != above[at + 1]):
        return _Layout(rows, first - 1, at)
    return _Layout([*rows[:first], [*[""] * at, "maturity", CURVE_COLUMN], *rows[first:]], first, at, added=1)
