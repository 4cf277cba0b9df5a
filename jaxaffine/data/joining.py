"""Put tables from several files on one calendar."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import label
from jaxaffine.data.calendar import (
    FREQUENCIES,
    as_dates,
    daily_kind,
    dates_of,
    detect_frequency,
    period_ends,
    period_numbers,
    require_one_per_period,
    spacing_in_days,
)
from jaxaffine.data.panel import Panel


class Named(NamedTuple):
    name: str  # of its file
    table: pd.DataFrame


def common_frequency(tables: Sequence[Named], asked: str | None) -> str:
    """The frequency that these tables share, or the one asked for if none of them is coarser."""
    dated = [(name, dates_of(table.dropna(how="all"))) for name, table in tables]
    every_date = as_dates(np.unique(np.concatenate([dates for _, dates in dated])))
    if asked:
        for name, dates in dated:
            if len(dates) > 3 and (days := spacing_in_days(dates)) > 4 * FREQUENCIES[asked].fewest_days + 2:
                raise InputError(
                    f"The dates of {name} are about {days:.0f} days apart, but {argument('frequency', asked)} "
                    f"asks for a row every {FREQUENCIES[asked].period_name}. "
                    "It can only lower the frequency; leave it out."
                )
        return daily_kind(every_date) if asked == "daily" else asked
    found = {
        detect_frequency(dates).removeprefix("calendar-"): name for name, dates in dated if len(dates) > 1
    }
    if len(found) > 1:
        fine, *_, coarse = sorted(found, key=lambda frequency: FREQUENCIES[frequency].years)
        raise InputError(
            f"{found[fine]} is {fine} and {found[coarse]} is {coarse}. "
            f"Bring them together with {argument('frequency', coarse)}."
        )
    frequency = next(iter(found), None) or detect_frequency(every_date)
    return daily_kind(every_date) if frequency == "daily" else frequency


def last_of_each_period(table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Keep each period's last row with data, whole: yields from different days are no curve."""
    filled = table.dropna(how="all")
    return filled[~pd.Index(period_numbers(filled.index, frequency)).duplicated(keep="last")]


def joined(tables: Sequence[Named], frequency: str, thin: bool) -> pd.DataFrame:
    """Join by period, and with `thin` keep each period's last row. Files may overlap only where they agree."""
    result, dates = pd.DataFrame(), pd.Series(dtype="datetime64[us]")
    for name, table in tables:
        table = last_of_each_period(table, frequency) if thin else table.dropna(how="all")
        require_one_per_period(table.index, frequency)
        own_dates = pd.Series(table.index, period_numbers(table.index, frequency))
        table = table.set_axis(own_dates.index)
        # Where a period is split between two files, the later day stands for it.
        earlier, later = dates.align(own_dates, join="inner")
        shared = result.columns.intersection(table.columns)
        if thin:
            result.loc[earlier.index[earlier < later], shared] = np.nan
            table.loc[earlier.index[earlier > later], shared] = np.nan
        if (clash := ((result - table).abs() > 1e-9).stack()).any():
            period, key = cast(tuple[int, str | float], clash.idxmax())
            raise InputError(
                f"{name} has {table[key][period]:g} for {key if isinstance(key, str) else label(key)} "
                f"on {own_dates[period]:%Y-%m-%d}, "
                f"and an earlier file has {result[key][period]:g}. Keep one of them, "
                f"or rename one with {argument('column')}."
            )
        result = result.combine_first(table)[list(dict.fromkeys([*result, *table]))]
        dates = pd.concat([dates, own_dates]).groupby(level=0).max()
    return result.astype(float).set_axis(as_dates(dates[result.index]))


def on_dates(series: pd.DataFrame, dates: pd.Index, frequency: str) -> pd.DataFrame:
    """Give each of these rows each series' last value within its period."""
    columns = {}
    for name, column in series.items():
        values = column.dropna()
        values = values.set_axis(_when_known(dates_of(values)))
        latest = values.groupby(period_numbers(values.index, frequency)).last()
        columns[name] = latest.reindex(period_numbers(dates, frequency)).to_numpy()
    return pd.DataFrame(columns, dates)


def require_overlap(table: pd.DataFrame, panel: Panel, subject: str) -> None:
    """`subject` is a plural that opens the refusal."""
    own = dates_of(table.dropna(how="all"))
    if not np.isin(period_numbers(own, panel.frequency), period_numbers(panel.dates, panel.frequency)).any():
        raise InputError(
            f"{subject} run from {own[0]:%Y-%m-%d} to {own[-1]:%Y-%m-%d}, and the nominal yields from "
            f"{panel.dates[0]:%Y-%m-%d} to {panel.dates[-1]:%Y-%m-%d}. They have no date in common. "
            "Use files that overlap."
        )


def _when_known(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Many publishers date a month, quarter or year by its first day; its value belongs at its end."""
    if len(dates) < 2 or not (dates.day == 1).all():
        return dates
    own = next(
        name
        for name in ("annual", "quarterly", "monthly")
        if ((dates.month - 1) % FREQUENCIES[name].months == 0).all()
    )
    return period_ends(period_numbers(dates, own), own)
