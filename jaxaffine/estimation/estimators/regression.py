"""A family's own regressions. Their derivatives in each date's weight give the standard errors."""

from typing import Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.system import System
from jaxaffine.estimation.estimator import Equations, Estimate, Estimator, Search
from jaxaffine.estimation.estimators.kalman import Kalman
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.execution.compilation import Program
from jaxaffine.families.base import Context, Layout
from jaxaffine.families.built_in.smooth_curves import SMOOTHED


class HasRegressions(Protocol):
    """A family that names this estimator."""

    def regressions(
        self, yields: Array, weights: Array, context: Context, layout: Layout
    ) -> dict[str, Array]:
        """The parameters in closed form, as a pure function of each date's weight. They have no bounds.

        Gaps are NaN, as are the rows of padding, whose weight is zero.
        """


def _estimates(specification: Specification, weights: Array, data: Data) -> Array:
    family = cast(HasRegressions, specification.family)
    params = family.regressions(data.rows.observations, weights, data.context, specification.layout)
    return jnp.concatenate([params[name].ravel() for name, _ in specification.space.shapes])


def _influence(specification: Specification, weights: Array, data: Data) -> Array:
    return jax.jacrev(_estimates, argnums=1)(specification, weights, data).T


_ESTIMATES = Program(_estimates, static=1)
_INFLUENCE = Program(_influence, static=1)


class Regressions(Kalman):
    """It takes from the filter only the likelihood, which it evaluates at the estimate."""

    maximises_likelihood = False
    compile = Estimator.compile
    refit = Estimator.refit

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        n_dates = len(problem.panel)
        weights = (np.arange(len(problem.data.rows.observations)) < n_dates).astype(float)
        x = np.asarray(_ESTIMATES(problem.specification, weights, problem.data))

        def influence() -> np.ndarray:
            return np.asarray(_INFLUENCE(problem.specification, weights, problem.data))[:n_dates]

        llf = self.value_at(problem, x)
        return Estimate(
            estimator=self,
            point=problem.at(x),
            # The estimate less its true value is the sum of the dates' influences.
            equations=[Equations(np.ones(len(x), bool), -np.eye(len(x)), influence)],
            step_criteria=[],
            step_llf=[llf],
            at_bound=np.zeros(len(x), bool),
            converged=bool(np.isfinite(llf)),
        )

    def description(self, problem: Problem, system: System) -> str:
        return "regressions, on an interpolated curve" if SMOOTHED in problem.setup.context else "regressions"
