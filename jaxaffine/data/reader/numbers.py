"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

# A cell is text, or a number where the source has types.
Cell = str | float

_MISSING = re.compile(
    r"[-.–—―_*?]*|:(\s*[a-z@]{1,3})?|n[./]?[ad]\.?|#?n/a( n/a)?|#(nv|na|value!|wert!|div/0!|ref!|num!)|<na>|na[nt]"
    r"|null|none|nil|missing|k\.\s?a\.|n\.?v\.?|\\n",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_FOOTNOTE_MARKS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾*†‡"
_DECORATED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)\s?(?P<digits>[\d.,' ]*\d\.?)(?P<exponent>e[-+]?\d{1,3})?\s*(?P<unit>%"
    r"|bps?\b)?(?(open)\))"
    r"(\s+[bcdefmnprsuz]{1,3}|\s*\([a-z]{1,3}\)|\s*\[[a-z]{1,3}\])?",
    re.IGNORECASE | re.ASCII,
)
_WRITTEN_WITH = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d+)?"),
}


class Number(NamedTuple):
    """A cell's value with each decimal mark; None where it cannot be written with that mark."""

    point: float | None
    comma: float | None
    unit: str = ""  # "percent" or "bp", if the cell says so


MISSING = Number(math.nan, math.nan)


def tidy(text: str) -> str:
    """Undo typography: wide digits, odd spaces and minus signs, and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.rstrip().rstrip(_FOOTNOTE_MARKS))
        text = text.translate(
            dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
            | {0x2212: "-", 0x2011: "-", 0x2013: "-", 0x2019: "'"}
        )
    text = text.strip()
    # Spreadsheets keep a value as text by writing ="4.25" or '4.25.
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def parse_number(cell: Cell) -> Number | None:
    """Return `MISSING` for a marker of no value, and None for any other text."""
    if not isinstance(cell, str):
        return MISSING if math.isnan(cell) else Number(cell, cell) if math.isfinite(cell) else None
    if len(cell) < 60 and _PLAIN.fullmatch(cell):  # as nearly all are
        has_comma_reading = _WRITTEN_WITH["comma"].fullmatch(cell.removeprefix("-"))
        return Number(float(cell), float(cell.replace(".", "")) if has_comma_reading else None)
    text = tidy(cell)
    if _MISSING.fullmatch(text):
        return MISSING
    if len(text) > 60 or not (match := _DECORATED.fullmatch(text.rstrip("*"))):
        return None
    digits, sign = match["digits"].strip(), "-" if match["open"] or match["sign"] == "-" else ""
    readings: list[float | None] = []
    for name, mark in (("point", "."), ("comma", ",")):
        bare = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        value = (
            float(sign + bare + (match["exponent"] or ""))
            if _WRITTEN_WITH[name].fullmatch(digits)
            else math.inf
        )
        readings.append(value if math.isfinite(value) else None)
    unit = {"%": "percent", "": ""}.get(match["unit"] or "", "bp")
    return Number(readings[0], readings[1], unit) if readings != [None, None] else None


def is_number(cell: Cell) -> bool:
    return bool(isinstance(cell, str) and len(cell) < 60 and _PLAIN.fullmatch(cell)) or parse_number(
        cell
    ) not in (None, MISSING)


def is_text(cell: Cell) -> bool:
    return not is_number(cell) and parse_number(cell) is None


def decimal_mark(numbers: Iterable[Number | None]) -> str | None:
    """The mark that most cells need; None if cells such as 1,234 alone could tell."""
    votes, unclear = {"point": 0, "comma": 0}, False
    for number in numbers:
        if number is not None and number is not MISSING and number.point != number.comma:
            if number.point is None or number.comma is None:
                votes["comma" if number.point is None else "point"] += 1
            else:
                unclear = True
    return None if unclear and not any(votes.values()) else max(votes, key=votes.__getitem__)
