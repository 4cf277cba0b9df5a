"""A panel as the compiled functions take it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.mixing import Mixing
from jaxaffine.core.system import System
from jaxaffine.data.calendar import FREQUENCIES, period_numbers
from jaxaffine.data.panel import Panel, day_rows
from jaxaffine.estimation.padding import Padding, can_share, fitted_rows
from jaxaffine.models.jumps import clock


def exogenous_of(panel: Panel, columns: Sequence[str], rows: int = 0) -> Exogenous:
    """On each date, and again as on the last for the padding up to so many `rows`."""
    exogenous = Exogenous(clock(panel.dates), {name: panel.series[name].to_numpy() for name in columns})
    numbers = np.minimum(np.arange(max(rows, len(panel))), len(panel) - 1)
    return exogenous._replace(mixing=_mixing(panel)).on(numbers)


def _mixing(panel: Panel) -> Mixing | None:
    """A date without bonds has no yields either, so any day's will do there."""
    if panel.bonds is None:
        return None
    rows, days = panel.bonds.dates.get_indexer(panel.dates), panel.bonds.days
    matrix, yields = days.matrix[rows], panel.yields.fillna(0).to_numpy()
    return Mixing(matrix, days.values[rows] - (matrix @ yields[..., None])[..., 0])


class Days(NamedTuple):
    """The rows of a panel that are finer than the model's period, as after an update of a monthly fit with days."""

    is_day: np.ndarray
    period: np.ndarray  # each row's
    closing: np.ndarray  # each period's last row, which is what the filter sees of it
    # By period: days that came after both the estimation and the last period's own row. The smoother does not
    # see them, so that no morning revises the periods' rows.
    is_latest: np.ndarray


class Rows(NamedTuple):
    """Observations with their `Padding`. They go with a system that has the same columns, as `widened` gives."""

    observations: Any  # (n_rows, n_columns), with NaN in gaps
    exogenous: Exogenous
    alone: np.ndarray | None = None  # what a row knows on its own, if any rows are under a month apart
    days: Days | None = None

    @classmethod
    def of(
        cls,
        system: System,
        panel: Panel,
        columns: list[str],
        rows: int | None = None,
        last_estimated: pd.Timestamp | None = None,
    ) -> "Rows":
        """`rows` is as for `Problem.of`."""
        values = panel.to_frame()[columns].to_numpy(float)
        if system.is_dated:  # it steps from date to date, whatever they are
            return cls(values, exogenous_of(panel, system.exogenous_columns))
        has_days = day_rows(panel).any()
        # With days, the padding of the closing rows needs an empty row to point to.
        rows = len(values) + 1 if has_days else rows or len(values)
        padding = Padding.of(rows, len(panel.maturities), can_share(system))
        is_frequent = has_days or not FREQUENCIES[panel.frequency].months
        return cls(
            padding.applied_to(values),
            exogenous_of(panel, system.exogenous_columns, padding.rows),
            padding.applied_to(_known_alone(system, panel, columns)) if is_frequent else None,
            _days(panel, padding.rows, last_estimated or panel.dates[-1]) if has_days else None,
        )


def _known_alone(system: System, panel: Panel, columns: list[str]) -> np.ndarray:
    """Each row's yields of every curve, and the latest value of each other series.

    Forecasts are left out: they come on a few rows only, and would make the state jump there.
    """
    described = [column for block in system.blocks for column in block.columns()]
    table = panel.to_frame()[columns]
    values = np.where([column.kind == "yield" for column in described], table, table.ffill()).astype(float)
    return np.where([column.window is not None for column in described], np.nan, values)


def _days(panel: Panel, n_rows: int, last_estimated: pd.Timestamp) -> Days:
    numbers, padding = period_numbers(panel.dates, panel.frequency), (0, n_rows - len(panel))
    is_day, period = day_rows(panel), numbers - numbers[0]
    closing = np.flatnonzero(np.diff(numbers, append=numbers[-1] + 1))
    closing = np.pad(closing, (0, fitted_rows(len(closing)) - len(closing)), constant_values=n_rows - 1)
    seen = np.flatnonzero(panel.dates <= last_estimated)[-1:]
    last_settled = period[~is_day].max(initial=period[seen].max(initial=-1))
    # A period that was estimated before it closed keeps that row, or each of its later days would revise the past.
    if (period[seen] == last_settled).any():
        closing[last_settled] = seen[0]
    return Days(
        np.pad(is_day, padding), np.pad(period, padding), closing, np.arange(len(closing)) > last_settled
    )
