"""Decide what each column of a table is: a yield, a Svensson parameter, another series or nothing."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxaffine.conventions.errors import InputError, listing, suggestion
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.data.reader.labels import is_other_measure, maturities_of
from jaxaffine.data.reader.limits import LONGEST_MATURITY, require_within
from jaxaffine.data.reader.numbers import is_number
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.pivot import is_numeric
from jaxaffine.data.reader.publishers import Publisher, svensson_parameter
from jaxaffine.data.reader.table import Column, is_counter, sample_of

_LABEL = re.compile(r"(?i)\d+(\.\d+)?[DWMQY]")


class Selection(NamedTuple):
    yields: dict[float, Column]
    svensson: dict[str, Column]
    series: dict[str, Column]
    left_out: list[str]
    renamed: set[str]  # the NEW names of --column that this table served


def select_series(columns: Sequence[Column], options: Options, source: str) -> Selection:
    """Every numeric column of a file of other series, under the name given to it or its own."""
    named = _named(columns, options, source)
    own = defaultdict(list)
    for column in columns:
        if _holds_data(column) and not any(column is other for other in named.values()):
            own[column.name].append(column)
    # Where the model says what it needs, or a long file has been searched, the rest is not wanted.
    everything = not options.observed and not (named and any(len(column.names) > 1 for column in columns))
    series = {name: found[0] for name, found in own.items() if len(found) == 1 and everything}
    return Selection({}, {}, series | named, [], set(named))


def select_yields(
    columns: Sequence[Column], publisher: Publisher | None, options: Options, typed: bool, source: str
) -> Selection:
    named = _named(columns, options, source)
    yields = {to_years(new): column for new, column in named.items() if _LABEL.fullmatch(new)}
    series = {new: column for new, column in named.items() if not _LABEL.fullmatch(new)}
    rest = [column for column in columns if not any(column is other for other in named.values())]
    candidates = [column for column in rest if is_numeric(column) or len(column.names) == 1]
    try:
        found = maturities_of(candidates, publisher, options.maturity_unit, typed, source)
    except InputError:
        if not yields:
            raise
        found = [None] * len(candidates)

    by_maturity, unknown = defaultdict(list), []
    for column, years in zip(candidates, found, strict=True):
        if years is None:
            unknown += [column] * _holds_data(column)
        elif years not in yields:
            by_maturity[years].append(column)
    for years, rivals in by_maturity.items():
        filled = [column for column in rivals if _holds_data(column)] or rivals[:1]
        if len(filled) == 1:
            yields[years] = filled[0]
        elif not named and (options.maturities is None or years in options.maturities):
            keys = _distinguishing(filled)
            raise InputError(
                f"{source} has {len(filled)} series for {label(years)}: {listing(keys)}. "
                f'Choose one for each maturity, as in --column "{label(years)}={keys[0]}".'
            )
        else:
            unknown += filled

    parameters = {name: column for column in unknown if (name := svensson_parameter(column.name))}
    svensson = {} if yields or series else parameters
    unknown = [column for column in unknown if not any(column is other for other in parameters.values())]
    excused = (
        (publisher and publisher.code)
        or options.maturities
        or (named and (len(series) < len(named) or not yields))
    )
    doubtful = [column for column in unknown if not (yields and is_other_measure(column))]
    if (
        doubtful
        and not ((excused and (yields or series)) or svensson)
        and not (options.column and not yields)
    ):
        raise _unknown_columns(doubtful, bool(yields), source)
    for years, column in yields.items():
        if not 0 < years <= LONGEST_MATURITY:
            raise InputError(
                f"In {source}, the column {column.name} stands for {years:g} years; maturities must be "
                f"above zero and at "
                f"most {LONGEST_MATURITY}. Correct its heading, or check --maturity-unit."
            )
    require_within(source, "maturities", len(yields))
    return Selection(yields, svensson, series, [column.name for column in unknown if not named], set(named))


def _holds_data(column: Column) -> bool:
    sample = sample_of(column.cells)
    anonymous = not column.names or re.fullmatch(
        r"(?i)unnamed: \d+|index|id|#|no\.?|row|x|\.\.\.1|rownames", column.name
    )
    # A footnote cut at its commas leaves one stray number.
    enough = sum(map(is_number, sample)) > (
        len(column.cells) > 12 and len(column.name) > 12 and " " in column.name
    )
    return enough and is_numeric(column) and not (anonymous and is_counter(column.cells))


def _unknown_columns(unknown: list[Column], has_yields: bool, source: str) -> InputError:
    keys = _distinguishing(unknown)
    if not unknown[0].names:
        return InputError(
            f"In {source}, column {unknown[0].position} has numbers but no heading, so its maturity is "
            f"unknown. Add headings "
            f"such as 3M and 10Y, or use --column 10Y={unknown[0].position}. If decimal commas split the "
            f"cells, save with semicolons."
        )
    if has_yields:
        return InputError(
            f"In {source}, the heading {keys[0]!r} is no maturity. Give it one with --column "
            f'"10Y={keys[0]}", keep it as '
            f'another series with --column "NAME={keys[0]}", or choose the yields with --maturities.'
        )
    return InputError(
        f"Found no maturity such as 10Y in the headings of {source}: {listing(keys)}. "
        f'Name the series to read, as in --column "10Y={keys[0]}".'
    )


def _distinguishing(columns: Sequence[Column]) -> list[str]:
    """For each column, its shortest heading that no other has."""
    counts: dict[str, int] = defaultdict(int)
    for column in columns:
        for name in set(map(str, column.names)):
            counts[name] += 1
    own = (
        [str(name) for name in column.names if counts[str(name)] == 1 and not is_number(name)]
        for column in columns
    )
    return [
        (column.name if column.name in " ".join(names) else min(names, key=len))[:90]
        if names
        else "+".join(str(name) for name in column.names if counts[str(name)] < len(columns))
        or str(column.position)
        for column, names in zip(columns, own, strict=True)
    ]


def _named(columns: Sequence[Column], options: Options, source: str) -> dict[str, Column]:
    """The columns that --column or the model asks for, where this table has them."""
    named = {}
    wanted: Mapping[str, str] = {name: name for name in options.observed} | dict(options.column)
    for new, old in wanted.items():
        matches = _matching(columns, old, loosely=new in options.column)
        matches = [column for column in matches if _holds_data(column)] or matches
        if len(matches) > 1:
            keys = _distinguishing(matches)
            raise InputError(
                f"{len(matches)} series of {source} match {old!r}: {listing(keys)}. "
                f'Name one, joining keys with a plus, as in --column "{new}={old}+{keys[0]}".'
            )
        if matches:
            named[new] = matches[0]
    return named


def _matching(columns: Sequence[Column], old: str, loosely: bool) -> list[Column]:
    """Match whole headings or keys; failing that a position; failing that whole parts of them."""

    def texts(column: Column) -> list[str]:
        return [(name if isinstance(name, str) else f"{name:g}").casefold() for name in column.names]

    old = " ".join(old.split()).casefold()
    exact = [column for column in columns if old in texts(column)[:1]] or [
        column for column in columns if old in texts(column)
    ]
    if exact or not loosely:
        return exact
    if old.isdecimal():
        return [column for column in columns if str(column.position) == old]
    for parts in ([old.rstrip(".…")], re.split(r"\s*[+,]\s*", old)):
        patterns = [re.compile(rf"(?<![a-z0-9]){re.escape(part)}(?![a-z0-9])") for part in parts]
        found = [
            column
            for column in columns
            if all(any(map(pattern.search, texts(column))) for pattern in patterns)
        ]
        if found:
            return found
    return []


def not_found(new: str, old: str, columns: Sequence[Column]) -> InputError:
    known = dict.fromkeys(_distinguishing([column for column in columns if _holds_data(column)]))
    return InputError(
        f"--column {new}={old} names no column of the files; the new name goes first. {suggestion(old, known)}"
    )
