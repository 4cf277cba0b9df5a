"""Scenario sets in memory."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing, suggestion
from jaxaffine.conventions.maturities import Maturities, Maturity
from jaxaffine.data.curve import CurveInput
from jaxaffine.data.reader.sources import Input
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.tracing import Seed, untraceable
from jaxaffine.execution.waiting import waiting
from jaxaffine.execution.workers import map_shards, require_memory
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import ByYears, State
from jaxaffine.models.indices import Indices
from jaxaffine.scenarios.martingale import Deflated, deflated_values, martingale_table
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.planning import Request, plan_scenarios
from jaxaffine.unofficial import is_traced

if TYPE_CHECKING:
    from distributed import Client


class _Outline(NamedTuple):
    """What no transformation changes. It compares by value, so that a new set reuses a jitted function."""

    names: tuple[str, ...]
    factors: tuple[str, ...]
    times: tuple[float, ...]
    measure: str
    paths: int


@jax.tree_util.register_pytree_node_class
@on_cpu
class Scenarios(Mapping[str, Any]):
    """Arrays of paths by dates, by name: each factor, "short_rate", "deflator", each maturity and each index.

    It is a pytree, whose leaves are those arrays.

    Attributes:
        times: The dates in years, from zero.
    """

    def __init__(self, plan: Plan, columns: Mapping[str, Any]) -> None:
        self._plan: Plan | None = plan
        self._outline = _Outline(
            tuple(columns), plan.factors, tuple(plan.times), plan.measure, plan.run.paths
        )
        self._columns, self.times = columns, plan.times

    def tree_flatten(self) -> tuple[list[Any], _Outline]:
        return list(self._columns.values()), self._outline

    @classmethod
    def tree_unflatten(cls, outline: _Outline, arrays: list[Any]) -> "Scenarios":
        scenarios = object.__new__(cls)
        scenarios._plan, scenarios._outline, scenarios.times = None, outline, np.array(outline.times)
        scenarios._columns = dict(zip(outline.names, arrays, strict=True))
        return scenarios

    @property
    def short_rate(self) -> Any:
        """In percent per year."""
        return self["short_rate"]

    @property
    def deflator(self) -> Any:
        """What one unit paid on each date is worth today; under Q, the discount factor."""
        return self["deflator"]

    @property
    def factors(self) -> Any:
        """Paths by dates by factors, in the model's unit."""
        return self.short_rate.__array_namespace__().stack(
            [self[name] for name in self._outline.factors], axis=-1
        )

    @untraceable()
    def to_frame(self) -> pd.DataFrame:
        """One row per path and date, with the columns of a written set."""
        if np.shape(self.short_rate)[1:] != self.times.shape:
            raise InputError(
                f"A table needs paths by dates, and these arrays have the shape {np.shape(self.short_rate)}. "
                "Take one set of a batch, with jax.tree.map(lambda array: array[0], scenarios)."
            )
        return pd.DataFrame(long_columns(self._columns, self.times, first_path=0))

    @untraceable()
    def martingale_test(self) -> pd.DataFrame:
        """Mean deflated prices of cash, bonds and indices as ratios to today's, with standard errors."""
        if self._plan is None:
            raise InputError(
                "These scenarios came through a JAX transformation, which keeps their arrays and not their model. "
                "Test the set that simulate returns outside it."
            )
        plan = self._plan
        deflated = Deflated.of(plan, self) if plan.has_deflator else None
        if deflated and plan.run.bridge:
            (errors,) = plan.run.standard_errors(lambda block: [deflated_values(plan, plan.columns(block))])
            deflated = deflated._replace(gauge=errors)
        return martingale_table(plan, deflated)

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            raise KeyError(f"The scenarios hold no {name!r}. {suggestion(str(name), self._columns)}")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        size = f"{self._outline.paths:,} paths by {len(self.times)} dates"
        return f"<Scenarios under {self._outline.measure}: {size} of {listing(self, 12)}>"


def long_columns(
    columns: Mapping[str, np.ndarray], times: np.ndarray, first_path: int
) -> dict[str, np.ndarray]:
    paths = first_path + np.arange(len(columns["short_rate"]))
    index = {"path": np.repeat(paths, len(times)), "time": np.tile(times, len(paths))}
    return index | {name: np.ravel(values) for name, values in columns.items()}


@on_cpu
def simulate(
    model: AffineModel,
    state: State | None = None,
    *,
    horizon: Maturity,
    paths: int = 10_000,
    measure: str = "P",
    seed: Seed = 0,
    every: Maturity | None = None,
    maturities: Maturities | None = None,
    curve: CurveInput | None = None,
    ufr: float | None = None,
    last_liquid: Maturity | None = None,
    convergence: Maturity | None = None,
    extrapolation: str | None = None,
    convergence_speed: float | None = None,
    forward_weights: ByYears | None = None,
    credit_adjustment: float | None = None,
    volatility_adjustment: float | None = None,
    long_run_rate: float | None = None,
    long_run_yields: ByYears | None = None,
    indices: Indices | None = None,
    equity_volatilities: Input | ByYears | None = None,
    real_curve: CurveInput | None = None,
    variance_reduction: str | None = None,
    step: Maturity | None = None,
    chunk_size: int | None = None,
    client: "Client | None" = None,
) -> Scenarios:
    """Simulate factors, the short rate, the deflator, yields and indices.

    It is differentiable in the model, the state and the curve.

    Args:
        model: The model.
        state: Where paths start; by default the model's default state.
        horizon: How far to go, such as "50Y".
        paths: How many. Path k depends on the seed and on k alone.
        measure: "P" for the real world, "Q" for pricing.
        seed: A whole number from zero, or a key of `jax.random`. It may be traced.
        every: The spacing of the dates kept; by default a year, if the horizon allows.
        maturities: Yields to add.
        curve: Today's curve, to fit exactly. It and the arguments up to `volatility_adjustment` are those of
            `AffineModel.with_curve`.
        long_run_rate: Under P on a curve, where the expected short rate goes, in percent; by default where the
            model's own does.
        long_run_yields: The same for mean yields, such as ``{"10Y": 3.5, "30Y": 3.8}``.
        indices: Equity and price indices to add to the model's; see `AffineModel.with_indices`.
        equity_volatilities: At-the-money implied volatilities by expiry, for the first equity index to fit: a file,
            a DataFrame, or a dictionary in percent.
        real_curve: Today's real zero yields, given as `curve` is, for the first price index to fit.
        variance_reduction: "antithetic" makes each odd path mirror the one before it. "sobol" spreads the paths evenly,
            and does best on a multiple of 2,048.
        step: The longest step of a continuous-time model; by default a month or less.
        chunk_size: About how many paths make one task. It changes no result.
        client: A `dask.distributed.Client` to run on.
    """
    _, plan = plan_scenarios(model, state, Request.among(locals()))
    return in_memory(plan, chunk_size, client)


@waiting("Simulating")
def in_memory(plan: Plan, chunk_size: int | None, client: "Client | None") -> Scenarios:
    shape = plan.run.paths, len(plan.times)
    require_memory(
        8.0 * shape[0] * shape[1] * len(plan.names), "Use fewer paths, a longer every, or write_scenarios."
    )
    if is_traced((plan.run.schedule, plan.run.state, plan.run.seed, plan.pricer)):
        return Scenarios(plan, plan.columns(plan.run.traced()))
    columns, shards = (
        {name: np.empty(shape) for name in plan.names},
        plan.run.shards(chunk_size, client, on_cpu=1, on_gpu=64),
    )
    for shard, blocks in zip(shards, map_shards(partial(shard_columns, plan), shards, client), strict=True):
        for first, block in zip(shard, blocks, strict=True):
            for name, values in block.items():
                columns[name][first : first + len(values)] = values
    return Scenarios(plan, columns)


def shard_columns(plan: Plan, shard: range) -> list[dict[str, np.ndarray]]:
    return [plan.columns(block) for block in plan.run.blocks(shard)]
