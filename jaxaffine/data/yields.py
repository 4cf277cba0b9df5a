"""From files, DataFrames and arrays to a panel."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.maturities import Maturities, label, to_spot_years
from jaxaffine.data.calendar import FREQUENCIES, on_grid, period_ends, period_numbers
from jaxaffine.data.conversions import (
    COUPONS_PER_YEAR,
    PAR_METHOD,
    SVENSSON_MATURITIES,
    svensson_yields,
    to_zero_yields,
)
from jaxaffine.data.joining import common_frequency, joined, on_dates
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.limits import LONGEST_MATURITY, require_within
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.quotes import Quotes, read_quotes
from jaxaffine.data.reader.selection import not_found
from jaxaffine.data.reader.sources import as_list


def read_yields(
    source: Any,
    *,
    maturities: Maturities | None = None,
    start: Any = None,
    end: Any = None,
    unit: str | None = None,
    compounding: str | None = None,
    quote: str | None = None,
    frequency: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    maturity_unit: str | None = None,
    decimal: str | None = None,
    column: Any = None,
    series: Any = (),
    dates: Any = None,
    keep_par: bool = False,
) -> Panel:
    """Read yields, and convert them to zero-coupon yields in percent, continuously compounded.

    Each option is found from the data unless given; `panel.notes` says what was found or assumed.

    Args:
        source: A CSV, text or xlsx file, a DataFrame, a NumPy array, or a list of them to join by date.
        maturities: Those to keep. For an array, those of its columns.
        start, end: The first and last date; a year or a month includes all of it.
        unit: "percent", "decimal" or "bp".
        compounding: "continuous", "annual", "semiannual" or "simple".
        quote: "zero" or "par".
        frequency: "daily", "weekly", "monthly", "quarterly" or "annual": keep each period's last row.
        sheet: A workbook's sheet, by name or by number from one.
        date_order: "dmy", "mdy" or "ymd".
        maturity_unit: "years", "months" or "days", for headings that are bare numbers.
        decimal: The decimal mark, "point" or "comma".
        column: New names for columns, as ``{"10Y": "long"}``. A name that is no maturity makes a series.
        series: Files or DataFrames of other series, joined by period.
        dates: For an array, the dates of its rows. Or give `frequency`, and perhaps `start`.
        keep_par: Leave par yields as they are quoted, for a method of `fit` that inverts them.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("source", "series", "dates")}
    if isinstance(source, np.ndarray):
        source = _labelled(source, maturities, dates, frequency, start)
    return read_panel(source, series, Options(**arguments))


def as_panel(data: Any, observed: Sequence[str] = (), par: bool = False) -> Panel:
    """A panel of zero-coupon yields; or, where `par` allows it and the data are such a panel, of par yields."""
    if not isinstance(data, Panel):
        return read_panel(data, (), Options(observed=tuple(observed)))
    if data.coupons_per_year and not par:
        raise InputError(
            "These are par yields, which only a fit that inverts them takes, as with --method quasi. "
            "Otherwise read them without --keep-par."
        )
    return data


def read_panel(sources: Any, series_sources: Any, options: Options) -> Panel:
    files = [read_quotes(source, options) for source in _several(sources, options)]
    others = [read_quotes(source, options, only_series=True) for source in _several(series_sources, options)]
    for new in set(options.column) - {new for file in files + others for new in file.renamed}:
        raise not_found(
            new, options.column[new], [column for file in files + others for column in file.columns]
        )
    with_rates = [file for file in files if file.rates.shape[1]]
    with_series = [(file.name, file.series) for file in files + others if file.series.notna().any().any()]
    if not (anchors := [(file.name, file.rates) for file in with_rates] or with_series) or (
        options.maturities and not with_rates
    ):
        asked = listing(flag for flag in ("maturities", "start", "end") if getattr(options, flag) is not None)
        raise InputError(
            f"No yields are left in {listing(file.name for file in files)}. Check {asked or 'that it holds some'}."
        )

    frequency, thin = common_frequency(anchors, options.frequency), bool(options.frequency)
    notes = [file.note for file in files + others]
    table = (
        _zero_yields(with_rates, frequency, options, notes)
        if with_rates
        else joined(anchors, frequency, thin).iloc[:, :0]
    )
    numbers = period_numbers(table.index, frequency)
    require_within("The sample", "periods", int(numbers[-1] - numbers[0] + 1))
    yields = on_grid(table, frequency)
    if options.raw and not thin:
        own_dates = [(file.rates if with_rates else file.series).index for file in files]
        yields = table.reindex(table.index.union(np.concatenate(own_dates)).unique().rename("date"))
    series = _merged(with_series)
    series = on_dates(series, yields.index, frequency) if with_rates or thin else series.reindex(yields.index)
    if thin:
        notes.append(f"Kept the last row of each {FREQUENCIES[frequency].period_name}.")
    if gaps := len(yields) - len(table):
        notes.append(
            f"{gaps:,} of {len(yields):,} {FREQUENCIES[frequency].period_name}s have no data and are gaps."
        )
    if gaps > len(table) and not options.raw:
        warn(
            f"Only {len(table):,} of the {len(yields):,} {FREQUENCIES[frequency].period_name}s from "
            f"{table.index[0]:%Y-%m-%d} to "
            f"{table.index[-1]:%Y-%m-%d} have data. Check that the dates are read as meant; write quarters as 2020Q1."
        )
    source = listing(dict.fromkeys(file.name for file in files + others))
    return Panel(
        yields, series, frequency, source, tuple(notes), _coupons(with_rates) if options.keep_par else 0
    )


def _coupons(files: list[Quotes]) -> int:
    kinds = {(file.quote, file.compounding) for file in files}
    if len(kinds) != 1 or files[0].quote != "par":
        raise InputError(
            "--keep-par needs par yields with one compounding in every file. Say so with --quote par and "
            "--compounding, or leave it out."
        )
    return COUPONS_PER_YEAR[files[0].compounding]


def _several(sources: Any, options: Options) -> list[Any]:
    listed = as_list(sources)
    for source in listed:
        if isinstance(source, Panel):
            as_panel(source)
            # Its units and conventions are settled, and the headings tell the reader so.
            options.unit, options.quote, options.compounding = "percent", "zero", "continuous"
            options.column = {name: name for name in source.series} | options.column
    return [source.to_frame() if isinstance(source, Panel) else source for source in listed]


def _zero_yields(files: list[Quotes], frequency: str, options: Options, notes: list[str]) -> pd.DataFrame:
    """Join the files that share a convention, since one bootstrap may need them all; convert; join the rest."""
    groups, thin = defaultdict(list), bool(options.frequency)
    for file in files:
        groups[file.quote, file.compounding, isinstance(file.rates.columns[0], str)].append(
            (file.name, file.rates)
        )
    converted = []
    for (quote, compounding, is_svensson), tables in groups.items():
        rates = joined(tables, frequency, thin)
        if is_svensson:
            rates = svensson_yields(rates, options.maturities or list(SVENSSON_MATURITIES))
        rates = rates.sort_index(axis=1)
        if options.raw:
            warn(f"These are the file's own {quote} yields with {compounding} compounding, unconverted.")
        elif not options.keep_par:
            rates = to_zero_yields(rates, quote, compounding)
            notes += [f"Par yields were {PAR_METHOD}."] * (quote == "par")
        converted.append((tables[0][0], rates))
    yields = joined(converted, frequency, thin).sort_index(axis=1)
    if absent := [years for years in options.maturities or () if years not in yields]:
        raise InputError(
            f"The data have no {listing(map(label, absent))} yield in these dates. Choose --maturities "
            f"from the headings in the file."
        )
    yields = yields[options.maturities or yields.columns].dropna(how="all")
    if yields.empty or yields.columns[-1] > LONGEST_MATURITY:
        raise InputError(
            f"No date has a whole curve of at most {LONGEST_MATURITY} years. Check the files and --maturities."
        )
    return yields.set_axis([label(years) for years in yields], axis=1)


def _merged(tables: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    return joined(tables, "calendar-daily", thin=False) if tables else pd.DataFrame()


def _labelled(
    array: np.ndarray, maturities: Maturities | None, dates: Any, frequency: str | None, start: Any
) -> pd.DataFrame:
    if array.ndim != 2 or maturities is None or (dates is None and frequency is None):
        raise InputError(
            "An array must be dates by maturities, and needs maturities=[...] and either dates or frequency."
        )
    labels = [label(years) for years in to_spot_years(maturities)]
    if dates is None:
        first = Options(start=start or "2000-01-03", frequency=frequency)
        dates = period_ends(
            period_numbers(pd.DatetimeIndex([first.start]), str(frequency))[0] + np.arange(len(array)),
            str(frequency),
        )
    if array.shape != (len(dates), len(labels)):
        raise InputError(
            f"The array has shape {array.shape}, for {len(dates)} dates and {len(labels)} maturities. Pass "
            f"one per row and column."
        )
    return pd.DataFrame(array, pd.Index(dates, name="date"), labels)
