"""Rates and dates that are out of line with their neighbours. Nothing here changes them."""

import itertools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.data.reader.cells import Cells

_MOST_SHOWN = 3
# Between neighbours on one curve, in points. experiments/curve_slips.py measures what these catch, and wrongly.
_OTHER_SIZE, _LARGEST_FALL, _LARGEST_STEP, _STEEPEST = 4, 0.75, 0.5, 1.5
_FRIDAY, _SATURDAY, _SUNDAY, _MONDAY = 4, 5, 6, 0


class _Slip(NamedTuple):
    date: pd.Timestamp
    fault: str


def warn_of_slips(rates: pd.DataFrame, cells: Cells) -> None:
    """Point at cells, stretches and whole columns."""
    slips = [(key, slip) for key, column in rates.items() for slip in _slips(column.dropna())]
    for number, (key, slip) in enumerate(slips[:_MOST_SHOWN], start=1):
        more = (
            f" {len(slips) - number} more cells look like that." if number == _MOST_SHOWN < len(slips) else ""
        )
        warn(
            f"In {cells.place(key, slip.date)}: {rates[key][slip.date]:g}% {slip.fault}. It is kept as it is.{more}"
        )
    # A slip inflates its column's spread, and would put the blame on the others.
    _warn_of_scales(rates.drop(columns=list({key for key, _ in slips})), cells)


def _slips(column: pd.Series) -> list[_Slip]:
    values = column.to_numpy()
    if len(values) < 3:
        return []
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, constant_values=np.nan), 5)
    usual, before, after = np.nanmedian(windows, axis=1), windows[:, 1], windows[:, 3]
    slipped = _powers_of_ten(values, usual, tolerance=0.15) != 0
    distance = np.abs(values - usual)
    spikes = ~slipped & (distance > np.where(values == 0, 1, 3)) & (np.abs(after - before) < distance / 5)
    faults = {
        row: f"among values near {usual[row]:.3g}% looks like a slipped decimal point"
        for row in _rows(slipped)
    }
    for row in _rows(spikes):
        faults[row] = f"among values near {usual[row]:.3g}% looks like a slip or a filler for no value"

    jumps = np.where(slipped | np.roll(slipped, 1), 0, _powers_of_ten(values, before, tolerance=0.15))
    for row in _rows(np.abs(jumps) >= 2):
        faults[row] = f"after {before[row]:.3g}% looks like a change of unit"
    # Rates have fallen to a tenth within a month, but have not then risen tenfold as abruptly.
    for start, end in itertools.pairwise(_rows(jumps != 0)):
        if jumps[start] == -jumps[end]:
            faults.pop(end, None)
            faults[start] = (
                f"after {before[start]:.3g}% starts a stretch, from {column.index[start]:%Y-%m-%d} to "
                f"{column.index[end - 1]:%Y-%m-%d}, that looks off by a factor of {10 ** abs(jumps[start]):,.0f}"
            )
            jumps[end] = 0
    return [_Slip(column.index[row], fault) for row, fault in faults.items()]


def _rows(marked: np.ndarray) -> list[int]:
    return np.flatnonzero(marked).tolist()


def _powers_of_ten(values: np.ndarray, reference: np.ndarray, tolerance: float) -> np.ndarray:
    """The power of ten by which each value is off, or zero. Near zero, any ratio is ordinary."""
    with np.errstate(all="ignore"):
        power = np.log10(values / reference)
        is_off = (np.abs(power - power.round()) < tolerance) & (np.abs(values - reference) > 0.5)
    return np.where(is_off, power.round(), 0)


def _warn_of_scales(rates: pd.DataFrame, cells: Cells) -> None:
    spreads = rates.std()
    spreads = spreads[spreads > 0]
    if len(rates) < 12 or len(spreads) < 2:
        return
    if len(spreads) == 2:
        if spreads.max() > 60 * spreads.min():
            first, second = map(cells.name, spreads.index)
            warn(
                f"In {cells.source}, {first} and {second} move on quite different scales. "
                "Check that they have one unit."
            )
        return
    odd: list[Hashable] = list(
        spreads.index[(spreads < spreads.median() / 30) | (spreads > 30 * spreads.median())]
    )
    for key in odd:
        warn(
            f"In {cells.source}, the column {cells.name(key)} moves on quite another scale than the rest. "
            "Check that it has their unit."
        )


def slipped_on_curve(years: np.ndarray, rates: np.ndarray) -> int | None:
    """The position of a rate that is of another size than its neighbour, and further from it than curves go.

    Curves can rise steeply from zero, but they do not fall to a small part of themselves.
    """
    steps, distances = np.diff(rates), np.diff(np.log(years))
    sizes = np.sort(np.abs([rates[:-1], rates[1:]]), axis=0)
    is_other_size = (_OTHER_SIZE * sizes[0] <= sizes[1]) | (rates[:-1] * rates[1:] < 0)
    slopes = np.pad(np.clip(steps / distances, 0, None), 1)
    steepest = _STEEPEST + 2 * np.maximum(slopes[:-2], slopes[2:])
    is_a_hundredth = 30 * sizes[0] <= sizes[1]  # which a slip gives far more often than a market does
    largest_rise = _LARGEST_STEP + distances * np.where(is_a_hundredth, steepest / 2, steepest)
    # A steep rise through zero is the curve's own, unless it leads to about the same number with the other sign.
    leaps = (steps > largest_rise) & ((rates[:-1] * rates[1:] >= 0) | (2 * sizes[0] > sizes[1]))
    if not (pairs := np.flatnonzero(is_other_size & (leaps | (-steps > _LARGEST_FALL)))).size:
        return None
    first = int(pairs[0])
    usual = np.median(rates[max(first - 2, 0) : first + 4])
    return first + int(abs(rates[first + 1] - usual) >= abs(rates[first] - usual))


def require_no_slip(curve: pd.Series, place: Callable[[float], str]) -> None:
    """Every price rests on today's curve, and no other date averages a slip away. Its index is years."""
    years, rates = curve.index.to_numpy(float), curve.to_numpy(float)
    if (k := slipped_on_curve(years, rates)) is not None:
        beside = " and ".join(f"{rates[other]:.4g}%" for other in (k - 1, k + 1) if 0 <= other < len(rates))
        raise InputError(
            f"In {place(years[k])}: {rates[k]:.4g}% beside {beside} looks like a slipped decimal point, or a filler "
            "for no value. Correct it, or leave it out."
        )


def warn_of_a_thin_last_row(rates: pd.DataFrame) -> None:
    last = rates.iloc[-1]
    if len(rates) > 1 and rates.iloc[-2].count() > last.count():
        warn(
            f"The curve of {last.name:%Y-%m-%d} lacks {listing(last.index[last.isna()])}. "
            f"Use {argument('end', of='read_yields')} to take another date."
        )


def warn_of_shifted_days(dates: pd.DatetimeIndex, source: str) -> None:
    """Midnight in one time zone is the evening before in another, which moves the whole week."""
    weekdays = set(dates.day_of_week)
    if len(weekdays) != 5:
        return
    if not weekdays & {_FRIDAY, _SATURDAY}:
        week, shift, cure = "Sunday to Thursday", "early", "add a day to each"
    elif not weekdays & {_SUNDAY, _MONDAY}:
        week, shift, cure = "Tuesday to Saturday", "late", "take a day off each"
    else:
        return
    warn(
        f"In {source} the weeks run from {week}, so the dates may be a day {shift}, as times from another time "
        f"zone are. Unless the market trades on those days, {cure}."
    )
