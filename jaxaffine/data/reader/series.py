"""Files of other dated series: macro data, assumed paths and published premia."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.reader.cells import Cells
from jaxaffine.data.reader.column import Column
from jaxaffine.data.reader.headings import A_UNIT, filled
from jaxaffine.data.reader.naming import distinguishing, require_all_found
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.selection import select_series
from jaxaffine.data.reader.sheets import table_facts, table_of
from jaxaffine.data.reader.slips import warn_of_shifted_days
from jaxaffine.data.reader.sources import Input, open_source
from jaxaffine.data.reader.units import Tally, in_percent


class DatedSeries(NamedTuple):
    name: str
    series: pd.DataFrame
    note: str
    renamed: set[str]  # the NEW names of `column` that this source served
    columns: list[Column]


class Rates(NamedTuple):
    """Says that a file's series are rates, to be scaled to percent as yields are."""

    level: float  # in percent, what they should be near
    may_be_extreme: bool = False
    except_for: Collection[str] = ()
    beside_yields: bool = False  # the options describe the yields first, and hold here only where they fit

    def tally(self, titles: str, unit: str | None) -> Tally:
        known = Tally(titles, level=self.level, may_be_extreme=self.may_be_extreme)
        return known._replace(elsewhere=unit) if self.beside_yields else known._replace(declared=unit)


def read_series(source: Input, options: Options, rates: Rates | None = None) -> DatedSeries:
    """Read series, in their own units unless they are `rates`."""
    opened = open_source(source)
    sheet, table = table_of(opened, options, needs_the_sheet=rates is not None and not rates.beside_yields)
    chosen = select_series(table.columns, options, opened.name)
    if chosen.left_out and not chosen.series:
        raise InputError(
            f"The series of {opened.name} share their headings: {listing(chosen.left_out)}. "
            f"Name each that you need, as in {argument('column', {'NAME': chosen.left_out[0]})}."
        )
    cells = Cells(chosen.series, options, opened, table.line_word)
    facts = table_facts(opened, sheet, table, cells)

    rate_names = []
    if rates:
        others = set(map(plain_name, rates.except_for))
        rate_names = [name for name in chosen.series if plain_name(name) not in others]
    series = cells.frame(chosen.series, rate_names)
    if rates and series[rate_names].notna().any(axis=None):
        tally = rates.tally(table.notes_on_all, options.unit)
        series[rate_names], unit = in_percent(series[rate_names], cells, tally)
        facts.append(unit)

    facts.append(f"series {listing(series)}" if chosen.series else "no series that is needed")
    unused = [
        column for column in table.columns if column not in chosen.series.values() and filled(column.cells)
    ]
    if left_out := distinguishing(unused, table.columns):
        facts.append(f"left out {listing((key[:90] for key in left_out), 8)}")
    warn_of_shifted_days(dates_of(series.dropna(how="all")), opened.name)
    note = f"In {opened.name}: {'; '.join(facts)}."
    return DatedSeries(opened.name, series, note, chosen.renamed, table.columns)


def read_all_rates(sources: Sequence[Input], options: Options, rates: Rates) -> list[DatedSeries]:
    """Read several files, among which every `column` must find its series."""
    files = [read_series(source, options, rates) for source in sources]
    served = {new for file in files for new in file.renamed}
    require_all_found(options, served, [column for file in files for column in file.columns])
    return files


def plain_name(heading: object) -> str:
    """A heading without its unit, case and spaces: "Short rate (%)" is short_rate."""
    bare = re.sub(rf"(?i)([ ,]|(?=[\[(%])){A_UNIT}$", "", str(heading).strip()[:200]).rstrip(" ,")
    return re.sub(r"[\s_-]+", "_", bare).casefold()
