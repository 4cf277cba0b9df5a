"""Where a fit expects the short rate to settle, and what reward it offers for risk on the way."""

import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Model, shadow
from jaxaffine.core.pricing import Affine
from jaxaffine.core.sharpe import squared_sharpe_ratios
from jaxaffine.core.transition import doubled, transition
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.models.bounded import at_least_bound
from jaxaffine.models.prices import short_rate_coefficients

_DOUBLINGS = 20  # a million periods, which rounding leaves a unit root unharmed by


def _far_ahead(model: Model) -> tuple[Affine, Affine]:
    """The expected shadow rate very far ahead, and twice as far."""
    intercept, loadings = short_rate_coefficients(model)
    far = doubled(transition(model, "P", model.period or 1.0), _DOUBLINGS)
    first, second = (
        Affine(intercept + loadings[None] @ step.intercept, loadings[None] @ step.matrix)
        for step in (far, doubled(far, 1))
    )
    return first, second


_FAR_AHEAD = Program(_far_ahead)
_SQUARED_SHARPE_RATIOS = Program(squared_sharpe_ratios)


def long_run_rate(fitted: Fitted, states: str | None = None) -> pd.DataFrame:
    require_no_calendar(fitted.system.is_dated, "A long-run rate")
    means, model = fitted.state_means(states), fitted.history.model
    far, further = _FAR_AHEAD(shadow(model))
    if not np.allclose(far.at(means), further.at(means), rtol=0, atol=1e-4):
        raise InputError(
            "The model's expected short rate settles nowhere, so it has no long-run rate. Use expected_short_rate."
        )
    return pd.DataFrame(
        np.asarray(at_least_bound(far, model).at(means)), fitted.panel.dates, ["long_run_rate"]
    )


def sharpe_ratio(fitted: Fitted, states: str | None = None) -> pd.Series:
    model = fitted.system.models[0]
    if model.jumps:
        raise InputError(
            "The Sharpe ratio counts the rewards for shocks alone, and this model has jumps too."
        )
    squares: Array = _SQUARED_SHARPE_RATIOS(model, fitted.history.padded_means(fitted.chosen_states(states)))
    return pd.Series(
        np.sqrt(np.asarray(squares)[: len(fitted.panel)]), fitted.panel.dates, name="sharpe_ratio"
    )


def typical_sharpe_ratio(fitted: Fitted) -> float:
    """The root mean square over the periods, at the filtered states; NaN for a model with jumps."""
    if fitted.system.models[0].jumps:
        return float("nan")
    counted = fitted.history.closes_period & ~np.isnan(fitted.history.rows.values[: len(fitted.panel)]).all(1)
    return float(np.sqrt((sharpe_ratio(fitted, "filtered").to_numpy()[counted] ** 2).mean()))
