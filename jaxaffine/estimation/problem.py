"""The pure functions behind a likelihood, compiled once for all data sets of one shape."""

from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.conditions import moment_conditions
from jaxaffine.core.inversion import inverted_log_likelihoods
from jaxaffine.core.kalman import kalman_filter
from jaxaffine.core.likelihood import log_likelihood
from jaxaffine.core.portfolios import portfolio_log_likelihoods
from jaxaffine.core.state_space import StateSpace
from jaxaffine.core.system import Inversion, System, state_space
from jaxaffine.execution.compilation import Program
from jaxaffine.families.base import BaseFamily, Context, Layout
from jaxaffine.families.parameters import ParameterSpace

_ROW_BLOCK = 32
# What an estimator adds to the context: each row's time on a calendar of jumps, and the root of GMM's weights.
TIMES, WEIGHTS = "row_times", "moment_weights"


class Problem(NamedTuple):
    """The static part of an estimation. Data and context stay arguments, so they never recompile."""

    family: BaseFamily
    layout: Layout
    space: ParameterSpace
    fingerprint: str = ""  # see `Setup`
    regular: bool = False  # see `core.log_likelihood`
    inversion: Inversion | None = None
    strict: bool = False  # see `inverted_log_likelihoods`

    def system(self, x: Array, context: Context) -> System:
        params = self.space.unpack(self.space.constrain(x))
        return self.family.build(params, context, self.layout).inverted(self.inversion)

    def value(self, x: Array, context: Context, observations: Array) -> Array:
        """The log-likelihood; or, where the context has GMM's weights, minus half the J statistic."""
        system = self.system(x, context)
        if WEIGHTS in context:
            value = -((self.conditions(x, context, observations).sum(0) @ context[WEIGHTS]) ** 2).sum() / 2
        elif system.portfolios is None and self.inversion is None:
            return log_likelihood(_space(system, context, observations), observations, self.regular)
        else:
            value = self.terms(x, context, observations).sum()
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def terms(self, x: Array, context: Context, observations: Array) -> Array:
        """Each date's log-likelihood, given the dates before it; for GMM, whatever has its score as gradient."""
        system = self.system(x, context)
        if WEIGHTS in context:
            conditions = self.conditions(x, context, observations) @ context[WEIGHTS]
            return -jax.lax.stop_gradient(conditions) @ conditions.sum(0)
        if self.inversion:
            return inverted_log_likelihoods(system, self.inversion, observations, self.strict)
        if system.portfolios is None:
            return kalman_filter(_space(system, context, observations), observations).log_likelihoods
        return portfolio_log_likelihoods(state_space(system), system.portfolios, observations)

    def conditions(self, x: Array, context: Context, observations: Array) -> Array:
        assert self.inversion
        return moment_conditions(self.system(x, context), self.inversion, observations)

    def value_and_grad(self, x: Array, context: Context, observations: Array) -> tuple[Array, Array]:
        value, gradient = jax.value_and_grad(self.value)(x, context, observations)
        return value, jnp.where(jnp.isfinite(value), gradient, 0)

    def hessian(self, x: Array, context: Context, observations: Array) -> Array:
        return jax.jacfwd(lambda x: VALUE_AND_GRAD(self, x, context, observations)[1])(
            x
        )  # traced once for both

    def scores(self, x: Array, context: Context, observations: Array) -> Array:
        """The gradient of each date's term, dates by parameters."""
        return jax.jacfwd(self.terms)(x, context, observations)

    def outcome(self, x: Array, context: Context) -> tuple["Outcome", "Outcome"]:
        """What follows from the parameters, and its derivatives with the parameter on the first axis."""

        def of(x: Array) -> Outcome:
            values = self.space.constrain(x)
            params = self.space.unpack(values)
            derived = OrderedDict(self.family.report(params, context, self.layout))
            return Outcome(self.system(x, context), derived, values)

        return jax.vmap(lambda tangent: jax.jvp(of, (x,), (tangent,)), out_axes=(None, 0))(jnp.eye(len(x)))


def _space(system: System, context: Context, observations: Array) -> StateSpace:
    times = context.get(TIMES)
    return state_space(
        system, None if times is None else jnp.pad(times, (0, len(observations) - len(times)), "edge")
    )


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
