"""Densities of one factor, rescaled to unit volatility: ``dy = (a / y + b + c y) dt + dW``.

There the density is Brownian motion's, times ``exp ∫ drift dy``, times the mean of ``exp ∫ potential dt``
over Brownian bridges. The two methods differ only in how they find that mean.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.model import Model
from jaxaffine.core.system import Inversion

Potential = Callable[[Array], Array]


def hermite(model: Model, years: float, before: Array, after: Array, how: Inversion) -> Array:
    """Aït-Sahalia's expansion of the log density, with the Hermite terms gathered by powers of the step."""
    start, end, potential, rest = _unit_volatility(model, years, before, after)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    u, weights = (nodes + 1) / 2, weights / 2
    line, spread = start[:, None] + u * (end - start)[:, None], u * (1 - u)

    def derivative(order: int) -> Potential:
        lower = derivative(order - 1) if order > 1 else potential
        return lambda y: jax.jvp(lower, (y,), (jnp.ones_like(y),))[1]

    series = years * potential(line) + years**2 / 2 * spread * derivative(2)(line)
    if how.resolution > 1:
        # The variance of ∫ potential dt, to first order; `inner` integrates up to each node.
        inner = derivative(1)(start[:, None, None] + np.outer(u, u) * (end - start)[:, None, None]) @ (
            u * weights
        )
        series += years**3 * (spread**2 / 8 * derivative(4)(line) + u * spread * derivative(1)(line) * inner)
    # Next to the boundary the series diverges, which must not pass for a high likelihood.
    return rest + jnp.minimum(series @ weights, 2 + jnp.abs(years * model.drift_p.slope[0, 0]))


def forward_equation(model: Model, years: float, before: Array, after: Array, how: Inversion) -> Array:
    """Kolmogorov's forward equation by splitting, on a grid that travels from one state to the other."""
    start, end, potential, rest = _unit_volatility(model, years, before, after)
    n_steps = 16 * how.resolution
    spacing = 0.8 / math.sqrt(n_steps)  # in standard deviations of the whole step
    grid = spacing * np.arange(-(reach := math.ceil(3.2 / spacing)), reach + 1)
    diffuse = (
        np.exp(-n_steps * (grid[:, None] - grid) ** 2 / 2) * spacing * math.sqrt(n_steps / (2 * math.pi))
    )

    def advance(density: Array, share: Array) -> tuple[Array, None]:
        line = (start + share * (end - start))[:, None]
        y = line + math.sqrt(years) * grid
        inside = (y > 0) | (model.beta is None)
        growth = years / n_steps * (potential(jnp.where(inside, y, 1)) - potential(line))
        # The potential is singular at the boundary, where no one step may count for much.
        return (density * inside * jnp.exp(growth / jnp.hypot(1, jnp.maximum(growth, 0)))) @ diffuse, None

    first = jnp.broadcast_to(diffuse[reach], (len(start), len(grid)))
    density, _ = lax.scan(advance, first, jnp.arange(1, n_steps) / n_steps)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    along_line = years * potential(start[:, None] + (nodes + 1) / 2 * (end - start)[:, None]) @ weights / 2
    return rest + along_line + jnp.log(density[:, reach] * math.sqrt(2 * math.pi) / spacing)


def _unit_volatility(
    model: Model, years: float, before: Array, after: Array
) -> tuple[Array, Array, Potential, Array]:
    """Both states as y, the potential, and the log density without the bridges' mean."""
    (intercept, slope), sigma, alpha = (
        (part.sum() for part in model.drift_p),
        model.sigma[0, 0],
        model.alpha[0],
    )
    bend = 0.0 if model.lambda_root is None else model.lambda_root[0]
    if model.beta is None:
        volatility = sigma * jnp.sqrt(alpha)
        start, end = before[:, 0] / volatility, after[:, 0] / volatility
        a, b, c = 0 * slope, intercept / volatility + bend, slope
    else:
        feedback = model.beta[0, 0] * sigma
        start, end = (2 * jnp.sqrt(model.variances(x)[:, 0]) / jnp.abs(feedback) for x in (before, after))
        inflow = model.beta[0, 0] * intercept - slope * alpha
        a, b, c = 2 * inflow / feedback**2 - 0.5, bend * jnp.sign(feedback), slope / 2
        volatility = sigma * feedback * end / 2

    def potential(y: Array) -> Array:
        inverse = 0.0 if model.beta is None else 1 / y
        return -((a * inverse + b + c * y) ** 2 + c - a * inverse**2) / 2

    work = (end - start) * (b + c * (end + start) / 2) + (
        0 if model.beta is None else a * jnp.log(end / start)
    )
    brownian = -((end - start) ** 2 / years + jnp.log(2 * math.pi * years * volatility**2)) / 2
    return start, end, potential, brownian + work
