"""One source's numbers as it quotes them, with what is known of their conventions."""

import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import is_label, label
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.convention import ZERO, Convention
from jaxaffine.data.reader import quoting
from jaxaffine.data.reader.cells import Cells
from jaxaffine.data.reader.column import Column, Table
from jaxaffine.data.reader.forwards import continuously_compounded, forward_names
from jaxaffine.data.reader.one_curve import CURVE_COLUMN
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.prices import per_hundred, refuse_prices
from jaxaffine.data.reader.publishers import Publisher, publisher_of, title_of
from jaxaffine.data.reader.records import of_history
from jaxaffine.data.reader.selection import Selection, select_yields
from jaxaffine.data.reader.sheets import table_facts, table_of
from jaxaffine.data.reader.slips import (
    require_no_slip,
    warn_of_a_thin_last_row,
    warn_of_shifted_days,
    warn_of_slips,
)
from jaxaffine.data.reader.sources import Input, open_source
from jaxaffine.data.reader.units import Tally, in_percent

_OTHER_CURVES = re.compile(
    r"(?i)^.{0,40}\b((forward|fwd)s? (curve|rates?)|term premi|break.?even|(implied|expected) inflation)"
)
_YIELDS = re.compile(r"(?i)\b(yields|spot rates)\b")
_PRICES = re.compile(r"(?i)^.{0,40}\b(discount factors?|bond prices)\b")


class Quotes(NamedTuple):
    name: str
    rates: pd.DataFrame  # by years to maturity; in percent, or prices per 100
    quotings: dict[float, quoting.Quoting]
    maturities: list[float]  # all that the source offers, asked for or not
    parameters: pd.DataFrame  # Svensson's, by name
    parameter_convention: Convention
    series: pd.DataFrame  # any forward rates too, in percent and continuously compounded
    note: str
    renamed: set[str]  # the NEW names of `column` that this source served
    columns: list[Column]
    title: str = ""  # of the curve

    @property
    def curves(self) -> pd.DataFrame:
        """The rates, and beside them the parameters."""
        if self.parameters.empty or self.rates.empty:
            return self.rates if self.parameters.empty else self.parameters
        return self.rates.join(self.parameters, how="outer")


def years_of(rates: pd.DataFrame) -> list[float]:
    """The columns of a table that is keyed by years to maturity."""
    return [float(years) for years in rates.columns]


def read_quotes(source: Input, options: Options) -> Quotes:
    opened = open_source(source)
    sheet, table = table_of(opened, options)
    publisher, served = publisher_of(table, options.prefers_real), set()
    if table.lists_maturities:
        served = {CURVE_COLUMN} & set(options.column)
        options = replace(
            options, column={new: old for new, old in options.column.items() if new not in served}
        )
    chosen = select_yields(table.columns, publisher, options, opened)
    used = [*chosen.yields.values(), *chosen.svensson.values(), *chosen.series.values()]
    in_words = [column for column in table.columns if not column.is_numeric and column not in used]
    others = of_history(in_words, opened.name, is_checked=not (publisher and publisher.code))
    table = table._replace(footnotes="\n".join([table.footnotes, sheet, *others.remarks]))
    chosen = chosen._replace(left_out=[*chosen.left_out, *others.left_out])
    are_all_named = len(chosen.yields) == sum(map(is_label, chosen.renamed))
    if not (are_all_named or options.quote or (publisher and publisher.code)):
        _require_spot_yields(table, opened.name)
    quotings = quoting.quotings_of(chosen.yields, table, publisher, options, opened.name)
    quotings = {years: quotings[years] for years in _needed(quotings, options)}
    columns = {years: chosen.yields[years] for years in quotings}
    # A series may have any name, so its key is of a kind of its own.
    series_keys = {(name,): column for name, column in chosen.series.items()}
    cells = Cells({**columns, **chosen.svensson, **series_keys}, options, opened, table.line_word)
    tally = Tally(
        table.notes_on_all,
        options.unit,
        published=publisher.unit if publisher else None,
        only_warn=options.raw,
    )

    facts = table_facts(opened, sheet, table, cells)
    rates = cells.frame(columns, rates=columns)
    if rates.notna().any(axis=None):
        rates, units = _scaled(rates, quotings, cells, tally, options)
        facts += [*units, *quoting.in_words(quotings)]
    parameters, of_parameters = cells.frame(chosen.svensson, rates=chosen.svensson), ZERO
    if parameters.notna().any(axis=None):
        parameters, units = _scaled_parameters(parameters, cells, tally)
        quoted = quoting.quoting_of_parameters(publisher, table, options, opened.name)
        of_parameters = quoted.convention
        facts += [*units, f"Svensson parameters of {quoted}"]
    if options.is_todays_curve and not (rates.empty and parameters.empty):
        rates, parameters = _last_day(rates, parameters, quotings, cells)
    forwards = [(name,) for name in forward_names(chosen.series, options)]
    series = cells.frame(series_keys, rates=forwards)
    if forwards and series[forwards].notna().any(axis=None):
        scaled, unit = in_percent(series[forwards], cells, tally)
        for key in forwards:
            series[key], note = continuously_compounded(scaled[key], key[0], options)
        facts += [unit, note]
    facts += _facts_of_columns(chosen, rates, publisher, options)
    warn_of_shifted_days(dates_of(rates.dropna(how="all")), opened.name)
    return Quotes(
        name=opened.credit or opened.name,
        rates=rates.dropna(axis=1, how="all"),
        quotings=quotings,
        maturities=list(chosen.yields),
        parameters=parameters.dropna(axis=1, how="all"),
        parameter_convention=of_parameters,
        series=series.set_axis(list(chosen.series), axis=1),
        note=f"In {opened.name}: {'; '.join(dict.fromkeys(facts))}.",
        renamed=chosen.renamed | served,
        columns=table.columns,
        title=title_of(publisher, table),
    )


def _require_spot_yields(table: Table, source: str) -> None:
    """A title speaks for the columns whose own headings are bare maturities."""
    for line in table.titles.splitlines():
        if _OTHER_CURVES.search(line) and not _YIELDS.search(line):
            raise InputError(
                f"{source} is headed {line[:80]!r}, and a model needs spot yields. Choose another sheet or file; "
                f"or, if these are such yields, say so with {argument('quote', 'zero')} or {argument('quote', 'par')}."
            )
        if _PRICES.search(line):
            raise InputError(
                f"{source} is headed {line[:80]!r}. If it holds zero-coupon prices, "
                f"use {argument('quote', 'price')}; otherwise choose another sheet or file."
            )


def _needed(quotings: dict[float, quoting.Quoting], options: Options) -> list[float]:
    """Those asked for; and all par yields and bills, which help to find the zero yields at any maturity."""
    conventions = {years: each.convention for years, each in quotings.items()}
    bootstraps = any(each.quote == "par" for each in conventions.values()) and not (
        options.raw or options.keep_par
    )
    return [
        years
        for years, convention in sorted(conventions.items())
        if options.maturities is None
        or years in options.maturities
        or (bootstraps and (convention.quote == "par" or convention.is_money_market))
    ]


def _scaled(
    values: pd.DataFrame,
    quotings: dict[float, quoting.Quoting],
    cells: Cells,
    tally: Tally,
    options: Options,
) -> tuple[pd.DataFrame, list[str]]:
    """Rates in percent and prices per 100, with how each unit was found."""
    is_price = [quotings[years].convention.quote == "price" for years in years_of(values)]
    prices, rates = values.loc[:, is_price], values.drop(columns=values.columns[is_price])
    units = []
    if prices.notna().any(axis=None):
        prices, face = per_hundred(prices, cells.source)
        units.append(face)
    if rates.notna().any(axis=None):
        if not (tally.published or options.quote or any(cells.signed_units(years) - {""} for years in rates)):
            refuse_prices(rates, cells.source)
        rates, unit = in_percent(rates, cells, tally)
        # Real yields cross zero, where a tenfold change is no sign of a slip.
        if not (options.prefers_real or options.is_todays_curve):
            warn_of_slips(rates, cells)
        units.append(unit)
    return pd.concat([prices, rates], axis=1)[values.columns], units


def _last_day(
    rates: pd.DataFrame, parameters: pd.DataFrame, quotings: dict[float, quoting.Quoting], cells: Cells
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rates, parameters = rates.dropna(how="all"), parameters.dropna(how="all")
    if (day := rates.index.union(parameters.index).max()) in rates.index:
        warn_of_a_thin_last_row(rates.rename(columns=label))
        quoted = rates.loc[day, [quotings[years].convention.quote != "price" for years in years_of(rates)]]
        require_no_slip(quoted.dropna(), lambda years: cells.place(years, day))
    return rates[rates.index == day], parameters[parameters.index == day]


def _scaled_parameters(
    parameters: pd.DataFrame, cells: Cells, tally: Tally
) -> tuple[pd.DataFrame, list[str]]:
    """Only the level has the size of a rate, so the other betas follow its unit."""
    if "beta0" not in parameters or not parameters["beta0"].any():
        return parameters, []
    level, unit = in_percent(parameters[["beta0"]], cells, tally)
    factor = level["beta0"].abs().sum() / parameters["beta0"].abs().sum()
    betas = {name: factor * parameters[name] for name in parameters.columns if name.startswith("beta")}
    return parameters.assign(**betas), [unit]


def _facts_of_columns(
    chosen: Selection, rates: pd.DataFrame, publisher: Publisher | None, options: Options
) -> list[str]:
    facts = []
    if any(quoting.holds_averages(chosen.yields[years], publisher) for years in years_of(rates)):
        facts.append("averages over each period, which understate volatility")
    if others := [name for name in chosen.series if name not in forward_names(chosen.series, options)]:
        facts.append(f"series {listing(others)}")
    if chosen.left_out:
        facts.append(f"left out {listing((key[:90] for key in chosen.left_out), 8)}")
    empty = [label(years) for years in years_of(rates) if rates[years].isna().all()]
    if 0 < len(empty) < rates.shape[1]:
        facts.append(f"dropped the empty {'columns' if len(empty) > 1 else 'column'} {listing(empty)}")
    return facts
