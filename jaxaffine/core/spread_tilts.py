"""How a lower bound moves a curve whose short rate is the bounded one plus an affine spread, as a real one is.

To the first order it lifts both curves by the same puts. But the spread's discount moves with the shadow rate, and so
shifts that rate's mean. Each put then loses that shift times the chance that the bound binds. Time is discrete.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.horizons import Spans, to_each_period
from jaxaffine.core.model import Model
from jaxaffine.core.recurrence import linear_recurrence
from jaxaffine.core.transition import local_moments, transitions


def spread_tilts(base: Model, curve: Model, spans: Spans, horizons: np.ndarray) -> Array:
    """In percent: what each span's rate loses for a certainty of the bound at each of the `horizons`."""
    assert base.period
    starts, ends = np.round(np.array(spans).T / base.period).astype(int)
    periods = np.arange(ends.max() + 1)
    slope, discount = base.drift_q.slope.T, base.period * base.unit
    responses = linear_recurrence(slope, (periods == 0)[:, None] * base.rate_loadings)
    # By maturity, what the spread adds to the loadings of log prices.
    gaps = linear_recurrence(
        slope, (periods > 0)[:, None] * discount * (base.rate_loadings - curve.rate_loadings)
    )
    pulls = curve.drift_q.intercept - base.drift_q.intercept + gaps @ local_moments(base, "Q").covariance
    so_far = np.tri(len(periods), k=-1) @ (responses * pulls).sum(1)
    spreads = transitions(
        base, "Q", jnp.asarray(base.period * periods[1:]), base.period * periods[-1]
    ).covariance
    with_state = jnp.pad(spreads @ base.rate_loadings, ((1, 0), (0, 0)))

    def summed(maturities: np.ndarray) -> Array:
        """The shifts in each period of each bond's life, as weights on the horizons."""
        left = maturities[:, None] - periods
        shifts = (left > 0) * (so_far + (with_state * gaps[np.maximum(left, 0)]).sum(-1))
        return shifts[:, :-1] @ to_each_period(periods[-1], np.round(horizons / base.period))

    return 100 * base.unit * (summed(ends) - summed(starts)) / (ends - starts)[:, None]
