"""The signs that a model has given up its dynamics to fit the shape of the curve."""

import numpy as np

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.errors import Caution
from jaxaffine.core.transition import transition

_WILD_DRIFT = 2.0  # percentage points a year
_YEARS_AHEAD, _VANISHED = 5, 0.1  # a variance has vanished if less than this share is left by then


def about_expectations(fitted: Fitted) -> str:
    return (
        "" if not fitted.system.main.is_affine else _biased_forecasts(fitted) or _vanishing_variance(fitted)
    )


def _biased_forecasts(fitted: Fitted) -> str:
    """Many yields outweigh one history, so a tight model may give up its dynamics to fit the curve's shape."""
    closes, step = fitted.filter_results.closes_period, fitted.panel.step
    changes = fitted.panel.yields.iloc[:, 0][closes].diff()
    expected = np.asarray(fitted.filter_results.paths.expected_changes)[: len(closes), 0][closes].mean()
    bias = abs(expected - changes.mean())
    beyond_chance = changes.std() * max(1 / 2, 4 / changes.count() ** 0.5) if changes.count() > 12 else np.inf
    if not (fitted.provenance.converged and bias > _WILD_DRIFT * step and bias > beyond_chance):
        return ""
    return Caution(
        f"Expectations are not credible: on average the model expects the {changes.name} rate to change by "
        f"{expected:+.2f} points from one row to the next, and it changed by {changes.mean():+z.2f}. The model has "
        "given up its dynamics to fit the shape of the curve, so its term premia mean nothing.",
        "Use a more flexible one, such as dai-singleton or the default.",
    )


def _vanishing_variance(fitted: Fitted) -> str:
    """A square-root factor with next to no mean and huge shocks can fit any path, while it forecasts none."""
    model, limits = fitted.system.main, fitted.system.confined
    if not (limits and fitted.provenance.converged) or fitted.system.is_dated or model.jumps:
        return ""
    states, step = fitted.state_means("filtered"), transition(model, "P", _YEARS_AHEAD)
    found, expected = (
        np.asarray(model.variances(each)).mean(0)[list(limits)]
        for each in (states, step.intercept + states @ step.matrix.T)
    )
    if (shares := expected / found).min() > _VANISHED:
        return ""
    return Caution(
        f"Expectations are not credible: the model expects the variance of shock {limits[shares.argmin()] + 1} to "
        f"lose {1 - shares.min():.0%} of its size within {_YEARS_AHEAD} years, on average over the sample. It has "
        "given up that factor's dynamics to fit the shape of the curve, so its term premia mean nothing.",
        "Use a more flexible one, such as dai-singleton or the default.",
    )
