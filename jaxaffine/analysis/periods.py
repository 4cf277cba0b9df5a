"""Statistics over time need evenly spaced rows, which a monthly fit updated with days does not have."""

import pandas as pd

from jaxaffine.data.calendar import period_numbers


def by_period(table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Each column's last value in each period, so that a month of days counts as one month."""
    periods = pd.Index(period_numbers(table.index, frequency))
    return table.set_axis(periods) if periods.is_unique else table.groupby(periods).last()
