"""Scenario sets on disk, written shard by shard so that memory stays flat."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import jaxaffine
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.documents import NEWEST_FORMATS, REPORT, SCENARIOS_DOCUMENT, to_json
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span, label
from jaxaffine.conventions.tables import to_csv
from jaxaffine.core.model import Model, unshifted
from jaxaffine.execution.folders import PathLike, publish, require_writable, staging
from jaxaffine.execution.workers import map_shards, require_disk, require_memory
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.prices import integrated_shift, log_prices, rate_coefficients
from jaxaffine.models.schemes import scheme_name
from jaxaffine.scenarios.checks import Checks, Tally, Validator
from jaxaffine.scenarios.layouts import BYTES_PER_NUMBER, Layout, layout_for
from jaxaffine.scenarios.martingale import verdict
from jaxaffine.scenarios.memory import shard_columns
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.presentation import Presentation

if TYPE_CHECKING:
    from distributed import Client

_LONGEST_LOADING, _SHORTER_LOADING = 100, 50  # years


def write_set(
    model: AffineModel,
    plan: Plan,
    presentation: Presentation,
    out: PathLike,
    layout: str | None,
    format: str,
    chunk_size: int | None,
    client: "Client | None",
    progress: Callable[[str], None],
    page: Callable[[Checks], str],
) -> Checks:
    """Write the paths to a hidden folder, and move them in only when the set is whole."""
    run, names = plan.run, presentation.names(plan)
    writer, per_path = (
        layout_for(layout, format, names, plan.times, run.paths),
        len(plan.times) * (len(names) + 1),
    )
    smaller = f"Use fewer paths, a longer {argument('every')} or {argument('format', 'parquet')}."
    require_disk(
        require_writable(out, SCENARIOS_DOCUMENT), run.paths * per_path * BYTES_PER_NUMBER[format], smaller
    )
    # Encoding is most of the work, and takes all cores.
    shards = run.shards(chunk_size, client, on_cpu=1, on_gpu=1)
    require_memory(200.0 * shards[0].stop * per_path, f"Use a smaller {argument('chunk_size')}.")
    tables = _reference_tables(model.core, plan) if plan.is_affine else {}
    validator = Validator.of(model, plan)
    so_far: Tally | None = None

    def pieces() -> Iterator[Any]:
        nonlocal so_far
        work = partial(_piece, validator, presentation, writer)
        for shard, (piece, by_block) in zip(shards, map_shards(work, shards, client), strict=True):
            yield piece
            for tally in by_block:
                so_far = tally if so_far is None else so_far.merged(tally)
            progress(f"{shard.stop:,} of {run.paths:,} paths")

    with staging(out) as stage:
        parts = writer.write(stage, pieces(), _notes(plan, presentation))
        assert so_far is not None
        checks = validator.checks(so_far)
        texts = {name: to_csv(table) for name, table in (tables | checks.tables).items()} | {
            REPORT: page(checks)
        }
        document = _document(model, plan, presentation, writer, checks)
        texts[SCENARIOS_DOCUMENT] = to_json(document | {"parts": parts, "files": [*parts, *texts]})
        publish(stage, texts, parts)
    return checks


def _notes(plan: Plan, presentation: Presentation) -> list[str]:
    return [
        *(f"Warning: {text}" for text in (*plan.alerts, *plan.cautions)),
        f"Paths under {plan.measure} from the seed {plan.run.seed}: a row for each path, and a column for each year.",
        f"Rates are in {presentation.in_words}.",
        *(plan.today.curve.notes if plan.today.curve else ()),
        f"The checks are in {REPORT}, which was written with this file.",
    ]


def _piece(
    validator: Validator, presentation: Presentation, writer: Layout, shard: range
) -> tuple[Any, list[Tally]]:
    plan = validator.plan
    with np.errstate(over="ignore", invalid="ignore"):
        blocks = shard_columns(plan, shard)
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in plan.names}
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise InputError(
            "The paths overflow: the model's dynamics explode. Use a shorter horizon or a stationary model."
        )
    tally = [validator.tally(block, first) for block, first in zip(blocks, shard, strict=True)]
    return writer.encoded(presentation.applied_to(plan, columns), shard.start), tally


def _reference_tables(model: Model, plan: Plan) -> dict[str, pd.DataFrame]:
    """What turns the written factors into any other yield."""
    step, longest = model.period or 1 / 12, _longest_loading(model, plan)
    spacing = step if model.time is None and not model.steps else 1.0
    spans = [Span(0, spacing * k) for k in range(1, max(round(longest / spacing), 1) + 1)]
    index = pd.Index([span.label for span in spans], name="maturity")
    if model.time is not None or model.steps:
        index = pd.MultiIndex.from_product([pd.Index(plan.times, name="time"), index])
    intercepts, loadings = rate_coefficients(unshifted(model), spans, ahead=plan.times)
    each = np.broadcast_to(loadings, (*intercepts.shape, model.n_factors))
    coefficients = np.column_stack([intercepts.ravel(), each.reshape(len(index), -1)])
    tables = {"loadings.csv": pd.DataFrame(coefficients, index, ["intercept", *plan.factors])}
    if model.shift is not None:
        times = np.arange(round((plan.times[-1] + longest) / step) + 1) / (1 / step)
        shift = integrated_shift(model.shift, times)
        tables["shift.csv"] = pd.DataFrame({"integrated_shift": shift}, pd.Index(times, name="time"))
    return tables


def _longest_loading(model: Model, plan: Plan) -> float:
    """It refuses prices that explode before the written yields end."""
    written = max([0, *(span.end for span in plan.spans)])
    # With a calendar each bond on each date costs its own solution.
    for years in (_LONGEST_LOADING, _SHORTER_LOADING) if model.time is None else (_SHORTER_LOADING,):
        with contextlib.suppress(InputError):
            log_prices(unshifted(model), np.array([plan.times[-1] + max(written, years)]))
            return max(written, years)
    log_prices(unshifted(model), np.array([plan.times[-1] + written]))
    return written


def _document(
    model: AffineModel, plan: Plan, presentation: Presentation, writer: Layout, checks: Checks
) -> dict[str, Any]:
    return {
        "format": NEWEST_FORMATS[SCENARIOS_DOCUMENT],
        "written_by": f"jaxaffine {jaxaffine.__version__}",
        "warnings": [*plan.alerts, *plan.cautions],
        "model": model.to_dict(),
        "state": plan.run.state,
        "measure": plan.measure,
        "long_run_rate": plan.goal and plan.goal.rate,
        "long_run_yields": plan.goal and {label(years): rate for years, rate in plan.goal.yields.items()},
        "equity_volatilities": plan.equity_quotes and plan.equity_quotes._asdict(),
        "equity_scales": next((vars(index.scales) for index in plan.indices if index.scales), None),
        "seed": plan.run.seed,
        "paths": plan.run.paths,
        "variance_reduction": plan.run.variance_reduction,
        "scheme": scheme_name(model.core, plan.measure),
        "step": plan.run.schedule.step_years.max(),
        "times": plan.times,
        "columns": ["path", "time", *presentation.names(plan)],
        "tables": writer.tables,
        "rates": {"compounding": presentation.compounding, "unit": presentation.unit},
        **{
            name: curve and {key: getattr(curve, key) for key in ("maturities", "yields", "notes")}
            for name, curve in (("curve", plan.today.curve), ("real_curve", plan.today.real_curve))
        },
        "martingale_test": verdict(checks.martingale, plan.measure),
    }
