"""How a fit's yields and other observed series respond to its shocks, near the sample's mean state."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.bands import Band
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.periods import by_period
from jaxaffine.analysis.tables import factors
from jaxaffine.conventions.maturities import Maturities, Maturity
from jaxaffine.core.model import AnyArray
from jaxaffine.core.quantity import tangent
from jaxaffine.core.system import System
from jaxaffine.models import responses
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.models.prices import rates
from jaxaffine.uncertainty.margins import multiplier


def impulse_responses(fitted: Fitted, maturities: Maturities | None, horizon: Maturity) -> pd.DataFrame:
    return responses.impulse_responses(
        fitted.model, horizon, _loadings(fitted, maturities), _mean_state(fitted)
    )


def variance_decomposition(fitted: Fitted, maturities: Maturities | None, horizon: Maturity) -> pd.DataFrame:
    loadings = _loadings(fitted, maturities)
    return responses.variance_decomposition(fitted.model, horizon, loadings, _mean_state(fitted))


def response_band(
    fitted: Fitted, maturities: Maturities | None, horizon: Maturity, confidence: float
) -> Band:
    """By the delta method."""
    size = multiplier(confidence)
    centre = impulse_responses(fitted, maturities, horizon)
    spans, state = fitted.chosen_spans(maturities), _mean_state(fitted)

    def paths(system: System) -> AnyArray:
        of_yields = tangent(rates(fitted.history.today(system.models[0]), spans), state)
        others = (
            system.observed(fitted.history.given.on(-1))
            .linearised(state)
            .loadings[len(fitted.panel.maturities) :]
        )
        return responses.response_paths(
            system.models[0], state, jnp.vstack([of_yields.loadings, others]), horizon
        )

    deviations = fitted.delta.covariance.standard_errors(fitted.delta.jacobian(paths, fitted.system))
    reach = size * responses.by_shock(deviations, fitted.model, list(centre.columns)).to_numpy()
    return Band(centre - reach, centre + reach)


def _mean_state(fitted: Fitted) -> np.ndarray:
    return by_period(factors(fitted), fitted.panel.frequency).mean().to_numpy()


def _loadings(fitted: Fitted, maturities: Maturities | None) -> dict[str, Array]:
    require_no_calendar(fitted.system.is_dated, "A response")
    # With no warning on long ones: that is about convexity, which no response has.
    spans, state = fitted.chosen_spans(maturities), _mean_state(fitted)
    of_yields = tangent(rates(fitted.model.core, spans), state)
    observed = dict(
        zip(fitted.labels.columns, fitted.history.observed.linearised(state).loadings, strict=True)
    )
    of_rates = {span.label: row for span, row in zip(spans, of_yields.loadings, strict=True)}
    return of_rates | {name: observed[name] for name in fitted.further_columns}
