"""Liquidity and inflation beside the nominal factors, after D'Amico, Kim and Wei (2018).

Two factors follow the nominal ones in the state, and move neither those nor any nominal price:

- Inflation depends on last period's factors and inflation. It shares the nominal shocks, which earn their prices of
  risk and so give the inflation premium. Its own shock earns nothing.
- Liquidity is a combination of the nominal factors, plus a part of its own that reverts at one speed under P and at
  another under Q.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxaffine.components.indexed_bonds.curves import INFLATION, LIQUIDITY
from jaxaffine.core.model import Drift, Model, change_state
from jaxaffine.core.small import invert
from jaxaffine.core.state_space import Normal
from jaxaffine.core.unpriced import with_unpriced_factors
from jaxaffine.families.base import Params

_FIRST_DEVIATION = 4.0  # of each further factor, in percent, where the state has no stationary law
_PRICED_REVERSION, _FIRST_TREND_DEVIATION = 0.05, 1.0  # of inflation's trend: a year, and in percent


def with_inflation_trend(
    priced: Model, first_state: Normal | None, params: Params
) -> tuple[Model, Normal, Params]:
    """Append a factor that moves inflation's mean one for one. Prices may take it to last longer than it does."""
    assert priced.period is not None
    assert first_state is not None
    intercept, slope = priced.drift_p
    drift = Drift(
        jnp.append(intercept, 0),
        block_diag(slope, jnp.exp(-params["inflation_trend_reversion"] * priced.period)),
    )
    shock = jnp.append(0 * intercept, params["inflation_trend_volatility"] * priced.period**0.5)
    first_state = Normal(
        jnp.append(first_state.mean, 0), block_diag(first_state.covariance, _FIRST_TREND_DEVIATION**2)
    )
    on_trend: dict[str, Array | float] = {
        "inflation_loading": 1 - params["inflation_persistence"],
        "inflation_shock": 0,
        "liquidity_loading": 0,
    }
    params = {**params, **{name: jnp.append(params[name], value) for name, value in on_trend.items()}}
    model = with_unpriced_factors(priced, drift, shock[None])
    slope_q = model.drift_q.slope.at[-1, -1].set(np.exp(-_PRICED_REVERSION * priced.period))
    return replace(model, drift_q=model.drift_q._replace(slope=slope_q)), first_state, params


def with_liquidity_and_inflation(
    priced: Model, first_state: Normal | None, params: Params
) -> tuple[Model, Normal | None]:
    """It is built on liquidity's own part, and then restated in the whole of it.

    Nominal factors with a trend have no mean, but a `first_state`. The means of the two are then those at its mean.
    """
    size = priced.n_factors + 2
    identity, nominal = jnp.eye(size), np.eye(size)[:-2]
    own_part = identity[LIQUIDITY]

    def on_nominal(name: str) -> Array:
        return params[name] @ nominal

    transition = jnp.vstack(
        [
            priced.drift_p.slope @ nominal,
            params["liquidity_persistence"] * own_part,
            on_nominal("inflation_loading") + params["inflation_persistence"] * identity[INFLATION],
        ]
    )
    sigma_rows = jnp.stack(
        [
            params["liquidity_sigma"] * own_part,
            on_nominal("inflation_shock") + params["inflation_sigma"] * identity[INFLATION],
        ]
    )
    if first_state is None:
        nominal_mean = invert(np.eye(size - 2) - priced.drift_p.slope) @ priced.drift_p.intercept
    else:
        nominal_mean = first_state.mean
    own_mean = params["liquidity_mean"] - params["liquidity_loading"] @ nominal_mean
    mean = jnp.append(nominal_mean, jnp.stack([own_mean, params["inflation_mean"]]))
    model = with_unpriced_factors(priced, Drift(mean - transition @ mean, transition), sigma_rows)

    intercept, slope = model.drift_q
    drift_q = Drift(
        intercept.at[LIQUIDITY].set(params["liquidity_q_drift"]),
        slope.at[LIQUIDITY].set(params["liquidity_q_persistence"] * own_part),
    )
    shared_part = jnp.outer(own_part, on_nominal("liquidity_loading"))
    to_whole = identity + shared_part
    model = change_state(replace(model, drift_q=drift_q), jnp.zeros(size), to_whole, identity - shared_part)
    if first_state is None:
        return model, None
    covariance = block_diag(first_state.covariance, _FIRST_DEVIATION**2 * np.eye(2))
    return model, Normal(to_whole @ mean, to_whole @ covariance @ to_whole.T)
