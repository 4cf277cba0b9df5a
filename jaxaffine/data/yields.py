"""From files, DataFrames and arrays to a panel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument, arguments_of
from jaxaffine.conventions.errors import InputError, keeping_warnings, listing, warn
from jaxaffine.conventions.maturities import Maturities, label, to_span, to_spot_years
from jaxaffine.data.calendar import FREQUENCIES, Date, on_grid, period_ends, period_numbers
from jaxaffine.data.convention import DAY_COUNTS
from jaxaffine.data.joining import Named, common_frequency, joined, on_dates
from jaxaffine.data.panel import Panel, closing_rows
from jaxaffine.data.reader.forwards import forward_names, warn_unless_implied
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.naming import require_all_found
from jaxaffine.data.reader.options import ByMaturity, Options, Renamings
from jaxaffine.data.reader.quotes import Quotes, read_quotes
from jaxaffine.data.reader.series import DatedSeries, read_series
from jaxaffine.data.reader.sources import Input, as_list
from jaxaffine.data.zeros import coupons_per_year, zero_yields
from jaxaffine.execution.waiting import waiting

Inputs: TypeAlias = Input | Panel | Sequence[Input | Panel]
Dates: TypeAlias = pd.Index | pd.Series | np.ndarray | Sequence[Date]


def read_yields(
    source: Inputs | np.ndarray,
    *,
    maturities: Maturities | None = None,
    start: Date | None = None,
    end: Date | None = None,
    unit: str | None = None,
    compounding: ByMaturity = None,
    quote: ByMaturity = None,
    day_count: ByMaturity = None,
    frequency: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    maturity_unit: str | None = None,
    decimal: str | None = None,
    column: Renamings = None,
    series: Inputs | None = (),
    dates: Dates | None = None,
    keep_par: bool = False,
) -> Panel:
    """Read yields, and convert them to zero-coupon yields in percent, continuously compounded.

    Each option is found from the data unless given; `panel.notes` says what was found or assumed.

    Args:
        source: A text, Excel, Parquet, Stata, JSON or zip file, a DataFrame, a NumPy array, or a list of
            them to join by date.
        maturities: Those to keep. For an array, those of its columns.
        start, end: The first and last date; a year or a month includes all of it.
        unit: "percent", "decimal" or "bp".
        compounding: "continuous", "annual", "semiannual" or "simple".
        quote: "zero", "par", "discount" for bills on the discount basis, or "price".
        day_count: "actual/365" or "actual/360". These three may differ by maturity, as in
            ``quote=["par", "3M,6M=discount"]`` or ``quote={"3M": "discount"}``.
        frequency: "daily", "weekly", "monthly", "quarterly" or "annual": keep each period's last row.
        sheet: A workbook's sheet, by name or by number from one.
        date_order: "dmy", "mdy" or "ymd".
        maturity_unit: "years", "months" or "days", for headings that are bare numbers.
        decimal: The decimal mark, "point" or "comma".
        column: New names for columns, as ``{"10Y": "long"}``. A name such as 5Y5Y makes a forward
            rate, and any other that is no maturity a series.
        series: Files or DataFrames of other series, joined by period.
        dates: For an array, the dates of its rows. Or give `frequency`, and perhaps `start`.
        keep_par: Leave par yields as they are quoted, for a method of `fit` that inverts them.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("source", "series", "dates")}
    if isinstance(source, np.ndarray):
        source = _labelled(source, maturities, dates, frequency, start)
    return read_panel(source, series, Options(**arguments))


def as_panel(data: Inputs, observed: Sequence[str] = (), par: bool = False) -> Panel:
    """A panel with one row per period: of zero-coupon yields or, where `par` allows it, of par yields."""
    if not isinstance(data, Panel):
        with arguments_of("read_yields"):
            return read_panel(data, (), Options(observed=tuple(observed)))
    if not par:
        _require_zero_yields(data)
    if own := [name for name in observed if name in data.yields and to_span(name).start]:
        # The model observes these in its own way, as series.
        data = replace(data, yields=data.yields.drop(columns=own), series=data.series.join(data.yields[own]))
    return closing_rows(data)


def _require_zero_yields(panel: Panel) -> None:
    if panel.coupons_per_year:
        quasi = argument("method", "quasi", of="fit")
        raise InputError(
            f"These are par yields, which only a fit that inverts them takes, as with {quasi}. "
            f"Otherwise read them without {argument('keep_par', True)}."
        )


@waiting("Reading")
def read_panel(sources: Inputs, series_sources: Inputs | None, options: Options) -> Panel:
    with keeping_warnings() as warnings:
        panel = _panel_of(sources, series_sources, options)
    earlier = [text for each in as_list(sources) if isinstance(each, Panel) for text in each.warnings]
    return replace(panel, warnings=tuple(dict.fromkeys([*earlier, *warnings])))


def _panel_of(sources: Inputs, series_sources: Inputs | None, options: Options) -> Panel:
    files = [_quotes_of(source, options) for source in as_list(sources)]
    others = [read_series(_as_table(source), options) for source in as_list(series_sources)]
    everything: list[Quotes | DatedSeries] = [*files, *others]
    _require_all_served(everything, files, options)
    with_rates = [file for file in files if not file.curves.empty]
    with_series = [Named(file.name, file.series) for file in everything if file.series.notna().any(axis=None)]
    anchors = [Named(file.name, file.curves) for file in with_rates] or with_series
    if not anchors or (options.maturities and not with_rates):
        raise _nothing_left(files, options)

    frequency, thin = common_frequency(anchors, options.frequency), bool(options.frequency)
    if with_rates:
        table, notes = zero_yields(with_rates, frequency, options)
    else:
        table, notes = joined(anchors, frequency, thin).iloc[:, :0], []
    numbers = period_numbers(table.index, frequency)
    require_within("The sample", "periods", int(numbers[-1] - numbers[0] + 1))
    if options.raw and not thin:
        own_dates = [(file.curves if with_rates else file.series).index for file in files]
        yields = table.reindex(table.index.union(pd.Index(np.concatenate(own_dates))).unique().rename("date"))
    else:
        yields = on_grid(table, frequency)

    series = joined(with_series, "calendar-daily", thin=False) if with_series else pd.DataFrame()
    series = on_dates(series, yields.index, frequency) if with_rates or thin else series.reindex(yields.index)
    if forwards := forward_names(
        [str(name) for file in files for name in file.series if name in series], options
    ):
        yields, series = (
            _with_forwards(yields, series[list(dict.fromkeys(forwards))].dropna(axis=1, how="all")),
            series.drop(columns=forwards),
        )
    quotings = {years: each for file in with_rates for years, each in file.quotings.items()}
    return Panel(
        yields=yields,
        series=series,
        frequency=frequency,
        source=listing(dict.fromkeys(file.name for file in everything)),
        notes=(
            *(file.note for file in everything),
            *notes,
            *_about_rows(table.index, len(yields), frequency, options),
        ),
        coupons_per_year=coupons_per_year(with_rates) if options.keep_par else 0,
        title=next((file.title for file in files if file.title), ""),
        day_count=quotings[min(quotings)].convention.day_count if quotings else DAY_COUNTS[0],
    )


def _with_forwards(yields: pd.DataFrame, forwards: pd.DataFrame) -> pd.DataFrame:
    """In the order of their ends."""
    table = pd.concat([yields, forwards.rename(columns=lambda name: to_span(name).label)], axis=1)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{argument('column')} names the rate {twice} twice. Keep one.")
    for name in table.columns[yields.shape[1] :]:
        warn_unless_implied(table[name], to_span(name), yields)
    return table[sorted(table.columns, key=lambda name: to_span(name)[::-1])]


def _quotes_of(source: Input | Panel, options: Options) -> Quotes:
    if isinstance(source, Panel):
        # Its units and conventions are settled, whatever is said of other sources.
        named = [*forward_names(source.yields.columns, options), *source.series.columns]
        renamings = {name: name for name in named} | options.column
        options = replace(
            options,
            unit="percent",
            quote={None: "zero"},
            compounding={None: "continuous"},
            day_count={},
            column=renamings,
        )
    return read_quotes(_as_table(source), options)


def _as_table(source: Input | Panel) -> Input:
    if not isinstance(source, Panel):
        return source
    _require_zero_yields(source)
    return source.to_frame()


def _require_all_served(
    everything: list[Quotes | DatedSeries], files: list[Quotes], options: Options
) -> None:
    """An option that names no column would be ignored, and leave that column misread."""
    served = {new for file in everything for new in file.renamed}
    require_all_found(options, served, [column for file in everything for column in file.columns])
    held = {years for file in files for years in file.maturities}
    if absent := sorted(options.declared_maturities - held):
        raise InputError(
            f"A convention is given for {listing(map(label, absent))}, which is no column of the files. "
            f"Choose from {listing(map(label, sorted(held)), 16)}."
        )


def _nothing_left(files: list[Quotes], options: Options) -> InputError:
    names = listing(file.name for file in files)
    held = sorted({years for file in files for years in file.maturities})
    if options.maturities and held and not set(held) & set(options.maturities):
        return InputError(
            f"No yields are left in {names}. Choose {argument('maturities')} from {listing(map(label, held), 16)}."
        )
    asked = [argument(name) for name in ("maturities", "start", "end") if getattr(options, name) is not None]
    return InputError(f"No yields are left in {names}. Check {listing(asked) or 'that it holds some'}.")


def _about_rows(with_data: pd.Index, n_rows: int, frequency: str, options: Options) -> list[str]:
    period, gaps = FREQUENCIES[frequency].period_name, n_rows - len(with_data)
    notes = [f"Kept the last row of each {period}."] if options.frequency else []
    if gaps:
        notes.append(f"{gaps:,} of {n_rows:,} {period}s have no data and are gaps.")
    if gaps > len(with_data) and not options.raw:
        warn(
            f"Only {len(with_data):,} of the {n_rows:,} {period}s from {with_data[0]:%Y-%m-%d} to "
            f"{with_data[-1]:%Y-%m-%d} have data. Check that the dates are read as meant; write quarters as 2020Q1."
        )
    return notes


def _labelled(
    array: np.ndarray,
    maturities: Maturities | None,
    dates: Dates | None,
    frequency: str | None,
    start: Date | None,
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
    return pd.DataFrame(array, pd.Index(list(dates), name="date"), labels)
