"""Bond yields by simulation."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing, require_choice, require_count, warn
from jaxaffine.conventions.maturities import Maturities, Maturity, to_spans
from jaxaffine.conventions.methods import VARIANCE_REDUCTIONS
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.draws import MOST_PATHS
from jaxaffine.core.model import Model
from jaxaffine.core.schemes.discrete import Gap
from jaxaffine.core.simulation import Schedule
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.tracing import Seed, untraceable
from jaxaffine.execution.waiting import tell
from jaxaffine.execution.workers import map_shards
from jaxaffine.execution.workflow import workflow
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import State, as_array, require_moderate
from jaxaffine.models.schemes import longest_step, schedule_for
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.floor import with_shadow_curve
from jaxaffine.scenarios.runs import Run
from jaxaffine.scenarios.start import about_domain, starting_state
from jaxaffine.unofficial import RUNS_ONCE

if TYPE_CHECKING:
    from distributed import Client


@untraceable("To differentiate, average the deflator of simulate.")
@workflow("Simulating")
def simulated_yields(
    model: AffineModel,
    maturities: Maturities,
    state: State | None = None,
    *,
    paths: int = 100_000,
    seed: Seed = 0,
    variance_reduction: str | None = None,
    floor: float | None = None,
    step: Maturity | None = None,
    chunk_size: int | None = None,
    client: "Client | None" = None,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Return the `yield` at each maturity from the mean discount factor under Q, and its `standard_error`.

    `variance_reduction` is None, "antithetic", "sobol" or "gap". The last simulates only what cut-off variances
    add to a discrete-time model's analytic price. It is far more precise, but no check of that price.
    `floor` cuts the short rate off at that many percent, and adds the `affine_yield`, which ignores it.
    The other arguments are those of `simulate`.
    """
    if variance_reduction is not None:
        require_choice("variance_reduction", variance_reduction, (*VARIANCE_REDUCTIONS, "gap"))
    require_count("paths", paths, 4, MOST_PATHS)
    if floor is not None and variance_reduction == "gap":
        raise InputError('The gap estimator knows no floor. Use variance_reduction="antithetic".')
    lowest = None
    if floor is not None:
        percent = as_array("floor", floor, ())
        require_moderate("floor", percent)
        lowest = percent / PERCENT
    state, spans = starting_state(model, state), to_spans(maturities)
    if model.core.shift is not None and (floor is not None or variance_reduction == "gap"):
        raise InputError("A floor and the gap estimator need a model that is not shifted to a curve.")
    if floor is not None or variance_reduction == "gap":
        require_no_bound(model.core, "The gap estimator" if floor is None else "A floor")
    if forwards := [span.label for span in spans if span.start]:
        raise InputError(f"{forwards[0]} is a forward rate. Simulate the yields at its two ends instead.")
    years, order = np.unique([span.end for span in spans], return_inverse=True)
    analytic = np.asarray(model.prices(years, state))
    if message := about_domain(model, state):
        warn(message)

    if variance_reduction == "gap":
        run = Run.of(_gap_schedule(model.core, years), state, paths, seed, None, n_extra=len(years))
    else:
        core = with_shadow_curve(model.core, years[-1])
        schedule = schedule_for(core, "Q", years, longest_step(core, "Q", step), lowest)
        run = Run.of(schedule, state, paths, seed, variance_reduction)
    price, shards = Average(), run.shards(chunk_size, client, on_cpu=8, on_gpu=1024)
    for shard, averages in zip(shards, map_shards(run.prices, shards, client), strict=True):
        for average in averages:
            price = price.merged(average)
        (progress or tell)(f"{shard.stop:,} of {paths:,} paths")
    if run.bridge:
        price = price.with_error(*run.standard_errors(lambda block: [np.exp(block.log_deflator)]))
    if run.n_extra:
        price = price._replace(mean=price.mean + analytic)

    index = pd.Index([span.label for span in spans], name="maturity")
    if (doubtful := (price.is_lopsided | ~np.isfinite(price.mean))[order]).any():
        warn(
            f"A few paths carry the price at {listing(index[doubtful])}, so its error is understated. Use more paths."
        )
    table = {"yield": -np.log(price.mean), "standard_error": price.standard_error / price.mean}
    table |= {} if floor is None else {"affine_yield": -np.log(analytic)}
    return pd.DataFrame({name: (PERCENT * values / years)[order] for name, values in table.items()}, index)


def _gap_scheme(most_periods: int, model: Model, periods: jax.Array) -> Gap:
    return Gap.of(model, periods, most_periods)


_GAP_SCHEME = Program(_gap_scheme, static=1, options=RUNS_ONCE)


def _gap_schedule(model: Model, years: np.ndarray) -> Schedule:
    if not model.period:
        raise InputError(
            "The gap estimator measures the cut-off of variances in discrete time, and this model is continuous. "
            'Use variance_reduction="antithetic".'
        )
    periods = np.round(years / model.period).astype(int)
    scheme = jax.tree.map(
        lambda array: np.asarray(array)[None], _GAP_SCHEME(int(periods[-1]), model, periods)
    )
    return Schedule(scheme, np.array([model.period]), periods[-1:])  # type: ignore[arg-type]
