"""How far a forecast's limits move once the parameters are uncertain too.

Under each draw of the parameters a column's future is normal, or that of its affine part is. The limits are
the percentiles of that mixture, in standard deviations of the forecast at the estimates.
"""

from dataclasses import dataclass
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.maturities import Span
from jaxaffine.core.kalman import kalman_filter, kalman_smoother, predict
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import side_by_side
from jaxaffine.core.state_space import Measurement, Normal
from jaxaffine.core.system import System, state_space
from jaxaffine.estimation.states import FilterResults
from jaxaffine.models.prices import rate_coefficients, short_rate
from jaxaffine.uncertainty.margins import AT_ESTIMATE, Draws, Outcome

_DRAWS, _FEWEST_DRAWS = 500, 50
_MOST_STEPS_IN_ALL = 200_000
_HALVINGS = 16
_NO_VARIANCE = 1e-10


def future_law(system: System, now: Normal, assumed: Affine, path: Array) -> Normal:
    """Of the state at each step ahead. The quantities `assumed` equal `path` exactly, wherever it is not NaN."""
    space = state_space(system.with_affine_curves())
    exact = Measurement(assumed.intercepts, assumed.loadings, jnp.zeros(len(assumed.intercepts)))
    space = space._replace(measurement=exact, first_state=predict(space, now))
    return kalman_smoother(space, kalman_filter(space, path))


@dataclass(frozen=True)
class Moments:
    """An `Outcome`: the means and the variances of some columns, by step, given a path of others.

    A column is a place in this list: the short rate, the rates at `spans`, and then all that the system observes.
    """

    spans: tuple[Span, ...]
    shown: tuple[int, ...]
    assumed: tuple[int, ...]

    def __call__(self, system: System, now: Normal, path: Array) -> Array:
        system = system.with_affine_curves()
        model = system.main
        parts = short_rate(model), rate_coefficients(model, self.spans), system.observed()
        every = side_by_side([part.linearised(now.mean) for part in parts])
        shown, assumed = (
            jax.tree.map(lambda array, places=places: array[np.array(places)], every)
            for places in (self.shown, self.assumed)
        )
        law = future_law(system, now, assumed, path)
        variances = ((shown.loadings @ law.covariance) * shown.loadings).sum(-1)
        return jnp.stack([shown.at(law.mean), variances])


def limit_scores(
    moments: Outcome,
    path: np.ndarray,
    errors: np.ndarray,
    filter_results: FilterResults,
    draws: Draws,
    confidence: float,
) -> np.ndarray:
    """The lower and the upper limit, by step and column. `errors` are the columns' measurement errors.

    `moments` gives means and variances as `Moments` does, and takes `path`, which has a row for each step.
    """
    count = max(min(_DRAWS, _MOST_STEPS_IN_ALL // len(path)), _FEWEST_DRAWS)
    own_mean, own_variance = np.asarray(AT_ESTIMATE(moments, filter_results.system, filter_results.now, path))
    means, variances = draws.outcomes(moments, path, filter_results, count).swapaxes(0, 1)
    # A column that follows an assumed path has no spread to scale.
    is_free = own_variance + errors**2 > _NO_VARIANCE
    unit = np.sqrt(np.where(is_free, own_variance + errors**2, np.inf))
    centres = (means - own_mean) / unit
    spreads = np.maximum(np.sqrt(np.maximum(variances, 0) + errors**2) / unit, 1e-9)
    lower, upper = (_percentile(centres, spreads, (1 + side * confidence) / 2) for side in (-1, 1))
    return np.stack([np.minimum(lower, 0), np.maximum(upper, 0)])  # even a narrow band holds the forecast


def _percentile(centres: np.ndarray, spreads: np.ndarray, share: float) -> np.ndarray:
    """Of an equal mixture of normal laws, which lie along the first axis."""
    from scipy.special import ndtr

    of_each = centres + NormalDist().inv_cdf(share) * spreads
    lower, upper = of_each.min(0), of_each.max(0)
    for _ in range(_HALVINGS):
        middle = (lower + upper) / 2
        is_low = ndtr((middle - centres) / spreads).mean(0) < share
        lower, upper = np.where(is_low, middle, lower), np.where(is_low, upper, middle)
    return (lower + upper) / 2
