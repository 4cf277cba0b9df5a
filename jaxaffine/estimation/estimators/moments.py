"""The generalised method of moments: quasi-likelihood first, and then the conditions with their efficient weights."""

import itertools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.inversion import invert_states
from jaxaffine.core.model import undiscounted
from jaxaffine.core.riccati import transform
from jaxaffine.core.schemes.normal import semidefinite_root
from jaxaffine.core.small import invert, invert_positive
from jaxaffine.core.system import System, state_space
from jaxaffine.estimation.estimator import Estimate, Estimator, Search
from jaxaffine.estimation.estimators.densities import Quasi
from jaxaffine.estimation.estimators.inverted import Inverting
from jaxaffine.estimation.optimiser import Optimum
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.execution.compilation import Program

_FREQUENCIES = (0.75, 1.5)  # per standard deviation of the exact columns' changes


class _ByMoments(Inverting):
    """The criterion is minus half the J statistic. The data's weights are a root of the efficient ones."""

    maximises_likelihood = False
    refit = Estimator.refit  # one by one, since each sample has its own weights

    @abstractmethod
    def surprises(self, system: System, states: Array, whitening: Array) -> Array:
        """By date after the first: functions of the state whose mean is zero, given the date before."""

    def conditions(self, specification: Specification, x: Array, data: Data) -> Array:
        """Dates by conditions. The instruments are a constant and the exact columns, a date earlier."""
        system = specification.system(x, data.context).inverted(self.inversion)
        found = invert_states(system, self.inversion, data.rows.observations)
        usable = (found.known[1:] & found.known[:-1])[:, None]

        def whitening(rows: Array) -> Array:
            return invert(semidefinite_root((usable * rows).T @ (usable * rows) / usable.sum())[0]).T

        earlier = found.exact[:-1] - (usable * found.exact[:-1]).sum(0) / usable.sum()
        instruments = jnp.column_stack([jnp.ones(len(earlier)), earlier @ whitening(earlier)])
        surprises = self.surprises(system, found.states, whitening(jnp.diff(found.exact, axis=0)))
        errors, seen = found.errors[1:], found.log_deviations[1:] != 0
        products = jnp.hstack([surprises, errors])[:, :, None] * instruments[:, None, :]
        conditions = jnp.hstack([products.reshape(len(errors), -1), errors**2 - seen])
        return jnp.pad(jnp.where(usable, conditions, 0), ((1, 0), (0, 0)))

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        assert data.weights is not None
        return -((self.conditions(specification, x, data).sum(0) @ data.weights) ** 2).sum() / 2

    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        assert data.weights is not None
        conditions = self.conditions(specification, x, data) @ data.weights
        return -jax.lax.stop_gradient(conditions) @ conditions.sum(0)

    def step_llf(self, problem: Problem, optima: Sequence[Optimum]) -> list[float]:
        """The quasi-likelihood at the estimate, by the programs that the first step has compiled."""
        heights = Quasi.like(self).landscape([replace(problem, weights=None)], problem.steps[-1].columns)
        return [float(heights.value_and_grad(optima[-1].x[None])[0][0])]

    def compile(self, problem: Problem) -> None:
        if problem.weights is not None:
            super().compile(problem)

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        first = Quasi.like(self).estimate(problem, search).point.x
        conditions = np.asarray(_CONDITIONS(self, problem.specification, first, problem.data))
        weights = _inverse_root(conditions.T @ conditions)
        n_conditions, n_dates = int(weights.any(0).sum()), int(conditions.any(1).sum())
        if n_conditions < len(first) or n_dates < 2 * n_conditions:
            raise InputError(
                f"GMM has {n_conditions} conditions here, for {len(first)} parameters and {n_dates} dates. "
                "It needs at least one per parameter, and two dates for each. "
                f"Change the number of maturities, or use {argument('method', 'quasi')}."
            )
        found = super().estimate(
            replace(problem, weights=weights), search._replace(guesses=[first], starts=None)
        )
        return found._replace(j_test=(-2 * found.step_criteria[-1], n_conditions - len(first)))

    def as_likelihood(self) -> Self:
        raise InputError(
            f"The method {self.method} has no likelihood. Use quasi, which has the same two moments."
        )


_CONDITIONS = Program(_ByMoments.conditions, static=2)


class TwoMoments(_ByMoments):
    title = "GMM on the first two conditional moments"

    def surprises(self, system: System, states: Array, whitening: Array) -> Array:
        def standardised(surprise: Array, covariance: Array) -> Array:
            precision, _ = invert_positive(covariance)
            return surprise @ semidefinite_root(precision)[0]

        means, covariances = state_space(system).transition.moments_from(states[:-1])
        shocks = jax.vmap(standardised)(states[1:] - means, covariances)
        rows, columns = np.tril_indices(states.shape[1])
        return jnp.hstack([shocks, shocks[:, rows] * shocks[:, columns] - (rows == columns)])


class CharacteristicFunction(_ByMoments):
    title = "GMM on the characteristic function"

    def surprises(self, system: System, states: Array, whitening: Array) -> Array:
        axes = np.eye(states.shape[1])
        diagonals = [(first + second) / np.sqrt(2) for first, second in itertools.combinations(axes, 2)]
        grid = np.array([*(size * axis for size in _FREQUENCIES for axis in axes), *diagonals])
        u = 1j * grid @ whitening.T @ state_space(system).linear.loadings[np.array(self.columns)]
        model = undiscounted(system.main, "P")
        intercepts, loadings = jax.vmap(lambda u: transform(model, u, system.step, n_steps=16))(u)
        gaps = jnp.exp(jnp.diff(states, axis=0) @ u.T) - jnp.exp(intercepts + states[:-1] @ (loadings - u).T)
        return jnp.hstack([gaps.real, gaps.imag])


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    """With a column of zeros for each condition that the others imply."""
    scales = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance / np.outer(scales, scales)))
    return vectors / scales[:, None] / np.sqrt(np.where(values > 1e-9, values, np.inf))
