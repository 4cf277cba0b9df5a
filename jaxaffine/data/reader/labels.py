"""Maturities from column headings."""

import re
from collections.abc import Sequence

from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import YEARS_IN, nearest_month
from jaxaffine.data.reader.numbers import MISSING, Cell, parse_number
from jaxaffine.data.reader.publishers import Publisher
from jaxaffine.data.reader.table import Column

MATURITY_UNITS = {"years": "Y", "months": "M", "days": "D"}
_UNIT_WORDS = {
    "Y": r"y|yrs?|years?|j|jahre?n?|ans?|a[ñn]os?|ann[oi]|年物?",
    "M": r"m|mos?|mths?|months?|monate?n?|mois|mes(?:es|[ei])?|[ヶかカ]月",
    "W": r"w|wks?|weeks?|wochen?",
    "D": r"d|days?|tage?",
    "Q": r"q|quarters?",
}
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _UNIT_WORDS.items())
_LABEL = re.compile(
    rf"(?<![0-9.,/⁄])(?<![0-9][-x])(?P<count>[0-9]{{0,5}}[.][0-9]+"
    rf"|[0-9]{{1,5}}(?:,[0-9]+)?)[-_ ]?(?:{_UNIT})(?![a-z0-9])",
    re.IGNORECASE,
)
_UNIT_FIRST = re.compile(rf"(?:{_UNIT})[-_ ]?(?P<count>[0-9]{{1,3}})", re.IGNORECASE)
_FORWARD = re.compile(r"(?i)\d+[ym]\d+[ym]")
_OTHER_MEASURE = re.compile(
    r"(?i)(?<![a-z])(forwards?|fwds?|spread|premi(um|a)|tp|breakeven|growth|change|vol(atility)?|price"
    r"|discount factor)(?![a-z])"
    r"|inflation(?!.(indexed|linked))"
)
_REAL = re.compile(r"(?i)(?<![a-z])(real|indexed|linked|tips)(?![a-z])")


def parse_label(text: str) -> float | None:
    """The years in a heading that names exactly one maturity, such as "10 Yr" or "Yield, 3-month"."""
    matches = list(_LABEL.finditer(text[:300]))
    years = {_years(match) for match in matches}
    return years.pop() if len(years) == 1 and not _FORWARD.search(text) else None


def _years(match: re.Match[str]) -> float:
    unit = next(unit for unit in _UNIT_WORDS if match[unit])
    return nearest_month(float(match["count"].replace(",", ".")) * YEARS_IN[unit])


def maturities_of(
    columns: Sequence[Column],
    publisher: Publisher | None,
    maturity_unit: str | None,
    typed: bool,
    source: str,
) -> list[float | None]:
    """The maturity of each column that is a nominal or real yield. `typed` numbers came from Python."""
    if publisher and publisher.code:
        return [_coded(column, publisher.code) for column in columns]
    found = [next(filter(None, map(parse_label, _descriptions(column))), None) for column in columns]
    # Y10 and M3 name maturities only in numbers; alone, M3 is money.
    prefixed = [_UNIT_FIRST.fullmatch(column.name) for column in columns]
    if sum(map(bool, prefixed)) > 1 and not any(found):
        found = [match and _years(match) for match in prefixed]
    if not any(found):
        found = _bare_numbers(columns, maturity_unit, typed, source)
    elif maturity_unit:
        found = [
            years or bare
            for years, bare in zip(found, _bare_numbers(columns, maturity_unit, typed, source), strict=True)
        ]

    def without(pattern: re.Pattern[str]) -> list[float | None]:
        return [
            None if any(pattern.search(str(name)) for name in column.names[:2]) else years
            for column, years in zip(columns, found, strict=True)
        ]

    found = without(_OTHER_MEASURE)
    return without(_REAL) if any(without(_REAL)) else found


def is_other_measure(column: Column) -> bool:
    return any(_OTHER_MEASURE.search(str(name)) for name in column.names[:2]) and any(
        map(parse_label, _descriptions(column))
    )


def _descriptions(column: Column) -> list[str]:
    """Its headings, less those on how often it is observed, which look like maturities: P1D."""
    pairs = zip(column.names, column.captions, strict=True)
    return [
        name for name, caption in pairs if isinstance(name, str) and not re.search("(?i)format|freq", caption)
    ]


def _coded(column: Column, code: str) -> float | None:
    for name in column.names:
        if (match := re.search(code, str(name))) and not str(name).endswith("_FLAGS"):
            groups = match.groupdict()
            months = int((groups.get("months") or "0M")[:-1])
            return nearest_month(
                int(groups["count"]) * YEARS_IN[(groups.get("unit") or "Y")[0]] + months / 12
            )
    return None


def _bare(name: Cell) -> float | None:
    number = parse_number(name)
    if number is None or number is MISSING or number.unit:
        return None
    return min(value for value in number[:2] if isinstance(value, float))


def _bare_numbers(
    columns: Sequence[Column], unit: str | None, typed: bool, source: str
) -> list[float | None]:
    numbers = [_bare(column.names[0]) if column.names else None for column in columns]
    if not (present := [number for number in numbers if number is not None]):
        return numbers
    captions = " ".join(
        {
            column.captions[0].lower()
            for column, number in zip(columns, numbers, strict=True)
            if number is not None
        }
    )
    # A caption such as "year" or "month" alone heads the dates.
    hinted = [
        name for name in MATURITY_UNITS if re.search(rf"{name}|(matur|tenor|term).*{name[:-1]}", captions)
    ]
    fractional = (
        any(number % 1 for number in present)
        and max(present) <= 150
        and not {6, 12, 24, 36, 60, 120} <= set(present)
    )
    by_convention = (
        typed
        and min(present) > 0
        and max(present) <= 50
        and not ({3, 6, 12} <= set(present) or all(number % 3 == 0 for number in sorted(present)[1:] or [1]))
    )
    unit = unit or (hinted[0] if len(hinted) == 1 else "years" if fractional or by_convention else None)
    if unit is None:
        raise InputError(
            f"In {source} the maturities are bare numbers "
            f"({listing(f'{number:g}' for number in present)}), which could "
            "be years or months. Say which with --maturity-unit years or months, or name each with --column 10Y=120."
        )
    return [
        None if number is None else nearest_month(number * YEARS_IN[MATURITY_UNITS[unit]])
        for number in numbers
    ]
