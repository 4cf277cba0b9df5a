"""Maximum likelihood by the Kalman filter, or quasi-likelihood where the state is not normal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.kalman import kalman_filter
from jaxaffine.core.likelihood import log_likelihood
from jaxaffine.core.portfolios import portfolio_log_likelihoods
from jaxaffine.core.system import System, state_space
from jaxaffine.estimation.estimator import Estimate, Search
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.models.jumps import has_dates

NEEDS_AFFINE_DRIFT = "needs a real-world drift that is affine, which lambda_root is not"


@dataclass(frozen=True)
class Kalman(Maximiser):
    regular: bool = False  # whether the fast filters apply; see `core.log_likelihood`

    def obstacles(self, system: System) -> Iterator[str]:
        if system.models[0].lambda_root is not None:
            yield NEEDS_AFFINE_DRIFT

    def settled(self, problem: Problem) -> Self:
        if problem.setup.regular is not None:
            return replace(self, regular=problem.setup.regular)
        system = problem.typical_system()
        self.require_applicable(system)
        if system.is_dated and not has_dates(system.models[0]):
            raise InputError(
                "The jumps' dates are years from today, and data need the dates themselves. Give those."
            )
        return replace(self, regular=_is_regular(problem.first_system))

    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        return _log_likelihoods(specification.system(x, data.context), data)

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        system = specification.system(x, data.context)
        if system.portfolios is not None:
            return _log_likelihoods(system, data).sum()
        return log_likelihood(state_space(system, data.given), data.observations, self.regular)

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        found = super().estimate(problem, search)
        is_only_presumed = self.regular and problem.setup.regular is None
        if is_only_presumed and (found.at_bound.any() or not found.converged):
            # A variance may have gone to zero, where only the plain filter keeps its digits.
            return replace(self, regular=False).estimate(problem, search._replace(guesses=[found.point.x]))
        return found

    def is_quasi(self, system: System) -> bool:
        return not system.models[0].is_gaussian

    def description(self, problem: Problem, system: System) -> str:
        name = "quasi-maximum likelihood" if self.is_quasi(system) else "maximum likelihood"
        return name if len(problem.steps) == 1 else f"{name} in {len(problem.steps)} steps"


def _log_likelihoods(system: System, data: Data) -> Array:
    space = state_space(system, data.given)
    if system.portfolios is not None:  # they are the state, so there is nothing to filter
        return portfolio_log_likelihoods(space, system.portfolios, data.observations)
    return kalman_filter(space, data.observations).log_likelihoods


def _is_regular(system: System) -> bool:
    model = system.models[0]
    spreads = [model.sigma if model.beta is not None else model.sigma * model.alpha]
    if system.first_state is not None:
        spreads.append(system.first_state.covariance)
    has_full_rank = all(np.linalg.matrix_rank(spread) == model.n_factors for spread in spreads)
    is_noisy = all((block.noise > 0).all() and block.noise_loadings is None for block in system.blocks)
    return is_noisy and has_full_rank and not system.is_dated
