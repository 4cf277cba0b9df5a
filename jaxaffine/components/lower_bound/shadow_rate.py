"""What a model with a lower bound says of its shadow rate."""

from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.bound import bound_of
from jaxaffine.core.model import Model
from jaxaffine.core.quantity import Quantity
from jaxaffine.models.prices import shadow_short_rate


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


def required_bounds(fitted: Fitted, what: str) -> np.ndarray:
    """The short rate's on each date, in percent."""
    if (model := fitted.filter_results.model).lower_bound is None:
        raise InputError(
            f"This fit has no lower bound, and so no {what}. Fit with {argument('lower_bound', 'auto', of='fit')}."
        )
    return np.broadcast_to(bound_of(model), len(fitted.panel))
