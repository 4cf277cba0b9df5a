"""A price index, as a column of inflation in a panel."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument, spelled, without_arguments
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.units import PERCENT
from jaxaffine.data.calendar import FREQUENCIES, dates_of, period_ends, period_numbers, spacing_in_days
from jaxaffine.data.joining import on_dates, require_overlap
from jaxaffine.data.panel import Panel, with_series
from jaxaffine.data.reader.naming import require_all_found
from jaxaffine.data.reader.options import FileWithOptions, Options
from jaxaffine.data.reader.series import DatedSeries, plain_name, read_series
from jaxaffine.data.reader.sources import Input

Prices: TypeAlias = Input | pd.Series | FileWithOptions

INFLATION_COLUMN = "inflation"
PRICES = "prices"  # the NEW name with which `column` chooses among a file's series
_SEASONAL_COLUMN = "seasonal_inflation"  # what was taken out of it, so that an update takes out the same
_USUAL_HEADINGS = ("cpiaucsl", "cpiaucns", "cpi", "hicp", "rpi")
_LARGEST_TYPICAL_CHANGE = 0.02  # of an index in a month, against the month before; the US has 0.002
_LARGEST_CHANGE = 0.08  # in a month; that of a new base is mostly larger
_SEASONAL_PVALUE, _SEASONAL_YEARS = 0.001, 20
_LARGEST_REVISION, _FEWEST_TO_COMPARE = 1.2, 12  # percentage points; periods
_PYTHON_CURE = "From Python, pass a Series with dates as its index."


def with_inflation(panel: Panel, source: Prices, heading: str = PRICES) -> tuple[Panel, str]:
    """Add each period's rise in the log index, in percent per year, without any seasonal pattern.

    Also return the index's heading. Among several series, the one with this `heading` is preferred.
    """
    if not FREQUENCIES[panel.frequency].months:
        raise InputError(
            f"A price index needs monthly or quarterly rows. Add {argument('frequency', 'monthly', of='read_yields')}; "
            "that fit can then be updated with days."
        )
    found, index = _read(source, heading)
    name = found.name
    _require_an_index(index, name, panel)
    require_overlap(index.to_frame(), panel, f"The prices of {name}")

    # A short sample would not show the seasons, so they are judged on some earlier years too.
    own, per_year = period_numbers(panel.dates, panel.frequency), round(1 / panel.step)
    periods = np.arange(min(own[0], own[-1] - _SEASONAL_YEARS * per_year) - 1, own[-1] + 1)
    levels = on_dates(
        _complete_periods(index, panel.frequency), period_ends(periods, panel.frequency), panel.frequency
    )
    history = PERCENT * levels.iloc[:, 0].apply(np.log).diff().set_axis(periods) / panel.step
    inflation = history[own].set_axis(panel.dates)
    if inflation.isna().all():
        raise InputError(
            f"{name} has no two periods in a row among the yields' dates, so it gives no inflation. Add some."
        )
    table = inflation.to_frame(INFLATION_COLUMN)
    note = (
        f"Added inflation from the index {index.name} of {name}, to {dates_of(inflation.dropna())[-1]:%Y-%m}."
    )
    pattern: pd.Series | None
    if _SEASONAL_COLUMN in panel.series:
        pattern = panel.series[_SEASONAL_COLUMN].groupby(own % per_year).first()
    else:
        pattern = _seasonal_pattern(history, periods % per_year)
    if pattern is not None:
        table[_SEASONAL_COLUMN] = pattern.reindex(own % per_year).to_numpy()
        table[INFLATION_COLUMN] -= table[_SEASONAL_COLUMN]
        note += " It has a seasonal pattern, which is taken out."
    return with_series(panel, table, f"{found.note} {note}"), str(index.name)


def warn_of_another_index(before: pd.Series, after: pd.Series) -> None:
    """Compare the inflation that a fit had with what an update makes of the same dates."""
    gaps = (after - before).dropna()
    if (
        len(gaps := gaps[gaps != 0]) > _FEWEST_TO_COMPARE
        and (size := (gaps**2).mean() ** 0.5) > _LARGEST_REVISION
    ):
        warn(
            f"The new prices change past inflation by {size:.1f} points (root mean square), more than revisions do. "
            "They look like another index, or one that is adjusted differently. Use the fit's own, or fit afresh."
        )


def _read(source: Prices, preferred: str) -> tuple[DatedSeries, pd.Series]:
    file, options = source if isinstance(source, FileWithOptions) else (source, Options())
    if isinstance(file, pd.Series):
        file = file.to_frame(PRICES if file.name is None else str(file.name))
    with without_arguments(_PYTHON_CURE):
        found = read_series(file, replace(options, observed=tuple(options.column)))
        require_all_found(options, found.renamed, found.columns)
    table = found.series.dropna(axis=1, how="all")
    by_name = {plain_name(heading): heading for heading in table}
    usual = [by_name[name] for name in (PRICES, plain_name(preferred), *_USUAL_HEADINGS) if name in by_name]
    if table.shape[1] != 1 and not usual:
        choice = spelled(
            python="Pass the one that is the price index, as a Series.",
            command=f'Name the price index, as in --column "{PRICES}=HEADING".',
        )
        raise InputError(
            f"{found.name} has {f'the series {listing(table)}' if table.shape[1] else 'no series'}. {choice}"
        )
    heading = usual[0] if usual else table.columns[0]
    return found, table[heading].dropna().rename(options.column.get(PRICES, str(heading)))


def _require_an_index(index: pd.Series, source: str, panel: Panel) -> None:
    dates, what = dates_of(index), f"{index.name} in {source}"
    months = spacing_in_days(dates) / 30 if len(dates) > 1 else 1
    if len(dates) > 2 and months > 2 * FREQUENCIES[panel.frequency].months:
        coarser = "quarterly" if months < 6 else "annual"
        raise InputError(
            f"{what} is {coarser}, and the yields are {panel.frequency}. "
            f"Bring them together with {argument('frequency', coarser, of='read_yields')}."
        )
    changes = np.log(index.where(index > 0)).diff()
    # An index rises at a steady pace, even a high one. A rate goes up and down.
    is_erratic = changes.diff().abs().median() > _LARGEST_TYPICAL_CHANGE * max(months, 1) ** 0.5
    is_steep = changes.abs().median() > _LARGEST_TYPICAL_CHANGE * months and abs(index.median()) < 20
    if (index <= 0).mean() > 0.01 or is_erratic or is_steep:
        raise InputError(
            f"{what} goes up and down between {index.min():.3g} and {index.max():.3g}, like a rate of inflation. "
            f"{argument('prices')} needs the level of the index, such as 100.0, 100.2, 100.5."
        )
    # Across a gap, prices have had longer to move.
    sizes = changes.abs() / np.maximum(np.diff(period_numbers(dates, "monthly"), prepend=0), 1) ** 0.5
    if len(faults := index[((index <= 0) | (sizes > _LARGEST_CHANGE)) & (dates >= panel.dates[0])]):
        raise InputError(
            f"{what} jumps to {faults.iloc[0]:.5g} on {faults.index[0]:%Y-%m-%d}. If the index has a new base there, "
            "chain the two parts; otherwise correct or empty that cell."
        )


def _complete_periods(index: pd.Series, frequency: str) -> pd.DataFrame:
    """A monthly index counts for a quarter only in the quarter's last month, or its rise would be for fewer months."""
    months = FREQUENCIES[frequency].months
    is_monthly = len(index) > 1 and spacing_in_days(index.index) < 45
    closes = period_numbers(index.index, "monthly") % months == months - 1
    return (index[closes] if is_monthly else index).to_frame()


def _seasonal_pattern(inflation: pd.Series, seasons: np.ndarray) -> pd.Series | None:
    """Each season's mean less that of all seasons; None if an F test finds no such pattern."""
    from scipy.special import fdtrc

    by_season = inflation.groupby(seasons)
    count, spare = by_season.ngroups, inflation.count() - by_season.ngroups
    if count < 2 or by_season.count().min() < 2:
        return None
    means = by_season.mean()
    between = (by_season.count() * (means - inflation.mean()) ** 2).sum() / (count - 1)
    within = ((inflation - by_season.transform("mean")) ** 2).sum() / spare
    return (
        means - means.mean()
        if fdtrc(count - 1, spare, between / (within + 1e-12)) < _SEASONAL_PVALUE
        else None
    )
