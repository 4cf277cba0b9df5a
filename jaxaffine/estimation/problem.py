"""The pure functions behind a likelihood, compiled once for all data sets of one shape."""

from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.kalman import kalman_filter
from jaxaffine.core.likelihood import log_likelihood
from jaxaffine.core.portfolios import portfolio_log_likelihoods
from jaxaffine.core.system import System, state_space
from jaxaffine.execution.compilation import Program
from jaxaffine.models.family import BaseFamily, Context, Layout
from jaxaffine.models.parameters import ParameterSpace

_ROW_BLOCK = 32


class Problem(NamedTuple):
    """The static part of an estimation. Data and context stay arguments, so they never recompile."""

    family: BaseFamily
    layout: Layout
    space: ParameterSpace
    regular: bool = False  # see `core.log_likelihood`

    def system(self, x: Array, context: Context) -> System:
        return self.family.build(self.space.unpack(self.space.constrain(x)), context, self.layout)

    def value(self, x: Array, context: Context, observations: Array) -> Array:
        system = self.system(x, context)
        if system.portfolios is None:
            return log_likelihood(state_space(system), observations, self.regular)
        value = self.terms(x, context, observations).sum()
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def terms(self, x: Array, context: Context, observations: Array) -> Array:
        """Each date's log-likelihood, given the dates before it."""
        system = self.system(x, context)
        if system.portfolios is None:
            return kalman_filter(state_space(system), observations).log_likelihoods
        return portfolio_log_likelihoods(state_space(system), system.portfolios, observations)

    def value_and_grad(self, x: Array, context: Context, observations: Array) -> tuple[Array, Array]:
        value, gradient = jax.value_and_grad(self.value)(x, context, observations)
        return value, jnp.where(jnp.isfinite(value), gradient, 0)

    def hessian(self, x: Array, context: Context, observations: Array) -> Array:
        return jax.jacfwd(jax.grad(self.value))(x, context, observations)

    def scores(self, x: Array, context: Context, observations: Array) -> Array:
        """The gradient of each date's term, dates by parameters."""
        return jax.jacfwd(self.terms)(x, context, observations)

    def outcome(self, x: Array, context: Context) -> tuple["Outcome", "Outcome"]:
        """What follows from the parameters, and its derivatives with the parameter on the first axis."""

        def of(x: Array) -> Outcome:
            values = self.space.constrain(x)
            params = self.space.unpack(values)
            derived = OrderedDict(self.family.report(params, context, self.layout))
            return Outcome(self.family.build(params, context, self.layout), derived, values)

        return jax.vmap(lambda tangent: jax.jvp(of, (x,), (tangent,)), out_axes=(None, 0))(jnp.eye(len(x)))


class Outcome(NamedTuple):
    system: System
    derived: dict[str, Any]
    values: Any  # the parameters within their bounds


VALUE = Program(Problem.value, static=1)
VALUE_AND_GRAD = Program(Problem.value_and_grad, static=1)
HESSIAN = Program(Problem.hessian, static=1)
SCORES = Program(Problem.scores, static=1)
OUTCOME = Program(Problem.outcome, static=1)


def padded(observations: np.ndarray, rows: int | None = None) -> np.ndarray:
    """Append empty rows, which change no likelihood, so that next month's data reuse the program."""
    rows = rows or len(observations)
    extra = rows + -rows % _ROW_BLOCK - len(observations)
    return np.pad(observations, ((0, extra), (0, 0)), constant_values=np.nan)
