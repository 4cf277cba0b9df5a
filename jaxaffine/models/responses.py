"""Impulse responses and variance decompositions under P, with variances held at their means."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxaffine.conventions.maturities import Maturity, Span, require_multiples, to_years
from jaxaffine.core.model import AnyArray, Model, moment_matched
from jaxaffine.core.transition import transition
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.unofficial import RUNS_ONCE, is_traced


class Named(Protocol):
    """A model with its factors' names, such as an `AffineModel`."""

    factors: tuple[str, ...]

    @property
    def core(self) -> Model: ...


def step_of(model: Model) -> float:
    return model.period or 1 / 12


def _one_step(model: Model, state: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The transition matrix, each shock's impact, and the covariance that each adds in a step."""
    require_no_calendar(model.time is not None, "A response")
    step, model = step_of(model), moment_matched(model, "P")
    variances = jnp.maximum(model.variances(state), 0)
    alone = jax.vmap(lambda alpha: transition(replace(model, alpha=alpha, beta=None), "P", step))(
        jnp.diag(variances)
    )
    return (
        alone.matrix[0],
        model.sigma * jnp.sqrt(variances * (1 if model.period else step)),
        alone.covariance,
    )


_ONE_STEP = Program(_one_step, options=RUNS_ONCE)


def _steps_to(model: Model, horizon: Maturity) -> int:
    require_multiples([Span(0, years := to_years(horizon))], step_of(model))
    return round(years / step_of(model))


def response_paths(model: Model, state: AnyArray, loadings: AnyArray, horizon: Maturity) -> AnyArray:
    """Horizons from zero, by shocks, by the rows of `loadings`. It is differentiable."""
    matrix, impacts, _ = _ONE_STEP(model, state)
    count = _steps_to(model, horizon) + 1
    if is_traced(matrix):
        return (
            loadings @ jax.lax.scan(lambda moved, _: (matrix @ moved, moved), impacts, length=count)[1]
        ).mT
    moved = [np.asarray(impacts)]  # NumPy compiles nothing
    while len(moved) < count:
        moved.append(np.asarray(matrix) @ moved[-1])
    return (loadings @ np.stack(moved)).mT


def impulse_responses(
    model: Named, horizon: Maturity, loadings: Mapping[str, AnyArray], state: AnyArray
) -> pd.DataFrame:
    paths = response_paths(model.core, state, np.array(list(loadings.values())), horizon)
    return by_shock(paths, model, list(loadings))


def variance_decomposition(
    model: Named, horizon: Maturity, loadings: Mapping[str, AnyArray], state: AnyArray
) -> pd.DataFrame:
    matrix, _, added = map(np.asarray, _ONE_STEP(model.core, state))
    covariances, rows = [added], np.array(list(loadings.values()))
    for _ in range(_steps_to(model.core, horizon) - 1):
        covariances.append(matrix @ covariances[-1] @ matrix.T + added)
    variances = np.einsum("mi,hsij,mj->hsm", rows, np.array(covariances), rows)
    with np.errstate(invalid="ignore"):
        return by_shock(variances / variances.sum(axis=1, keepdims=True), model, list(loadings), first=1)


def by_shock(values: AnyArray, model: Named, columns: list[str], first: int = 0) -> pd.DataFrame:
    """Label horizons by shocks by columns. A shock has its factor's name; one that moves nothing is left out."""
    names = [*model.factors, *(f"jump_{k + 1}" for k in range(len(model.core.jumps)))]
    live = np.flatnonzero(np.append(np.asarray(model.core.sigma).any(axis=0), [True] * len(model.core.jumps)))
    horizons = (first + np.arange(len(values))) / (1 / step_of(model.core))
    index = pd.MultiIndex.from_product([[names[k] for k in live], horizons], names=["shock", "horizon"])
    return pd.DataFrame(
        np.asarray(values)[:, live].swapaxes(0, 1).reshape(len(index), len(columns)), index, columns
    )
