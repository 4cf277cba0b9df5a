"""Today's overnight swaps, whose rates are averages of the overnight rate until they end."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import warn
from jaxaffine.data.calendar import as_dates, years_later
from jaxaffine.data.curve import CurveInput, read_curve


class Swaps(NamedTuple):
    ends: pd.DatetimeIndex
    rates: np.ndarray  # in percent, with the days of a year counted as the overnight rate counts them
    note: str = ""


def read_swaps(source: CurveInput | Swaps, today: pd.Timestamp, **reading: Any) -> Swaps:
    """They start `today`. A file that names no convention holds par rates, paid yearly."""
    if isinstance(source, Swaps):
        return source
    curve = read_curve(source, is_overnight=True, **reading)
    if curve.date not in (None, today.date(), datetime.date.today()):
        warn(f"The swaps are of {curve.date}, and count as those of the last yields, {today:%Y-%m-%d}.")
    ends = as_dates([years_later(today, years) for years in curve.maturities])
    rates = curve.yields * (360 / 365 if curve.day_count == "actual/360" else 1)
    return Swaps(ends, rates, " ".join([f"Read {len(ends)} overnight swaps.", *curve.notes]))
