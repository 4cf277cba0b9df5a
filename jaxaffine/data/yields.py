"""From a clean table of zero-coupon yields to a panel."""

from pathlib import Path
from typing import Any

import pandas as pd

from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import label, to_spot_years, to_years
from jaxaffine.data.calendar import as_dates, detect_frequency, on_grid
from jaxaffine.data.panel import Panel

CREDIT = "US Treasury yields of McCulloch and Kwon (1993), Ohio State University working paper 93-6"


def read_yields(source: Any, *, maturities: Any = None, start: Any = None, end: Any = None) -> Panel:
    """Read zero-coupon yields in percent from a CSV file or a DataFrame, dates by maturities."""
    if isinstance(source, Panel):
        return source
    if isinstance(source, pd.DataFrame):
        name, table = "a DataFrame", source
    else:
        is_example = source == "example"
        path = Path(__file__).with_name("mcculloch_kwon.csv") if is_example else Path(source)
        if not path.is_file():
            raise InputError(f"There is no file {source}. Check the name, or try the word example.")
        name, table = CREDIT if is_example else path.name, pd.read_csv(path, index_col=0)
    numbers = table.apply(pd.to_numeric, errors="coerce")
    for (date, column), is_text in (numbers.isna() & table.notna()).stack().items():
        if is_text:
            raise InputError(f"Row {date}, column {column} holds {table.loc[date, column]!r}, not a number.")
    numbers = numbers.set_axis(as_dates(pd.to_datetime(table.index))).sort_index().loc[start:end]
    if numbers.index.has_duplicates:
        raise InputError(f"{numbers.index[numbers.index.duplicated()][0]:%Y-%m-%d} is repeated. Remove one.")
    for column in numbers.columns[numbers.isna().all()]:
        warn(f"The column {column} is empty and was dropped.")
    numbers = numbers.dropna(axis=1, how="all").rename(columns=to_years).sort_index(axis=1)
    numbers = numbers[sorted(to_spot_years(maturities))] if maturities else numbers
    frequency = detect_frequency(numbers.index)
    yields = on_grid(numbers.rename(columns=label), frequency)
    return Panel(yields, yields.iloc[:, :0], frequency, name)
