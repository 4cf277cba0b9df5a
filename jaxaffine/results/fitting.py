"""The entry point of estimation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from jaxaffine.analysis.bands import prepare_bands
from jaxaffine.analysis.states import STATES
from jaxaffine.conventions.errors import (
    InputError,
    require_choice,
    require_count,
    require_keys,
    require_seed,
    warn,
)
from jaxaffine.conventions.methods import FILTER, NUMERICAL
from jaxaffine.data.reader.sources import as_list
from jaxaffine.data.surveys import COLUMN, with_surveys
from jaxaffine.data.yields import as_panel
from jaxaffine.estimation import batch
from jaxaffine.estimation.bootstrap import BIAS_REPLICATIONS, Resampling, corrected, resample
from jaxaffine.estimation.covariance import COVARIANCES
from jaxaffine.estimation.maximum_likelihood import Estimate
from jaxaffine.estimation.methods import Method
from jaxaffine.estimation.optimiser import MAX_ITERATIONS
from jaxaffine.estimation.problem import VALUE
from jaxaffine.estimation.task import Task
from jaxaffine.execution.workers import map_shards
from jaxaffine.families.registry import read_family
from jaxaffine.families.surveys import WithSurveys
from jaxaffine.models.arrays import as_array
from jaxaffine.results import cautions
from jaxaffine.results.inference import multiplier
from jaxaffine.results.record import record_of
from jaxaffine.results.result import Fit

_FEWEST_REFITS = 20


@dataclass(frozen=True)
class Inference:
    """What to do once the maximum is found; see `fit`."""

    covariance: str | None = None
    lags: int | None = None
    confidence: float = 0.9
    bootstrap: int = 0
    bias_correct: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Inference":
        require_keys("The call", options, [field.name for field in fields(cls)])
        return cls(**options)

    def __post_init__(self) -> None:
        multiplier(self.confidence)
        if self.covariance is not None:
            require_choice("covariance", self.covariance, COVARIANCES)
        if self.lags is not None:
            require_count("lags", self.lags, 0)
            require_choice("With lags, covariance", self.covariance or "newey-west", ["newey-west"])
        if self.bootstrap:
            require_count("bootstrap", self.bootstrap, _FEWEST_REFITS, 100_000)


def fit(
    family: Any,
    panel: Any,
    *,
    method: str = FILTER,
    exact: Any = None,
    resolution: int = 1,
    states: str = "smoothed",
    covariance: str | None = None,
    lags: int | None = None,
    confidence: float = 0.9,
    bootstrap: int = 0,
    bias_correct: bool = False,
    surveys: Any = None,
    survey_noise: float | None = None,
    initial: Any = None,
    max_iterations: int = MAX_ITERATIONS,
    seed: int = 0,
    chunk_size: int | None = None,
    client: Any = None,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate a model family, by default by maximum likelihood with the Kalman filter.

    Args:
        family: The model, such as ``Gaussian(factors=3)`` or a `Family`; or a built-in one's name, or a file.
        panel: A `Panel`, or anything that `read_yields` reads without options.
        method: "kalman"; or, on states inverted from columns without error, "closed-form", "quasi", "fourier",
            "simulated", "hermite", "forward-equation", "gmm" or "gmm-characteristic".
        exact: Those columns, one per factor. By default any with a noise of zero, then yields spread over the curve.
        resolution: Multiplies the nodes, paths and steps of a numerical density.
        states: The states behind the tables: "smoothed", or "filtered", which later rows never revise.
        covariance: "hessian", "opg", "sandwich" or "newey-west". The default is the first, or the sandwich
            for a quasi-likelihood and for estimation in steps.
        lags: For "newey-west", which it implies; by default Newey and West's rule of thumb.
        confidence: The level of every band and interval.
        bootstrap: Base the bands on this many refits, rather than on the delta method.
        bias_correct: Remove the small-sample bias of the real-world dynamics.
        surveys: Files or DataFrames of rate forecasts to fit as well.
        survey_noise: Their error in percent; estimated unless given.
        initial: In place of the family's own starts: guesses by parameter name, an earlier `Fit`, a
            vector as `likelihood` takes it, or a list of any of these.
        max_iterations: The most gradients to evaluate from each start.
        seed, chunk_size, client: For the refits, as in `simulate`.
        progress: Called with a line of text whenever there is news.

    A fit that does not converge, or that may mislead, is returned with a `JaxaffineWarning`.
    """
    return Estimation.of(**locals()).run()


@dataclass(frozen=True, eq=False)
class Estimation:
    """A call of `fit`, checked and ready to run."""

    task: Task
    guesses: list[np.ndarray]
    max_iterations: int
    states: str
    inference: Inference
    how: Resampling

    @classmethod
    def of(cls, family: Any, panel: Any, **options: Any) -> "Estimation":
        """It takes every option of `fit`."""
        require_choice("states", options["states"], STATES)
        require_count("max_iterations", options["max_iterations"])
        require_seed(options["seed"])
        require_count("chunk_size", 1 if options["chunk_size"] is None else options["chunk_size"])
        inference = Inference(*(options[field.name] for field in fields(Inference)))
        method = Method(*(options[field.name] for field in fields(Method)))
        family = read_family(family)
        if (options["bootstrap"] or options["bias_correct"]) and family.has_calendar():
            raise InputError(
                "Refits need a model without jumps on dates. Leave out --bootstrap and --bias-correct."
            )
        if as_list(options["surveys"]):
            panel = with_surveys(as_panel(panel, family.series_names(), par=True), options["surveys"])
            family = WithSurveys(
                family, tuple(filter(COLUMN.fullmatch, panel.series)), options["survey_noise"]
            )
        elif options["survey_noise"] is not None:
            raise InputError("--survey-noise sets the error of surveys. Give them with --surveys FILE.")
        task, initial = Task.of(family, panel, method), options["initial"]
        several = isinstance(initial, list | tuple) and not all(
            isinstance(item, int | float) for item in initial
        )
        guesses = [_start(task, guess) for guess in (initial if several else [initial]) if guess is not None]
        show = options["progress"] if callable(options["progress"]) else lambda _: None
        how = Resampling(
            options["seed"], options["chunk_size"], partial(map_shards, client=options["client"]), show
        )
        return cls(task, guesses, options["max_iterations"], options["states"], inference, how)

    def prepare_bands(self) -> None:
        """Start compiling the likelihood, and meanwhile trace what the bands will need."""
        if not self.task.method.inverts:
            self.task.compile()
            prepare_bands(self.task, self.states)

    def run(self) -> Fit:
        task, method = self.task, self.task.method
        estimate = batch.estimate(task, self.guesses, self.max_iterations, self.how.progress)
        result = finished(task, estimate, self.states, self.inference, self.how)
        if method.method in NUMERICAL:
            self.how.progress("Checking the density")
            finer = task.with_method(method.method, 2 * method.resolution)
            error = abs(float(VALUE(finer.problem, estimate.optimum.x, *finer.data)) - result.llf)
            result = Fit(replace(result._record, density_error=min(error, 1e9)))
        for message in result.warnings:
            warn(message)
        return result


def finished(task: Task, estimate: Estimate, states: str, inference: Inference, how: Resampling) -> Fit:
    """Add standard errors, and any bias correction and bootstrap."""
    task = task if estimate.regular else task.with_plain_filter()
    record_at = partial(
        record_of,
        task,
        states=states,
        covariance=inference.covariance,
        lags=inference.lags,
        confidence=inference.confidence,
    )
    result = Fit(record := record_at(estimate))
    if task.method.inverts and (fault := cautions.outside_domain(record, result._states("filtered"))):
        raise InputError(
            f"{fault} The search found no parameters that keep every state inside. Leave those dates out, invert other "
            "columns (--exact), let the model shift its short rate, or use --method kalman."
        )
    if not (result.converged and (inference.bootstrap or inference.bias_correct)):
        return result
    first = resample(
        task, estimate, record.x, min(inference.bootstrap or BIAS_REPLICATIONS, BIAS_REPLICATIONS), how
    )
    x, failed = corrected(task, estimate, first), first.failed
    if inference.bias_correct:
        outcome, derivatives = task.outcome(x)
        record = record_at(
            estimate._replace(
                optimum=estimate.optimum._replace(x=x), outcome=outcome, derivatives=derivatives
            )
        )
        record = replace(record, bias_refits=len(first.x) + failed)
    if inference.bootstrap:
        draws = resample(
            task, estimate, x, inference.bootstrap, how, first_state=result._states("smoothed")[0]
        )
        record, failed = replace(record, bootstrap=draws), failed + draws.failed
    return Fit(replace(record, failed_refits=failed))


def _start(task: Task, guess: Any) -> np.ndarray:
    names = list(task.problem.space.names)
    if hasattr(guess, "items"):
        return task.start(dict(guess.items()))
    if isinstance(guess, Fit) and guess._record.names != names:
        raise InputError(
            "The initial fit has other parameters than this model. Give guesses by name instead."
        )
    return np.asarray(
        as_array("initial", guess._record.x if isinstance(guess, Fit) else guess, (len(names),))
    )
