"""Rates when the short rate is the larger of a Gaussian shadow rate and a lower bound.

The bound is a put on the shadow rate at each horizon. For expectations that is exact. For forward rates it is the
approximation of Krippner (2013) and of Wu and Xia (2016), which discounts each put at the shadow rate.

That takes off too much convexity, since a rate at its bound does not move. The second order, in the spirit of
Priebsch (2013), puts it back. A forward rate is the expected rate less its covariance with the integral of the earlier
ones. Expand the covariance of two bounded rates in that of their shadows, c, and it is ``a a' c + d d' c² / 2 + ...``,
where a is the chance of being above the bound and d the density there. The first order has ``a c`` in its place.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxaffine.core.arrays import namespace
from jaxaffine.core.horizons import usual_horizons
from jaxaffine.core.model import AnyArray, Model, affine_part
from jaxaffine.core.normal import chance_and_density
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.shadow_rates import ShadowMoments, ShadowRates, shadow_moments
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
    weights: AnyArray  # (n_horizons, n); constants, which have no derivative
    bound: Array  # in percent: (), or (n_dates,)
    coupling: Coupling | None = None
    tilts: Array | None = None  # the same shape, for a curve that lies a spread over the bounded one

    def at(self, states: Any) -> Array:
        xp = namespace((self, states))
        lifts, chances = self._lifts(states, xp.sqrt(self.rates.variances + 1e-30))
        values = self.unbounded.at(states) + lifts @ self.weights
        if self.tilts is not None:
            return values - chances @ self.tilts
        return xp.maximum(values, self.bound[..., None])  # which they miss by rounding at most

    def linearised(self, states: Any) -> Affine:
        """For the filter: its corner is rounded, and its slopes leave out the second order. See `tangent`."""
        (intercepts, loadings), (means, variances), xp = self.unbounded, self.rates, namespace((self, states))
        lifts, chances = self._lifts(
            states, xp.sqrt(xp.where(variances > _NO_VARIANCE, variances, _ROUNDED_CORNER**2))
        )
        weights = self.weights if xp is np else lax.stop_gradient(self.weights)
        # Within a loop, products with a vector are several times as fast as those of two matrices.
        lost = xp.stack([(chances * slopes) @ weights for slopes in means.loadings.T], -1)
        lift = lifts @ weights + (lost * states[..., None, :]).sum(-1)
        if self.tilts is not None:
            lift -= chances @ self.tilts
        return Affine(intercepts + lift, loadings - lost)

    def on(self, date: ArrayLike) -> "Bounded":
        return self._replace(bound=self.bound[date]) if np.ndim(self.bound) else self

    def averaged(self, covariance: ArrayLike) -> "Bounded":
        loadings = self.rates.means.loadings
        variances = self.rates.variances + namespace((self, covariance)).maximum(
            ((loadings @ covariance) * loadings).sum(-1), 0
        )
        return self._replace(rates=self.rates._replace(variances=variances))

    def _lifts(self, states: Array, deviations: Array) -> tuple[Array, Array]:
        """At each horizon: what the bound adds to the rate, and the chance that it binds."""
        shortfalls = self.bound[..., None] - self.rates.means.at(states)
        chances, bells = chance_and_density(shortfalls / deviations)
        puts = shortfalls * chances + deviations * bells
        if self.coupling is None:
            return puts, chances
        (of_covariance, of_square), densities = self.coupling, bells / deviations
        return puts + (1 - chances) * (chances @ of_covariance) - densities * (densities @ of_square), chances


def bound_of(model: Model) -> Array:
    """In percent."""
    assert model.lower_bound is not None
    return namespace(model.lower_bound).asarray(100 * model.unit * model.lower_bound)


def at_least_bound(rate: Affine, model: Model) -> Quantity:
    """The larger of one rate and the model's bound, if it has one."""
    if model.lower_bound is None:
        return rate
    return Bounded(rate, ShadowRates(rate, 0 * rate.intercepts), np.ones((1, 1)), bound_of(model))


def bounded_rates(
    unbounded: Affine,
    model: Model,
    tenors: Tenors,
    are_forwards: bool = True,
    moments_of: Callable[[float, bool, Model, Array], ShadowMoments] = shadow_moments,
) -> Bounded:
    """Given those of the shadow model: spot and forward rates, or else average short rates as expected under Q."""
    assert tenors.quadrature is not None
    (horizons, weights, years), coupling = tenors.quadrature, None
    reach = max(float(usual_horizons(model.period, tenors.longest)[-1]), tenors.longest)
    moments = moments_of(reach, model.bound_order == 2, affine_part(model), horizons)
    if are_forwards and (covariances := moments.covariances) is not None:
        coupling = Coupling(years.T * covariances / 100, years.T * covariances**2 / 200)
    return Bounded(
        unbounded,
        moments.forwards if are_forwards else moments.expected,
        weights.T,
        bound_of(model),
        coupling,
    )
