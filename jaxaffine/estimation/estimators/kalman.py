"""Maximum likelihood by the Kalman filter, or quasi-likelihood where the state is not normal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.banded_hessian import banded_hessian
from jaxaffine.core.likelihood import terms_and_states, total_log_likelihood
from jaxaffine.core.system import System, state_space
from jaxaffine.estimation.estimator import Estimate, Search
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.models.domain import limiting_variances
from jaxaffine.models.jumps import has_dates

NEEDS_AFFINE_DRIFT = "needs a real-world drift that is affine, which lambda_root is not"
_ROUNDING = 1e-7  # in log-likelihood


@dataclass(frozen=True)
class Kalman(Maximiser):
    regular: bool = False  # whether the fast filters apply; see `core.log_likelihood`
    affine_curves: bool = False  # for the first search of a model whose own are not
    confined: tuple[int, ...] | None = None  # see `System`

    takes_empty_columns = True

    def obstacles(self, system: System) -> Iterator[str]:
        if system.main.lambda_root is not None:
            yield NEEDS_AFFINE_DRIFT
        if not system.is_affine and any(block.noise_loadings is not None for block in system.blocks):
            yield "takes noise_loadings only where rates are affine in the state, which a bound rules out"

    def settled(self, problem: Problem) -> Self:
        if problem.setup.regular is not None:
            return replace(self, regular=problem.setup.regular)
        system = problem.typical_system()
        self.require_applicable(system)
        if system.is_dated and not has_dates(system.main):
            raise InputError(
                "The jumps' dates are years from today, and data need the dates themselves. Give those."
            )
        return replace(
            self, regular=_is_regular(problem.first_system), confined=limiting_variances(system.main)
        )

    def observing(self, system: System) -> System:
        return replace(system, confined=self.confined)

    def system(self, specification: Specification, x: Array, data: Data) -> System:
        system = self.observing(specification.system(x, data.context))
        return system.with_affine_curves() if self.affine_curves else system

    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        system = self.system(specification, x, data)
        return terms_and_states(system, data.rows.exogenous, data.rows.observations, self.regular)[0]

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        system = self.system(specification, x, data)
        return total_log_likelihood(system, data.rows.exogenous, data.rows.observations, self.regular)

    def hessian(self, specification: Specification, x: Array, data: Data) -> Array:
        system_at = partial(self.system, specification, data=data)
        if data.rows.exogenous.mixing is None and self._is_banded(jax.eval_shape(system_at, x)):
            return banded_hessian(
                lambda x: state_space(system_at(x), data.rows.exogenous), x, data.rows.observations
            )
        return super().hessian(specification, x, data)

    def has_fast_hessian(self, problem: Problem) -> bool:
        system = problem.first_system
        return problem.panel.bonds is None and self._is_banded(
            system.with_affine_curves() if self.affine_curves else system
        )

    def _is_banded(self, system: System) -> bool:
        is_linear = system.main.is_gaussian and system.is_affine and not system.is_dated
        return (
            type(self).criterion is Kalman.criterion
            and self.regular
            and is_linear
            and system.portfolios is None
            and system.error_persistence is None
        )

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        is_dearer = not (self.affine_curves or problem.family.is_affine())
        if search.begins_far and is_dearer and problem.panel.bonds is None:
            # The affine model is far cheaper to search, unless it is on bonds, and its maximum is near.
            first = replace(self, affine_curves=True).estimate(problem, search._replace(is_first_pass=True))
            search = search.onwards(first)
        found = super().estimate(problem, search)
        general, is_only_presumed = (
            replace(self, regular=False),
            self.regular and problem.setup.regular is None,
        )
        if not is_only_presumed or (found.converged and not found.at_bound.any()):
            return found
        # A variance may have gone to zero, where only the plain filter keeps its digits.
        if (
            found.converged
            and abs(general.value_at(problem, found.point.x) - found.step_criteria[-1]) < _ROUNDING
        ):
            return found
        return general.estimate(problem, search.onwards(found))

    def is_quasi(self, system: System) -> bool:
        return not system.main.is_gaussian

    def description(self, problem: Problem, system: System) -> str:
        name = "quasi-maximum likelihood" if self.is_quasi(system) else "maximum likelihood"
        if not system.is_affine:
            name += (
                ", by the iterated extended filter" if system.iterations != 0 else ", by the extended filter"
            )
        return name if len(problem.steps) == 1 else f"{name} in {len(problem.steps)} steps"


def _is_regular(system: System) -> bool:
    model = system.main
    spreads = [model.sigma if model.beta is not None else model.sigma * model.alpha]
    if system.first_state is not None:
        spreads.append(system.first_state.covariance)
    has_full_rank = all(np.linalg.matrix_rank(spread) == model.n_factors for spread in spreads)
    is_noisy = all((block.noise > 0).all() and block.noise_loadings is None for block in system.blocks)
    return is_noisy and has_full_rank
