"""What a bond's name says of it, and fractions as markets write them."""

import re
import unicodedata

import numpy as np
from anyascii import anyascii

from jaxaffine.data.reader.numbers import MISSING, Cell, parse_number
from jaxaffine.data.reader.records import as_switch
from jaxaffine.data.reader.wording import any_of, words

# By the words in a bond's name or kind.
_NOT_ORDINARY = {
    "indexed": any_of(
        r"index\w*|inflation\w*|link\w+|i/?l|tips|tii|dbri|obli|ukti|(oat|btp)[^ ]?e?i|real return|rpi"
    ),
    "floating": any_of(r"float\w*|frn|flt|variable|ccteu|cct"),
    "callable": any_of(r"callable"),
    "undated": any_of(r"undated|perp(etual)?|irredeemable|war loan|consols?"),
}
_DENIED = re.compile(r"\b(non|not|un)[ -]?(?!dated)\w+([ -]linked)?")
_NO_COUPON = any_of(r"(t.?|bu)?bills?|strips?|stripped|zero|zcb?")
_WHOLE = r"(?:(?P<whole>\d+(?:[.,]\d+)?)[ -]?)??"
_FRACTION = _WHOLE + r"(?:(?P<above>\d|[1-3]\d(?=/(?:16|32)))/(?P<below>2|4|8|16|32))?(?<=\d)"
_COUPONS = [
    re.compile(rf"(?<![\d/.,]){_FRACTION} ?(%|pc\b|per ?cent)"),
    re.compile(rf"(?m)^[A-Z]+ {_FRACTION} \d\d?/\d\d?/\d+"),
    re.compile(r"(?m)^(?P<whole>\d\d?[.,]\d+)(?P<above>)(?P<below>)( [A-Z]|$)"),
]
_IN_32NDS = re.compile(r"(\d{1,3})[-':]([0-2]\d|3[01])([0-7+]?)")


def spelled_out(cell: Cell) -> str:
    """With 4¼ as 4 1/4."""
    if not isinstance(cell, str):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    parts = (f" {anyascii(each)}" if "FRACTION" in unicodedata.name(each, "") else each for each in cell)
    return " ".join("".join(parts).split())


def kind_in(text: Cell) -> str:
    said = _DENIED.sub("", words(text))
    return next((kind for kind, pattern in _NOT_ORDINARY.items() if pattern.search(said)), "")


def says_indexed(cell: Cell) -> bool:
    """Under a heading such as indexed, index ratio or indexation lag."""
    if parse_number(cell) is MISSING or re.match(r"no|conventional|fixed", words(cell)):
        return False
    return as_switch(cell) != 0


def coupon_in(text: str) -> float | None:
    if not (match := next(filter(None, (pattern.search(text) for pattern in _COUPONS)), None)):
        return None
    return float((match["whole"] or "0").replace(",", ".")) + int(match["above"] or 0) / int(
        match["below"] or 1
    )


def in_32nds(text: str) -> float | None:
    """As in 99-16+, which is 99 and 16.5 thirty-seconds."""
    if not (match := _IN_32NDS.fullmatch(text.strip())):
        return None
    return int(match[1]) + (int(match[2]) + int(match[3].replace("+", "4") or 0) / 8) / 32


def has_no_coupon(text: str) -> bool:
    return bool(_NO_COUPON.search(words(text)))
