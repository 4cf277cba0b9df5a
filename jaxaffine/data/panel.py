"""The panel: yields, and any other series, on a regular grid of dates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.maturities import Span, to_span
from jaxaffine.conventions.notebooks import as_html
from jaxaffine.data.bonds.curves import Bonds
from jaxaffine.data.calendar import FREQUENCIES, dates_of, period_numbers


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Data ready to fit. Make one with `read_yields` or `read_bonds`.

    Attributes:
        yields: Zero-coupon yields in percent per year, continuously compounded, with one row per
            period, maturities in rising order, and NaN in gaps. A column such as 5Y5Y holds a forward rate.
        series: Other observed series on the same dates.
        frequency: The name of the period, such as "monthly".
        source: Where the data came from, with any credit that is due.
        notes: What the reader detected and assumed.
        coupons_per_year: Above zero only where `keep_par` has left par yields in place of zero-coupon ones.
        lone_days: The days that an update has brought and that are, so far, the only rows of their periods.
        warnings: Those that reading gave. A fit carries them on.
        title: The curve's name, if its publisher is known.
        day_count: That of the shortest maturity's quotes, before they became yields.
        bonds: The prices behind a panel of `read_bonds`. A fit is to those, on the panel's dates.
    """

    yields: pd.DataFrame
    series: pd.DataFrame
    frequency: str
    source: str = ""
    notes: tuple[str, ...] = ()
    coupons_per_year: int = 0
    lone_days: tuple[pd.Timestamp, ...] = ()
    warnings: tuple[str, ...] = ()
    title: str = ""
    day_count: str = "actual/365"
    bonds: Bonds | None = None

    def __post_init__(self) -> None:
        # A table built by hand may hold its numbers as objects or integers.
        object.__setattr__(self, "yields", self.yields.astype(float))

    @property
    def dates(self) -> pd.DatetimeIndex:
        return dates_of(self.yields)

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """When each column's rate starts and ends, in years."""
        return tuple(to_span(column) for column in self.yields.columns)

    @cached_property
    def maturities(self) -> tuple[float, ...]:
        """The columns' maturities in years; for a forward rate, when it ends."""
        return tuple(span.end for span in self.spans)

    @property
    def step(self) -> float:
        """The years between two rows."""
        return FREQUENCIES[self.frequency].years

    def to_frame(self) -> pd.DataFrame:
        """The yields, then the other series, as one table."""
        return pd.concat([self.yields, self.series], axis=1) if self.series.shape[1] else self.yields.copy()

    def __len__(self) -> int:
        return len(self.yields)

    def __str__(self) -> str:
        columns = self.yields.columns
        maturities = f"the maturity {columns[0]}" if len(columns) else "no yields"
        if len(columns) > 1:
            maturities = f"{len(columns)} maturities from {columns[0]} to {columns[-1]}"
        if self.bonds is not None:
            maturities = f"{self.bonds.used['id'].nunique():,} bonds and their curve from {columns[0]} to {columns[-1]}"
        span = f"from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}"
        rows = f"dates, {self.frequency} and daily," if day_rows(self).any() else f"{self.frequency} rows"
        text = f"{len(self):,} {rows} {span}, {maturities}"
        return f"{text}, at par" if self.coupons_per_year else text

    def __repr__(self) -> str:
        return f"<Panel: {self}>"

    def _repr_html_(self) -> str:
        tables = {"Yields are in percent per year.": self.to_frame()}
        return as_html(
            str(self), {"Source": self.source} if self.source else {}, tables, self.notes, most_rows=10
        )


def day_rows(panel: Panel) -> np.ndarray:
    """Marks the rows that are finer than the panel's period. We call them days, though they may be weeks."""
    shares_period = pd.Index(period_numbers(panel.dates, panel.frequency)).duplicated(keep=False)
    return shares_period | panel.dates.isin(panel.lone_days)


def closing_rows(panel: Panel) -> Panel:
    """The last row of each period. Only an update with finer rows, such as days, gives a period several."""
    earlier = pd.Index(period_numbers(panel.dates, panel.frequency)).duplicated(keep="last")
    if not (earlier.any() or panel.lone_days):
        return panel
    return replace(panel, yields=panel.yields[~earlier], series=panel.series[~earlier], lone_days=())


def with_series(panel: Panel, table: pd.DataFrame, note: str) -> Panel:
    """Add columns on the panel's dates. Where it has them already, their new values replace the old."""
    names = list(dict.fromkeys([*panel.series, *table]))
    series = table.combine_first(panel.series)[names]
    return replace(panel, series=series, notes=tuple(dict.fromkeys([*panel.notes, note])))


def required_series(panel: Panel, column: str, need: str) -> pd.Series:
    """`need` opens the refusal, as in "The model observes"."""
    if column not in panel.series or panel.series[column].isna().all():
        has = f"They have {listing(panel.series)}." if panel.series.shape[1] else "They have only yields."
        raise InputError(
            f"{need} {column!r}, and the data have no such values in their dates. {has} "
            f"Add it with {argument('series', 'FILE', of='read_yields')}, "
            f"and name it with {argument('column', {column: 'HEADING'}, of='read_yields')}."
        )
    return panel.series[column]


def spot_rates_only(panel: Panel, work: str) -> Panel:
    """For work that takes no forward rates."""
    if not (forwards := [span.label for span in panel.spans if span.start]):
        return panel
    cure = "The default model and models of your own take them, when they are fitted by the filter."
    if len(forwards) == len(panel.spans):
        raise InputError(f"{work} needs spot yields, and the data hold only forward rates. {cure}")
    warn(f"{work} needs spot yields, and leaves out the forward rates: {listing(forwards)}. {cure}")
    return replace(panel, yields=panel.yields.drop(columns=forwards))


def with_new_values(panel: Panel, values: pd.DataFrame) -> Panel:
    """In the series that it has already, and with no note."""
    return replace(panel, series=values.combine_first(panel.series)[panel.series.columns])


def latest_shortest(panel: Panel) -> str:
    """The shortest maturity of the last row that has any."""
    return str(panel.yields.dropna(how="all").iloc[-1].first_valid_index())
