"""European options on a portfolio of bonds whose log prices at expiry are normal.

Nearly all of the portfolio's risk lies along one direction of the state, where the price has a closed form
(Jamshidian, 1989). With one factor that is all. The little that is left is smooth, and takes a few nodes.
"""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc

# Gauss-Hermite nodes along each further direction, for one, two and more factors. Prices err by about 1e-8 at most.
_NODES = ((), (3,), (5, 3))
_NEWTON_STEPS = 2
_POWER_STEPS = 3
_FURTHEST = 40.0  # standard deviations


def option_on_normal_bonds(
    values: Array, loadings: Array, covariance: Array, strike: Array
) -> tuple[Array, Array]:
    """The call and the put, as paid at expiry.

    Args:
        values: (n_bonds,), the forward value of each holding.
        loadings: (n_bonds, n_factors), of their log prices on the state, which at expiry has this `covariance`.
    """
    counts = _NODES[min(*loadings.shape, len(_NODES)) - 1]
    main, *others = _exposures(values, loadings, covariance, 1 + len(counts))
    forward, cheaper = values.sum() - strike, _time_value(counts, values, jnp.stack([main, *others]), strike)
    return cheaper + jnp.where(forward > 0, forward, 0), cheaper - jnp.where(forward > 0, 0, forward)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _time_value(counts: tuple[int, ...], values: Array, exposures: Array, strike: Array) -> Array:
    return _with_slopes(counts, values, exposures, strike)[0]


@_time_value.defjvp
def _moved_time_value(
    counts: tuple[int, ...], terms: tuple[Array, ...], moves: tuple[Array, ...]
) -> tuple[Array, Array]:
    """The slopes are found once, however many parameters move."""
    price, slopes = _with_slopes(counts, *terms)
    return price, jnp.array([(slope * move).sum() for slope, move in zip(slopes, moves, strict=True)]).sum()


def _with_slopes(
    counts: tuple[int, ...], values: Array, exposures: Array, strike: Array
) -> tuple[Array, tuple[Array, Array, Array]]:
    """The price of the option that is out of the money, which keeps its digits; and its slopes in the three terms."""
    (nodes, weights), main, others = _grid(counts), exposures[0], exposures[1:]
    tilts = jnp.exp((others * (nodes[..., None] - others / 2)).sum(1))
    held = values * tilts
    # The price is stationary in the boundary, so one step from that of the mean holdings will do for each node.
    boundary, fixed = jnp.zeros(1), lax.stop_gradient((values[None], main, strike))
    for _ in range(_NEWTON_STEPS):
        boundary = _nearer_break_even(boundary, *fixed)
    boundary = _nearer_break_even(boundary, held, main, strike)

    side, reach = jnp.where(values.sum() > strike, -1.0, 1.0), main - boundary[:, None]
    shares = side * weights[:, None] * tilts * normal_share(side * reach)
    by_values, by_strike = shares.sum(0), -side * (weights * normal_share(-side * boundary)).sum()
    by_main = (weights[:, None] * held * jnp.exp(-(reach**2) / 2)).sum(0) / np.sqrt(2 * np.pi)
    by_others = values * (shares[:, None] * (nodes[..., None] - others)).sum(0)
    return (values * by_values).sum() + strike * by_strike, (
        by_values,
        jnp.vstack([by_main, by_others]),
        by_strike,
    )


def normal_share(limit: Array) -> Array:
    """The normal distribution function, at half the cost of JAX's."""
    return erfc(-limit / np.sqrt(2)) / 2


def _exposures(values: Array, loadings: Array, covariance: Array, count: int) -> list[Array]:
    """Each bond's, to independent normals: first the portfolio's own move, then the largest of what is left.

    Any choice of directions gives the same price, so they need no derivative.
    """
    negligible = 1e-14 * lax.stop_gradient(jnp.diag(covariance) @ (loadings**2).max(0)) + 1e-300
    direction, exposures = values @ loadings, []
    for _ in range(count):
        direction = lax.stop_gradient(direction)
        along = covariance @ direction
        variance = direction @ along
        has_risk = variance > negligible
        move = jnp.where(has_risk, along * lax.rsqrt(jnp.where(has_risk, variance, 1)), 0)
        exposures.append(loadings @ move)
        covariance = covariance - jnp.outer(move, move)
        direction = _riskiest(jnp.abs(values), loadings, lax.stop_gradient(covariance))
    return exposures


def _riskiest(sizes: Array, loadings: Array, covariance: Array) -> Array:
    """The combination of the bonds' loadings with the most variance, by powers from the riskiest bond."""
    direction = loadings[jnp.argmax(sizes * ((loadings @ covariance) * loadings).sum(-1))]
    for _ in range(_POWER_STEPS if len(covariance) > 2 else 0):
        shares = sizes * (loadings @ (covariance @ direction))
        direction = shares @ loadings / (jnp.abs(shares).sum() + 1e-300)
    return direction


def _grid(counts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    rules = [np.transpose(np.polynomial.hermite_e.hermegauss(count)) for count in counts]
    points = np.array(list(itertools.product(*rules))).reshape(int(np.prod(counts)), len(counts), 2)
    weights = points[..., 1].prod(-1)
    return points[..., 0], weights / weights.sum()


def _nearer_break_even(normal: Array, held: Array, exposures: Array, strike: Array) -> Array:
    """Newton's step to the normal at which each row of holdings is worth the strike.

    The log of what is received over what is paid is nearly linear in it, also with negative coupons.
    """
    worth = held * jnp.exp(exposures * (normal[:, None] - exposures / 2))
    gains, costs = jnp.maximum(worth, 0), jnp.maximum(-worth, 0)
    received, paid = gains.sum(-1), strike + costs.sum(-1)
    slope = (gains * exposures).sum(-1) / received - (costs * exposures).sum(-1) / paid
    return jnp.clip(normal - jnp.log(received / paid) / jnp.maximum(slope, 1e-30), -_FURTHEST, _FURTHEST)
