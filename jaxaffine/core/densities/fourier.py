"""The density by inverting the transform, along a contour through each date's own saddle point."""

import itertools
import math
from typing import Any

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
_LANES = 2**12  # nodes times dates at once, which bounds the memory of derivatives


def fourier(model: Model, years: float, before: Array, after: Array, how: Inversion) -> Array:
    model, size = undiscounted(model, "P"), model.n_factors
    n_steps = how.resolution * max(16 if size == 1 else 8, math.ceil(64 * years))
    nodes, weights = _nodes(size, bool(model.jumps), how.resolution)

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
    steps, lengths = 1j * nodes[0] + bend * nodes[1], weights[0] - 1j * bend * weights[1]

    @jax.checkpoint
    def log_density(date: Any) -> Array:
        start, end, saddle, height, scale = date
        exponents = jax.vmap(lambda z: exponent(model, z, start, end))(saddle + steps @ scale.T)
        integral = (jnp.exp(exponents - height) * lengths).real.sum() * jnp.diag(scale).prod()
        return height + jnp.log(2 * integral / (2 * math.pi) ** size)

    contours = jax.vmap(contour)(*lax.stop_gradient((before, after)))
    dates = (before, after, *contours)
    at_once = min(len(before), max(_LANES // len(lengths), 1))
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


def _saddle(exponent: Any, size: int) -> tuple[Array, Array, Array]:
    """Minimise the convex exponent by damped Newton steps. Return the point, the value and the Hessian."""

    def with_derivatives(z: Array) -> Any:
        def with_slope(z: Array) -> Any:
            slope, value = jax.jacfwd(lambda z: (value := exponent(z), value), has_aux=True)(z)
            return slope, (value, slope)

        hessian, (value, slope) = jax.jacfwd(with_slope, has_aux=True)(z)
        return z, value, slope, hessian

    def improve(so_far: Any, _: None) -> Any:
        best, share = so_far
        trial = with_derivatives(best[0] - share * invert_positive(best[3])[0] @ best[2])
        better = (trial[1] <= best[1]) & jnp.isfinite(invert_positive(trial[3])[1])
        chosen = jax.tree.map(lambda new, old: jnp.where(better, new, old), trial, best)
        return (chosen, jnp.where(better, jnp.minimum(2 * share, 1), share / 4)), None

    unset = jnp.zeros(size), jnp.array(jnp.inf), jnp.zeros(size), jnp.eye(size)
    (point, value, _, hessian), _ = lax.scan(improve, (unset, 1.0), length=_NEWTON_STEPS)[0]
    return point, value, hessian
