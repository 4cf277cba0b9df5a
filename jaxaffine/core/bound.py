"""Rates when the short rate is the larger of a Gaussian shadow rate and a lower bound.

The bound is a put on the shadow rate at each horizon. For expectations that is exact. For forward rates it is the
approximation of Krippner (2013) and of Wu and Xia (2016), which discounts each put at the shadow rate.

That takes off too much convexity, since a rate at its bound does not move. The second order, in the spirit of
Priebsch (2013), puts it back. A forward rate is the expected rate less its covariance with the integral of the earlier
ones. Expand the covariance of two bounded rates in that of their shadows, c, and it is ``a a' c + d d' c² / 2 + ...``,
where a is the chance of being above the bound and d the density there. The first order has ``a c`` in its place.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxaffine.core.horizons import Spans, nested_quadrature, quadrature
from jaxaffine.core.model import AnyArray, Model, affine_part
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.shadow_rates import ShadowRates, shadow_covariances, shadow_rates
from jaxaffine.core.spread_tilts import spread_tilts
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
    tilts: Array | None = None  # (n, n_horizons), for a curve that lies a spread over the bounded one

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
    is_nested = are_forwards and model.bound_order == 2
    return _bounded(unbounded, model, tuple(spans), are_forwards, is_nested)


def _bounded(unbounded: Affine, model: Model, spans: Spans, are_forwards: bool, is_nested: bool) -> Bounded:
    (horizons, weights), coupling = quadrature(spans, model.period), None
    if is_nested:
        (horizons, weights), years = nested_quadrature(spans, model.period)
    if is_nested and model.bound_order == 2:
        covariances = shadow_covariances(tuple(horizons.tolist()), affine_part(model))
        coupling = Coupling(years.T * covariances / 100, years.T * covariances**2 / 200)
    rates = shadow_rates(tuple(horizons.tolist()), are_forwards, affine_part(model))
    return Bounded(unbounded, rates, weights, bound_of(model), coupling)


def rates_over(
    unbounded: Affine, curve: Model, base: Model, spans: Sequence[tuple[float, float]]
) -> Quantity:
    """Those of a `curve` whose short rate is that of `base` plus an affine spread; see `core/spread_tilts.py`."""
    if base.lower_bound is None:
        return unbounded
    lifted = _bounded(unbounded, base, spans := tuple(spans), are_forwards=True, is_nested=True)
    (horizons, _), _ = nested_quadrature(spans, base.period)
    return lifted._replace(tilts=spread_tilts(affine_part(base), curve, spans, horizons))


@jax.jit
def _at(quantity: Bounded, states: Array) -> Array:
    lifts, chances = _lifts(quantity, states, jnp.sqrt(quantity.rates.variances + 1e-30))
    values = quantity.unbounded.at(states) + lifts @ quantity.weights.T
    if quantity.tilts is not None:
        return values - chances @ quantity.tilts.T
    return jnp.maximum(values, quantity.bound[..., None])  # which they miss by rounding at most


@jax.jit
def _linearised(quantity: Bounded, states: Array) -> Affine:
    (intercepts, loadings), (means, variances) = quantity.unbounded, quantity.rates
    deviations = jnp.sqrt(jnp.where(variances > _NO_VARIANCE, variances, _ROUNDED_CORNER**2))
    lifts, chances = _lifts(quantity, states, deviations)
    weights = lax.stop_gradient(quantity.weights)
    lost = weights @ (chances[..., None] * means.loadings)
    lift = lifts @ weights.T + (lost * states[..., None, :]).sum(-1)
    if quantity.tilts is not None:
        lift -= chances @ quantity.tilts.T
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
