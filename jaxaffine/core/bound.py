"""Rates when the short rate is the larger of a Gaussian shadow rate and a lower bound.

The bound is a put on the shadow rate at each horizon. For expectations that is exact. For forward rates it is the
approximation of Krippner (2013) and of Wu and Xia (2016), which discounts each put at the shadow rate.

That takes off too much convexity, since a rate at its bound does not move. The second order, in the spirit of
Priebsch (2013), puts it back. A forward rate is the expected rate less its covariance with the integral of the earlier
ones. Expand the covariance of two bounded rates in that of their shadows, c, and it is ``a a' c + d d' c² / 2 + ...``,
where a is the chance of being above the bound and d the density there. The first order has ``a c`` in its place.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxaffine.core.horizons import nested_quadrature, quadrature
from jaxaffine.core.model import AnyArray, Model, affine_part
from jaxaffine.core.pricing import Affine, spans_from, yield_coefficients
from jaxaffine.core.quantity import Difference, Quantity
from jaxaffine.core.shadow_rates import ShadowRates, shadow_covariances, shadow_rates
from jaxaffine.core.tenors import Tenors

# In percent. Tangents round off the short rate's corner by so much, or the likelihood would jump as a state passes it.
_ROUNDED_CORNER = 0.02
_NO_VARIANCE = 1e-8


class Coupling(NamedTuple):
    """For the second order: weights that integrate, up to each horizon, its rate's covariance with the earlier ones."""

    of_covariance: Array  # (n_horizons, n_horizons), with the earlier horizon first
    of_square: Array  # the same for half its square


class Bounded(NamedTuple):
    """A `Quantity`: what it would be without the bound, plus an average of puts."""

    unbounded: Affine
    rates: ShadowRates
    weights: AnyArray  # (n, n_horizons); constants, which have no derivative
    bound: Array  # in percent: (), or (n_dates,)
    coupling: Coupling | None = None

    def at(self, states: ArrayLike) -> Array:
        return _at(self, states)

    def linearised(self, states: ArrayLike) -> Affine:
        """For the filter: its corner is rounded, and its slopes leave out the second order. See `tangent`."""
        return _linearised(self, states)

    def on(self, date: ArrayLike) -> "Bounded":
        return self._replace(bound=self.bound[date]) if np.ndim(self.bound) else self

    def averaged(self, covariance: ArrayLike) -> "Bounded":
        loadings = self.rates.means.loadings
        variances = self.rates.variances + jnp.maximum(((loadings @ covariance) * loadings).sum(-1), 0)
        return self._replace(rates=self.rates._replace(variances=variances))


def bound_of(model: Model) -> Array:
    """In percent."""
    assert model.lower_bound is not None
    return 100 * model.unit * model.lower_bound


def at_least_bound(rate: Affine, model: Model) -> Quantity:
    """The larger of one rate and the model's bound, if it has one."""
    if model.lower_bound is None:
        return rate
    return Bounded(rate, ShadowRates(rate, jnp.zeros(1)), np.ones((1, 1)), bound_of(model))


def bounded_rates(
    unbounded: Affine, model: Model, spans: Sequence[tuple[float, float]] | Tenors, are_forwards: bool = True
) -> Quantity:
    """Given those of the shadow model: spot and forward rates, or else average short rates as expected under Q."""
    if model.lower_bound is None:
        return unbounded
    assert not isinstance(spans, Tenors)
    spans = tuple(spans)
    if are_forwards and model.bound_order == 2:
        (horizons, weights), years = nested_quadrature(spans, model.period)
        covariances = shadow_covariances(tuple(horizons.tolist()), affine_part(model))
        coupling = Coupling(years.T * covariances / 100, years.T * covariances**2 / 200)
    else:
        (horizons, weights), coupling = quadrature(spans, model.period), None
    rates = shadow_rates(tuple(horizons.tolist()), are_forwards, affine_part(model))
    return Bounded(unbounded, rates, weights, bound_of(model), coupling)


def lifted_like(base: Model, curve: Model, rates: Callable[[Model], Quantity]) -> Quantity:
    """The `rates` of a curve whose short rate is `base`'s plus an affine spread, as a real one is a nominal one's.

    The bound lifts both alike. That leaves out the spread's covariance with the puts, which is of the second order.
    """
    if base.is_affine:
        return rates(curve)
    return Difference(rates(base), Difference(rates(affine_part(base)), rates(affine_part(curve))))


def spot_and_forward_rates(
    model: Model, ends: tuple[float, ...], starts: tuple[float, ...] | None
) -> Quantity:
    unbounded = yield_coefficients(affine_part(model), np.array(ends), starts)
    return bounded_rates(unbounded, model, spans_from(starts, ends))


@jax.jit
def _at(quantity: Bounded, states: Array) -> Array:
    lifts, _ = _lifts(quantity, states, jnp.sqrt(quantity.rates.variances + 1e-30))
    values = quantity.unbounded.at(states) + lifts @ quantity.weights.T
    return jnp.maximum(values, quantity.bound[..., None])  # which they miss by rounding at most


@jax.jit
def _linearised(quantity: Bounded, states: Array) -> Affine:
    (intercepts, loadings), (means, variances) = quantity.unbounded, quantity.rates
    deviations = jnp.sqrt(jnp.where(variances > _NO_VARIANCE, variances, _ROUNDED_CORNER**2))
    lifts, chances = _lifts(quantity, states, deviations)
    weights = lax.stop_gradient(quantity.weights)
    lost = weights @ (chances[..., None] * means.loadings)
    lift = lifts @ weights.T + (lost * states[..., None, :]).sum(-1)
    return Affine(intercepts + lift, loadings - lost)


def _lifts(quantity: Bounded, states: Array, deviations: Array) -> tuple[Array, Array]:
    """At each horizon: what the bound adds to the rate, and the chance that it binds."""
    shortfalls = quantity.bound[..., None] - quantity.rates.means.at(states)
    z = shortfalls / deviations
    chances, bells = lax.erfc(-z / math.sqrt(2)) / 2, jnp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    puts = shortfalls * chances + deviations * bells
    if (coupling := quantity.coupling) is None:
        return puts, chances
    densities = bells / deviations
    regained = (1 - chances) * (chances @ coupling.of_covariance) - densities * (
        densities @ coupling.of_square
    )
    return puts + regained, chances
