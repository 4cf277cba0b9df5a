"""Monte Carlo studies of an estimator: its bias, spread, error and coverage on samples from a known model."""

import contextlib
import hashlib
import json
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.bands import band
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.components.assembly import (
    for_posterior,
    keywords,
    offering,
    taken,
    why_not_standard,
    with_defaults,
    with_keywords,
)
from jaxaffine.conventions.documents import NEWEST_FORMATS, STUDY_DOCUMENT, plain, to_json
from jaxaffine.conventions.errors import InputError, require_count, require_keys, warn
from jaxaffine.conventions.maturities import Maturities, to_spans
from jaxaffine.conventions.tables import to_csv
from jaxaffine.estimation.batches import LARGEST_BATCH, after_batch, shard_size
from jaxaffine.estimation.estimator import Estimate, Estimator, Exact, Progress, Search
from jaxaffine.estimation.problem import Problem
from jaxaffine.execution.folders import PathLike, require_writable, write_files, writing_to
from jaxaffine.execution.tracing import Seed, seed_number, untraceable
from jaxaffine.execution.waiting import tell
from jaxaffine.execution.workers import map_shards
from jaxaffine.execution.workflow import workflow
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.registry import FamilyLike
from jaxaffine.models.sampling import Sampler
from jaxaffine.results.schema import encode
from jaxaffine.uncertainty.margins import multiplier
from jaxaffine.uncertainty.persistent_errors import samples
from jaxaffine.uncertainty.refits import Resampling
from jaxaffine.workflows.finishing import Inference, finished
from jaxaffine.workflows.truth import Truth, TruthLike, persistence, truth_of

if TYPE_CHECKING:
    from distributed import Client

FORMAT = NEWEST_FORMATS[STUDY_DOCUMENT]
_MOST_REPLICATIONS = 100_000
_SHARD = 4


class Study(NamedTuple):
    """What a study found.

    Attributes:
        summary: By quantity: `truth`, `mean`, `bias`, `spread`, `rmse`, `standard_error` and `coverage`.
        replications: Every replication's numbers, the failed ones too.
        failed: How many did not converge, and are left out of the summary.
        rows: The length of each sample.
    """

    summary: pd.DataFrame
    replications: pd.DataFrame
    failed: int
    rows: int


@dataclass(frozen=True, eq=False)
class _Job:
    estimator: Estimator
    problem: Problem
    sampler: Sampler
    start: np.ndarray
    truth: Truth
    inference: Inference
    maturity: str


@untraceable()
@workflow("Starting the study")
@offering(keywords)
def study(
    truth: TruthLike,
    family: FamilyLike | None = None,
    *,
    method: str | None = None,
    exact: Exact | None = None,
    resolution: int | None = None,
    rows: int | None = None,
    replications: int = 500,
    maturities: Maturities | None = None,
    true_noise: float | None = None,
    seed: Seed = 0,
    out: PathLike | None = None,
    chunk_size: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
    **inference: Any,
) -> Study:
    """Estimate `family` on samples from `truth`, a `Fit` or an `AffineModel`, or where one is stored.

    Args:
        truth: A fit brings its length, columns, noise and gaps. With `maturities` or `true_noise` it brings yields
            alone, with one noise and no gaps. A `Family`, or its file, is true at its first guesses.
        rows: By default a fit's own number, else 480.
        family: The estimator; by default the fit's own, or a Gaussian model with as many factors.
        method, exact, resolution: As for `fit`; by default the fit's own. Exact columns are drawn without error.
        out: A folder for the tables. An interrupted study resumes from it.
        inference: `covariance`, `lags`, `confidence`, `bootstrap`, `bias_correct` and `posterior`, as for `fit`.
            Also the keywords of components, which change the estimator and leave the truth as it is.
    """
    seed = seed_number(seed)
    require_count("replications", replications, 2, _MOST_REPLICATIONS)
    if chunk_size is not None:
        require_count("chunk_size", chunk_size)
    folder = require_writable(out, STUDY_DOCUMENT) if out else None
    show = progress or tell
    components = taken(keywords(), inference)
    require_keys("The call", inference, [field.name for field in fields(Inference) if field.name != "band"])
    how = Inference(**inference)
    options = {"method": method, "exact": exact, "resolution": resolution}

    def completed(family: BaseFamily) -> BaseFamily:
        family = with_defaults(with_keywords(family, components), method, how.bias_correct)
        return for_posterior(family) if how.posterior else family

    known, estimator, problem = truth_of(
        truth,
        family,
        why_not_standard(components | inference | options),
        completed,
        options,
        rows,
        maturities,
        true_noise,
        seed,
    )
    how.require_possible(problem.family, estimator)
    rows = len(problem.panel)
    start = known.x if known.x is not None else estimator.estimate(problem, Search(progress=show)).point.x
    maturity = "10Y" if problem.panel.maturities[-1] >= 10 else problem.panel.yields.columns[-1]
    job = _Job(
        estimator, problem, Sampler.of(known.system, rows, seed, known.exogenous), start, known, how, maturity
    )

    settings = plain(
        {
            "truth": encode(known.system),
            "family": problem.family.options(),
            **estimator.options(),
            "rows": rows,
            "seed": seed,
            **asdict(how),
        }
    )
    described = [settings, problem.names, start.round(6).tolist()]
    key = hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]
    journal = Path(folder, f".jaxaffine-study-{key}.jsonl") if folder else None
    done = {row["replication"]: row for row in _journalled(journal) if row["replication"] < replications}
    left = [number for number in range(replications) if number not in done]
    # A chunk's samples are all in memory at once.
    size = min(chunk_size or shard_size(estimator, len(left), _SHARD, client), LARGEST_BATCH)
    estimator.compile(problem)
    for results in map_shards(
        partial(_replicate, job), [left[k : k + size] for k in range(0, len(left), size)], client
    ):
        done |= {row["replication"]: row for row in results}
        if journal:
            _append(journal, results)
        show(f"{len(done):,} of {replications:,} replications")

    table = pd.DataFrame([done[number] for number in range(replications)]).set_index("replication")
    result = Study(
        _summary(table[table["converged"]], known, how.confidence),
        table,
        int((~table["converged"]).sum()),
        rows,
    )
    if result.failed:
        warn(
            f"{result.failed} of {replications} replications did not converge. They are listed, and left "
            f"out of the summary."
        )
    if folder and journal:
        files = {"summary.csv": to_csv(result.summary), "replications.csv": to_csv(table)}
        document = {
            "format": FORMAT,
            **settings,
            "replications": replications,
            "failed": result.failed,
            "files": list(files),
        }
        write_files(folder, files | {STUDY_DOCUMENT: to_json(document)})
        journal.unlink(missing_ok=True)
    return result


def _append(journal: Path, rows: list[dict[str, Any]]) -> None:
    with writing_to(journal.parent):
        journal.parent.mkdir(parents=True, exist_ok=True)
        with journal.open("a", encoding="utf-8") as file:
            file.writelines(f"\n{json.dumps(row)}" for row in rows)


def _journalled(journal: Path | None) -> list[dict[str, Any]]:
    """The replications of an interrupted run. A line that it did not finish is done again."""
    if journal is None or not journal.exists():
        return []
    rows = []
    for line in journal.read_bytes().splitlines():
        with contextlib.suppress(ValueError):
            rows.append(json.loads(line))
    return rows


def _replicate(job: _Job, numbers: list[int]) -> list[dict[str, Any]]:
    drawn = samples(job.sampler, job.truth.persistent, numbers)
    problems = [job.problem.on(np.where(job.truth.gaps, np.nan, observations)) for _, observations in drawn]
    if not job.truth.exogenous:  # so a column that is made from the yields must follow each sample's own
        problems = [each.completed() for each in problems]
    estimates = job.estimator.refit(problems, job.start)
    ends = zip(numbers, (states for states, _ in drawn), problems, estimates, strict=True)
    return list(after_batch(partial(_row, job), list(ends)))


def _row(job: _Job, end: tuple[int, np.ndarray, Problem, Estimate]) -> dict[str, Any]:
    number, states, problem, found = end
    row: dict[str, Any] = {"replication": number, "converged": False}
    if found.is_sound:
        inner = Resampling(seed=(job.sampler.seed + 1 + number) % 2**64, in_turn=True)
        with contextlib.suppress(InputError):
            fitted = finished(problem, found, "smoothed", job.inference, inner)
            row |= {"converged": True, **_measures(job, fitted, states)}
    return row


def _measures(job: _Job, fitted: Fitted, states: np.ndarray) -> dict[str, float]:
    table = tables.parameters(fitted)
    row = (
        table["estimate"].to_dict()
        | table["standard_error"].add_suffix(":se").to_dict()
        | persistence(fitted.system)
    )
    premium = tables.DatedTable.of(fitted, "term_premium", to_spans(job.maturity))
    true_premium = np.asarray(premium(job.truth.model).at(states))
    errors = tables.dated(fitted, "term_premium", job.maturity).to_numpy() - true_premium
    for kind in fitted.uncertainties:
        name = f"term_premium_{job.maturity}_{kind}"
        lower, upper = (limit.to_numpy() for limit in band(fitted, "term_premium", job.maturity, kind=kind))
        row |= {
            f"{name}:error": errors.mean(),
            f"{name}:squared": (errors**2).mean(),
            f"{name}:se": (upper - lower).mean() / (2 * multiplier(fitted.confidence)),
            f"{name}:covered": ((lower <= true_premium) & (true_premium <= upper)).mean(),
        }
    row["refits_failed"] = fitted.provenance.failed_refits
    return {str(name): float(value) for name, value in row.items()}


def _summary(table: pd.DataFrame, truth: Truth, confidence: float) -> pd.DataFrame:
    rows, absent = {}, pd.Series(np.nan, table.index)
    for name in (
        name for name in table.columns if ":" not in name and name not in ("converged", "refits_failed")
    ):
        errors, spread = table[name] - truth.values.get(name, np.nan), table.get(f"{name}:se", absent)
        covered = (errors.abs() <= multiplier(confidence) * spread)[errors.notna() & spread.notna()]
        rows[name] = [
            truth.values.get(name, np.nan),
            table[name].mean(),
            errors.mean(),
            table[name].std(),
            (errors**2).mean() ** 0.5,
            spread.mean(),
            covered.mean(),
        ]
    for name in (name.removesuffix(":error") for name in table.columns if name.endswith(":error")):
        bias, squared, spread, covered = (
            table[f"{name}:{part}"].mean() for part in ("error", "squared", "se", "covered")
        )
        rows[name] = [np.nan, np.nan, bias, (squared - bias**2) ** 0.5, squared**0.5, spread, covered]
    columns = ["truth", "mean", "bias", "spread", "rmse", "standard_error", "coverage"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("name")
