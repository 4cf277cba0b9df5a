"""A criterion's compiled derivatives, for one problem or for many side by side."""

import functools
from collections.abc import Sequence
from functools import partial
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.estimation.differences import USUAL, Differences, Stencil
from jaxaffine.estimation.optimiser import Landscape
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.rounds import Reached, Round, climb_on_device
from jaxaffine.estimation.specification import Specification
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.execution.devices import cores, gpu
from jaxaffine.execution.trees import stacked
from jaxaffine.execution.workers import map_shards
from jaxaffine.unofficial import RUNS_ONCE


class Criterion(Protocol):
    """Pure JAX functions of the unconstrained parameters."""

    def criterion(self, specification: Specification, x: Array, data: Data) -> Array:
        """The number to maximise."""

    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        """One number for each date, whose gradient is that date's score."""

    def hessian(self, specification: Specification, x: Array, data: Data) -> Array:
        """Of the criterion."""


def value(how: Criterion, specification: Specification, x: Array, data: Data) -> Array:
    found = how.criterion(specification, x, data)
    return jnp.where(jnp.isfinite(found), found, -jnp.inf)


def value_and_grad(how: Criterion, specification: Specification, x: Array, data: Data) -> tuple[Array, Array]:
    found, gradient = jax.value_and_grad(value, argnums=2)(how, specification, x, data)
    return found, jnp.where(jnp.isfinite(found), gradient, 0)


def hessian(how: Criterion, specification: Specification, x: Array, data: Data) -> Array:
    return how.hessian(specification, x, data)


def scores(how: Criterion, specification: Specification, x: Array, data: Data) -> Array:
    """Dates by parameters."""
    return jax.jacfwd(how.terms, argnums=1)(specification, x, data)


def _round(how: Criterion, specification: Specification, frame: Round, data: Data) -> Reached:
    """Alone, which a CPU runs faster as it is than under `vmap`."""

    def alone(x: Array) -> tuple[Array, Array]:
        found, gradient = VALUE_AND_GRAD(how, specification, x[0], data)
        return found[None], gradient[None]

    return climb_on_device(alone, frame)


def _batch_round(how: Criterion, specification: Specification, frame: Round, data: Data) -> Reached:
    each_member = jax.vmap(partial(VALUE_AND_GRAD, how, specification))
    return climb_on_device(lambda x: each_member(x, data), frame)


def _batch_hessians(how: Criterion, specification: Specification, x: Array, data: Data) -> Array:
    return jax.vmap(partial(how.hessian, specification))(x, data)


VALUE = Program(value, static=2, about="the likelihood", keeps=FEW)
VALUE_ONCE = Program(value, static=2, about="the likelihood", options=RUNS_ONCE, keeps=FEW)
VALUE_AND_GRAD = Program(value_and_grad, static=2, about="the likelihood", keeps=FEW)
HESSIAN = Program(hessian, static=2, about="the Hessian", keeps=FEW)
HESSIAN_ONCE = Program(hessian, static=2, about="the Hessian", options=RUNS_ONCE, keeps=FEW)
SCORES = Program(scores, static=2, about="the scores", options=RUNS_ONCE, keeps=FEW)
ROUND = Program(_round, static=2, about="the likelihood", keeps=FEW)
BATCH_ROUND = Program(_batch_round, static=2, about="the likelihood for a batch", for_gpu=True, keeps=FEW)
BATCH_HESSIANS = Program(_batch_hessians, static=2, about="the Hessian for a batch", for_gpu=True, keeps=FEW)


def landscape(
    how: Criterion,
    problem: Problem,
    columns: np.ndarray,
    stencil: Stencil | None = USUAL,
    near: np.ndarray | None = None,
) -> Landscape:
    """The criterion on these columns, from its gradient's program alone.

    `near` is a Hessian from nearby. Without a `stencil` the Hessian is exact, and has a program too.
    """
    data = problem.data_of(columns)
    compiled = VALUE_AND_GRAD.compile(how, problem.specification, problem.start(), data)

    @functools.lru_cache(maxsize=4)
    def at(point: bytes) -> tuple[np.ndarray, np.ndarray]:
        found, gradient = compiled(np.frombuffer(point), data)
        return np.asarray(found)[None], np.asarray(gradient)[None]

    def gradients(points: np.ndarray) -> np.ndarray:
        found = [compiled(point, data) for point in points]
        return np.array(
            [np.where(np.isfinite(np.asarray(height)), np.asarray(slope), np.nan) for height, slope in found]
        )

    def on_all_cores(points: np.ndarray) -> np.ndarray:
        return np.vstack(list(map_shards(gradients, np.array_split(points, min(cores(), len(points))))))

    def hessian(x: np.ndarray) -> np.ndarray:
        if differences is None:
            return HESSIAN_ONCE.on_host(how, problem.specification, x[0], data)[None]
        return differences.hessian(x[0], at(x.tobytes())[1][0])[None]

    differences = Differences(on_all_cores, stencil, near) if stencil else None
    return Landscape(
        lambda x: at(x.tobytes()),
        hessian,
        problem.edges,
        hessian_error=lambda: differences.error if differences else 0.0,
    )


def landscape_on_device(how: Criterion, problems: Sequence[Problem], columns: np.ndarray) -> Landscape:
    """The same with whole rounds and the exact Hessian compiled, which many fits repay. Several are a batch."""
    specification = problems[0].specification
    if in_batch := len(problems) > 1:
        data = jax.device_put(stacked([each.data_of(columns) for each in problems]), gpu())
    else:
        data = problems[0].data_of(columns)

    def climb(frame: Round) -> Reached:
        return (BATCH_ROUND if in_batch else ROUND).on_host(how, specification, frame, data)

    def value_and_grad(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reached = climb(Round.staying_at(x))  # which spares a program
        return reached.value, reached.gradient

    def hessian(x: np.ndarray) -> np.ndarray:
        if in_batch:
            return BATCH_HESSIANS.on_host(how, specification, x, data)
        return HESSIAN.on_host(how, specification, x[0], data)[None]

    return Landscape(value_and_grad, hessian, problems[0].edges, climb=climb)
