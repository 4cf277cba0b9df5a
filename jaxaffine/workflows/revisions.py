"""What an update changes in the numbers that were published before it."""

from typing import NamedTuple, cast

import pandas as pd

from jaxaffine.analysis.tables import dated
from jaxaffine.conventions.maturities import Maturities
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.data.panel import day_rows
from jaxaffine.execution.devices import on_cpu
from jaxaffine.results.fit import Fit

_TABLES: tuple[str, ...] = ("fitted", "average_expected_short_rate", "term_premium")
_ROUNDING = 1e-8


class Revisions(NamedTuple):
    table: pd.DataFrame  # every number that moved, or that went with a replaced row
    note: str  # on what the table leaves out, if anything


@on_cpu
def revisions(before: Fit, after: Fit, maturities: Maturities | None = None) -> Revisions:
    """A period's row that merely turns into a day is no news: it gets one note, and no line for each number."""
    table = _numbers(before, maturities).dropna().to_frame("before")
    table = table.join(_numbers(after, maturities).rename("after"))
    table["revision"] = table["after"] - table["before"]
    table = table[~(table["revision"].abs() <= _ROUNDING)]
    if not before.params.equals(after.params):
        return Revisions(table, "")

    dates, names = (table.index.get_level_values(level) for level in ("date", "table"))
    were_periods = before.panel.dates[~day_rows(before.panel)]
    turned = were_periods.intersection(after.panel.dates[day_rows(after.panel)])
    is_no_news = dates.isin(turned) & ~dates.isin(dates[names == "observed"])
    premia = table.loc[is_no_news & (names == "term_premium"), "revision"]
    return Revisions(table[~is_no_news], _about_turned(premia) if len(premia) else "")


def _numbers(fit: Fit, maturities: Maturities | None) -> pd.Series:
    """By date, table and maturity."""
    core = fit.core
    behind = [name for component in core.components if component.dated_tables for name in component.columns]
    tables = {"observed": core.observed[[*fit.panel.yields, *behind]]}
    tables |= {name: dated(core, name, maturities) for name in (*_TABLES, *core.further_tables)}
    columns = {name: table.rename_axis(columns="maturity").stack() for name, table in tables.items()}
    return cast(pd.Series, pd.concat(columns, names=["table"]).swaplevel(0, 1))


def _about_turned(premia: pd.Series) -> str:
    count, largest = len(premia.index.unique("date")), BASIS_POINTS_PER_PERCENT * premia.abs().max()
    rows = "One saved row now stands" if count == 1 else f"{count:,} saved rows now stand"
    return (
        f"{rows} among days, where each state comes from that day's yields alone. This moves their premia by "
        f"up to {largest:.1f} bp. Their yields are unchanged, so revisions.csv does not list them."
    )
