"""Forecasts from expanding windows, each estimated on its own rows alone, against the random walk."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.analysis.forecasts import forecast, steps_in
from jaxaffine.components.assembly import (
    inputs,
    keywords,
    offering,
    read_family,
    taken,
    with_defaults,
    with_inputs,
    with_keywords,
)
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.bands import DELTA
from jaxaffine.conventions.errors import InputError, holding_warnings, listing, require_count, warn
from jaxaffine.conventions.maturities import Maturities, Maturity, to_spans
from jaxaffine.conventions.methods import FILTER
from jaxaffine.data.calendar import Date
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.dates import parse_limit
from jaxaffine.data.reader.sources import as_list, open_source
from jaxaffine.data.yields import Inputs, as_panel
from jaxaffine.estimation.batches import after_batch, is_batch, shard_size
from jaxaffine.estimation.estimator import Estimate, Estimator, Exact, Progress, Search, estimator_for
from jaxaffine.estimation.problem import Problem
from jaxaffine.estimation.search import best_of
from jaxaffine.estimation.specification import Specification
from jaxaffine.execution.tracing import untraceable
from jaxaffine.execution.waiting import tell
from jaxaffine.execution.workers import map_shards
from jaxaffine.execution.workflow import workflow
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.registry import FamilyLike
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.workflows.finishing import Inference, measured

if TYPE_CHECKING:
    from distributed import Client

_SHARD = 4
_Window = tuple[Estimator, Problem]


class _Sample(NamedTuple):
    family: BaseFamily
    estimator: Estimator
    panel: Panel
    data: dict[str, Any]  # the components' inputs
    inference: Inference


class Backtest(NamedTuple):
    """What a backtest found.

    Attributes:
        summary: By horizon and maturity: both root mean square errors, their ratio, Diebold and
            Mariano's statistic, which is negative where the model does better, and the `coverage` of the limits.
        forecasts: By the window's last date, horizon and maturity, with `lower` and `upper` limits.
        failed: How many windows did not converge; they have no forecast.
    """

    summary: pd.DataFrame
    forecasts: pd.DataFrame
    failed: int


@untraceable()
@workflow("Backtesting")
@offering(keywords, inputs)
def backtest(
    family: FamilyLike,
    panel: Inputs,
    *,
    method: str = FILTER,
    exact: Exact | None = None,
    resolution: int = 1,
    horizons: Maturities = "3M,1Y",
    first: Date | None = None,
    every: Maturity | None = None,
    confidence: float = 0.9,
    band: str | None = None,
    chunk_size: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
    **components: Any,
) -> Backtest:
    """Estimate on each expanding window, and forecast the yields that follow it.

    The first window ends on the date `first`, by default halfway; later ones end `every` so long
    after, by default on every row. The limits are those of `Fit.forecast`, widened by the fit errors.
    The other arguments are those of `fit`.
    """
    data = {name: _opened(source) for name, source in taken(inputs(), components).items()}
    family = with_defaults(with_keywords(read_family(family), components), method)
    require_no_calendar(family.has_calendar(), "A backtest")
    if chunk_size is not None:
        require_count("chunk_size", chunk_size)
    estimator = estimator_for(family, method, exact, resolution)
    panel = estimator.usable_part(family, as_panel(panel, family.needed_series()))
    steps = {span.label: steps_in(span.label, panel.frequency) for span in to_spans(horizons)}
    ends = _window_ends(panel, first, every, min(steps.values()))

    # Such limits use no standard error, so the quickest will do.
    covariance = "hessian" if band == DELTA and not family.is_standard else None
    sample = _Sample(family, estimator, panel, data, Inference(covariance, confidence=confidence, band=band))
    _require_inputs(sample, ends[0])
    leads = _leads(sample, ends[0], progress or tell) if family.needs_wide_search else ()
    work = partial(_windows, sample, steps, leads)
    predictions, size = [], chunk_size or shard_size(estimator, len(ends), _SHARD, client)
    for results in map_shards(work, [ends[k : k + size] for k in range(0, len(ends), size)], client):
        predictions += results
        (progress or tell)(f"{len(predictions):,} of {len(ends):,} windows")
    yields = panel.yields.rename_axis(columns="maturity")
    by_horizon = {}
    for k, (name, ahead) in enumerate(steps.items()):
        model, lower, upper = (
            pd.DataFrame(part, panel.dates[ends], yields.columns)
            for part in np.array(predictions)[:, :, k].swapaxes(0, 1)
        )
        parts = {
            "forecast": model,
            "random_walk": yields.iloc[ends],
            "actual": yields.shift(-ahead).iloc[ends],
            "lower": lower,
            "upper": upper,
        }
        by_horizon[name] = pd.DataFrame({key: table.stack(future_stack=True) for key, table in parts.items()})
    forecasts = pd.concat(by_horizon, names=["horizon"]).swaplevel(0, 1)
    forecasts = forecasts.iloc[np.argsort(forecasts.index.get_level_values("date"), kind="stable")]
    forecasts.index = pd.MultiIndex.from_frame(forecasts.index.to_frame())
    if failed := sum(bool(np.isnan(prediction).all()) for prediction in predictions):
        warn(f"{failed} of {len(ends)} windows did not converge. They are listed without a forecast.")
    spacing = ends[1] - ends[0] if len(ends) > 1 else 1
    groups = forecasts.groupby(["horizon", "maturity"], sort=False)
    summary = pd.DataFrame(
        {key: _against_random_walk(rows, -(-steps[str(key[0])] // spacing)) for key, rows in groups}
    ).T
    return Backtest(summary.rename_axis(["horizon", "maturity"]), forecasts, failed)


def _window_ends(panel: Panel, first: Date | None, every: Maturity | None, ahead: int) -> list[int]:
    """The last row of each window that has a row so far `ahead`."""
    start = len(panel) // 2
    if (limit := parse_limit(first, argument("first"), last=True)) is not None:
        start = max(int((panel.dates.to_numpy() <= limit).sum()) - 1, 0)
    ends = list(range(start, len(panel) - ahead, 1 if every is None else steps_in(every, panel.frequency)))
    if not ends:
        raise InputError(
            f"No window has later rows to forecast. Choose an earlier {argument('first')} or a shorter horizon."
        )
    if late := [name for name, column in panel.yields.iloc[: start + 1].items() if column.count() < 2]:
        raise InputError(
            f"The first window has no {listing(late)} yield. "
            f"Choose a later {argument('first')}, or other {argument('maturities', of='read_yields')}."
        )
    return ends


def _opened(source: Any) -> Any:
    """Every window reads it, and a stream can be read only once."""
    if type(source) in (list, tuple):
        return [_opened(each) for each in source]
    return open_source(source) if hasattr(source, "read") else source


def _require_inputs(sample: _Sample, first_end: int) -> None:
    """They must suit the whole sample, which gives their warnings once, and then the first window."""
    if not (given := [name for name, source in sample.data.items() if as_list(source)]):
        return
    sample.estimator.problem_for(*with_inputs(sample.family, sample.panel, sample.data))
    try:
        _window(sample, first_end)
    except InputError as error:
        raise InputError(
            f"The first window ends on {sample.panel.dates[first_end]:%Y-%m-%d}, and has too few rows of "
            f"{listing(map(argument, given))} or of yields. Choose a later {argument('first')}."
        ) from error


def _window(sample: _Sample, end: int) -> _Window:
    """Later rows are cut off before the family or a component sees anything. Empty ones then pad it to full length."""
    panel = sample.panel
    window = replace(panel, yields=panel.yields.iloc[: end + 1], series=panel.series.iloc[: end + 1])
    with holding_warnings():
        family, completed = with_inputs(sample.family, window, sample.data)
    return sample.estimator.problem_for(family, completed, rows=len(panel))


def _leads(sample: _Sample, end: int, progress: Progress) -> Sequence[np.ndarray]:
    """A wide search in every window would take hours. What it finds in the first is known in all the others."""
    settled, problem = _window(sample, end)
    return Search().onwards(settled.estimate(problem, Search(progress=progress))).guesses


def _starts(problem: Problem, leads: Sequence[np.ndarray]) -> list[np.ndarray]:
    """A later window may have further parameters, as when a component's new kind of column begins."""
    return [*(lead for lead in leads if len(lead) == len(problem.names)), *problem.own_starts()]


def _windows(
    sample: _Sample, steps: dict[str, int], leads: Sequence[np.ndarray], ends: list[int]
) -> list[np.ndarray]:
    """For each: the forecasts and both limits, by horizon and maturity."""
    yields, longest = sample.panel.yields.columns, max(steps, key=steps.__getitem__)
    windows = list(after_batch(partial(_window, sample), ends))
    # A model that is not affine is first searched as if it were, which a batch would skip.
    suits_batch = sample.estimator.refits_in_batches and is_batch(len(ends))
    in_batch = (
        _in_batch([each for each in windows if each[1].family.is_affine()], leads) if suits_batch else {}
    )

    def prediction(window: _Window) -> np.ndarray:
        settled, problem = window
        starts = _starts(problem, leads)
        search = Search(starts, starts=len(starts)) if leads else Search()
        found = in_batch.get(problem) or settled.estimate(problem, search)
        if not found.converged:
            return np.full((3, len(steps), len(yields)), np.nan)
        fitted = measured(problem, found, "filtered", sample.inference).roughly()
        table = forecast(fitted, longest, None, None, fitted.confidence, None, with_fit_errors=True)
        ahead = table.iloc[[count - 1 for count in steps.values()]]
        return np.array([ahead[yields + ending] for ending in ("", "_lower", "_upper")])

    return list(after_batch(prediction, windows))


def _in_batch(windows: list[_Window], leads: Sequence[np.ndarray]) -> dict[Problem, Estimate]:
    """Climb from every start of every window at once. One that ends at a bound, or in doubt, needs its own search."""
    climbs: dict[tuple[Estimator, Specification], list[tuple[Problem, np.ndarray]]] = defaultdict(list)
    for settled, problem in windows:
        climbs[settled, problem.specification] += [(problem, start) for start in _starts(problem, leads)]
    ends = defaultdict(list)
    for (settled, _), alike in climbs.items():
        problems, starts = zip(*alike, strict=True)
        for problem, found in zip(problems, settled.refit(problems, np.array(starts)), strict=True):
            ends[problem].append(found)
    best = {problem: best_of(found, Search()) for problem, found in ends.items()}
    return {problem: found for problem, found in best.items() if found.is_sound and not found.at_bound.any()}


def _against_random_walk(rows: pd.DataFrame, overlap: int) -> dict[str, float]:
    """Diebold and Mariano's test on squared errors, with Harvey, Leybourne and Newbold's small-sample correction."""
    from scipy.special import stdtr

    rows = rows.dropna()
    model, walk = ((rows[name] - rows["actual"]) ** 2 for name in ("forecast", "random_walk"))
    count, gaps, statistic = len(rows), (model - walk).to_numpy(), np.nan
    if count > 2 * overlap:
        centred = gaps - gaps.mean()
        variance = centred @ centred + 2 * sum(centred[lag:] @ centred[:-lag] for lag in range(1, overlap))
        correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
        statistic = gaps.sum() * np.sqrt(correction / variance) if variance > 0 else np.nan
    return {
        "forecasts": count,
        "rmse": model.mean() ** 0.5,
        "random_walk_rmse": walk.mean() ** 0.5,
        "ratio": np.sqrt(np.divide(model.mean(), walk.mean())),
        "diebold_mariano": statistic,
        "pvalue": 2 * stdtr(count - 1, -abs(statistic)),
        "coverage": rows["actual"].between(rows["lower"], rows["upper"]).mean(),
    }
