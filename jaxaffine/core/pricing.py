"""Zero-coupon bond prices: ``log price = intercept + loadings @ state``."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.core.arrays import namespace
from jaxaffine.core.jumps import SAME_TIME
from jaxaffine.core.model import Model, unshifted
from jaxaffine.core.recurrence import linear_recurrence, recurrence
from jaxaffine.core.riccati import (
    STEPS_PER_YEAR,
    intercept_change,
    loading_change,
    mean_intercept_change,
    runge_kutta,
    transform,
)
from jaxaffine.core.transition import Transition, integrate, local_moments

_LARGEST_MASK = 2**17


class Affine(NamedTuple):
    """Quantities that are affine in the state, one per row. A calendar of jumps puts a date axis first."""

    intercepts: Array  # (n,)
    loadings: Array  # (n, n_factors)

    def at(self, states: Any) -> Array:
        """Evaluate at one state, or at many along the leading axes."""
        # NumPy's matrix product would round each quantity by how many others there are.
        if self.loadings.ndim > 2 or namespace((self, states)) is np:
            return self.intercepts + (self.loadings * states[..., None, :]).sum(-1)
        return self.intercepts + states @ self.loadings.T

    def linearised(self, states: ArrayLike) -> "Affine":
        """It is its own tangent; see `Quantity`."""
        return self

    def on(self, date: ArrayLike) -> "Affine":
        intercepts, loadings = self
        return Affine(
            intercepts[date] if intercepts.ndim > 1 else intercepts,
            loadings[date] if loadings.ndim > 2 else loadings,
        )

    def averaged(self, covariance: ArrayLike) -> "Affine":
        return self


def log_price_coefficients(
    model: Model, maturities: ArrayLike, longest: float | None = None, *, steps_per_year: int = STEPS_PER_YEAR
) -> Affine:
    """Return the coefficients of log bond prices at `maturities`, in years.

    `longest` is a static bound on the maturities, needed only if they are traced. In discrete time
    they must be multiples of the period. `steps_per_year` sets the Riccati solver's grid, which
    only continuous-time models that are not Gaussian need.
    """
    if not model.is_affine:
        raise ValueError("This model's log prices are not affine in the state.")
    if model.steps is not None:
        raise ValueError("This model's volatility steps. Take its prices from the AffineModel.")
    if longest is None:
        return _solved(model, jnp.asarray(maturities, float), float(np.max(maturities)), steps_per_year)
    intercepts, loadings = _solved(model, years := jnp.asarray(maturities, float), longest, steps_per_year)
    return Affine(jnp.where(years > longest + SAME_TIME, jnp.nan, intercepts), loadings)


def _solved(model: Model, maturities: Array, longest: float, steps_per_year: int) -> Affine:
    if (shift := model.shift) is not None:
        intercepts, loadings = _solved(unshifted(model), maturities, longest, steps_per_year)
        own_prices = _solved(shift.model, maturities, longest, steps_per_year).at(shift.state)
        return Affine(intercepts - own_prices + shift.log_discount(maturities), loadings)
    if model.period is not None:
        return _by_recursion(model, model.period, maturities, longest)
    if model.time is not None:
        return _by_date(model, maturities, longest, steps_per_year)
    if model.is_gaussian:
        return _by_moments(model, maturities)
    return _by_riccati(model, maturities, longest, steps_per_year)


def yield_coefficients(
    model: Model, maturities: ArrayLike, starts: tuple[float, ...] | None = None
) -> Affine:
    """Return the coefficients of zero-coupon yields in percent per year, at static maturities.

    With `starts`, they are the forward rates from those to the maturities.
    """
    years = np.asarray(maturities)
    if starts is None:
        intercepts, loadings = log_price_coefficients(model, years)
    else:
        both, count = log_price_coefficients(model, np.append(starts, years)), len(years)
        intercepts = both.intercepts[..., count:] - both.intercepts[..., :count]
        loadings = both.loadings[..., count:, :] - both.loadings[..., :count, :]
        years = years - np.asarray(starts)
    scale = -100 / years
    return Affine(scale * intercepts, scale[:, None] * loadings)


def spans_from(starts: tuple[float, ...] | None, ends: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
    return tuple(zip(starts or [0.0] * len(ends), ends, strict=True))


def _by_recursion(model: Model, period: float, maturities: Array, longest: float) -> Affine:
    size, periods = model.n_factors, jnp.arange(round(longest / period) + 1.0)
    if model.beta is None:
        discounts = (periods[:, None] > 0) * (-period * model.unit * model.rate_loadings)
        loadings = linear_recurrence(model.drift_q.slope.T, discounts)
    else:
        loadings = jnp.pad(
            recurrence(_add_period, size, jnp.zeros(size), model, periods)[:-1], ((1, 0), (0, 0))
        )
    wanted = jnp.round(maturities / period).astype(int)
    return Affine(_sums_before(intercept_change(model, loadings, period), wanted), loadings[wanted])


def _add_period(loading: Array, model: Model, _: Array) -> Array:
    return loading_change(model, loading, model.period or 0)


def _add_step(exponent: Array, model: Model, years: Array) -> Array:
    """It holds the intercept, then the loadings."""
    loading, stages = runge_kutta(model, exponent[1:], years)
    return jnp.append(exponent[0] + years * mean_intercept_change(model, stages), loading)


def _leave_grid(last: Array, model: Model, from_grid: tuple[Array, Array]) -> Array:
    exponent, years = from_grid
    return _add_step(exponent, model, years)


def _sums_before(terms: Array, ends: Array) -> Array:
    # Not `cumsum`: XLA miscompiles its gradient on very short arrays.
    if terms.size * ends.size <= _LARGEST_MASK:
        # A product has the cheapest derivatives, but would spread an explosion to the bonds before it.
        is_before, is_finite = jnp.arange(len(terms)) < ends[:, None], jnp.isfinite(terms)
        exploded = jnp.where(is_before & ~is_finite, jax.lax.stop_gradient(terms), 0).sum(1)
        return is_before @ jnp.where(is_finite, terms, 0) + exploded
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
    size, steps = model.n_factors, np.full(int(longest * steps_per_year) + 1, 1 / steps_per_year)
    start = jnp.zeros(size + 1)
    grid = jnp.vstack([start, recurrence(_add_step, size, start, model, steps)])
    whole = jnp.floor(maturities * steps_per_year).astype(int)
    # As a loop, whose derivatives compile and run far faster than those of a batch.
    found = recurrence(_leave_grid, size, start, model, (grid[whole], maturities - whole / steps_per_year))
    return Affine(found[:, 0], found[:, 1:])


def _by_date(model: Model, maturities: Array, longest: float, steps_per_year: int) -> Affine:
    """With a calendar, no bond's equations are the start of another's, so each is solved alone."""

    def price(time: Array, years: Array) -> tuple[Array, Array]:
        n_steps = max(math.ceil(longest * steps_per_year), steps_per_year // 4)
        return transform(
            replace(model, time=time), jnp.zeros(model.n_factors), years, longest, n_steps=n_steps
        )

    return Affine(
        *jnp.vectorize(price, signature="(),()->(),(n)")(jnp.asarray(model.time)[..., None], maturities)
    )
