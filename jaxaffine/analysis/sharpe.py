"""The reward that a fit offers for risk."""

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.sharpe import squared_sharpe_ratios


def sharpe_ratio(fitted: Fitted, states: str | None = None) -> pd.Series:
    model = fitted.system.main
    if model.jumps:
        raise InputError(
            "The Sharpe ratio counts the rewards for shocks alone, and this model has jumps too."
        )
    squares = squared_sharpe_ratios(model, fitted.state_means(states))
    return pd.Series(np.sqrt(squares), fitted.panel.dates, name="sharpe_ratio")


def typical_sharpe_ratio(fitted: Fitted) -> float:
    """The root mean square over the periods, at the filtered states; NaN for a model with jumps."""
    if fitted.system.main.jumps:
        return float("nan")
    counted = fitted.filter_results.closes_period & ~np.isnan(
        fitted.filter_results.rows.observations[: len(fitted.panel)]
    ).all(1)
    return float(np.sqrt((sharpe_ratio(fitted, "filtered").to_numpy()[counted] ** 2).mean()))
