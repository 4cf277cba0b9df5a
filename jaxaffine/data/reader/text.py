"""Text files as rows of cells, in any encoding and with any separator."""

import codecs
import csv
import io
import itertools
import re
from typing import NamedTuple

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.reader.column import Grid
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.numbers import is_number

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SEPARATORS = (",", ";", "\t", "|")
SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# Between spaces, these stay together: quoted text, a date in words or with a time, and a number with its unit.
_PLAIN_WORD = re.compile(r"\S+")
_WORD = re.compile(
    r'"([^"]*)"|(?P<month>(?:\d\d?\.? )?[A-Za-z]{3,9}\.? (?:\d\d?, )?\d{4}(?!\S))'
    r"|(\S+ (?:\d\d?:\d\d\S*(?: (?i:[ap]m)\b)?(?: (?:UTC|[A-Z]{1,4}T|[A-Z]\w+/\w+)\b)?|Q[1-4]\b)"
    r"|[\d.,]+ (?:%|(?i:mo|yr|[my])\b|(?i:month|year|week)s?\b)|\S+)"
)
_SAMPLE_LINES, _SAMPLE_WIDTH = 200, 2000


class _Word(NamedTuple):
    text: str
    start: int
    end: int


def text_rows(text: str, source: str) -> tuple[Grid, str]:
    """Return one row per line, and the separator."""
    text = re.sub("\r+\n?", "\n", text).rstrip("\x1a")
    require_within(source, "rows", text.count("\n"))
    lines = text.split("\n")
    sample = [line[:_SAMPLE_WIDTH] for line in lines[:: len(lines) // _SAMPLE_LINES + 1]]
    scores = {
        mark: _score([[cell.strip('" ') for cell in _split_line(line, mark)] for line in sample])
        for mark in _SEPARATORS
    }
    separator = max(
        scores, key=lambda mark: (scores[mark], mark != ",")
    )  # commas are also in dates and numbers
    if 2 * scores[separator] <= _score([[word.text for word in _words(line)] for line in sample]):
        require_within(source, "cells", sum(len(line.split()) for line in lines))
        return [[*row] for row in _split_at_spaces(lines, source)], " "
    require_within(source, "cells", text.count(separator))
    rows: Grid = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for row in reader:
            if any(
                re.search(rf"\n[^\n]*{re.escape(separator)}[^\n]*\d", cell) for cell in row if "\n" in cell
            ):
                raise csv.Error
            rows += [[*row], *([] for _ in range(reader.line_num - len(rows) - 1))]
    except csv.Error:
        raise InputError(
            f"In {source}, line {len(rows) + 1} opens a quotation mark that does not close. Remove it."
        ) from None
    return rows, separator


def decoded(content: bytes, source: str) -> str:
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > min(len(content), 200) // 3:
        encodings = ["utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp932", "cp1252", "latin-1"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Western text can pass for Shift-JIS, but then has no character for year, month or day.
        if "\0" not in text.rstrip("\0") and (encoding != "cp932" or re.search("[年月日]", text)):
            return text.rstrip("\0")
    raise InputError(
        f"{source} is neither text nor a workbook, Parquet, Stata or zip file. Save it as CSV or xlsx."
    )


def _split_line(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator), [])


def _score(rows: list[list[str]]) -> int:
    """How many cells make sense when lines are split this way."""
    return sum(is_number(cell) or bool(parse_date(cell)) for row in rows if len(row) > 1 for cell in row[:20])


def _words(line: str) -> list[_Word]:
    words: list[_Word] = []
    for match in _WORD.finditer(line):
        if match["month"] and not parse_date(match["month"]):  # some other word before a year
            words += [_Word(part[0], *part.span()) for part in _PLAIN_WORD.finditer(line, *match.span())]
        else:
            words.append(_Word(match[1] or match[2] or match[3] or "", *match.span()))
    return words


def _split_at_spaces(lines: list[str], source: str) -> list[list[str]]:
    """An empty cell leaves no trace between spaces, so a short row is placed by its alignment."""
    rows = [_words(line) for line in lines]
    dated = [
        number
        for number, row in enumerate(rows)
        if len(row) > 1 and parse_date(row[0].text) and is_number(row[-1].text)
    ]
    width = max((len(rows[number]) for number in dated), default=0)
    full = [rows[number] for number in dated if len(rows[number]) == width]
    columns = [
        (min(word.start for word in words), max(word.end for word in words))
        for words in zip(*full, strict=True)
    ]
    aligned = all(end <= start for (_, end), (start, _) in itertools.pairwise(columns))
    padded = any("  " in lines[number] for number in dated)
    cells = [[word.text for word in row] for row in rows]
    for number in (number for number in dated if len(rows[number]) < width):
        places = [
            [k for k, (left, right) in enumerate(columns) if word.start < right and word.end > left]
            for word in rows[number]
        ]
        if not (aligned and padded) or any(len(place) != 1 for place in places):
            raise InputError(
                f"In {source}, line {number + 1} has {len(rows[number])} cells where others have {width}, and spaces "
                "do not show which is missing. Write NA in its place."
            )
        placed = {place[0]: word for place, word in zip(places, cells[number], strict=True)}
        cells[number] = [placed.get(k, "") for k in range(width)]
    return cells
