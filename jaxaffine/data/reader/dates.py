"""Dates in any spelling. A month, quarter or year stands for its last day."""

import calendar
import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.data.reader.numbers import Cell, tidy

DATE_ORDERS = ("dmy", "mdy", "ymd")
EXCEL_EPOCH = dt.date(1899, 12, 30)
# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters will do.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ERAS = {"s": 1925, "h": 1988, "r": 2018, "昭和": 1925, "平成": 1988, "令和": 2018}
TIME_OF_DAY = re.compile(
    r"[t ,]\s*(?P<hour>\d{1,2}):(?P<minute>\d\d)(:\d\d([.,]\d+)?)?\s*(?P<half>[ap]m)?\s*"
    r"(?P<zone>z|(utc|gmt)([-+][\d:]+)?|[a-z]{1,4}t|[a-z]+/[a-z_]+|[-+]\d\d:?\d\d)?$"
)
_NOISE = re.compile(
    rf"{TIME_OF_DAY.pattern}|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b"
)


_DAY_NUMBER = re.compile(r"\d{5}(\.0+)?")
_UTC_EVENING = re.compile(r"(?i)[t ](?P<hour>1[2-9]|2\d):[03]0(:00(\.0+)?)? ?(z|utc|gmt|\+00:?00)$")


class Reading(NamedTuple):
    """What a cell can mean: a date for each order of day, month and year in which it is valid."""

    by_order: dict[str, dt.date]
    first_day: dt.date | None = None  # where the cell names a whole period
    weak: bool = False  # a bare number, which is a date only in a column of dates


def _year(digits: str) -> int:
    """Two digits stand for the latest such year up to next year."""
    latest = dt.date.today().year + 1
    return int(digits) if len(digits) > 2 else latest - (latest - int(digits)) % 100


def _day(year: int, month: str | int, day: str | int) -> Reading:
    return _on(dt.date(year, int(month), int(day)))


def _on(date: dt.date) -> Reading:
    return Reading(dict.fromkeys(DATE_ORDERS, date))


def _months(year: int, last: str | int, count: int = 1) -> Reading:
    last = int(last)
    return _day(year, last, calendar.monthrange(year, last)[1])._replace(
        first_day=dt.date(year, last - count + 1, 1)
    )


def _any_order(*parts: str) -> Reading:
    by_order = {}
    for order in DATE_ORDERS:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if (
            len(year) in (2, 4)
            and len(day) <= 2
            and 1 <= int(month) <= 12
            and 1 <= int(day) <= calendar.monthrange(_year(year), int(month))[1]
        ):
            by_order[order] = dt.date(_year(year), int(month), int(day))
    return Reading(by_order)


def _around_a_name(first: str, name: str, last: str) -> Reading:
    by_order = _any_order(first, str(_MONTHS[name]), last).by_order
    by_order.pop("mdy", None)
    return Reading(by_order | {"mdy": by_order["dmy"]} if "dmy" in by_order else by_order)


def _bare_number(digits: str) -> Reading:
    if len(digits) == 5:
        return _on(EXCEL_EPOCH + dt.timedelta(int(digits)))._replace(weak=True)
    year, month, day = int(digits[:4]), digits[4:6], digits[6:]
    return (
        _day(year, month, day) if day else _months(year, month) if month else _months(year, 12, 12)
    )._replace(weak=True)


_GAP, _NAME = r"[-/., _:]*", r"([a-z]{3,10})"
_SPELLINGS: list[tuple[str, Callable[..., Reading]]] = [
    (r"(\d{4})[-/. 年]+(\d\d?)[-/. 月]+(\d\d?)[日.]?", lambda y, m, d: _day(int(y), m, d)),
    (r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d\d|\d{4})", _any_order),
    (r"(\d{4,6}|\d{8})(?:\.0+)?", _bare_number),
    (r"(\d{4})(?:[-/年]|[- ]?m)(\d\d?)月?", lambda y, m: _months(int(y), m)),
    (r"(\d\d?)[-/](\d{4})", lambda m, y: _months(int(y), m)),
    (r"(\d{4})[.:](\d\d)", lambda y, m: _months(int(y), m)._replace(weak=True)),
    (r"(\d\d)\.(\d{4})", lambda m, y: _months(int(y), m)._replace(weak=True)),
    (rf"(\d{{4}}){_GAP}[qt]([1-4])", lambda y, q: _months(int(y), 3 * int(q), 3)),
    (
        rf"(?:[qt]([1-4])|([1-4])[qt]){_GAP}(\d\d|\d{{4}})",
        lambda q, p, y: _months(_year(y), 3 * int(q or p), 3),
    ),
    (rf"(\d{{4}}){_GAP}[sh]([12])", lambda y, half: _months(int(y), 6 * int(half), 6)),
    (r"(\d{4})-?w(\d\d)", lambda y, week: _on(dt.date.fromisocalendar(int(y), int(week), 5))),
    (rf"(\d{{4}}){_GAP}{_NAME}{_GAP}(\d\d?)", lambda y, m, d: _day(int(y), _MONTHS[m], d)),
    (rf"(\d\d?){_GAP}{_NAME}{_GAP}(\d\d|\d{{4}})", _around_a_name),
    (rf"{_NAME}{_GAP}(\d\d?)[-/., ]+(\d\d|\d{{4}})", lambda m, d, y: _day(_year(y), _MONTHS[m], d)),
    (rf"(\d{{4}}){_GAP}{_NAME}\.?", lambda y, m: _months(int(y), _MONTHS[m])),
    (rf"{_NAME}{_GAP}(\d\d|\d{{4}})", lambda m, y: _months(_year(y), _MONTHS[m])),
    (
        rf"({'|'.join(_ERAS)})(\d\d?|元)[.年/](\d\d?)[.月/](\d\d?)日?",
        lambda era, y, m, d: _day(_ERAS[era] + int(y.replace("元", "1")), m, d),
    ),
]
_PATTERNS = [(re.compile(pattern, re.ASCII), build) for pattern, build in _SPELLINGS]


def _without_noise(cell: Cell) -> str:
    """In lower case, with no accents, weekday or time of day."""
    if str(cell).isascii() and str(cell).replace(".", "", 1).isdigit():  # as most of a file is
        return str(cell)
    letters = unicodedata.normalize("NFD", tidy(str(cell)).lower())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(_NOISE.sub("", text).split())


@functools.lru_cache(maxsize=2**17)
def parse_date(cell: Cell) -> Reading | None:
    if len(str(cell).strip()) > 60:
        return None
    text = _without_noise(cell)
    for pattern, build in _PATTERNS:
        if match := pattern.fullmatch(text):
            try:
                reading = build(*match.groups())
            except (ValueError, KeyError):
                continue
            if reading.by_order and all(1600 < date.year < 2300 for date in reading.by_order.values()):
                return reading
    return None


def resolve_dates(
    cells: Sequence[Cell], order: str | None, source: str, day_zero: dt.date = EXCEL_EPOCH
) -> tuple[np.ndarray, str]:
    """Read cells that are all dates in one order; also return a note, if the order mattered."""
    readings = [reading.by_order for cell in cells if (reading := parse_date(cell))]
    candidates: dict[str, np.ndarray] = {}
    for name in [order] if order else DATE_ORDERS:
        if all(name in reading for reading in readings):
            dates = np.array([reading[name] for reading in readings], "datetime64[D]")
            if not any((dates == other).all() for other in candidates.values()):
                candidates[name] = dates
    if not candidates:
        likely = order or max(DATE_ORDERS, key=lambda name: sum(name in reading for reading in readings))
        misfit = next(cell for cell, reading in zip(cells, readings, strict=True) if likely not in reading)
        cure = f"Check {argument('date_order')}." if order else "The other dates are; write them all one way."
        raise InputError(f"In {source}, {misfit!r} is no date in the order {likely}. {cure}")

    name = _likely_order(cells, candidates, source)
    dates = candidates[name]
    _warn_of_time_zones(cells, dates, source)
    is_day_number = [_DAY_NUMBER.fullmatch(str(cell).strip()) is not None for cell in cells]
    if any(is_day_number):
        shift = np.timedelta64((day_zero - EXCEL_EPOCH).days, "D")
        return np.where(is_day_number, dates + shift, dates), f"days counted from {day_zero}"
    order_matters = any(len(set(reading.values())) > 1 or len(reading) < 3 for reading in readings)
    return dates, f"dates in the order {name}" if order_matters else ""


def _warn_of_time_zones(cells: Sequence[Cell], dates: np.ndarray, source: str) -> None:
    """East of Greenwich, midnight is the evening before in UTC."""
    hours = [int(match["hour"]) if (match := _UTC_EVENING.search(str(cell))) else 0 for cell in cells]
    end_their_months = (
        (dates + np.timedelta64(1, "D")).astype("datetime64[M]") != dates.astype("datetime64[M]")
    ).all()
    if hours and min(hours) >= (12 if end_their_months else 22):
        warn(
            f"In {source}, {cells[0]} is read as {dates[0]}. If such times stand for midnight in another time "
            "zone, every date is a day early: write the dates without their times."
        )


def _likely_order(cells: Sequence[Cell], candidates: dict[str, np.ndarray], source: str) -> str:
    if len(candidates) == 1:
        return next(iter(candidates))
    # Monthly dates read the wrong way round are bursts of days, a year apart.
    regular = [name for name, dates in candidates.items() if _is_regular(dates)]
    if len(regular) == 1 and len(cells) >= 8:
        return regular[0]
    if "dmy" in candidates and all(re.search("[a-z]{3}", _without_noise(cell)) for cell in cells):
        return "dmy"  # 01-Aug-14 is nearly always day first
    first, second = list(candidates.values())[:2]
    row = int(np.argmax(first != second))
    orders = " or ".join(argument("date_order", name) for name in candidates)
    raise InputError(
        f"In {source}, {cells[row]!r} could be {first[row]} or {second[row]}. Say which with {orders}."
    )


def first_days(cells: Sequence[Cell], dates: np.ndarray) -> np.ndarray:
    """The `dates` of these cells, but the first day of any that names a month, quarter or year."""
    starts = [reading.first_day if (reading := parse_date(cell)) else None for cell in cells]
    return np.array([start or date for start, date in zip(starts, dates, strict=True)], "datetime64[D]")


def _is_regular(dates: np.ndarray) -> bool:
    gaps = np.diff(np.unique(dates)).astype(int)
    return bool(gaps.size and gaps.max() <= 10 * np.median(gaps))


def parse_limit(limit: object, name: str, last: bool) -> np.datetime64 | None:
    """Read a first or last date, where a month or a year includes all of it. `name` is its `argument`."""
    if limit is None:
        return None
    reading = parse_date(str(limit))
    if reading is None or len(set(reading.by_order.values())) > 1:
        raise InputError(f"{name} {limit} is no clear date. Write it as 1990, 1990-01 or 1990-01-31.")
    return np.datetime64((None if last else reading.first_day) or next(iter(reading.by_order.values())))
