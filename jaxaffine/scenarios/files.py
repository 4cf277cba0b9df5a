"""Scenario sets on disk, written in parts so that memory stays flat."""

import importlib.util
import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

import jaxaffine
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.documents import SCENARIOS_DOCUMENT, to_json
from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.tables import to_csv
from jaxaffine.core.model import unshifted
from jaxaffine.execution.folders import PathLike, publish, require_writable, staging
from jaxaffine.execution.workers import map_shards, require_disk, require_memory
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.prices import integrated_shift, log_prices, rate_coefficients
from jaxaffine.models.schemes import scheme_name
from jaxaffine.scenarios.martingale import deflated_prices, martingale_table, verdict
from jaxaffine.scenarios.memory import long_columns, shard_columns
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.runs import Average

if TYPE_CHECKING:
    from distributed import Client

FORMAT = 1
_BYTES_PER_NUMBER = {"csv": 18, "parquet": 8}
_SAMPLE_NUMBERS = 4_000_000  # kept in memory for the fan charts
_LOADINGS_YEARS = 50


class Checks(NamedTuple):
    """What the report on a set shows."""

    sample: dict[str, np.ndarray]  # the first paths
    negative: pd.DataFrame  # the share of all paths with a rate below zero, by date
    martingale: pd.DataFrame


class _Part(NamedTuple):
    content: bytes
    prices: list[Average]
    negative: np.ndarray
    sample: dict[str, np.ndarray]


def write_set(
    model: AffineModel,
    plan: Plan,
    out: PathLike,
    format: str,
    chunk_size: int | None,
    client: "Client | None",
    progress: Callable[[str], None],
    page: Callable[[Checks], str],
) -> Checks:
    """Write the parts to a hidden folder, and move them in only when the set is whole."""
    require_choice("format", format, _BYTES_PER_NUMBER)
    if format == "parquet" and not importlib.util.find_spec("pyarrow"):
        raise InputError('Parquet needs pyarrow. Install the extra: pip install ".[parquet]".')
    run, per_path = plan.run, len(plan.times) * (len(plan.names) + 1)
    smaller = f"Use fewer paths, a longer {argument('every')} or {argument('format', 'parquet')}."
    require_disk(
        require_writable(out, SCENARIOS_DOCUMENT), run.paths * per_path * _BYTES_PER_NUMBER[format], smaller
    )
    shards = run.shards(chunk_size, 1)
    require_memory(200.0 * shards[0].stop * per_path, f"Use a smaller {argument('chunk_size')}.")
    tables = {} if plan.is_bounded else _reference_tables(model, plan)  # no loadings give bounded yields

    parts = [f"part-{number:05}.{format}" for number in range(len(shards))]
    work = partial(_part, plan, format, max(_SAMPLE_NUMBERS // per_path, 100))
    prices, negative, samples = Average(), 0, []
    with staging(out) as stage:
        for name, shard, part in zip(parts, shards, map_shards(work, shards, client), strict=True):
            (stage / name).write_bytes(part.content)
            for average in part.prices:
                prices = prices.merged(average)
            negative += part.negative
            if len(part.sample["deflator"]):
                samples.append(part.sample)
            progress(f"{shard.stop:,} of {run.paths:,} paths")
        checks = Checks(
            {name: np.concatenate([sample[name] for sample in samples]) for name in plan.names},
            pd.DataFrame(np.transpose(negative) / run.paths, pd.Index(plan.times, name="time"), plan.rates),
            martingale_table(plan, prices),
        )
        tables |= {"martingale.csv": checks.martingale, "negative_rates.csv": checks.negative}
        texts = {name: to_csv(table) for name, table in tables.items()} | {"report.html": page(checks)}
        texts[SCENARIOS_DOCUMENT] = to_json(_document(model, plan, checks, parts, list(texts)))
        publish(stage, texts, parts)
    return checks


def _part(plan: Plan, format: str, sample_paths: int, shard: range) -> _Part:
    blocks = shard_columns(plan, shard)
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in plan.names}
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise InputError(
            "The paths overflow: the model's dynamics explode. Use a shorter horizon or a stationary model."
        )
    return _Part(
        _encoded(long_columns(columns, plan.times, shard.start), format),
        [deflated_prices(plan, block) for block in blocks],
        np.array([(columns[name] < 0).sum(0) for name in plan.rates]),
        {name: values[: max(sample_paths - shard.start, 0)].copy() for name, values in columns.items()},
    )


def _encoded(columns: Mapping[str, np.ndarray], format: str) -> bytes:
    if format == "csv" and not importlib.util.find_spec("pyarrow"):
        return to_csv(pd.DataFrame(columns).set_index("path")).encode()
    import pyarrow as pa
    from pyarrow import csv, parquet

    buffer, table = io.BytesIO(), pa.table(dict(columns))
    if format == "parquet":
        parquet.write_table(table, buffer, use_dictionary=["path", "time"])
    else:
        buffer.write(to_csv(pd.DataFrame(columns=list(columns)).set_index("path")).encode())
        csv.write_csv(table, buffer, csv.WriteOptions(include_header=False))
    return buffer.getvalue()


def _reference_tables(model: AffineModel, plan: Plan) -> dict[str, pd.DataFrame]:
    """What turns the written factors into any other yield. It refuses prices that explode too soon."""
    step, written = model.period or 1 / 12, max([0, *(span.end for span in plan.spans)])
    try:
        log_prices(model.core, np.array([plan.times[-1] + (longest := max(written, _LOADINGS_YEARS))]))
    except InputError:
        log_prices(model.core, np.array([plan.times[-1] + (longest := written)]))
    spacing = step if model.core.time is None else 1.0
    spans = [Span(0, spacing * k) for k in range(1, max(round(longest / spacing), 1) + 1)]
    index = pd.Index([span.label for span in spans], name="maturity")
    if model.core.time is not None:
        index = pd.MultiIndex.from_product([pd.Index(plan.times, name="time"), index])
    intercepts, loadings = rate_coefficients(unshifted(model.core), spans, ahead=plan.times)
    coefficients = np.column_stack([intercepts.ravel(), loadings.reshape(len(index), -1)])
    tables = {"loadings.csv": pd.DataFrame(coefficients, index, ["intercept", *plan.factors])}
    if plan.model is not None and plan.model.shift is not None:
        times = np.arange(round((plan.times[-1] + longest) / step) + 1) / (1 / step)
        shift = integrated_shift(plan.model.shift, times)
        tables["shift.csv"] = pd.DataFrame({"integrated_shift": shift}, pd.Index(times, name="time"))
    return tables


def _document(
    model: AffineModel, plan: Plan, checks: Checks, parts: list[str], others: list[str]
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "written_by": f"jaxaffine {jaxaffine.__version__}",
        "model": model.to_dict(),
        "state": plan.run.state,
        "measure": plan.measure,
        "seed": plan.run.seed,
        "paths": plan.run.paths,
        "variance_reduction": "antithetic" if plan.run.antithetic else None,
        "scheme": scheme_name(model.core, plan.measure),
        "step": plan.run.schedule.step_years.max(),
        "times": plan.times,
        "columns": ["path", "time", *plan.names],
        "curve": None if plan.curve is None else plan.curve._asdict(),
        "martingale_test": verdict(checks.martingale),
        "parts": parts,
        "files": [*parts, *others],
    }
