"""Simulated likelihood: Euler's density over many short steps, with the states between them integrated out.

Paths are drawn from a bridge to the observed state (Durham and Gallant, 2002), so that they serve in the
tails too. The draws are fixed, which makes the density a smooth function of the parameters.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxaffine.core.draws import Draws, key_of
from jaxaffine.core.model import Model
from jaxaffine.core.small import invert, matvec, total
from jaxaffine.core.system import Inversion

_STEPS, _PATHS = 16, 32


def simulated(model: Model, years: float, before: Array, after: Array, how: Inversion) -> Array:
    n_steps, n_paths, size = _STEPS * how.resolution, _PATHS * how.resolution, model.n_factors
    length, undo = years / n_steps, invert(model.sigma)

    def log_weight(start: Array, end: Array, number: Array, sign: Array) -> Array:
        lowest = 0.01 * jnp.minimum(model.variances(start), model.variances(end))

        @jax.checkpoint
        def advance(x: Array, left: Array) -> tuple[Array, Array]:
            """Move, and return the log ratio of Euler's density to the bridge's."""
            beta = 0 * model.sigma if model.beta is None else model.beta
            volatilities = jnp.sqrt(jnp.maximum(model.alpha + matvec(beta, x), lowest))
            drift = matvec(undo, model.drift_p.intercept + matvec(model.drift_p.slope, x)) / volatilities
            drift += 0 if model.lambda_root is None else model.lambda_root
            normals = jnp.stack(Draws(key_of(0), number, left.astype(np.uint32), sign).normals(size))  # type: ignore[arg-type]
            shocks = (
                matvec(undo, end - x) / (left * volatilities) + jnp.sqrt(length * (1 - 1 / left)) * normals
            )
            bridge = total(normals**2) + size * jnp.log1p(-1 / jnp.maximum(left, 2))
            arrival = -total(jnp.log(2 * math.pi * length * volatilities**2))
            log_ratio = jnp.where(left > 1, bridge, arrival) - total((shocks - length * drift) ** 2) / length
            return x + matvec(model.sigma, volatilities * shocks), log_ratio / 2

        return lax.scan(advance, start, jnp.arange(n_steps, 0.0, -1))[1].sum()

    paths = jnp.arange(len(before) * n_paths).reshape(len(before), n_paths)
    log_weights = jax.vmap(jax.vmap(log_weight, (None, None, 0, 0)))(
        before, after, (paths // 2).astype(np.uint32), 1.0 - 2 * (paths % 2)
    )
    return logsumexp(log_weights, 1) - math.log(n_paths) - jnp.linalg.slogdet(model.sigma)[1]
