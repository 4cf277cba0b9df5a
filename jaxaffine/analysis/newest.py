"""The newest rows against the model's one-step prediction.

No later row corrects them, and a wrong curve can fit as well as a right one, so fit errors do not show them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxaffine.conventions.errors import Caution, listing
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.panel import Panel

_NEWEST_ROWS = 5
_NEWEST_DAYS = 31
# The usual error is a quantile over earlier rows, which a wrong row cannot inflate as it does the model's volatility.
_USUAL_QUANTILE = 0.75
_USUAL_ROWS = 24
_FEWEST_ROWS = 6
# experiments/newest_rows.py measures what these limits catch and how often they are wrong.
_TIMES_USUAL = 8
_SMALLEST_ERROR = 0.75  # percentage points, between two days
_SMALLEST_MONTHLY_ERROR = 1.5
_SMALLEST_SLIP = 0.75
_COLLAPSE = 20  # zeros and decimals are this many times too small, at any level of rates
_SMALLEST_CURVE = 0.1  # percent
_SHORT_END = 0.5  # years that a day may lack


class Surprise(NamedTuple):
    """Consecutive rows far from their prediction. The numbers are those of the first row's worst yield."""

    dates: pd.DatetimeIndex
    maturities: list[str]
    worst: str
    observed: float
    predicted: float

    @property
    def message(self) -> str:
        first, last = self.dates[[0, -1]]
        others = [name for name in self.maturities if name != self.worst]
        sentences = [
            f"Check the row of {first:%Y-%m-%d}: {self.worst} is {self.observed:z.2f}% where the model "
            f"predicted {self.predicted:z.2f}%, a far larger miss than usual."
        ]
        if others:
            sentences.append(f"Also far off: {listing(others)}.")
        if last > first:
            sentences.append(f"The rows after it stay far off through {last:%Y-%m-%d}.")
        sentences.append("Unless the market did move so, the term premia there are wrong.")
        advice = "Look for zeros in place of gaps, another unit or a slipped digit, correct the data and run again."
        return Caution(" ".join(sentences), advice)


def about_newest(panel: Panel, found: list[Surprise], usual: np.ndarray | None) -> list[str]:
    """The warnings on the last few rows, or the last month of days.

    After an update, `usual` marks the maturities that the estimation's last row had.
    """
    since = min(panel.dates[-_NEWEST_ROWS:][0], panel.dates[-1] - pd.Timedelta(days=_NEWEST_DAYS))
    messages = [surprise.message for surprise in reversed(found) if surprise.dates[-1] >= since]
    return messages if usual is None else messages + _thin_last_row(panel, usual)


def _thin_last_row(panel: Panel, usual: np.ndarray) -> list[str]:
    """A day's state comes from its own yields, and a period's nearly so. They must reach both ends of the curve."""
    is_seen = panel.yields.dropna(how="all").notna()
    before, last = usual | is_seen.iloc[-2:].any().to_numpy(), is_seen.iloc[-1].to_numpy()
    known, seen = (np.array(panel.maturities)[marked] for marked in (before, last))
    if seen[0] <= known[0] + _SHORT_END and seen[-1] > known[-1] / 2 and len(seen) >= len(known) / 2:
        return []
    finding = (
        f"The row of {is_seen.index[-1]:%Y-%m-%d} lacks {listing(panel.yields.columns[before & ~last])}. The model has "
        "to guess that part of the curve, so the day's premia and its path of the policy rate can be far off."
    )
    return [Caution(finding, "Update again when the row is complete, or leave it out.")]


def about_update(before: Panel, after: Panel, found: list[Surprise]) -> list[str]:
    """The warnings on any rows that an update brought or changed."""
    new = after.to_frame()
    changed = new.notna() & new.ne(before.to_frame().reindex_like(new))
    return [
        each.message for each in reversed(found) if changed.loc[each.dates, each.maturities].any(axis=None)
    ]


def surprises(curve: pd.DataFrame, expected_changes: np.ndarray, step: float) -> list[Surprise]:
    """Judge each row by the earlier ones alone. `expected_changes` are those of its yields over one `step`."""
    has_yields = curve.notna().any(axis=1).to_numpy()
    yields = curve[has_yields]
    if len(yields) <= _FEWEST_ROWS:
        return []
    judge = _Judge(yields, expected_changes[has_yields], step)
    rows = judge.doubtful_rows
    found = []
    trusted = 0
    for first in rows[judge.far_off(rows, rows - 1).any(axis=1)]:
        if first <= trusted:
            continue  # a row of the last surprise, or the one that came back from it
        trusted = first + 1
        while trusted < len(yields) and judge.far_off([trusted], [first - 1]).any():
            trusted += 1
        found.append(judge.surprise(first, trusted))
    return found


class _Judge:
    """Predicts rows from earlier ones, their origins: the yields there, plus the change that the model expects.

    Starting from the observed yields cancels the fit errors, which last from row to row.
    """

    def __init__(self, yields: pd.DataFrame, expected_changes: np.ndarray, step: float) -> None:
        self._yields = yields
        self._values = yields.to_numpy()
        self._months = (yields.index - yields.index[0]).days.to_numpy() * 12 / 365.25
        self._step_months = 12 * step
        self._expected_changes = np.nan_to_num(expected_changes)
        # After a gap, a yield is predicted from its last value.
        self._known = yields.ffill().to_numpy()
        self._known_since = np.fmax.accumulate(np.where(yields.isna(), np.nan, self._months[:, None]))

        rows = np.arange(1, len(yields))
        predicted, months = self._predict(rows, rows - 1)
        errors = self._values[rows] - predicted
        self._usual_errors = _Usual(errors / np.sqrt(months))
        self._usual_kinks = _Usual(_kinks(errors) / np.sqrt(months))
        # Any other row is within the smallest limits of `far_off`.
        ranges = np.fmax.reduce(errors, axis=1) - np.fmin.reduce(errors, axis=1)
        is_large = (np.abs(errors) > _SMALLEST_ERROR) | (
            np.abs(predicted) > _COLLAPSE * np.abs(self._values[rows])
        )
        self.doubtful_rows = rows[is_large.any(axis=1) | (ranges > _SMALLEST_SLIP)]

    def far_off(self, rows: ArrayLike, origins: ArrayLike) -> np.ndarray:
        """By row and maturity: a leap, a yield that left its neighbours, or a curve that shrank to nothing."""
        rows = np.asarray(rows)
        observed = self._values[rows]
        predicted, months = self._predict(rows, np.asarray(origins))
        errors = observed - predicted
        reach = np.sqrt(months)

        usual = self._usual_errors.before(rows)
        leapt = np.abs(errors) > _TIMES_USUAL * usual * reach
        leapt &= np.abs(errors) > np.maximum(_SMALLEST_ERROR, _SMALLEST_MONTHLY_ERROR * reach)

        slipped = np.abs(_kinks(errors)) > _TIMES_USUAL * self._usual_kinks.before(rows) * reach
        for row in np.flatnonzero(slipped.any(axis=1)):  # few, and medians are slow
            apart = np.abs(errors[row] - np.median(errors[row, ~np.isnan(errors[row])]))
            slipped[row] &= apart > _SMALLEST_SLIP * np.maximum(1, reach[row])

        checked = np.isfinite(errors + usual)
        before = np.where(checked, np.abs(predicted), 0).max(axis=1, keepdims=True)
        after = np.where(checked, np.abs(observed), 0).max(axis=1, keepdims=True)
        shrank = checked & (before > _SMALLEST_CURVE) & (before > _COLLAPSE * after)
        return leapt | slipped | shrank

    def surprise(self, first: int, end: int) -> Surprise:
        far = self.far_off([first], [first - 1])[0]
        observed = self._values[first]
        predicted = self._predict(np.array([first]), np.array([first - 1]))[0][0]
        worst = int(np.where(far, np.abs(observed - predicted), -1).argmax())
        names = self._yields.columns
        return Surprise(
            dates_of(self._yields)[first:end],
            list(names[far]),
            names[worst],
            observed[worst],
            predicted[worst],
        )

    def _predict(self, rows: np.ndarray, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predicted yields, and the months that each looks ahead."""
        months = self._months[rows, None] - self._known_since[origins]
        share = np.minimum(months / self._step_months, 1)
        return self._known[origins] + share * self._expected_changes[origins], months


class _Usual:
    """The usual size of the errors before a row. It is costly, so it is found only for the rows asked about."""

    def __init__(self, errors: np.ndarray) -> None:
        """`errors` start at the second row."""
        sizes = np.pad(np.abs(errors), [(_USUAL_ROWS + 1, 0), (0, 0)], constant_values=np.nan)
        self._windows = sliding_window_view(sizes, _USUAL_ROWS, axis=0)  # by row and column: those before it
        seen = np.cumsum(~np.isnan(sizes), axis=0)
        self._counts = seen[_USUAL_ROWS - 1 : -1] - np.pad(seen[: -_USUAL_ROWS - 1], [(1, 0), (0, 0)])
        # A row whose window has too few errors takes that of the last row with enough.
        rows = np.arange(len(self._counts))[:, None]
        self._source = np.maximum.accumulate(np.where(self._counts >= _FEWEST_ROWS, rows, 0))

    def before(self, rows: np.ndarray) -> np.ndarray:
        cells = self._source[rows], np.arange(self._source.shape[1])
        windows = np.sort(self._windows[cells])  # gaps go last
        place = _USUAL_QUANTILE * (self._counts[cells][..., None] - 1)
        below, above = (
            np.take_along_axis(windows, side(place).astype(int), -1) for side in (np.floor, np.ceil)
        )
        return (below + place % 1 * (above - below))[..., 0]


def _kinks(errors: np.ndarray) -> np.ndarray:
    """Each error less the mean of its neighbours along the curve."""
    shorter, longer = _previous(errors), _previous(errors[:, ::-1])[:, ::-1]
    return errors - (np.fmin(shorter, longer) + np.fmax(shorter, longer)) / 2  # an end has one neighbour


def _previous(curves: np.ndarray) -> np.ndarray:
    """For each cell of a table, the last value to its left; NaN if there is none."""
    shifted = np.column_stack([np.full(len(curves), np.nan), curves[:, :-1]])
    places = np.where(np.isnan(shifted), 0, np.arange(shifted.shape[1]))
    return np.take_along_axis(shifted, np.maximum.accumulate(places, axis=1), axis=1)
