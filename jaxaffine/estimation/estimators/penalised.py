"""The mode of the posterior: the filter's log-likelihood plus the log density of the family's prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.likelihood import terms_and_states
from jaxaffine.core.model import Model
from jaxaffine.core.sharpe import drift_gap_by_shock, squared_sharpe_ratios
from jaxaffine.core.system import System
from jaxaffine.estimation.criteria import HESSIAN_ONCE
from jaxaffine.estimation.estimator import Estimate, Search
from jaxaffine.estimation.estimators.kalman import Kalman
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.optimiser import Optimum
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.execution.compilation import Program
from jaxaffine.families.extended import unwrapped
from jaxaffine.families.priors import Prior
from jaxaffine.unofficial import RUNS_ONCE

_UNSHRUNK_ITERATIONS = 300


@dataclass(frozen=True)
class Penalised(Kalman):
    n_prices: int = 0  # how many prices of risk the parameters can move apart

    def settled(self, problem: Problem) -> Self:
        prior = _prior_of(problem.specification)
        prior.require_known_names(problem.specification.space)
        settled = super().settled(problem)
        return settled if prior.sharpe is None else replace(settled, n_prices=_count_prices(problem))

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        """`data.weights` turn on the prior on the Sharpe ratio, and the rest of it."""
        prior, log_prior = _prior_of(specification), specification.log_prior(x, data.context)
        system, rows, (of_sharpe, of_rest) = (
            self.system(specification, x, data),
            data.rows,
            jnp.asarray(data.weights),
        )
        if prior.sharpe is None and (system.is_affine or not prior.is_standard):
            return super().criterion(specification, x, data) + of_rest * log_prior
        terms, states = terms_and_states(system, rows.exogenous, rows.observations, self.regular)
        has_data = ~jnp.isnan(rows.observations).all(1)
        if prior.is_standard:
            model = rows.exogenous.applied_to(system.main)
            for extension in unwrapped(specification.family)[1]:
                log_prior += system.step * (has_data * extension.log_prior_of_path(model, states)).sum()
            return terms.sum() + of_rest * log_prior
        mean_square = (has_data * squared_sharpe_ratios(system.main, states)).sum() / has_data.sum()
        return (
            terms.sum() + of_rest * log_prior + of_sharpe * prior.on_sharpe_ratio(mean_square, self.n_prices)
        )

    def problem_for(self, *arguments: Any, **options: Any) -> tuple[Self, Problem]:
        settled, problem = super().problem_for(*arguments, **options)
        return settled, replace(problem, weights=np.ones(2))

    def unshrunk(self, problem: Problem, estimate: Estimate) -> tuple[Problem, Estimate] | None:
        if _prior_of(problem.specification).sharpe is None:
            return None
        free = replace(problem, weights=np.array([0.0, 1.0]))
        return free, self.estimate(free, Search([estimate.point.x], _UNSHRUNK_ITERATIONS, is_first_pass=True))

    def as_likelihood(self) -> Maximiser:
        return Kalman(regular=self.regular, affine_curves=self.affine_curves, confined=self.confined)

    def step_llf(self, problem: Problem, optima: Sequence[Optimum]) -> list[float]:
        without_prior = replace(problem, weights=np.zeros(2))
        return [
            float(self.landscape([without_prior], step.columns).value_and_grad(optimum.x[None])[0][0])
            for step, optimum in zip(problem.steps, optima, strict=True)
        ]

    def moved(self, problem: Problem, estimate: Estimate, x: np.ndarray) -> Estimate:
        there = [optimum._replace(x=x) for optimum in estimate.optima]
        return super().moved(problem, estimate, x)._replace(step_llf=self.step_llf(problem, there))

    def estimate_from(self, problem: Problem, optima: list[Optimum]) -> Estimate:
        estimate = super().estimate_from(problem, optima)

        def information(columns: np.ndarray, optimum: Optimum) -> np.ndarray:
            data = problem.data_of(columns)
            return (
                np.asarray(HESSIAN_ONCE(self.as_likelihood(), problem.specification, optimum.x, data))
                - optimum.hessian
            )

        equations = [
            each._replace(prior_information=partial(information, step.columns, optimum))
            for each, step, optimum in zip(estimate.equations, problem.steps, optima, strict=True)
        ]
        return estimate._replace(equations=equations)

    def description(self, problem: Problem, system: System) -> str:
        if problem.family.is_standard:
            return "Bayesian, with the standard prior; expectations are posterior means"
        return f"{super().description(problem, system)}, penalised by {_prior_of(problem.specification)}"


def _prior_of(specification: Specification) -> Prior:
    assert specification.family.prior is not None
    return specification.family.prior


def _price_slopes(model: Model, sensitivity: Model) -> Array:
    def prices(model: Model) -> Array:
        intercept, slope = drift_gap_by_shock(model)
        return jnp.append(intercept, slope)

    return jax.vmap(lambda tangent: jax.jvp(prices, (model,), (tangent,))[1])(sensitivity)


_PRICE_SLOPES = Program(_price_slopes, options=RUNS_ONCE)


def _count_prices(problem: Problem) -> int:
    point = problem.typical_point()
    if point.system.main.jumps:
        raise InputError(
            f"{argument('sharpe')} shrinks the prices of shocks, and cannot weigh those of jumps. "
            f"Use {argument('prior')} on their parameters."
        )
    slopes = np.asarray(_PRICE_SLOPES(point.system.main, point.sensitivity.main))
    sizes = np.linalg.norm(slopes, axis=1)
    if not (moving := sizes > 1e-9).any():
        raise InputError(
            f"The model estimates no price of risk for {argument('sharpe')} to shrink. Leave it out."
        )
    return int(np.linalg.matrix_rank(slopes[moving] / sizes[moving, None], tol=1e-8))
