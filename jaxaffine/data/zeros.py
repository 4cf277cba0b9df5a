"""From the quotes of several files to one table of zero-coupon yields."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.maturities import label
from jaxaffine.data.calendar import period_numbers
from jaxaffine.data.convention import COUPONS_PER_YEAR, Convention
from jaxaffine.data.conversions import PAR_METHOD, to_zero_yields
from jaxaffine.data.joining import Named, joined, last_of_each_period
from jaxaffine.data.reader.limits import LONGEST_MATURITY
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.quotes import Quotes, years_of
from jaxaffine.data.svensson import SVENSSON_MATURITIES, svensson_yields


def zero_yields(files: Sequence[Quotes], frequency: str, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Return the yields by label, and notes on what was done to them."""
    thin = bool(options.frequency)
    quoted, parameters = _by_convention(files, frequency, thin)
    converted, notes = _converted(quoted, frequency, options)
    yields = joined(converted, frequency, thin) if converted else pd.DataFrame()
    for convention, tables in parameters.items():
        # Beside quoted yields, parameters serve only where a maturity is asked for that the quotes lack.
        maturities = options.maturities or list(SVENSSON_MATURITIES)
        curves = Named(tables[0].name, svensson_yields(joined(tables, frequency, thin), maturities))
        (as_zeros,), _ = _converted({convention: [curves]}, frequency, options)
        fitted = as_zeros.table
        if any(not file.rates.empty and not file.parameters.empty for file in files):
            fitted = fitted.where(
                _on_periods_of(fitted, yields, frequency).reindex(columns=maturities).isna()
            )
            notes.append("Yields that the file lacks come from its Svensson parameters.")
        yields = (
            joined([Named("", yields), Named(curves.name, fitted)], frequency, thin)
            if len(yields)
            else fitted
        )

    if absent := [years for years in options.maturities or () if years not in yields]:
        held = listing(map(label, sorted({years for file in files for years in file.maturities})), 16)
        raise InputError(
            f"The data have no {listing(map(label, absent))} yield in these dates. "
            f"Choose {argument('maturities')} from the headings in the file{f': {held}' if held else ''}."
        )
    yields = yields[options.maturities or sorted(years_of(yields))].dropna(how="all")
    if yields.empty or years_of(yields)[-1] > LONGEST_MATURITY:
        raise InputError(
            f"No date has a whole curve of at most {LONGEST_MATURITY} years. "
            f"Check the files and {argument('maturities')}."
        )
    return yields.set_axis([label(years) for years in years_of(yields)], axis=1), notes


def _by_convention(
    files: Sequence[Quotes], frequency: str, thin: bool
) -> tuple[dict[Convention, list[Named]], dict[Convention, list[Named]]]:
    """The files' quotes, and their parameters. One bootstrap may need columns from every file."""
    quoted, parameters = defaultdict(list), defaultdict(list)
    for file in files:
        # Thinned before it is split, so that each period's row is one day's.
        curves = last_of_each_period(file.curves, frequency) if thin else file.curves
        columns = defaultdict(list)
        for years in years_of(file.rates):
            columns[file.quotings[years].convention].append(years)
        for convention, maturities in columns.items():
            quoted[convention].append(Named(file.name, curves[maturities]))
        if not file.parameters.empty:
            parameters[file.parameter_convention].append(Named(file.name, curves[file.parameters.columns]))
    return quoted, parameters


def _converted(
    quoted: dict[Convention, list[Named]], frequency: str, options: Options
) -> tuple[list[Named], list[str]]:
    thin = bool(options.frequency)
    converted: list[Named] = []
    shorter: list[Named] = []  # whose zero yields discount the first coupons of the next par bonds
    notes = []
    for convention, (name, rates) in _in_order_of_bootstrap(quoted, frequency, thin):
        if options.raw:
            warn(f"These are the file's own {convention}, unconverted.")
        elif convention.quote == "price":
            rates = to_zero_yields(rates, convention) - options.less
        elif convention.quote != "par":
            rates = to_zero_yields(rates - options.less, convention)
        elif not options.keep_par:
            known = _on_periods_of(rates, joined(shorter, frequency, thin), frequency) if shorter else None
            rates = to_zero_yields(rates - options.less, convention, known)
            notes = [f"Par yields were {PAR_METHOD}."]
        converted.append(Named(name, rates))
        if convention.is_money_market or convention.quote == "par":
            shorter.append(Named(name, rates))
    return converted, notes


def _in_order_of_bootstrap(
    quoted: dict[Convention, list[Named]], frequency: str, thin: bool
) -> list[tuple[Convention, Named]]:
    """Par yields go last; and one maturity at a time, if they have several conventions."""
    tables = {
        convention: Named(files[0].name, joined(files, frequency, thin).sort_index(axis=1))
        for convention, files in quoted.items()
    }
    par = [(convention, named) for convention, named in tables.items() if convention.quote == "par"]
    if len(par) > 1:
        par = [(each, Named(name, rates[[years]])) for each, (name, rates) in par for years in rates]
        par.sort(key=lambda pair: pair[1].table.columns[0])
    return [*((convention, named) for convention, named in tables.items() if convention.quote != "par"), *par]


def _on_periods_of(rows: pd.DataFrame, table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    by_period = table.set_axis(period_numbers(table.index, frequency))
    return by_period.reindex(period_numbers(rows.index, frequency)).set_axis(rows.index)


def coupons_per_year(files: Sequence[Quotes]) -> int:
    """That of par yields which are to stay as they are quoted."""
    conventions = {file.quotings[years].convention for file in files for years in years_of(file.rates)}
    conventions |= {file.parameter_convention for file in files if not file.parameters.empty}
    for compounding in ("annual", "semiannual"):
        if {each._replace(is_swap=False) for each in conventions} == {Convention("par", compounding)}:
            return COUPONS_PER_YEAR[compounding]
    raise InputError(
        f"{argument('keep_par')} needs par yields that all pay coupons once a year, or all twice. If these do, "
        f"say so with {argument('quote', 'par')} and {argument('compounding')}; otherwise leave it out."
    )
