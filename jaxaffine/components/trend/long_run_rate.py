"""Where a fit expects the short rate to settle. Without a trend it is the same on every date."""

from dataclasses import dataclass
from typing import cast

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import band_in_words
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.bound import at_least_bound
from jaxaffine.core.model import Model, affine_part
from jaxaffine.core.pricing import Affine
from jaxaffine.core.transition import doubled, transition
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.models.prices import short_rate_coefficients
from jaxaffine.unofficial import RUNS_ONCE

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


_FAR_AHEAD = Program(_far_ahead, options=RUNS_ONCE)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Factor:
    """A `Part`."""

    place: int

    def __call__(self, model: Model) -> Affine:
        return Affine(0 * model.rate_loadings[:1], cast(Array, np.eye(model.n_factors)[[self.place]]))


def latest_in_words(fitted: Fitted) -> str:
    """Where it is a factor, with a band for errors in both the state and the parameters."""
    rate = float(long_run_rate(fitted).to_numpy()[-1, 0])
    if not (unseen := fitted.system.unseen):
        return f"{rate:z.2f}%"
    fan = fitted.delta.fan(_Factor(unseen[0]), fitted.filter_results, fitted.states)
    below, above = (margins[-1, 0] for margins in fan(fitted.confidence))
    return f"{rate:z.2f}%{band_in_words(fitted.confidence, rate - below, rate + above)}"


def long_run_rate(fitted: Fitted, states: str | None = None) -> pd.DataFrame:
    require_no_calendar(fitted.system.is_dated, "A long-run rate")
    means, model = fitted.state_means(states), fitted.filter_results.model
    if unseen := fitted.system.unseen:  # it is a factor
        far = further = _Factor(unseen[0])(model)
    else:
        far, further = _FAR_AHEAD(affine_part(model))
    if not np.allclose(far.at(means), further.at(means), rtol=0, atol=1e-4):
        raise InputError(
            "The model's expected short rate settles nowhere, so it has no long-run rate. Use expected_short_rate."
        )
    return pd.DataFrame(
        np.asarray(at_least_bound(far, model).at(means)), fitted.panel.dates, ["long_run_rate"]
    )
