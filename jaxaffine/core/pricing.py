"""Zero-coupon bond prices: ``log price = intercept + loadings @ state``."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.core.model import Model
from jaxaffine.core.small import fused_scan, matvec
from jaxaffine.core.transition import Transition, integrate, local_moments

STEPS_PER_YEAR = 64
_LARGEST_MASK = 2**17


class Affine(NamedTuple):
    """Quantities that are affine in the state, one per row."""

    intercepts: Array  # (n,)
    loadings: Array  # (n, n_factors)

    def at(self, states: ArrayLike) -> Array:
        """Evaluate at one state, or at many along the leading axes."""
        return self.intercepts + states @ self.loadings.T


def log_price_coefficients(
    model: Model, maturities: ArrayLike, longest: float | None = None, steps_per_year: int = STEPS_PER_YEAR
) -> Affine:
    """Return the coefficients of log bond prices at `maturities`, in years.

    `longest` is a static bound on the maturities, needed only if they are traced. In discrete time
    they must be multiples of the period. `steps_per_year` sets the Riccati solver's grid, which
    only continuous-time models with state-dependent volatility need.
    """
    longest = float(np.max(maturities)) if longest is None else longest
    if model.period is not None:
        return _by_recursion(model, model.period, jnp.asarray(maturities), longest)
    if model.beta is None:
        return _by_moments(model, jnp.asarray(maturities, float))
    return _by_riccati(model, jnp.asarray(maturities, float), longest, steps_per_year)


def yield_coefficients(model: Model, maturities: ArrayLike) -> Affine:
    """Return the coefficients of zero-coupon yields in percent per year, at static maturities."""
    intercepts, loadings = log_price_coefficients(model, maturities)
    scale = -100 / np.asarray(maturities)
    return Affine(scale * intercepts, scale[:, None] * loadings)


def _loading_change(model: Model, loading: Array, years: float) -> Array:
    """The right-hand side for the loadings, in both time conventions."""
    change = matvec(model.drift_q.slope.T, loading) - years * model.unit * model.rate_loadings
    if model.beta is None:
        return change
    return change + 0.5 * matvec(model.beta.T, matvec(model.sigma.T, loading) ** 2)


def _intercept_change(model: Model, loadings: Array, years: float) -> Array:
    """The same for the intercept. Nothing depends on it, so it is summed outside the loop."""
    convexity = 0.5 * (loadings @ model.sigma) ** 2 @ model.alpha
    return loadings @ model.drift_q.intercept + convexity - years * model.unit * model.rate_intercept


def _by_recursion(model: Model, period: float, maturities: Array, longest: float) -> Affine:
    def add_period(loading: Array, _: None) -> tuple[Array, Array]:
        return _loading_change(model, loading, period), loading

    n_periods = round(longest / period)
    _, loadings = fused_scan(
        add_period, jnp.zeros(model.n_factors), size=model.n_factors, length=n_periods + 1
    )
    wanted = jnp.round(maturities / period).astype(int)
    return Affine(_sums_before(_intercept_change(model, loadings, period), wanted), loadings[wanted])


def _sums_before(terms: Array, ends: Array) -> Array:
    # Not `cumsum`: XLA miscompiles its gradient on very short arrays.
    if terms.size * ends.size <= _LARGEST_MASK:
        return jnp.where(jnp.arange(len(terms)) < ends[:, None], terms, 0).sum(1)
    return jax.lax.scan(lambda so_far, term: (so_far + term, so_far), jnp.zeros(()), terms)[1][ends]


def _by_moments(model: Model, maturities: Array) -> Affine:
    """A Gaussian model's integrated short rate is normal, so two moments give the price exactly."""
    rates = with_accrual(model, local_moments(model, "Q"))
    accrued = jax.vmap(lambda years: integrate(rates, years))(maturities)
    return Affine(0.5 * accrued.covariance[:, -1, -1] - accrued.intercept[:, -1], -accrued.matrix[:, -1, :-1])


def with_accrual(model: Model, rates: Transition) -> Transition:
    """Append the integral of the short rate, in decimals, to a continuous-time state."""
    slopes = rates.covariance_slopes
    return Transition(
        jnp.append(rates.intercept, model.unit * model.rate_intercept),
        jnp.pad(jnp.vstack([rates.matrix, model.unit * model.rate_loadings]), ((0, 0), (0, 1))),
        jnp.pad(rates.covariance, (0, 1)),
        None if slopes is None else jnp.pad(slopes, (0, 1)),
    )


def _by_riccati(model: Model, maturities: Array, longest: float, steps_per_year: int) -> Affine:
    """Runge-Kutta along an even grid, then one shorter step from the grid to each maturity."""

    def advance(loading: Array, years: ArrayLike) -> tuple[Array, Array]:
        stages, changes = [loading], [_loading_change(model, loading, 1.0)]
        for reach in (0.5, 0.5, 1.0):
            stages.append(loading + reach * years * changes[-1])
            changes.append(_loading_change(model, stages[-1], 1.0))
        mean_change = (changes[0] + 2 * (changes[1] + changes[2]) + changes[3]) / 6
        return loading + years * mean_change, jnp.stack(stages)

    def intercept_rate(stages: Array) -> Array:
        return _intercept_change(model, stages, 1.0) @ (np.array([1, 2, 2, 1]) / 6)

    step, n_steps = 1 / steps_per_year, int(longest * steps_per_year) + 1
    _, stages = fused_scan(
        lambda loading, _: advance(loading, step),
        jnp.zeros(model.n_factors),
        size=model.n_factors,
        length=n_steps,
    )
    whole = jnp.floor(maturities * steps_per_year).astype(int)
    rest = maturities - whole * step
    loadings, last_stages = jax.vmap(advance)(stages[whole, 0], rest)
    intercepts = step * _sums_before(intercept_rate(stages), whole) + rest * intercept_rate(last_stages)
    return Affine(intercepts, loadings)
