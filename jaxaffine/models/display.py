"""A model's numbers as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_SECTIONS = ("short_rate", "dynamics", "volatility", "risk", "pricing")


def model_tables(keys: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """From the keys of the model file, and under their names. A matrix has a line for each of its rows."""
    factors = keys["factors"]
    numbers = {
        f"{section}.{key}": value for section in _SECTIONS for key, value in keys.get(section, {}).items()
    }
    if "state" in keys:
        numbers["state"] = keys["state"]
    scalars = {name: value for name, value in numbers.items() if np.ndim(value) == 0}
    by_factor = {}
    for name, value in numbers.items():
        if np.ndim(value) == 1:
            by_factor[name, ""] = value
        elif np.ndim(value) == 2:
            by_factor |= {(name, factor): row for factor, row in zip(factors, value, strict=True)}
    tables = {
        "Constants": pd.DataFrame({"value": scalars}),
        "By factor": pd.DataFrame(by_factor, factors).T,
    }
    return tables | {
        name.capitalize().replace("_", " "): pd.json_normalize(keys[name])
        for name in ("jumps", "indices", "volatility_steps")
        if keys.get(name)
    }
