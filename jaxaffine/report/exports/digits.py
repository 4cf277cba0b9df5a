"""How many decimals of a column to show."""

import pandas as pd

_LARGEST = 1e9


def has_one_unit(table: pd.DataFrame) -> bool:
    """Whether each column does. In a table of parameters, every row has its own."""
    return table.columns[0] not in ("name", "parameter")


def decimals_for(values: pd.Series, in_one_unit: bool) -> int | None:
    """None where a fixed number of decimals would hide the small values, or pad the huge ones."""
    sizes = values[values != 0].abs().dropna()
    if sizes.max() > _LARGEST:
        return None
    if (sizes % 1 == 0).all():
        return 0
    is_readable = (sizes.median() >= 0.05 or sizes.max() >= 1) if in_one_unit else sizes.min() >= 0.05
    return 3 if is_readable else None
