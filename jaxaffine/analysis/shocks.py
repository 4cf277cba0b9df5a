"""How a fit's yields and other observed series respond to its shocks, near the sample's mean state."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.bands import Band
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.periods import by_period
from jaxaffine.conventions.maturities import Maturities, Maturity, Span, to_years
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.quantity import tangent
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.execution.waiting import waiting
from jaxaffine.models import responses
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.models.prices import rates
from jaxaffine.uncertainty.margins import AT_ESTIMATE, multiplier
from jaxaffine.uncertainty.percentiles import percentile_limits

_DRAWS = 1000


def impulse_responses(fitted: Fitted, maturities: Maturities | None, horizon: Maturity) -> pd.DataFrame:
    return responses.impulse_responses(
        fitted.model, horizon, _loadings(fitted, maturities), _mean_state(fitted)
    )


def variance_decomposition(fitted: Fitted, maturities: Maturities | None, horizon: Maturity) -> pd.DataFrame:
    loadings = _loadings(fitted, maturities)
    return responses.variance_decomposition(fitted.model, horizon, loadings, _mean_state(fitted))


@waiting("Finding the band")
def response_band(
    fitted: Fitted, maturities: Maturities | None, horizon: Maturity, confidence: float, kind: str | None
) -> Band:
    centre, filter_results = impulse_responses(fitted, maturities, horizon), fitted.filter_results
    paths = _Paths(tuple(fitted.chosen_spans(maturities)), len(fitted.panel.maturities), to_years(horizon))
    where = filter_results.exogenous.on(-1), _mean_state(fitted)
    if draws := fitted.draws_for(kind):
        drawn = draws.outcomes(paths, where, filter_results, _DRAWS)
        lower, upper = (_by_shock(fitted, centre, limit) for limit in percentile_limits(drawn, confidence))
        return Band(lower.clip(upper=centre), upper.clip(lower=centre))
    slopes = fitted.delta.jacobian(
        lambda system: AT_ESTIMATE(paths, system, filter_results.now, where), fitted.system
    )
    reach = multiplier(confidence) * _by_shock(
        fitted, centre, fitted.delta.covariance.standard_errors(slopes)
    )
    return Band(centre - reach, centre + reach)


@dataclass(frozen=True)
class _Paths:
    """An `Outcome`: the responses of these rates, and of the columns that follow the yields."""

    spans: tuple[Span, ...]
    n_yields: int
    horizon: float

    def __call__(self, system: System, _: Normal, where: tuple[Exogenous, np.ndarray]) -> Array:
        (today, state), model = where, system.main
        of_yields = tangent(rates(today.applied_to(model), self.spans), state).loadings
        others = system.observed(today).linearised(state).loadings[self.n_yields :]
        return jnp.asarray(
            responses.response_paths(model, state, jnp.vstack([of_yields, others]), self.horizon)
        )


def _by_shock(fitted: Fitted, like: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    return responses.by_shock(values, fitted.model, list(like.columns))


def _mean_state(fitted: Fitted) -> np.ndarray:
    return (
        by_period(pd.DataFrame(fitted.state_means(), fitted.panel.dates), fitted.panel.frequency)
        .mean()
        .to_numpy()
    )


def _loadings(fitted: Fitted, maturities: Maturities | None) -> dict[str, Array]:
    require_no_calendar(fitted.system.is_dated, "A response")
    # With no warning on long ones: that is about convexity, which no response has.
    spans, state = fitted.chosen_spans(maturities), _mean_state(fitted)
    of_yields = tangent(rates(fitted.model.core, spans), state)
    observed = dict(
        zip(fitted.labels.columns, fitted.filter_results.observed.linearised(state).loadings, strict=True)
    )
    of_rates = {span.label: row for span, row in zip(spans, of_yields.loadings, strict=True)}
    return of_rates | {name: observed[name] for name in fitted.further_columns}
