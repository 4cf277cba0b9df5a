"""The posterior's log density, in coordinates that its curvature at the mode makes round."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.estimation.bayes.coordinates import Coordinates, Dynamics
from jaxaffine.estimation.criteria import Criterion, landscape, value
from jaxaffine.estimation.curvature import Curvature
from jaxaffine.estimation.optimiser import Landscape, Optimum, maximise
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.execution.compilation import Program
from jaxaffine.families.default_prior import DefaultPrior
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.unofficial import RUNS_ONCE

_MOST_ITERATIONS = 200


class Form(NamedTuple):
    """All that the density's compiled code depends on."""

    criterion: Criterion  # the log-likelihood, with any prior of the user's
    specification: Specification
    dynamics: Dynamics | None


class Density(NamedTuple):
    """Its arrays. A position of zero is the mode, and a unit step is about one standard deviation."""

    data: Data
    prior: DefaultPrior
    coordinates: Coordinates
    mode: np.ndarray
    basis: np.ndarray

    def unconstrained(self, form: Form, position: Array) -> tuple[Array, Array]:
        """And the log determinant of that map's Jacobian, but for a constant."""
        return self.coordinates.unconstrained(form.dynamics, self.mode + self.basis @ position)

    def log_density(self, form: Form, position: Array) -> Array:
        x, log_determinant = self.unconstrained(form, position)
        from_data = value(form.criterion, form.specification, x, self.data)
        total = from_data + self.prior.log_density(form.specification.space, x) + log_determinant
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)


def posterior_density(criterion: Criterion, problem: Problem, x: np.ndarray) -> tuple[Form, Density]:
    """`x` is the criterion's maximum."""
    prior = DefaultPrior.of(problem.setup, problem.specification.space, problem.family.prior)
    mode = _mode(criterion, problem, prior, x)
    dynamics, coordinates = Coordinates.of(problem)
    free, jacobian = map(np.asarray, _FREE(dynamics, coordinates, mode.x))
    if not np.isfinite(free).all():
        raise InputError(
            "The prior allows only real-world dynamics that revert, and so excludes the maximum, where they do not. "
            f"Use the default model or a longer sample, or leave out {argument('posterior')}."
        )
    basis = jacobian @ Curvature.of(mode.hessian, np.ones(len(x), bool)).round_basis()
    data = jax.tree.map(np.asarray, problem.data)
    return Form(criterion, problem.specification, dynamics), Density(data, prior, coordinates, free, basis)


def _mode(criterion: Criterion, problem: Problem, prior: DefaultPrior, x: np.ndarray) -> Optimum:
    """It is next to the maximum, unless that is at a bound or on a ridge. There only the prior gives a scale."""
    space = problem.specification.space
    own = landscape(criterion, problem, np.ones(len(problem.columns), bool))

    def value_and_grad(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (height, slope), (added, added_slope, _) = (
            own.value_and_grad(members),
            _PRIOR(space, prior, members[0]),
        )
        return height + np.asarray(added), slope + np.asarray(added_slope)

    def hessian(members: np.ndarray) -> np.ndarray:
        return own.hessian(members) + np.asarray(_PRIOR(space, prior, members[0])[2])

    both = Landscape(value_and_grad, hessian, own.edges)
    return maximise(both, x[None], max_iterations=_MOST_ITERATIONS).member(0)


def _prior(space: ParameterSpace, prior: DefaultPrior, x: Array) -> tuple[Array, Array, Array]:
    def log_density(x: Array) -> Array:
        return prior.log_density(space, x)

    return *jax.value_and_grad(log_density)(x), jax.hessian(log_density)(x)


def _free(dynamics: Dynamics | None, coordinates: Coordinates, x: Array) -> tuple[Array, Array]:
    return coordinates.free(dynamics, x), jax.jacfwd(lambda x: coordinates.free(dynamics, x))(x)


_PRIOR = Program(_prior, static=1, options=RUNS_ONCE)
_FREE = Program(_free, static=1, options=RUNS_ONCE)
