"""The entry point of estimation."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxaffine.analysis.intervals import Since
from jaxaffine.analysis.maxima import SUMMARY
from jaxaffine.analysis.note import Note
from jaxaffine.analysis.short_rate_gap import implausible_gap
from jaxaffine.components.assembly import (
    for_posterior,
    inputs,
    keywords,
    offering,
    read_family,
    with_defaults,
    with_inputs,
    with_keywords,
)
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.bands import DELTA, DRAWN, require_band
from jaxaffine.conventions.errors import InputError, require_choice, require_count, warn
from jaxaffine.conventions.methods import FILTER, MAX_ITERATIONS
from jaxaffine.data.events import Dates
from jaxaffine.data.yields import Inputs
from jaxaffine.estimation.estimator import Estimate, Estimator, Exact, Progress, Search, estimator_for
from jaxaffine.estimation.problem import Problem
from jaxaffine.estimation.states import STATES, FilterResults
from jaxaffine.execution.tracing import Seed, seed_number, untraceable
from jaxaffine.execution.waiting import tell
from jaxaffine.execution.workflow import workflow
from jaxaffine.families.registry import FamilyLike
from jaxaffine.models.arrays import as_array
from jaxaffine.models.prices import prepare_prices
from jaxaffine.results.fit import Fit
from jaxaffine.uncertainty.drawn import can_draw
from jaxaffine.uncertainty.refits import Resampling
from jaxaffine.workflows.finishing import Inference, finished

if TYPE_CHECKING:
    from distributed import Client

Guess: TypeAlias = Mapping[str, ArrayLike] | pd.Series | Fit | ArrayLike

_MOST_STARTS, _FURTHER_STARTS = 10_000, 16


@untraceable("What likelihood returns can be traced, in the parameters and the data.")
@workflow("Fitting")
@offering(keywords, inputs)
def fit(
    family: FamilyLike,
    panel: Inputs,
    *,
    method: str = FILTER,
    exact: Exact | None = None,
    resolution: int = 1,
    states: str = "smoothed",
    covariance: str | None = None,
    lags: int | None = None,
    confidence: float = 0.9,
    band: str | None = None,
    bootstrap: int = 0,
    bias_correct: bool = False,
    posterior: int = 0,
    title: str | None = None,
    meetings: Dates | None = None,
    since: Since | None = None,
    initial: Guess | Sequence[Guess] | None = None,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    seed: Seed = 0,
    chunk_size: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
    **components: Any,
) -> Fit:
    """Estimate a model family, by default from the Kalman filter's likelihood.

    Args:
        family: The model, such as ``Standard()`` or a `Family`; or a built-in one's name, or a file.
        panel: A `Panel`, or anything that `read_yields` reads without options. `read_bonds` makes one of bond prices.
        method: "kalman"; or one that inverts the states from columns without error, such as "closed-form" or
            "quasi". docs/estimators.md lists them all.
        exact: Those columns, one per factor. By default any with a noise of zero, then yields spread over the curve.
        resolution: Multiplies the nodes, paths and steps of a numerical density.
        states: The states behind the tables: "smoothed", or "filtered", which later rows never revise.
        covariance: "persistent", "hessian", "opg", "sandwich" or "newey-west". The default is the first, which allows
            for fit errors that persist; or the last, for an estimator that maximises no one likelihood.
        lags: For "newey-west", which it implies; by default Newey and West's rule of thumb.
        confidence: The level of every band and interval.
        band: The kind behind every band and forecast: "drawn", "delta", "bootstrap" or "posterior". The default is
            the posterior or the bootstrap if there is one, and otherwise "drawn".
        bootstrap: Base the bands on this many refits.
        bias_correct: Remove the small-sample bias of the real-world dynamics.
        posterior: Draw so many times from the posterior, over four chains. It needs the extra of that name.
        title, meetings, since: What the report shows: its heading, a file or list of policy meetings, and where its
            moves start, such as "1D,1W,YTD". The fit remembers them.
        initial: In place of the family's own starts: guesses by parameter name, an earlier `Fit`, a
            row of `Fit.maxima`, a vector as `likelihood` takes it, or a list of any of these.
        starts: How many starts to try: those, and then random ones near them. By default the search decides.
        max_iterations: The most gradients to evaluate from each start.
        seed, chunk_size, client: For the refits and the chains, as in `simulate`. The seed also draws the starts.
        progress: Called with a line of text whenever there is news.

    Keyword Args:
        lower_bound: Make the short rate the larger of a shadow rate and this bound: a number in percent,
            "estimate", "auto" to follow the lowest yields so far, or the name of a column. The standard model
            gets "auto" if the yields come near zero, unless this is "none".
        liftoff_rate: With a bound, the rate that the short rate must stay above to have lifted off.
        fit_errors: "autoregressive" lets each yield's error keep a share of its last one.
        filter_iterations: With a bound, how often the filter takes a tangent again on each date; by default twice.
        trend: Let the Gaussian model's long-run rate move: "random-walk", or the name of a column that holds it.
        sharpe: Shrink the prices of risk, by this prior root mean square of the best Sharpe ratio a year.
        prior: Normal priors, as a mean and a standard deviation by parameter: ``{"mean_level": (4, 0.5)}``.
        unspanned: Columns that forecast rates and enter no price, for gaussian or jsz.
        zero_prices: The prices of risk that are zero, for the same two.
        surveys: Files or DataFrames of forecasts of rates or inflation to fit as well.
        survey_noise: Their error in percent; estimated unless given.
        real, prices: The yields of indexed bonds, as `panel` takes them, and the level of their price index. With both,
            the standard and the Gaussian model split breakeven inflation.

    A fit that does not converge, or that may mislead, is returned with a `JaxaffineWarning`.
    """
    show = progress if callable(progress) else tell
    inference = Inference(covariance, lags, confidence, bootstrap, bias_correct, band, posterior)
    resampling = Resampling(seed_number(seed), chunk_size, client, show)
    family = with_defaults(with_keywords(read_family(family), components), method, bias_correct)
    family, panel = with_inputs(family, panel, components)
    family = for_posterior(family) if posterior else family
    estimator = estimator_for(family, method, exact, resolution)
    inference.require_possible(family, estimator)
    require_choice("states", states, STATES)
    require_count("max_iterations", max_iterations)
    if starts is not None:
        require_count("starts", starts, 1, _MOST_STARTS)

    search = Search((), max_iterations, show, starts, resampling.seed)
    estimator, problem = estimator.problem_for(family, panel, is_one_of_many=inference.needs_refits)
    if inference.needs_refits and problem.panel.bonds is not None:
        raise InputError(
            f"{argument('bootstrap')} and {argument('bias_correct')} draw yields, not bond prices. Leave them out."
        )
    note = Note().changed(problem.panel, title, since, meetings)
    search = search._replace(guesses=_guesses(problem, initial))
    estimator.compile(problem)
    FilterResults.prepare(estimator.observing(problem.first_system), problem.panel, problem.columns)
    prepare_prices(problem.first_system.main)
    if inference.band == DRAWN and not can_draw(problem.first_system):
        require_band(DRAWN, [DELTA])
    estimate = estimator.checked(problem, _searched(estimator, problem, search), search.progress)
    result = Fit(finished(problem, estimate, states, inference, resampling).with_the_same_states(note=note))
    for message in result.warnings:
        if message not in problem.panel.warnings:  # reading has given those
            warn(message)
    return result


def _searched(estimator: Estimator, problem: Problem, search: Search) -> Estimate:
    """A family's own few starts nearly always do. If they end at a wild short rate, random ones follow."""
    found = estimator.estimate(problem, search)
    if search.starts or search.guesses or problem.family.needs_wide_search or not found.maxima:
        return found
    if (
        implausible_gap(FilterResults.of(found.point.system, problem.panel, problem.columns), problem.panel)
        is None
    ):
        return found
    return estimator.estimate(problem, search._replace(starts=found.starts + _FURTHER_STARTS))


def _guesses(problem: Problem, initial: Guess | Sequence[Guess] | None) -> list[np.ndarray]:
    if isinstance(initial, list | tuple) and not all(isinstance(item, int | float) for item in initial):
        return [_start(problem, guess) for guess in initial if guess is not None]
    return [] if initial is None else [_start(problem, initial)]


def _start(problem: Problem, guess: object) -> np.ndarray:
    if isinstance(guess, pd.DataFrame) and set(SUMMARY) <= set(guess):
        raise InputError("initial takes one row of a table, such as fit.maxima.loc[2], or a list of rows.")
    if hasattr(guess, "items"):
        values = dict(guess.items())
        if set(SUMMARY) <= set(values):  # a row of `Fit.maxima`
            values = problem.moved_inside({name: values[name] for name in values if name not in SUMMARY})
        return problem.start(values)
    if isinstance(guess, Fit):
        return _start_from_fit(problem, guess)
    return np.asarray(as_array("initial", guess, (len(problem.names),)))


def _start_from_fit(problem: Problem, earlier: Fit) -> np.ndarray:
    table = earlier.core.parameters
    if table.free == problem.names:
        return table.x
    # A family may be searched in other coordinates than when the fit was saved.
    reported = dict(zip(table.names, table.estimates, strict=True))
    if earlier.core.provenance.family == problem.family.options() and set(table.free) <= set(reported):
        return problem.start({name: reported[name] for name in table.free})
    raise InputError("The initial fit has other parameters than this model. Give guesses by name instead.")
