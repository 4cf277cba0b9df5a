"""Coordinates in which the posterior of a free autoregression has no wall and no funnel.

The likelihood ends where a root reaches one, and a persistent sample puts much of the posterior against that wall.
The nearer the root is to one, the less the sample says of the mean, which makes a funnel. A sampler diverges at both.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.estimation.problem import Problem

# Both are speeds of reversion, times the sample's years.
_BEND = 1.5  # below this, a speed is on a log scale
_LEAST_PULL = 2.0  # what holds the mean at a unit root: the prior, and the first state's law


class Dynamics(NamedTuple):
    """Where a family's `FreeDynamics` are in the unconstrained vector. It is static."""

    matrix: int  # the first entry
    mean: int | None
    size: int
    period: float | None


class Coordinates(NamedTuple):
    """The sampler's vector differs from the unconstrained one in the dynamics alone. Without any, it is the same.

    Its matrix may have any roots: they are all moved down by one amount, until the slowest reverts.
    In place of the mean it holds the pull towards that mean, at the sample's own.
    """

    years: np.ndarray
    sample_mean: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> tuple[Dynamics | None, "Coordinates"]:
        years, space = np.array(len(problem.panel) * problem.panel.step), problem.specification.space
        if (named := problem.setup.dynamics) is None:
            return None, cls(years, np.zeros(0))
        places = space.split(np.arange(len(space.names)))
        matrix, means = places[named.matrix], places[named.mean] if named.mean else np.zeros(0, int)
        mean = int(means[0]) if len(means) else None
        dynamics = Dynamics(int(matrix[0, 0]), mean, len(matrix), problem.specification.layout.period)
        return dynamics, cls(years, problem.start()[means])

    def unconstrained(self, dynamics: Dynamics | None, free: Array) -> tuple[Array, Array]:
        """And the log determinant of that map's Jacobian."""
        if dynamics is None:
            return free, jnp.zeros(())
        generator, bend = _generator(dynamics, free), _BEND / self.years
        room = _room(generator, dynamics.period) / bend
        # Moving every root by one amount changes the room by that amount, so the determinant is softplus's slope.
        generator -= bend * jax.nn.softplus(-room) * np.eye(dynamics.size)
        x, log_determinant = _with_generator(dynamics, free, generator), jax.nn.log_sigmoid(room)
        if dynamics.mean is None:
            return x, log_determinant
        means, pull = slice(dynamics.mean, dynamics.mean + dynamics.size), self._pull(generator)
        x = x.at[means].set(self.sample_mean + jnp.linalg.solve(pull, free[means]))
        return x, log_determinant - jnp.linalg.slogdet(pull)[1]

    def free(self, dynamics: Dynamics | None, x: Array) -> Array:
        """Invert `unconstrained`. The result is NaN if the dynamics do not revert."""
        if dynamics is None:
            return x
        generator, bend = _generator(dynamics, x), _BEND / self.years
        lift = -bend * jnp.log(-jnp.expm1(-_room(generator, dynamics.period) / bend))
        free = _with_generator(dynamics, x, generator + lift * np.eye(dynamics.size))
        if dynamics.mean is None:
            return free
        means = slice(dynamics.mean, dynamics.mean + dynamics.size)
        return free.at[means].set(self._pull(generator) @ (x[means] - self.sample_mean))

    def _pull(self, generator: Array) -> Array:
        return _LEAST_PULL / self.years * np.eye(len(generator)) - generator


def _generator(dynamics: Dynamics, x: Array) -> Array:
    """The drift's slope per year, from a transition or a reversion."""
    matrix = x[dynamics.matrix : dynamics.matrix + dynamics.size**2].reshape(dynamics.size, -1)
    return (matrix - np.eye(dynamics.size)) / dynamics.period if dynamics.period else -matrix


def _with_generator(dynamics: Dynamics, x: Array, generator: Array) -> Array:
    matrix = np.eye(dynamics.size) + dynamics.period * generator if dynamics.period else -generator
    return x.at[dynamics.matrix : dynamics.matrix + dynamics.size**2].set(matrix.ravel())


def _room(generator: Array, period: float | None) -> Array:
    """How much can be added to the diagonal before some root stops reverting."""
    roots = jnp.linalg.eigvals(generator)
    if not period:
        return -roots.real.max()
    on_circle = jnp.sqrt(jnp.maximum(1 - (period * roots.imag) ** 2, 1e-12))
    return ((on_circle - 1) / period - roots.real).min()
