"""What a model with a lower bound says of its shadow rate, and of when the short rate will leave the bound."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.bound import bound_of
from jaxaffine.core.draws import key_of
from jaxaffine.core.model import Model, affine_part
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.simulation import Schedule, simulate_paths, start_at
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.waiting import waiting
from jaxaffine.models.premia import average_expected_short_rate, short_spans
from jaxaffine.models.prices import shadow_short_rate
from jaxaffine.models.schemes import schedule_for

LONGEST_WAIT = 30  # years
_PATHS = 2000


@jax.tree_util.register_static
@dataclass(frozen=True)
class _ShadowRate:
    """A `Part`."""

    def __call__(self, model: Model) -> Quantity:
        return shadow_short_rate(model)


def shadow_path(fitted: Fitted, states: str | None = None) -> np.ndarray:
    """The shadow rate on each date."""
    return np.asarray(shadow_short_rate(fitted.system.main).at(fitted.state_means(states)))[:, 0]


def shadow_rate(fitted: Fitted, states: str | None, confidence: float) -> pd.DataFrame:
    bound, states = required_bounds(fitted, "shadow rate"), fitted.chosen_states(states)
    rate = shadow_path(fitted, states)
    key = ("shadow_rate", states)
    if key not in fitted.known_fans:
        fitted.known_fans[key] = fitted.uncertainty.fan(_ShadowRate(), fitted.filter_results, states), 0
    below, above = fitted.known_fans[key][0](confidence)
    columns = {"shadow_rate": rate, "lower": rate - below[:, 0], "upper": rate + above[:, 0], "bound": bound}
    return pd.DataFrame(columns, fitted.panel.dates)


@waiting("Simulating the lift-off")
def liftoff(fitted: Fitted, states: str | None, confidence: float, rows: slice = slice(None)) -> pd.DataFrame:
    """The first time that the shadow rate is above the bound, on paths under P from each date's state."""
    bounds, means = required_bounds(fitted, "time to lift-off")[rows], fitted.state_means(states)[rows]
    model = affine_part(fitted.model.core)
    step = model.period * max(round(1 / 12 / model.period), 1) if model.period else 1 / 12  # about a month
    times = step * np.arange(1, round(LONGEST_WAIT / step) + 1)
    # The model is linear, so one set of paths from a state of zero serves every date.
    rate = shadow_short_rate(model).linearised(means[-1])
    factors = np.asarray(
        _FROM_ZERO(model.n_factors, schedule_for(model, "P", times, model.period or step).evenly())
    )
    paths = np.asarray(rate.at(factors))[..., 0]
    carried = np.asarray(
        average_expected_short_rate(model, short_spans(model, times)).linearised(means[-1]).loadings
    )

    shares = [0.5, (1 - confidence) / 2, (1 + confidence) / 2]
    waits = np.zeros((len(means), len(shares)))
    for row in np.flatnonzero(shadow_path(fitted, states)[rows] < bounds):
        is_above = paths > bounds[row] - carried @ means[row]
        first = np.where(is_above.any(1), times[is_above.argmax(1)], np.inf)
        waits[row] = np.quantile(first, shares, method="inverted_cdf")
    return pd.DataFrame(
        np.where(np.isinf(waits), np.nan, waits), fitted.panel.dates[rows], ["median", "lower", "upper"]
    )


def _from_zero(n_factors: int, schedule: Schedule) -> Array:
    """Paths by dates by factors."""
    start = start_at(jnp.zeros(n_factors), _PATHS)
    return jnp.stack(
        simulate_paths(schedule, start, jnp.asarray(key_of(0)), jnp.arange(_PATHS), antithetic=True).factors
    ).T


_FROM_ZERO = Program(_from_zero, static=1, about="the simulator")


def required_bounds(fitted: Fitted, what: str) -> np.ndarray:
    """The short rate's on each date, in percent."""
    if (model := fitted.filter_results.model).lower_bound is None:
        raise InputError(
            f"This fit has no lower bound, and so no {what}. Fit with {argument('lower_bound', 'auto', of='fit')}."
        )
    return np.broadcast_to(bound_of(model), len(fitted.panel))
