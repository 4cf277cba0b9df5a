"""The log-likelihood as a function of one flat vector, for any optimiser or sampler."""

from collections.abc import Mapping
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.errors import InputError, listing, require_choice
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.criteria import HESSIAN, VALUE, VALUE_AND_GRAD
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.estimation.states import STATES, state_laws
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.tracing import Seed, seed_number, untraceable
from jaxaffine.models.affine import AffineModel, Origin
from jaxaffine.models.sampling import sample_panel
from jaxaffine.unofficial import is_traced


@on_cpu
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

    def __call__(self, x: ArrayLike, observations: ArrayLike | pd.DataFrame | None = None) -> Array:
        """The log-likelihood, or minus infinity where the model has none.

        Other `observations` take the data's place: the same dates by the same columns, with NaN in gaps. They may
        be traced. What the model derived from the data, such as the weights of its components, stays as it is.
        """
        data = (
            self._data if observations is None else self._data.with_observations(self._padded(observations))
        )
        return VALUE(self._estimator, self._specification, self._checked(x), data)

    def value_and_grad(self, x: ArrayLike) -> tuple[Array, Array]:
        """The log-likelihood and its exact gradient, which is zero where there is no likelihood."""
        return VALUE_AND_GRAD(self._estimator, self._specification, self._checked(x), self._data)

    def hessian(self, x: ArrayLike) -> Array:
        """The exact Hessian."""
        if is_traced(x := self._checked(x)):  # the estimator's own formula may have no derivative
            return jax.jacfwd(lambda x: self.value_and_grad(x)[1])(x)
        return HESSIAN(self._estimator, self._specification, x, self._data)

    def constrain(self, x: ArrayLike) -> Array:
        """The parameters in their own units, in the order of `names`. Leading axes are kept."""
        return self._specification.space.constrain(x)

    @untraceable()
    def unconstrain(self, values: ArrayLike | Mapping[str, ArrayLike] | pd.Series) -> np.ndarray:
        """Invert `constrain`. A mapping by name may leave parameters out, which keep their guesses."""
        if hasattr(values, "items"):
            return self._problem.start({str(name): value for name, value in values.items()})
        return self._specification.space.unconstrain(self._checked(values))

    def log_jacobian(self, x: ArrayLike) -> Array:
        """The log determinant of `constrain`'s Jacobian. Add it to a prior on the constrained values."""
        return self._specification.space.log_jacobian(x)

    def states(self, x: ArrayLike, states: str = "smoothed") -> Array:
        """The factors at these parameters, "smoothed" or "filtered": dates by factors. It is a pure JAX function."""
        require_choice("states", states, STATES)
        _, means = _SYSTEM_AND_STATES(self._estimator, self._specification, self._checked(x), self._data)
        return means[states][: len(self._problem.panel)]

    def model(self, x: ArrayLike) -> AffineModel:
        """The model at these parameters. As for `Fit.model`, its default state is that of the last date."""
        system, means = _SYSTEM_AND_STATES(self._estimator, self._specification, self._checked(x), self._data)
        panel, core = self._problem.panel, self._data.rows.exogenous.on(-1).applied_to(system.main)
        last = means["filtered"][len(panel) - 1]
        # Without a likelihood there is no last state, and the model then asks for one.
        has_state = is_traced(last) or np.isfinite(last).all()
        origin = Origin(cast(np.ndarray, last), np.array(panel.maturities[-1])) if has_state else None
        return AffineModel.from_core(core, self._problem.family.factor_names(self._problem.layout), origin)

    @untraceable()
    def simulate_panel(self, x: ArrayLike, rows: int, seed: Seed = 0) -> Panel:
        """Draw all observed columns from the model at these parameters, from its stationary law."""
        problem = self._problem
        system = self._estimator.point(problem, np.asarray(self._checked(x))).system
        return sample_panel(
            system, problem.columns, problem.panel.frequency, rows, seed_number(seed), like=problem.panel
        )

    def _padded(self, observations: ArrayLike | pd.DataFrame) -> Array:
        columns, shape = self._problem.columns, self._problem.observations.shape
        if isinstance(observations, pd.DataFrame):
            if absent := [name for name in columns if name not in observations]:
                raise InputError(
                    f"The observations lack the column {listing(absent)}. Name them as the data do, or pass an array."
                )
            observations = observations[columns]
        values = jnp.asarray(
            observations if isinstance(observations, Array) else np.asarray(observations, float)
        )
        if values.shape != shape:
            raise InputError(
                f"The observations must be {shape[0]} dates by the columns {listing(columns, 16)}, not shape "
                f"{values.shape}. For other sizes, call likelihood again."
            )
        return jnp.pad(
            values, ((0, len(self._data.rows.observations) - shape[0]), (0, 0)), constant_values=np.nan
        )

    def _checked(self, x: ArrayLike) -> Array | np.ndarray:
        if isinstance(x, pd.Series) and list(x.index) != list(self.names):
            raise InputError(
                "The likelihood takes its own unconstrained vector, and not a table of parameters. Pass fit.x."
            )
        x = x if isinstance(x, Array) else np.asarray(x, float)
        if x.shape != (len(self.names),):
            raise InputError(
                f"The likelihood takes a vector of {len(self.names)} parameters, not shape {x.shape}. "
                "Give it the model and options of the fit that the vector is from, and use jax.vmap for many points."
            )
        return x


def _system_and_states(
    estimator: Maximiser, specification: Specification, x: Array, data: Data
) -> tuple[System, dict[str, Array]]:
    system = estimator.observing(specification.system(x, data.context))
    paths = state_laws(system, data.rows)
    return system, {states: paths.law(states).mean for states in STATES}


_SYSTEM_AND_STATES = Program(_system_and_states, static=2)
