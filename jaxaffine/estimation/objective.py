"""The log-likelihood as a function of one flat vector, for any optimiser or sampler."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.methods import FILTER
from jaxaffine.data.panel import Panel
from jaxaffine.data.yields import Inputs
from jaxaffine.estimation.criteria import HESSIAN, VALUE, VALUE_AND_GRAD
from jaxaffine.estimation.estimator import Exact, estimator_for
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.problem import Problem
from jaxaffine.families.registry import FamilyLike, read_family
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.sampling import sample_panel


class Objective:
    """A log-likelihood. Calling it is a pure JAX function of a flat, unconstrained vector.

    Attributes:
        initial: A good starting point.
        names: The name of each entry.
    """

    def __init__(self, estimator: Maximiser, problem: Problem) -> None:
        self._estimator = estimator
        self._problem = problem
        self._specification = problem.specification
        self._data = problem.data  # now, so that a caller's `jit` never traces its making
        self.names = problem.names
        self.initial = problem.start()

    def __call__(self, x: ArrayLike) -> Array:
        """The log-likelihood, or minus infinity where the model has none."""
        return VALUE(self._estimator, self._specification, self._checked(x), self._data)

    def value_and_grad(self, x: ArrayLike) -> tuple[Array, Array]:
        """The log-likelihood and its exact gradient, which is zero where there is no likelihood."""
        return VALUE_AND_GRAD(self._estimator, self._specification, self._checked(x), self._data)

    def hessian(self, x: ArrayLike) -> Array:
        """The exact Hessian."""
        return HESSIAN(self._estimator, self._specification, self._checked(x), self._data)

    def constrain(self, x: ArrayLike) -> Array:
        """The parameters in their own units, in the order of `names`. Leading axes are kept."""
        return self._specification.space.constrain(x)

    def unconstrain(self, values: ArrayLike | Mapping[str, ArrayLike] | pd.Series) -> np.ndarray:
        """Invert `constrain`. A mapping by name may leave parameters out, which keep their guesses."""
        if hasattr(values, "items"):
            return self._problem.start({str(name): value for name, value in values.items()})
        return self._specification.space.unconstrain(self._checked(values))

    def log_jacobian(self, x: ArrayLike) -> Array:
        """The log determinant of `constrain`'s Jacobian. Add it to a prior on the constrained values."""
        return self._specification.space.log_jacobian(x)

    def model(self, x: ArrayLike) -> AffineModel:
        """The model at these parameters."""
        system = self._specification.system(jnp.asarray(self._checked(x)), self._data.context)
        core = self._data.given.on(-1).applied_to(system.models[0])
        return AffineModel.from_core(core, self._problem.family.factor_names(self._specification.layout))

    def simulate_panel(self, x: ArrayLike, rows: int, seed: int = 0) -> Panel:
        """Draw all observed columns from the model at these parameters, from its stationary law."""
        problem = self._problem
        system = self._estimator.point(problem, np.asarray(self._checked(x))).system
        return sample_panel(system, problem.columns, problem.panel.frequency, rows, seed, like=problem.panel)

    def _checked(self, x: ArrayLike) -> Array | np.ndarray:
        x = x if isinstance(x, Array) else np.asarray(x, float)
        if x.shape != (len(self.names),):
            raise InputError(
                f"The likelihood takes a vector of {len(self.names)} parameters, not shape {x.shape}. "
                "Use jax.vmap for many points."
            )
        return x


def likelihood(
    family: FamilyLike,
    panel: Inputs,
    *,
    method: str = FILTER,
    exact: Exact | None = None,
    resolution: int = 1,
    lower_bound: float | str | None = None,
    filter_iterations: int | None = None,
    trend: str | None = None,
) -> Objective:
    """Return the log-likelihood of a model family on a panel, a DataFrame or a file. The options are `fit`'s.

    It is free of any prior.
    """
    family = read_family(family, lower_bound=lower_bound, filter_iterations=filter_iterations, trend=trend)
    estimator = estimator_for(family, method, exact, resolution)
    if not isinstance(estimator, Maximiser):
        raise InputError(f"The method {method} has no likelihood. Use another, such as {FILTER}.")
    return Objective(*estimator.as_likelihood().pose(family, panel))
