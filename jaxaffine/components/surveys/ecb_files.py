"""The interest rate that the ECB's Survey of Professional Forecasters assumes, in any of the ECB's downloads.

That is a policy rate, which has been up to 0.8 points from short government yields. So only its expected change
from the survey's own quarter is used, as the expected change in the shortest yield.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.components.surveys.forecast_files import Forecast
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import to_years
from jaxaffine.data.reader.cells import Cells
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.sheets import table_of
from jaxaffine.data.reader.sources import Source

_ANY_SERIES = re.compile(r"\bSPF\.[MQA]\.U2\.")
# The mean over forecasters: for a quarter or a year that ends so many months after the survey's quarter begins,
# or for the longer term.
_SERIES = re.compile(r"\bSPF\.(?P<target>[QA])\.U2\.ASSU\.IR\.(?:P(?P<months>\d\d?)M|LT)\.Q\.AVG\b")
_OWN_QUARTER = "SPF.Q.U2.ASSU.IR.P3M.Q.AVG"
_SEARCHED_ROWS = 30
_LONGEST_SHORT_YIELD = 1.0  # years

NOTE = "The ECB's survey is of a policy rate, so its expected changes are taken as those of the {} yield."


class Assumption(NamedTuple):
    """The mean rate, in percent, over some quarters from that of the survey."""

    survey: pd.Period
    first: int
    last: int
    value: float


def is_ecb_survey(source: Source) -> bool:
    rows = (row for sheet in source.sheets.values() for row in sheet()[:_SEARCHED_ROWS])
    return any(isinstance(cell, str) and _ANY_SERIES.search(cell) for row in rows for cell in row)


def read_assumptions(source: Source, options: Options) -> list[Assumption]:
    _, table = table_of(source, options, needs_the_sheet=False)
    columns = {
        match[0]: column
        for column in reversed(table.columns)
        if (match := _SERIES.search(column.description)) and column.holds_data
    }
    if not columns:
        raise InputError(
            f"{source.name} is from the ECB's survey, but lacks its mean assumption for the interest rate. "
            f"Download {_OWN_QUARTER}, and the same for later horizons."
        )
    values = Cells(columns, options, source, table.line_word).frame(columns, rates=columns)
    return [
        _assumption(key, pd.Timestamp(str(date)), value)
        for key in columns
        for date, value in values[key].dropna().items()
    ]


def _assumption(key: str, date: pd.Timestamp, value: float) -> Assumption:
    match = _SERIES.search(key)
    assert match is not None
    if match["months"] is None:
        # Dated by the survey. Its target is the fourth calendar year ahead, and from July the fifth.
        survey = date.to_period("Q")
        last = 4 * (4 if survey.quarter <= 2 else 5) + 4 - survey.quarter
        return Assumption(survey, last - 3, last, value)
    last = int(match["months"]) // 3 - 1
    survey = date.to_period(match["target"].replace("A", "Y")).asfreq("Q", "end") - last
    return Assumption(survey, last if match["target"] == "Q" else max(last - 3, 0), last, value)


def as_forecasts(assumptions: Sequence[Assumption], short_yield: pd.Series) -> list[Forecast]:
    """Each survey is made in its quarter's first month, and starts from the first yield of that quarter."""
    rate = str(short_yield.name)
    if not re.fullmatch(r"[\d.]+\D", rate) or to_years(rate) > _LONGEST_SHORT_YIELD:
        raise InputError(
            f"The ECB's survey is of an overnight rate, and the shortest yield is {rate}. Add one of a year or less."
        )
    own_quarter = {each.survey: each.value for each in assumptions if each.last == 0}
    later = [each for each in assumptions if each.last > 0 and each.survey in own_quarter]
    if not later:
        raise InputError(
            "The ECB's survey counts as a change from the survey's own quarter, so it needs both "
            f"{_OWN_QUARTER} and a later horizon from the same surveys. Add the one that is missing."
        )
    quarters = pd.DatetimeIndex(short_yield.index).to_period("Q")
    starts = dict(zip(quarters[::-1], short_yield.to_numpy()[::-1], strict=True))
    return [
        Forecast(
            made=each.survey.start_time + pd.Timedelta(days=14),
            rate=rate,
            start=(each.survey + each.first).start_time + pd.Timedelta(days=14),
            end=(each.survey + each.last).start_time + pd.Timedelta(days=14),
            value=starts.get(each.survey, np.nan) + each.value - own_quarter[each.survey],
        )
        for each in later
    ]
