"""Today's overnight swaps, whose rates are averages of the overnight rate until they end."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.calendar import as_dates, years_later
from jaxaffine.data.curve import CurveInput, read_curve

_FARTHEST_DAYS = 5  # between the swaps' date and the yields'


class Swaps(NamedTuple):
    years: np.ndarray
    rates: np.ndarray  # in percent, with the days of a year counted as the overnight rate counts them
    note: str = ""

    def ends(self, start: pd.Timestamp) -> pd.DatetimeIndex:
        return as_dates([years_later(start, years) for years in self.years])


def read_swaps(source: CurveInput, today: pd.Timestamp, **reading: Any) -> Swaps:
    """A file that names no convention holds par rates, paid yearly."""
    curve = read_curve(source, is_overnight=True, **reading)
    if (
        curve.date
        and curve.date != datetime.date.today()
        and abs((curve.date - today.date()).days) > _FARTHEST_DAYS
    ):
        raise InputError(
            f"The swaps are of {curve.date}, and the last yields of {today:%Y-%m-%d}. "
            "Give swaps of that day or the next."
        )
    rates = curve.yields * (360 / 365 if curve.day_count == "actual/360" else 1)
    return Swaps(curve.maturities, rates, " ".join([f"Read {len(rates)} overnight swaps.", *curve.notes]))
