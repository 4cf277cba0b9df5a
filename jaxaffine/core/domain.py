"""States that stay where no variance is negative.

A filter's normal law knows no boundary, so its mean can leave the domain. It is then moved to the most likely state
inside, and the log-likelihood pays for the move. The boundary is soft, so that the likelihood keeps its Hessian:
the move fades out within a standard deviation of the boundary, and far from it nothing changes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.small import invert_positive, matmul, matvec, total

_SOFTNESS = 0.4  # a variance that the filter puts at zero moves up by half this many standard deviations


class Domain(NamedTuple):
    """The states where ``intercepts + loadings @ x`` is positive. The rows are linearly independent."""

    intercepts: Array  # (n_limits,)
    loadings: Array  # (n_limits, n_factors)
    slack: (
        Array  # (n_factors, n_factors): a tiny covariance, along which even an exactly known state can move
    )


class Move(NamedTuple):
    change: Array  # (n_factors,): in the mean
    score: Array  # (n_factors,): the change is the covariance times this
    cost: Array  # what it takes off the log-likelihood


def move_inside(mean: Array, covariance: Array, domain: Domain) -> Move:
    """It uses only what `fused_scan` allows."""
    shared = matmul(covariance + domain.slack, domain.loadings.T)
    spread = matmul(domain.loadings, shared)
    deviations = jnp.sqrt(jnp.stack([spread[k, k] for k in range(len(spread))]) + 1e-40)
    distances = (domain.intercepts + matvec(domain.loadings, mean)) / deviations
    if len(distances) == 1:
        steps = pushes = _positive_part(-distances)
    else:
        alone = np.eye(len(distances))
        correlations = jnp.where(alone, 1, spread / deviations / deviations[:, None])
        shifts = _shifts(distances, correlations)
        # Taken from where each limit ends, so the state is inside even if the shifts are not exact.
        steps = shifts + _positive_part(-distances - shifts)
        pushes = matvec(invert_positive(correlations)[0], steps)
    weights = pushes / deviations
    return Move(matvec(shared, weights), matvec(domain.loadings.T, weights), total(steps * pushes) / 2)


def _positive_part(x: Array) -> Array:
    """Smooth and above zero, and ``_positive_part(x) - _positive_part(-x)`` is x."""
    size, norm = jnp.where(x > 0, x, -x), _soft_size(x)
    return jnp.where(x > 0, x, 0) + _SOFTNESS**4 / (2 * (norm + size) * (norm**2 + size**2))


def _soft_size(x: Array) -> Array:
    return jnp.sqrt(jnp.sqrt(x**4 + _SOFTNESS**4))


@jax.custom_jvp
def _shifts(distances: Array, correlations: Array) -> Array:
    """How far the pushes on the other limits move each one, in standard deviations, by Newton's method."""

    def closer(shifts: Array, _: None) -> tuple[Array, None]:
        gaps = _gaps(shifts, distances, correlations)
        return shifts - matvec(_inverse_slope(shifts, distances, correlations), gaps), None

    return lax.scan(closer, 0 * distances, length=4 + 2 * len(distances))[0]


@_shifts.defjvp
def _shifts_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    shifts = _shifts(*primals)
    _, moved = jax.jvp(lambda *given: _gaps(shifts, *given), primals, tangents)
    return shifts, -matvec(_inverse_slope(shifts, *primals), moved)


def _gaps(shifts: Array, distances: Array, correlations: Array) -> Array:
    return shifts - matvec(correlations - np.eye(len(shifts)), _positive_part(-distances - shifts))


def _inverse_slope(shifts: Array, distances: Array, correlations: Array) -> Array:
    alone, depths = np.eye(len(shifts)), -distances - shifts
    slopes = (1 + (depths / _soft_size(depths)) ** 3) / 2
    return invert_positive(alone + (correlations - alone) * slopes)[0]
