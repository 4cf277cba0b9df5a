"""Find the columns, or the row, in which a sheet has its dates."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxaffine.conventions.errors import listing
from jaxaffine.data.reader.column import Grid, is_counter, sample_of
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.numbers import Cell, is_number
from jaxaffine.data.reader.wording import words

SEARCHED = 60  # lines in which to look for the dates
DATE_NAME = re.compile(
    r"(?i)\b(dates?|datum|dat[ae]|fecha|time|period|year|month|day|quarter|week|jahr|obs)\b|date|_period|日"
)
# These say when a value was published, not what it is a value of.
STAMP_NAME = re.compile(
    r"(?i)updat|vintage|revis|real.?time|publi[sc]|release|retriev|download|modif|created"
)
_BEST_OF_STAMPS = 1.6  # beats a lone date in a title, and loses to any two
_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mm|monat",
    "quarter": r"quarter|qtr|q",
    "day": r"day|dd|tag",
}
_PERIOD_CODE = re.compile(r"([mqsa])(\d\d)")
_PERIODS = {"m": ("month", 12), "q": ("quarter", 4)}
_STAMP = tuple(
    map(re.compile, (r"(\w+ )?(date|day|datum)", r"(time|hour|uhrzeit)\b(?!.?zone).*", r"time.?zone|tz|zone"))
)
_CLOCK = re.compile(r"(?i)(\d\d?)(?:[:.h]?(\d\d)(?:\.0)?|h|(?= ?[ap]m))(.*)")
_PART_RANGES = {"year": range(1800, 2200), "month": range(1, 13), "day": range(1, 32)}


class DateLine(NamedTuple):
    score: float  # about how many different dates it has
    position: int


def best_date_line(lines: Sequence[Sequence[Cell]]) -> DateLine:
    """Score each line as the one with the dates: by how many different ones it has, and by its name."""
    best, is_leading = DateLine(0.0, 0), True
    for position, line in enumerate(lines):
        sample, names = sample_of(line), _names_of(line)
        readings = {cell: reading for cell in sample if (reading := parse_date(cell))}
        is_named = any(map(DATE_NAME.search, names))
        below = sample_of(line[_first_date(line) :]) if is_named else sample
        share = sum(bool(parse_date(cell)) for cell in below) / max(len(below), 1)
        score: float = sum(not reading.weak for reading in readings.values())
        if (is_named or is_leading) and share > 0.5:
            score = len(readings) if score or is_named else 0.9 * len(readings)
        if score and is_named:
            score += 0.5
        if names and STAMP_NAME.search(names[-1]):
            score = min(score, _BEST_OF_STAMPS)
        # A later line must do clearly better, since samples differ.
        if score > 1.2 * best.score:
            best = DateLine(score, position)
        is_leading &= sum(map(is_number, sample)) <= len(sample) / 2 or is_counter(sample)
    return best


def _first_date(line: Sequence[Cell]) -> int:
    return next((k for k, cell in enumerate(line[:200]) if parse_date(cell)), 0)


def _names_of(line: Sequence[Cell]) -> list[str]:
    """The short texts before a line's first date."""
    return [cell for cell in line[: _first_date(line)] if isinstance(cell, str) and 0 < len(cell) < 30]


def block_starts(grid: Grid) -> list[int]:
    """Where tables stand side by side, as terminals export them, the position of each one's dates.

    Their dates are headed alike, which tells them from dates of maturity or of publication.
    """
    columns = list(zip(*grid[:SEARCHED], strict=True))
    starts, kinds = [], set()
    for position, column in enumerate(columns):
        below = list(itertools.dropwhile(lambda cell: not parse_date(cell), column))
        if not below:
            continue
        readings = [parse_date(cell) for cell in below if cell != ""]
        heading = next((name for name in _names_above(column) if DATE_NAME.search(name)), "")
        count = sum(bool(reading and (heading or not reading.weak)) for reading in readings)
        if count > len(readings) / 3:
            starts.append(position)
            kinds.add(re.sub(r"[\W_]+|\d+[a-z]*", "", heading.lower()))
    have_numbers = all(
        any(is_number(cell) for column in columns[start + 1 : end] for cell in column)
        for start, end in itertools.pairwise([*starts, len(columns)])
    )
    return starts if len(starts) > 1 and len(kinds) == 1 and have_numbers else []


def _names_above(column: Sequence[Cell]) -> list[str]:
    """The texts above a column's last date, the nearest first. Terminals put dates among them."""
    last = max(k for k, cell in enumerate(column) if parse_date(cell))
    return [cell for cell in reversed(column[:last]) if isinstance(cell, str) and len(cell) < 30]


def with_joined_dates(grid: Grid) -> tuple[Grid, list[str]]:
    """Join the columns that hold the parts of one date or time. Also return notes on any rows left out."""
    notes = _without_yearly_means(grid) + _without_longer_periods(grid)
    _join_parts(grid)
    _join_times(grid)
    return grid, notes


def _without_yearly_means(grid: Grid) -> list[str]:
    """The Bureau of Labor Statistics numbers a year's periods M01 or Q01, and lists means among them."""
    for top, row in enumerate(grid[:SEARCHED]):
        names = [words(cell) for cell in row[:SEARCHED]]
        if not {"year", "period"} <= set(names):
            continue
        at = names.index("period")
        coded = [
            (each, code) for each in grid[top + 1 :] if (code := _PERIOD_CODE.fullmatch(words(each[at])))
        ]
        kinds = {code[1] for _, code in coded} & set(_PERIODS)
        if len(kinds) != 1:
            return []
        row[at], count = _PERIODS[kind := kinds.pop()]
        means = {code[0].upper() for _, code in coded if code[1] != kind or int(code[2]) > count}
        for each, code in coded:
            each[at] = str(int(code[2]))
            if code[0].upper() in means:
                each[:] = [""] * len(each)
            for k in (k for k, name in enumerate(names) if name in ("label", "period name", "latest")):
                each[k] = ""  # the same date again
        return [f"left out the longer periods' means, {listing(sorted(means))}"] if means else []
    return []


def _without_longer_periods(grid: Grid) -> list[str]:
    """Britain's statistical office lists a series' years, then its quarters, and then its months."""
    if not any(row and re.search("(?i)q[1-4]$", str(row[0])) for row in grid[: 5 * SEARCHED]):
        return []
    months = {}
    for number, row in enumerate(grid):
        if row and (reading := parse_date(row[0])) and reading.first_day:
            months[number] = reading.by_order["ymd"].month + 1 - reading.first_day.month
    lengths = list(months.values())
    if len(set(lengths)) < 2 or lengths != sorted(lengths, reverse=True) or lengths.count(lengths[-1]) < 3:
        return []
    for number in (number for number, length in months.items() if length > lengths[-1]):
        grid[number][:] = [""] * len(grid[number])
    return ["left out the longer periods' means"]


def _join_times(grid: Grid) -> None:
    """A time and its zone move into the cell of their date, so that they count as they would there."""
    for top, row in enumerate(grid[:SEARCHED]):
        names = [words(cell) for cell in row[:SEARCHED]]
        day, time, zone = (
            next((k for k, name in enumerate(names) if each.fullmatch(name)), None) for each in _STAMP
        )
        if (
            day is None
            or time is None
            or not any(_CLOCK.fullmatch(words(each[time])) for each in grid[top + 1 :])
        ):
            continue
        in_heading = re.sub(r"^\w+\W*|\W*$", "", str(row[time]))  # as in "time (UTC)"
        for each in grid[top + 1 :]:
            if parse_date(each[day]) and _CLOCK.fullmatch(words(each[time])):
                named = in_heading if zone is None else each[zone]
                clock = _CLOCK.sub(
                    lambda part: f"{part[1]}:{part[2] or '00'}{part[3]}", str(each[time]).strip()
                )
                stamps = (f"{each[day]} {clock} {named}".strip(), f"{each[day]} {clock}")
                if not any(map(parse_date, stamps)):
                    continue
                each[day], each[time] = next(filter(parse_date, stamps)), ""
                if zone is not None and each[day] == stamps[0]:
                    each[zone] = ""
        return


def _join_parts(grid: Grid) -> None:
    """Turn columns for the year and the quarter, month or day into one column of dates."""
    for top, row in enumerate(grid[:SEARCHED]):
        positions = {
            part: k
            for k, cell in enumerate(row[:SEARCHED])
            for part, names in _PARTS.items()
            if re.fullmatch(names, str(cell).strip().lower())
        }
        if "year" in positions and {"month", "quarter"} & set(positions):
            _join(grid[top + 1 :], positions)
            for k in positions.values():
                row[k] = "date" if k == positions["year"] else ""
            return
    rows = [row for row in grid if row and _is_part(row[0], "year")]
    if positions := _unnamed_parts(rows):
        above = grid[: grid.index(rows[0])]
        if not (above and above[-1][1] != ""):
            _join(rows, positions)


def _unnamed_parts(rows: Grid) -> dict[str, int]:
    """A year that repeats, before whole numbers that could be its months and perhaps its days."""
    if len({row[0] for row in rows}) == len(rows):
        return {}
    positions = {}
    for k, part in enumerate(_PART_RANGES):
        if not all(len(row) > k + 1 and _is_part(row[k], part) for row in rows):
            break
        positions[part] = k
    return positions if "month" in positions else {}


def _is_part(cell: Cell, part: str) -> bool:
    digits = _digits(cell)
    return digits.isascii() and digits.isdigit() and len(digits) <= 4 and int(digits) in _PART_RANGES[part]


def _digits(cell: Cell) -> str:
    return str(cell).strip().removesuffix(".0")


def _join(rows: Grid, positions: dict[str, int]) -> None:
    """Write each row's date in place of its year. A question mark for a missing part makes it no date."""
    for row in rows:
        parts = {part: _digits(row[k]) for part, k in positions.items()}
        for k in positions.values():
            row[k] = ""
        if not any(parts.values()):
            continue
        if "month" in parts:
            within = [parts["month"] or "?", parts.get("day", "")]
        else:
            within = [f"Q{parts['quarter'].upper().lstrip('Q')}" if parts["quarter"] else "?"]
        row[positions["year"]] = "-".join(filter(None, [parts["year"] or "?", *within]))
