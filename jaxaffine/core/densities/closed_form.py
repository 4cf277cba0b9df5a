"""The normal density on the exact first two moments, and the noncentral chi-square."""

import functools
import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from numpy.polynomial import Polynomial

from jaxaffine.core.model import Model, select_factors
from jaxaffine.core.schemes.square_root import Root
from jaxaffine.core.small import invert_positive, matvec
from jaxaffine.core.system import Inversion
from jaxaffine.core.transition import transition

# Below this radius in order and argument the power series serves, and above it Debye's expansion.
_DEBYE_RADIUS = 30.0
_SERIES_TERMS = 56


def normal(model: Model, years: float, before: Array, after: Array, _: Inversion) -> Array:
    means, covariances = transition(model, "P", years).moments_from(before)
    return jax.vmap(log_normal)(after - means, covariances)


def log_normal(surprise: Array, covariance: Array) -> Array:
    precision, log_determinant = invert_positive(covariance)
    squares = matvec(matvec(precision, surprise), surprise)
    return -(squares + log_determinant + len(surprise) * math.log(2 * math.pi)) / 2


def closed_form(model: Model, years: float, before: Array, after: Array, how: Inversion) -> Array:
    """Independent square-root factors, beside normal ones that are independent of them."""
    if not any(how.is_root):
        return normal(model, years, before, after, how)
    terms = []
    if (others := np.flatnonzero(~np.array(how.is_root))).size:
        gaussian = replace(select_factors(model, others), beta=None)
        terms.append(normal(gaussian, years, before[:, others], after[:, others], how))
    for k in np.flatnonzero(how.is_root):
        root = Root.of(select_factors(model, [k]), "P", jnp.asarray(years))
        start, end = ((root.alpha + root.beta * x[:, k]) / root.scale for x in (before, after))
        terms.append(
            log_chi_square(end, 2 * root.shape, root.decay * start) + jnp.log(jnp.abs(root.beta / root.scale))
        )
    return functools.reduce(jnp.add, terms)


def log_chi_square(value: Array, degrees: Array, noncentrality: Array) -> Array:
    order = degrees / 2 - 1
    distance = (jnp.sqrt(value) - jnp.sqrt(noncentrality)) ** 2
    bessel = log_scaled_bessel(order, jnp.sqrt(value * noncentrality))
    return bessel + (order * jnp.log(value / noncentrality) - distance) / 2 - math.log(2)


def log_scaled_bessel(order: Array, z: Array) -> Array:
    """``log(I(order, z)) - z`` for any order above -1, with derivatives in both."""
    far = order**2 + z**2 > _DEBYE_RADIUS**2
    near_z, k = jnp.where(far, 1, z)[..., None], np.arange(_SERIES_TERMS)
    powers = (2 * k + order) * jnp.log(near_z / 2) - gammaln(k + 1.0) - gammaln(k + order + 1)

    radius = jnp.sqrt(jnp.where(far, order**2 + z**2, _DEBYE_RADIUS**2))
    correction = jnp.zeros_like(radius)
    for coefficients in reversed(_debye_polynomials()):
        correction = correction / radius + jnp.polyval(coefficients, (order / radius) ** 2)
    exponent = order**2 / (radius + z) + order * jnp.log(z / (order + radius))
    debye = exponent + jnp.log(correction) - jnp.log(2 * math.pi * radius) / 2
    return jnp.where(far, debye, logsumexp(powers, -1) - near_z[..., 0])


@functools.cache
def _debye_polynomials(count: int = 9) -> list[np.ndarray]:
    """Each ``u_k(p) / p**k`` in powers of p², highest first, by the recurrence of DLMF 10.41.9."""
    p, polynomials = Polynomial([0, 1]), [Polynomial([1])]
    while len(polynomials) < count:
        last = polynomials[-1]
        polynomials.append(p**2 * (1 - p**2) * last.deriv() / 2 + ((1 - 5 * p**2) * last).integ() / 8)
    return [polynomial.coef[k::2][::-1] for k, polynomial in enumerate(polynomials)]
