"""Lists with a line for each item: a curve's rates, quotes of volatility, forecasts, meetings.

Every column is used, refused or reported as left out. One that could change the numbers is never left out.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxaffine.conventions.errors import InputError, listing, shown
from jaxaffine.data.reader.column import Column, Grid, is_counter
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.headings import as_lines, filled, tidied
from jaxaffine.data.reader.numbers import MISSING, Cell, is_number, is_text, parse_number
from jaxaffine.data.reader.sources import Source
from jaxaffine.data.reader.spans import is_span
from jaxaffine.data.reader.wording import any_of, conventions_in, units_in, words

# Headings of columns whose cells must be understood, and of those that must be empty or zero.
_OF_A_CONVENTION = any_of(
    r"units?|day.?counts?|dcc?|year days|basis(?!.points?)|compounding|freq(uency)?|periodicity|coupons|payments"
)
_OF_AN_ADJUSTMENT = any_of(
    r"(?<!ask )(?<!offer )spreads?|adj(ust\w*)?|cra|va|shift|displacement|shock|bump|add.?on|margin|offset"
    r"|(forward|fwd).start|^(start|fwd)$|^coupon( rate)?|barrier"
)
_OF_A_FACTOR = any_of(r"scal(e|ing)|multiplier|^factor$|weight\w*")
OF_INCLUSION = any_of(r"^(use|used|include\w*|active|enabled|selected|calibrate)$")
OF_EXCLUSION = any_of(r"exclude\w*|ignore\w*|omit|skip|cancell?ed")
_OF_A_SET = any_of(r"currency|ccy|country|scenario|curve( name| id)?$")
_HOW_OFTEN = {
    "annual": r"1(\.0)?|a|1y|12m|annual(ly)?|yearly",
    "semiannual": r"2(\.0)?|s|sa|6m|semi(.?annual(ly)?)?",
    "quarterly": r"4(\.0)?|q|3m|quarterly",
    "continuous": r"c|cc|cont\.?",
}
_OF_FREQUENCY = any_of(r"compounding|freq(uency)?|periodicity|coupons|payments|fixed leg")
# These describe something else than the line's own number.
_OF_A_SOURCE = any_of(r"float\w*|flt|source|vendor|contributor|broker|dealer|provider")
_OF_A_KIND = any_of(r"type|kind|instrument|product|section")
_ABBREVIATIONS = {"fra": "forward rate agreement", "future": "futures", "fut": "futures", "ln": "lognormal"}
_WITHDRAWN = re.compile(r"(cancell?ed|postponed|excluded?|ignored?|do not use)( ?[(:-].*)?")


class Field(NamedTuple):
    """One column."""

    heading: str
    position: int  # from zero
    cells: list[Cell]

    @property
    def name(self) -> str:
        return " ".join(self.heading.split()) or f"column {self.position + 1}"


class Others(NamedTuple):
    """What the columns that a reader did not ask for come to."""

    remarks: list[str]  # by item: what they say of it, to be read as its heading is
    left_out: list[str]

    @property
    def facts(self) -> list[str]:
        return [f"left out {listing(self.left_out, 12)}"] if self.left_out else []


class Records(NamedTuple):
    source: str
    fields: list[Field]
    lines: list[int]  # of each item, from one
    titles: str  # all the text above, among and below the items
    line_word: str = "line"
    has_values: bool = True  # a list of dates has none that a further column could adjust

    def others(self, used: Sequence[Field | None], understands: Callable[[str], object]) -> Others:
        """`understands` tells whether a remark says something that the reader will act on."""
        positions = {field.position for field in used if field}
        remarks, left_out = [""] * len(self.lines), []
        for field in self.fields:
            if field.position in positions or not filled(field.cells):
                continue
            texts = {cell: remark(field.heading, cell) for cell in set(field.cells)}
            known = {cell: text for cell, text in texts.items() if text and understands(text)}
            self._require_harmless(field, [cell for cell in texts if cell not in known])
            remarks = [
                f"{so_far}\n{known.get(cell, '')}" for so_far, cell in zip(remarks, field.cells, strict=True)
            ]
            is_row_number = not field.heading and is_counter(field.cells)
            if not (known or is_row_number):
                left_out.append(field.name)
        return Others([text.strip() for text in remarks], left_out)

    def _require_harmless(self, field: Field, cells: list[Cell]) -> None:
        heading = words(field.heading)
        given = {cell for cell in cells if parse_number(cell) is not MISSING}
        if (
            self.has_values
            and _OF_A_SET.search(heading)
            and len(names := sorted(filter(is_text, given), key=str)) > 1
        ):
            raise InputError(
                f"{self.source} mixes {listing(names)} under {field.name}. Keep the lines of one of them."
            )
        if faults := {
            cell
            for cell in given
            if _withdraws(heading, cell) or (self.has_values and _adjusts(heading, cell))
        }:
            line, cell = next(pair for pair in zip(self.lines, field.cells, strict=True) if pair[1] in faults)
            raise InputError(
                f"In {self.source}, {self.line_word} {line}: {shown(cell)} under {field.name} could change the "
                "result, and jaxaffine cannot apply it. Apply it yourself if it should count, and remove that column."
            )


def _withdraws(heading: str, cell: Cell) -> bool:
    if OF_INCLUSION.search(heading) or OF_EXCLUSION.search(heading) or re.fullmatch("lag|delay", heading):
        return as_switch(cell) != bool(OF_INCLUSION.search(heading))
    return bool(_WITHDRAWN.fullmatch(words(cell)))


def _adjusts(heading: str, cell: Cell) -> bool:
    is_of_the_data = re.fullmatch("freq(uency)?", heading) and re.fullmatch(
        "[dbwm]|daily|weekly|monthly", words(cell)
    )
    if is_of_the_data or _OF_A_SOURCE.search(heading):
        return False
    if _OF_A_FACTOR.search(heading):
        return as_switch(cell) != 1
    if _OF_AN_ADJUSTMENT.search(heading):
        return as_switch(cell) != 0 and not re.fullmatch("spot|none|0[dmy]", words(cell))
    return bool(_OF_A_CONVENTION.search(heading))


def as_switch(cell: Cell) -> float | None:
    """One for yes, zero for no, or the cell's number."""
    if re.fullmatch("y|yes|true|wahr|ja|x|(?P<no>n|no|false|falsch|nein)", text := words(cell)):
        return float(text[0] not in "nf")
    number = parse_number(cell)
    return None if number is None else number.comma if number.point is None else number.point


def remark(heading: Cell, cell: Cell) -> str:
    """A cell as words that can stand alone: "annual" under compounding is "annual compounding"."""
    if _OF_A_SOURCE.search(words(heading)):
        return ""
    if _OF_A_KIND.search(words(heading)) and words(cell) in _ABBREVIATIONS:
        return _ABBREVIATIONS[words(cell)]
    if re.fullmatch("index|underlying", words(heading)) and is_text(cell):
        return f"index {cell}"
    if _OF_FREQUENCY.search(words(heading)):
        for name, spellings in _HOW_OFTEN.items():
            if re.fullmatch(spellings, words(cell)):
                return f"{name} compounding"
    return str(cell) if is_text(cell) else ""


def says_how_quoted(text: str) -> bool:
    return bool(conventions_in(text) or units_in(text))


def of_history(columns: Sequence[Column], source: str, is_checked: bool = True) -> Others:
    """For a dated table's further columns. What one says of every date is a remark on the whole table."""
    if not is_checked:
        return Others([], [column.name for column in columns if filled(column.cells)])
    remarks: list[str] = []
    left_out = []
    for column in columns:
        # There a frequency is that of the data, and a word on one date is news and no convention.
        heading = "" if re.fullmatch("(?i)freq(uency)?", column.name) else column.name
        is_constant = len(set(column.cells)) == 1 and bool(heading)
        records = Records(source, [Field(heading, column.position - 1, column.cells)], list(column.lines), "")
        found = records.others([], says_how_quoted if is_constant else lambda _: False)
        remarks += filter(None, found.remarks[:1])
        left_out += [column.name] * len(found.left_out)
    return Others(remarks, left_out)


def records_under(rows: Grid, top: int, source: Source) -> Records:
    """The list whose headings are in the row `top`. Words just under a heading, such as its unit, join it."""
    headings = [_as_heading(cell) for cell in rows[top]]
    width = max((k + 1 for k, heading in enumerate(headings) if heading), default=0)
    items: dict[int, list[Cell]] = {}
    sections: dict[int, str] = {}  # by line: words alone on it, which may head the items below
    notes = [[tidied(cell) for cell in row] for row in rows[:top]]
    for line, raw in enumerate(rows[top + 1 :], start=top + 2):
        row = [tidied(cell) for cell in raw]
        if _is_item(row, width):
            _require_width(row, width, line, source)
            items[line] = [*row, *[""] * (len(headings) - len(row))]
        elif not items and filled(row[1:]) and not filled(row[width:]):
            for k, cell in enumerate(row[:width]):
                headings[k] = f"{headings[k]} {cell}".strip()
        elif filled(row) >= width > 2 and row != [tidied(cell) for cell in rows[top]]:
            raise InputError(
                f"In {source.name}, line {line} starts another table, with other headings. "
                "Save each as a file of its own."
            )
        else:
            notes.append(row)
            sections |= {line: as_lines([row])} if filled(row) == 1 else {}
    fields = [
        Field(heading, k, [row[k] for row in items.values()]) for k, heading in enumerate(headings[:width])
    ]
    starts = {line: text for line, text in sections.items() if line + 1 in items}
    if len(starts) > 1 and min(starts) < min(items):
        own: list[Cell] = [starts[max(start for start in starts if start < line)] for line in items]
        fields.append(Field("section", width, own))
        notes = [row for row in notes if as_lines([row]) not in starts.values()]
    return Records(source.name, fields, list(items), as_lines(notes))


def _as_heading(cell: Cell) -> str:
    cell = tidied(cell)
    return cell if isinstance(cell, str) else f"{cell:.10g}"


def _is_item(row: list[Cell], width: int) -> bool:
    """A line of words alone is a note. So is a comment, and a short line with a caption such as "Source:"."""
    first = next((str(cell) for cell in row if cell != ""), "")
    is_comment = first.startswith("#") and is_text(first) and not first[1:].isdigit()
    if is_comment or (re.match(r"[^\W\d][^\d]*:", first) and filled(row) < width):
        return False
    if filled(row) == 1:
        return is_span(first)
    return any(is_number(cell) or is_span(cell) or parse_date(cell) for cell in row)


def _require_width(row: list[Cell], width: int, line: int, source: Source) -> None:
    if filled(row[width:]):
        raise InputError(
            f"In {source.name}, line {line} has more cells than headings. Look for decimal commas, "
            "or a column without a heading."
        )
    # Where blanks separate the cells, a hole moves all that follow it.
    if source.separator == " " and 1 < len(row) < width:
        raise InputError(
            f"In {source.name}, line {line} has fewer cells than headings. Mark each hole with NA."
        )
