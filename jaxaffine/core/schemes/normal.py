"""Exact steps of a continuous-time Gaussian model.

The deflator over a step is its expected value given the state at both ends. That prices every payoff
on the simulated dates exactly, whatever the step's length.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.draws import Draws
from jaxaffine.core.model import Drift, Measure, Model
from jaxaffine.core.pricing import with_accrual
from jaxaffine.core.simulation import Path, affine, dot
from jaxaffine.core.transition import integrate, local_moments


class ExactNormal(NamedTuple):
    mean: Drift
    root: Array  # of the covariance
    log_price_intercept: Array  # of the bond that matures at the step's end
    log_price_loadings: Array
    # The same move, standardised under that bond's forward measure, is `forward(x) + rotation @ normals`.
    forward: Drift
    rotation: Array
    log_determinant: Array  # of `rotation`

    @classmethod
    def of(cls, model: Model, measure: Measure, years: Array) -> "ExactNormal":
        step = integrate(local_moments(model, measure), years)
        priced = integrate(with_accrual(model, local_moments(model, "Q")), years)
        (root, live), (forward_root, _) = (
            semidefinite_root(step.covariance),
            semidefinite_root(priced.covariance[:-1, :-1]),
        )
        undo = jnp.linalg.inv(forward_root + jnp.diag(1.0 - live)) * live[:, None]
        forward_intercept = priced.intercept[:-1] - priced.covariance[:-1, -1]
        rotation = undo @ root + jnp.diag(1.0 - live)
        return cls(
            Drift(step.intercept, step.matrix),
            root,
            priced.covariance[-1, -1] / 2 - priced.intercept[-1],
            -priced.matrix[-1, :-1],
            Drift(
                undo @ (step.intercept - forward_intercept), undo @ (step.matrix - priced.matrix[:-1, :-1])
            ),
            rotation,
            jnp.log(jnp.diag(rotation)).sum(),
        )

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        x, normals = path.factors, draws.normals(len(path.factors))
        moved = [dot(row, normals, mean) for row, mean in zip(self.root, affine(*self.mean, x), strict=True)]
        log_deflator = dot(
            self.log_price_loadings, x, path.log_deflator + self.log_price_intercept + self.log_determinant
        )
        for row, offset, normal in zip(self.rotation, affine(*self.forward, x), normals, strict=True):
            log_deflator += (normal**2 - dot(row, normals, offset) ** 2) / 2
        return Path(moved, log_deflator)


def semidefinite_root(covariance: Array) -> tuple[Array, Array]:
    """A lower-triangular root, with zero columns where the matrix is singular; and which are not."""
    columns, live, rest = [], [], covariance
    for k in range(len(covariance)):
        live.append(rest[k, k] > 1e-13 * covariance[k, k])
        kept = live[-1] & (jnp.arange(len(covariance)) >= k)
        columns.append(jnp.where(kept, rest[:, k] / jnp.sqrt(jnp.where(live[-1], rest[k, k], 1)), 0))
        rest = rest - jnp.outer(columns[-1], columns[-1])
    return jnp.stack(columns, axis=1), jnp.stack(live)
