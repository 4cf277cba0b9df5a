"""The density by inverting the transform, along a contour through each date's own saddle point."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.contours import BEND, hyperbola
from jaxaffine.core.model import Model, between_jumps, undiscounted
from jaxaffine.core.riccati import transform
from jaxaffine.core.schemes.normal import semidefinite_root
from jaxaffine.core.small import invert_positive
from jaxaffine.core.system import Inversion
from jaxaffine.core.transition import transition

_NEWTON_STEPS = 20
_MOST_AT_ONCE = 2**12  # nodes times dates at once, which bounds the memory of derivatives


class _Trial(NamedTuple):
    point: Array
    value: Array
    slope: Array
    hessian: Array


def fourier(model: Model, years: float, before: Array, after: Array, how: Inversion) -> Array:
    model, size = undiscounted(model, "P"), model.n_factors
    n_steps = how.resolution * max(16 if size == 1 else 8, math.ceil(64 * years))
    (rise, sideways), (rise_weights, sideways_weights) = _nodes(size, bool(model.jumps), how.resolution)

    def exponent(model: Model, z: Array, start: Array, end: Array) -> Array:
        intercept, loading = transform(model, z, years, n_steps=n_steps)
        return intercept + (loading * start).sum() - (z * end).sum()

    def contour(start: Array, end: Array) -> tuple[Array, Array, Array]:
        fixed = lax.stop_gradient(model)
        saddle, height, covariance = _saddle(lambda z: exponent(fixed, z, start, end), size)
        if model.jumps:
            # The narrow peak of no jump sets how far the transform reaches.
            covariance = transition(between_jumps(fixed), "P", years).moments_from((start + end) / 2)[1]
        return saddle, height, semidefinite_root(invert_positive(covariance)[0])[0]

    # One factor lies on one side of its boundary, and the integrand dies out when bent towards that side.
    bend = 0.0 if model.beta is None else BEND * jnp.sign(lax.stop_gradient(model.beta[0, 0]))
    steps, lengths = 1j * rise + bend * sideways, rise_weights - 1j * bend * sideways_weights

    @jax.checkpoint
    def log_density(date: list[Array]) -> Array:
        start, end, saddle, height, scale = date
        exponents = jax.vmap(lambda z: exponent(model, z, start, end))(saddle + steps @ scale.T)
        integral = (jnp.exp(exponents - height) * lengths).real.sum() * jnp.diag(scale).prod()
        return height + jnp.log(2 * integral / (2 * math.pi) ** size)

    contours = jax.vmap(contour)(*lax.stop_gradient((before, after)))
    dates = (before, after, *contours)
    at_once = min(len(before), max(_MOST_AT_ONCE // len(lengths), 1))
    spare = -len(before) % at_once
    batches = [jnp.concatenate([part, part[:spare]]).reshape(-1, at_once, *part.shape[1:]) for part in dates]
    return lax.map(jax.vmap(log_density), batches).ravel()[: len(before)]


def _nodes(size: int, has_jumps: bool, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    """Half of a rule in standard deviations, as `hyperbola` gives; an even grid cannot be bent."""
    if size == 1 and not has_jumps:
        nodes, weights = hyperbola(32 * resolution, 5.5 + 0.5 * math.log2(resolution))
        return nodes[..., None], weights
    # Jumps widen the density, so that its copies under the trapezoid rule must lie further apart.
    spacing = ({1: 0.06, 2: 0.3}[size] if has_jumps else 0.8) / resolution ** (0.5 / size)
    count = math.ceil(6.5 * resolution ** (0.5 / size) / spacing)
    grid = np.array(list(itertools.product(np.arange(-count, count) + 0.5, repeat=size)))
    grid = spacing * grid[(grid[:, 0] > 0) & (np.linalg.norm(grid, axis=1) < count)]
    return np.stack([grid, 0 * grid]), np.outer([spacing**size, 0], np.ones(len(grid)))


def _saddle(exponent: Callable[[Array], Array], size: int) -> tuple[Array, Array, Array]:
    """Minimise the convex exponent by damped Newton steps. Return the point, the value and the Hessian."""

    def with_derivatives(z: Array) -> _Trial:
        def with_slope(z: Array) -> tuple[Array, tuple[Array, Array]]:
            slope, value = jax.jacfwd(lambda z: (value := exponent(z), value), has_aux=True)(z)
            return slope, (value, slope)

        hessian, (value, slope) = jax.jacfwd(with_slope, has_aux=True)(z)
        return _Trial(z, value, slope, hessian)

    def improve(so_far: tuple[_Trial, Array], _: object) -> tuple[tuple[_Trial, Array], None]:
        best, share = so_far
        inverse, _ = invert_positive(best.hessian)
        trial = with_derivatives(best.point - share * inverse @ best.slope)
        _, log_determinant = invert_positive(trial.hessian)
        better = (trial.value <= best.value) & jnp.isfinite(log_determinant)
        chosen = jax.tree.map(lambda new, old: jnp.where(better, new, old), trial, best)
        return (chosen, jnp.where(better, jnp.minimum(2 * share, 1), share / 4)), None

    unset = _Trial(jnp.zeros(size), jnp.array(jnp.inf), jnp.zeros(size), jnp.eye(size))
    (best, _), _ = lax.scan(improve, (unset, jnp.array(1.0)), length=_NEWTON_STEPS)
    return best.point, best.value, best.hessian
