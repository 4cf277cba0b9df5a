"""One source's numbers as it quotes them, with what is known of their conventions."""

import re
from typing import Any, NamedTuple

import pandas as pd

from jaxaffine.conventions.errors import InputError, listing, suggestion, warn
from jaxaffine.conventions.maturities import label
from jaxaffine.data.calendar import as_dates
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.pivot import pivoted
from jaxaffine.data.reader.publishers import Publisher, looks_like_the_treasury_s, publisher_of, usual_sheet
from jaxaffine.data.reader.rates import Cells, in_percent, warn_of_slips
from jaxaffine.data.reader.selection import select_series, select_yields
from jaxaffine.data.reader.sources import Source, open_source
from jaxaffine.data.reader.table import Column, NoTable, Table, find_table

_NOT_SPOT = re.compile(r"(?im)^[^\n]{0,40}\b((forward|fwd)s? (curve|rates?)|discount factors?|bond prices)\b")
_SAYS_PAR = re.compile(r"(?i)\bpar.(yield|rate|curve)|constant.maturit|yields? to maturity|\bswap")


class Quotes(NamedTuple):
    name: str
    rates: pd.DataFrame  # percent, by years to maturity or by Svensson parameter
    series: pd.DataFrame
    quote: str
    compounding: str
    note: str
    renamed: set[str]
    columns: list[Column]


def read_quotes(source: Any, options: Options, only_series: bool = False) -> Quotes:
    opened = open_source(source)
    name, (sheet, table) = opened.name, _table_of(opened, options, only_series)
    publisher = publisher_of(table.heading, [str(name) for column in table.columns for name in column.names])
    if only_series:
        chosen = select_series(table.columns, options, name)
    else:
        if (
            not (publisher or options.column)
            and (forward := _NOT_SPOT.search(table.heading))
            and len(table.columns[0].names) == 1
        ):
            raise InputError(
                f"{name} is headed {forward[0].strip()!r}, and a model needs spot yields. Choose another sheet or file."
            )
        chosen = select_yields(table.columns, publisher, options, opened.layout == "table", name)
    quote, compounding, basis = (
        _conventions(publisher, options, table, name) if chosen.yields or chosen.svensson else ("", "", "")
    )

    # Par yields at every maturity help to find the zero yields at any.
    needed = {
        years: column
        for years, column in chosen.yields.items()
        if (quote == "par" and not (options.raw or options.keep_par))
        or years in (options.maturities or [years])
    }
    rate_columns: dict[Any, Column] = {**dict(sorted(needed.items())), **chosen.svensson}
    cells = Cells(
        rate_columns | {(key,): column for key, column in chosen.series.items()},
        options,
        name,
        opened.layout,
        table.line_word,
    )
    rates = _frame({key: cells.values(key, is_rate=True) for key in rate_columns})
    series = _frame({key: cells.values((key,), is_rate=False) for key in chosen.series})

    facts = [
        f"sheet {sheet!r}" * bool(sheet),
        f"separated by {opened.layout}" * (opened.layout not in ("workbook", "table", "commas")),
    ]
    facts += [*table.notes, "decimal comma" * (cells.mark == "comma")]
    if rates.notna().any().any():
        scaled = [key for key in rates if not str(key).startswith("tau")]
        declared = options.unit or ("percent" if publisher and not _may_be_rescaled(rates) else None)
        sized = scaled if needed else [key for key in scaled if key == "beta0"]
        if sized:
            percent, unit = in_percent(rates[sized], cells, declared, table.heading, options.raw, name)
            rates[scaled] = (
                percent
                if needed
                else rates[scaled] * (percent.abs().sum().sum() / rates[sized].abs().sum().sum())
            )
            facts += [unit.replace("as declared", "as published") if not options.unit else unit]
        if needed:
            warn_of_slips(rates, cells)
        facts += [
            f"{'Svensson parameters of ' * (not needed)}{quote} yields, {compounding} compounding ({basis})"
        ]
    facts += [
        f"series {listing(series)}" * bool(series.shape[1]),
        f"left out {listing(chosen.left_out, 4)}" * bool(chosen.left_out),
    ]
    empty = [label(key) for key in needed if rates[key].isna().all()]
    facts += [
        f"dropped the empty column{'s' * (len(empty) > 1)} {listing(empty)}"
        * bool(empty and rates.notna().any().any())
    ]
    note = f"In {name}: {'; '.join(filter(None, facts))}."
    return Quotes(
        opened.credit or name,
        rates.dropna(axis=1, how="all"),
        series,
        quote,
        compounding,
        note,
        chosen.renamed,
        table.columns,
    )


def _frame(columns: dict[Any, pd.Series]) -> pd.DataFrame:
    frame = pd.DataFrame(columns).sort_index()
    return frame.set_axis(as_dates(frame.index if columns else []))


def _may_be_rescaled(rates: pd.DataFrame) -> bool:
    """A publisher's codes often stay on data that someone has divided by a hundred."""
    return bool(rates.abs().max().max() < 0.2 and (rates.round(4) != rates).any().any()) or bool(
        rates.abs().max().max() < 0.1
    )


def _table_of(source: Source, options: Options, only_series: bool) -> tuple[str, Table]:
    def table(sheet: str) -> Table:
        has_lines = source.layout not in ("workbook", "table")
        return pivoted(find_table(source.sheets[sheet](), source.name, options.date_order, has_lines))

    names = list(source.sheets)
    if options.sheet is not None and source.layout == "workbook":
        wanted = str(options.sheet).strip().casefold()
        matches = [name for name in names if name.strip().casefold() == wanted]
        matches = matches or (names[int(wanted) - 1 : int(wanted)] if wanted.isdecimal() else [])
        if matches:
            return matches[0], table(matches[0])
        if not only_series:
            raise InputError(
                f"{source.name} has no sheet {options.sheet!r}. {suggestion(str(options.sheet), names)}"
            )
    if (sheet := names[0] if len(names) == 1 else usual_sheet(names)) is not None:
        return sheet, table(sheet)
    found: dict[str, Table | InputError] = {}
    for sheet in names:
        try:
            found[sheet] = table(sheet)
        except NoTable:
            continue
        except InputError as error:
            found[sheet] = error
    if len(found) != 1:
        raise InputError(
            f"{source.name} has dated tables on {len(found) or 'none'} of its sheets: "
            f"{listing(map(repr, found or names), 12)}. "
            "Choose one with --sheet."
        )
    ((sheet, only),) = found.items()
    if isinstance(only, InputError):
        raise only
    return sheet, only


def _conventions(
    publisher: Publisher | None, options: Options, table: Table, name: str
) -> tuple[str, str, str]:
    """Whether the yields are par or zero, their compounding, and how that is known."""
    quote = options.quote or (publisher.quote if publisher else "zero")
    usual = (
        publisher.compounding
        if publisher and publisher.quote == quote
        else "semiannual"
        if quote == "par"
        else "continuous"
    )
    compounding = options.compounding or usual
    if quote == "par" and compounding not in ("annual", "semiannual"):
        raise InputError(
            f"The yields of {name} are par yields, whose compounding says how often coupons are paid. "
            "Use --compounding annual or semiannual; or --quote zero, if they are zero-coupon yields."
        )
    hinted = _SAYS_PAR.search(table.heading) or looks_like_the_treasury_s(
        [column.name for column in table.columns]
    )
    if hinted and not (publisher or options.quote):
        warn(
            f"The headings of {name} suggest par yields, but they are taken as zero-coupon yields. Say "
            f"which with --quote par or --quote zero."
        )
    if not (publisher or options.compounding) and (
        said := re.search(r"(?i)(semi-?)?annual(ly)? compound\w+", table.heading)
    ):
        warn(
            f"The headings of {name} say {said[0]!r}, but {compounding} compounding is assumed. Say which "
            f"with --compounding."
        )
    if options.quote and options.compounding:
        return quote, compounding, "as declared"
    if publisher:
        return quote, compounding, f"as usual for {publisher.name}"
    missing = [
        flag
        for flag, value in (("--quote", options.quote), ("--compounding", options.compounding))
        if not value
    ]
    return quote, compounding, f"assumed; see {' and '.join(missing)}"
