"""Which two rows each move runs between."""

import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, warn
from jaxaffine.data.calendar import Date, period_ends, period_numbers, shifted
from jaxaffine.data.panel import Panel, day_rows
from jaxaffine.data.reader.dates import parse_limit

Since: TypeAlias = Date | Iterable[Date]
Interval: TypeAlias = tuple[pd.Timestamp, pd.Timestamp]

_LENGTH = re.compile(r"(?i)([0-9]{1,4})\s*([DWMQY])")
_SO_FAR = re.compile(r"(?i)([MQY])TD")
_LONGEST_BREAK = pd.Timedelta(days=7)  # between two trading days


def dates_with_yields(panel: Panel) -> pd.DatetimeIndex:
    return panel.dates[panel.yields.notna().any(axis=1)]


def latest_intervals(panel: Panel) -> list[Interval]:
    """Since the row before and since a week ago, as far as the data reach."""
    dates = dates_with_yields(panel)
    week_ago = dates[dates <= dates[-1] - pd.Timedelta(weeks=1)]
    return [(start, dates[-1]) for start in dict.fromkeys([*dates[-2:-1], *week_ago[-1:]])]


def intervals_since(panel: Panel, since: Since) -> list[Interval]:
    """A date without yields takes the last one before it."""
    return [_interval(panel, text) for text in listed_starts(since)]


def listed_starts(since: Since) -> list[str]:
    """Each is a length, YTD, QTD or MTD, a date, or two dates as FROM..TO."""
    items = since.split(",") if isinstance(since, str) else since if isinstance(since, Iterable) else [since]
    if not (texts := [str(item).strip() for item in items if str(item).strip()]):
        raise InputError(
            f"{argument('since')} is empty. Give a length such as 1W, or a date such as 2024-01-31."
        )
    return texts


def _interval(panel: Panel, text: str) -> Interval:
    dates = dates_with_yields(panel)
    first, _, last = text.partition("..")
    end = _on_or_before(dates, _date(last), text) if last else dates[-1]
    if length := _LENGTH.fullmatch(first.strip()):
        asked = _earlier(panel, end, int(length[1]), length[2])
    elif so_far := _SO_FAR.fullmatch(first.strip()):
        asked = end.to_period(so_far[1].upper()).start_time - pd.Timedelta(days=1)
    else:
        asked = _date(first)
    start = _on_or_before(dates, asked, text)
    if start >= end:
        raise InputError(
            f"{argument('since', text)} covers no move: it starts at the row of {start:%Y-%m-%d} and ends at that of "
            f"{end:%Y-%m-%d}. Start earlier, or update the fit with later rows."
        )
    if asked - start > _LONGEST_BREAK:
        warn(
            f"{argument('since', text)} starts at the row of {start:%Y-%m-%d}, since the fit has none nearer to "
            f"{asked:%Y-%m-%d}. For shorter moves, update it with daily yields."
        )
    return start, end


def _date(text: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(str(parse_limit(text, argument("since"), last=True)))
    except InputError:
        raise InputError(
            f"{argument('since')} cannot read {shown(text)}. Write a length such as 1D, 1W or YTD, a date such as "
            "2024-01-31, or two dates as 2013-05-01..2013-09-30."
        ) from None


def _earlier(panel: Panel, end: pd.Timestamp, count: int, unit: str) -> pd.Timestamp:
    """A period's row stands for the period's end, whichever trading day it bears."""
    if (
        unit.upper() in ("M", "Q", "Y")
        and not day_rows(panel)[panel.dates == end].any()
        and panel.step > 1 / 13
    ):
        end = period_ends(period_numbers(pd.DatetimeIndex([end]), panel.frequency), panel.frequency)[0]
    return shifted(end, -count, unit.upper())


def _on_or_before(dates: pd.DatetimeIndex, date: pd.Timestamp, text: str) -> pd.Timestamp:
    if date < dates[0]:
        raise InputError(
            f"{argument('since', text)} reaches back before the fit's first row, {dates[0]:%Y-%m-%d}. "
            "Start then or later."
        )
    if date > dates[-1] + _LONGEST_BREAK:
        raise InputError(
            f"{argument('since', text)} names {date:%Y-%m-%d}, which lies after the fit's last row, "
            f"{dates[-1]:%Y-%m-%d}. Name an earlier date, or update the fit with later rows."
        )
    return dates[dates <= date][-1]


def event_intervals(panel: Panel, events: pd.DatetimeIndex) -> list[Interval]:
    """To each event's row from the one before. An event on a day without yields counts on the next row."""
    dates = dates_with_yields(panel)
    is_inside = (events > dates[0]) & (events <= dates[-1])
    reach = f"the fit's rows, which run from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    if not is_inside.any():
        raise InputError(
            f"No event has a move within {reach}. Check the dates, or update the fit with those days."
        )
    if not is_inside.all():
        warn(f"Events without a move within {reach}, are left out: {_listed(events[~is_inside])}.")

    events = events[is_inside]
    rows = dates.searchsorted(events)
    is_long = dates[rows] - dates[rows - 1] > _LONGEST_BREAK
    if is_long.all():
        warn(
            "The rows around these events are more than a week apart, so their moves hold much other news: "
            f"{_listed(events)}. Update the fit with daily yields."
        )
    elif is_long.any():  # whole months would swamp the days in any total
        warn(
            f"Events without daily yields around them are left out: {_listed(events[is_long])}. "
            "Update the fit with those days."
        )
        events, rows, is_long = events[~is_long], rows[~is_long], is_long[~is_long]
    if (is_closed := (dates[rows] != events) & ~is_long).any():
        warn(
            f"Events on a day without yields count on the next day that has them: {_listed(events[is_closed])}."
        )
    if len(distinct := np.unique(rows)) < len(rows):
        warn(f"Events that share a row count once: {_listed(events[pd.Index(rows).duplicated(keep=False)])}.")
    return [(dates[row - 1], dates[row]) for row in distinct]


def about_gaps(yields: pd.DataFrame, intervals: list[Interval]) -> str:
    """The warning, if the two rows of any move have different maturities."""
    is_seen = yields.notna()
    uneven = [(start, end) for start, end in intervals if (is_seen.loc[start] != is_seen.loc[end]).any()]
    if not uneven:
        return ""
    start, end = uneven[0]
    maturities = listing(is_seen.columns[np.asarray(is_seen.loc[start] != is_seen.loc[end])])
    more = f" The same holds for {len(uneven) - 1:,} more." if len(uneven) > 1 else ""
    return (
        f"Only one of {start:%Y-%m-%d} and {end:%Y-%m-%d} has a yield for {maturities}, so the split of the move "
        f"between them partly reflects that gap.{more}"
    )


def _listed(dates: pd.DatetimeIndex) -> str:
    return listing(dates.strftime("%Y-%m-%d"), 4)
