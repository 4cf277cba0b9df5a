"""The log-likelihood as a function of one flat vector, for any optimiser or sampler."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.methods import BY_MOMENTS, FILTER
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.methods import Method
from jaxaffine.estimation.problem import HESSIAN, TIMES, VALUE, VALUE_AND_GRAD
from jaxaffine.estimation.task import Task
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.sampling import sample_panel


class Objective:
    """A log-likelihood. Calling it is a pure JAX function of a flat, unconstrained vector.

    Attributes:
        initial: A good starting point.
        names: The name of each entry.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._problem, self._data = (
            task,
            task.problem._replace(strict=task.method.inverts),
            task.data,
        )
        self.names = list(task.problem.space.names)
        self.initial = task.start()

    def __call__(self, x: ArrayLike) -> Array:
        """The log-likelihood, or minus infinity where the model has none."""
        return VALUE(self._problem, self._checked(x), *self._data)

    def value_and_grad(self, x: ArrayLike) -> tuple[Array, Array]:
        """The log-likelihood and its exact gradient, which is zero where there is no likelihood."""
        return VALUE_AND_GRAD(self._problem, self._checked(x), *self._data)

    def hessian(self, x: ArrayLike) -> Array:
        """The exact Hessian."""
        return HESSIAN(self._problem, self._checked(x), *self._data)

    def constrain(self, x: ArrayLike) -> Array:
        """The parameters in their own units, in the order of `names`. Leading axes are kept."""
        return self._problem.space.constrain(x)

    def unconstrain(self, values: ArrayLike | Mapping[str, Any]) -> np.ndarray:
        """Invert `constrain`. A mapping by name may leave parameters out, which keep their guesses."""
        if hasattr(values, "items"):
            return self._task.start(dict(values.items()))
        return self._problem.space.unconstrain(self._checked(values))

    def log_jacobian(self, x: ArrayLike) -> Array:
        """The log determinant of `constrain`'s Jacobian. Add it to a prior on the constrained values."""
        return self._problem.space.log_jacobian(x)

    def model(self, x: ArrayLike) -> AffineModel:
        """The model at these parameters."""
        system = self._problem.system(self._checked(x), self._data[0])
        core, times = system.models[0], self._data[0].get(TIMES)
        return AffineModel.from_core(
            core if times is None else replace(core, time=times[-1]),
            self._problem.family.factor_names(self._problem.layout),
        )

    def simulate_panel(self, x: ArrayLike, rows: int, seed: int = 0) -> Panel:
        """Draw all observed columns from the model at these parameters, from its stationary law."""
        task = self._task
        return sample_panel(
            task.outcome(self._checked(x))[0].system, task.columns, task.panel.frequency, rows, seed
        )

    def _checked(self, x: Any) -> Any:
        x = x if isinstance(x, Array) else np.asarray(x, float)
        if x.shape != (len(self.names),):
            raise InputError(
                f"The likelihood takes a vector of {len(self.names)} parameters, not shape {x.shape}. "
                "Use jax.vmap for many points."
            )
        return x


def likelihood(
    family: Any, panel: Any, *, method: str = FILTER, exact: Any = None, resolution: int = 1
) -> Objective:
    """Return the log-likelihood of a model family on a panel, a DataFrame or a file. The options are `fit`'s."""
    if method in BY_MOMENTS:
        raise InputError(f"The method {method} has no likelihood. Use quasi, which has the same two moments.")
    return Objective(Task.of(family, panel, Method(method, exact, resolution)))
