"""The most general Gaussian pricing model, in coordinates that stay smooth at repeated roots.

Under Q the state follows a companion matrix with a free last row, the short rate is its first
coordinate, and the last has the one free drift. No eigenvalue enters, so real, repeated and complex
roots are one family. The state is then rotated to given portfolios of yields.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.units import UNITS
from jaxaffine.core.model import Drift, Model, change_state
from jaxaffine.core.small import invert
from jaxaffine.families.base import Layout

# Per year. With stationarity imposed, every root reverts at least this fast.
SLOWEST_SPEED = 0.001


def generator(coefficients: Array, stationary: bool) -> Array:
    """The drift matrix under Q in continuous time.

    `coefficients` are its characteristic polynomial's, after the leading one. If `stationary`, they
    are the first column of Routh's table instead: positive exactly when every root reverts.
    """
    size = len(coefficients)
    polynomial = _from_routh(coefficients) if stationary else coefficients
    companion = jnp.eye(size, k=1) - np.eye(size)[:, -1:] * polynomial[::-1]
    return companion - SLOWEST_SPEED * np.eye(size) if stationary else companion


def coefficients_for(speeds: np.ndarray, period: float | None, stationary: bool) -> np.ndarray:
    """Invert `generator`, for loadings that decay at these speeds."""
    if period:
        # Keep the guess's roots clear of the negative half-plane.
        speeds = speeds.real + 1j * np.clip(speeds.imag, -1.4 / period, 1.4 / period)
        speeds = 2 / period * np.tanh(speeds * period / 2)
    if not stationary:
        return np.poly(-speeds).real[1:]
    return _to_routh(np.poly(-np.maximum(speeds.real, 0.005) - 1j * speeds.imag).real)


def roots(matrix: Array, period: float | None) -> Array:
    """The roots under Q, most persistent first: per period, or as speeds of reversion per year."""
    values = jnp.linalg.eigvals(matrix)
    if period:
        values = (1 + period / 2 * values) / (1 - period / 2 * values)
    values = values[jnp.argsort(-values.real - 1e-12 * jnp.sign(values.imag))]
    return values if period else -values.conj()


def priced_portfolios(
    matrix: Array,
    sigma: Array,
    drift_offset: Array,
    portfolios: Array,
    mean_yields: Array,
    layout: Layout,
) -> tuple[Model, Array]:
    """Return the model whose state is ``portfolios @ yields`` with shocks `sigma`, and its drift under Q.

    The drift is `drift_offset` plus the one that best fits `mean_yields`. That makes zero a good guess
    at any roots, and removes a curved ridge from the likelihood. The model's P equals its Q.
    """
    size, period = len(matrix), layout.period
    unit_drift = Drift(np.eye(size)[-1], matrix)
    if period:
        # The trapezoid rule maps reverting roots onto the unit disc.
        implicit = invert(np.eye(size) - period / 2 * matrix)
        unit_drift = Drift(period * implicit[:, -1], 2 * implicit - np.eye(size))
    riskless = Model(
        jnp.zeros(()), jnp.eye(size)[0], unit_drift, unit_drift, jnp.zeros((size, size)), jnp.ones(size), None,
        period, UNITS["percent"],
    )  # fmt: skip
    per_drift, loadings = layout.coefficients(riskless)
    rotation = portfolios @ loadings
    inverse = invert(rotation)

    def with_drift(drift: Array | float) -> Model:
        scaled = unit_drift._replace(intercept=drift * unit_drift.intercept)
        return replace(riskless, drift_p=scaled, drift_q=scaled, sigma=inverse @ sigma)

    convexity = layout.coefficients(with_drift(0.0)).intercepts
    curves = jnp.stack([per_drift, mean_yields - convexity], axis=1)
    direction, gap = (curves - loadings @ (inverse @ (portfolios @ curves))).T
    drift = drift_offset + direction @ gap / (direction @ direction)
    model = change_state(with_drift(drift), portfolios @ (convexity + drift * per_drift), rotation, inverse)
    return replace(model, sigma=sigma), drift


def _from_routh(column: Array) -> Array:
    """Run Routh's recurrence backwards: each row of the table is a polynomial, highest power first."""
    leading = jnp.append(1.0, column)
    row, next_row = jnp.zeros_like(leading).at[-1].set(leading[-1]), jnp.zeros_like(leading)
    for k in range(len(column), 0, -1):
        row, next_row = leading[k - 1] / leading[k] * jnp.roll(row, -1) + next_row, row
    return (row + next_row)[1:]


def _to_routh(polynomial: np.ndarray) -> np.ndarray:
    even = np.arange(len(polynomial)) % 2 == 0
    row, next_row, column = polynomial * even, polynomial * ~even, []
    for k in range(1, len(polynomial)):
        column.append(next_row[k])
        row, next_row = next_row, row - row[k - 1] / next_row[k] * np.roll(next_row, -1)
    return np.array(column)
