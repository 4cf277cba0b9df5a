"""How a lower bound moves a curve whose short rate is the bounded one plus an affine spread, as a real one is.

To the first order it lifts both curves by the same puts. But the spread's discount moves with the shadow rate, and so
shifts that rate's mean. Each put then loses that shift times the chance that the bound binds. Time is discrete.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.horizons import to_each_period, usual_horizons
from jaxaffine.core.model import Model
from jaxaffine.core.recurrence import linear_recurrence
from jaxaffine.core.tenors import Tenors
from jaxaffine.core.transition import local_moments, transitions


def spread_tilts(base: Model, curve: Model, tenors: Tenors) -> Array:
    """In percent: what a certainty of the bound at each of the quadrature's horizons takes off each rate."""
    assert base.period
    assert tenors.quadrature is not None
    starts, ends, horizons, nodes = (
        jnp.round(lax.stop_gradient(years) / base.period).astype(int)
        for years in (
            0 * tenors.ends if tenors.starts is None else tenors.starts,
            tenors.ends,
            tenors.quadrature.horizons,
            usual_horizons(base.period, tenors.longest),
        )
    )
    periods = np.arange(round(tenors.longest / base.period) + 1)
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

    interpolation = to_each_period(base.period, tenors.longest)
    placing = 1.0 * (jnp.searchsorted(horizons, nodes)[:, None] == np.arange(len(horizons)))

    def summed(maturities: Array) -> Array:
        """The shifts in each period of each bond's life, as weights on the horizons."""
        left = maturities[:, None] - periods
        shifts = (left > 0) * (so_far + (with_state * gaps[jnp.maximum(left, 0)]).sum(-1))
        return shifts[:, :-1] @ (interpolation @ placing)

    return 100 * base.unit * (summed(ends) - summed(starts)).T / (ends - starts)
