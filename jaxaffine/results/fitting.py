"""The entry point of estimation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxaffine.analysis.states import STATES
from jaxaffine.conventions.errors import InputError, require_choice, require_count, warn
from jaxaffine.estimation.covariance import COVARIANCES
from jaxaffine.estimation.maximum_likelihood import maximum_likelihood
from jaxaffine.estimation.optimiser import MAX_ITERATIONS
from jaxaffine.estimation.task import Task
from jaxaffine.models.definition import as_array
from jaxaffine.results.record import record_of
from jaxaffine.results.result import Fit


def fit(
    family: Any,
    panel: Any,
    *,
    states: str = "smoothed",
    covariance: str | None = None,
    lags: int | None = None,
    initial: Any = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate a model family by maximum likelihood.

    Args:
        family: The model, such as ``Gaussian(factors=3)`` or a `Family`; or a built-in one's name, or a model file.
        panel: A `Panel`, or anything that `read_yields` reads without options.
        states: The states behind the tables: "smoothed", or "filtered", which later rows never revise.
        covariance: "hessian", "opg", "sandwich" or "newey-west". The default is the first, or the sandwich
            for a quasi-likelihood and for estimation in steps.
        lags: For "newey-west", which it implies; by default Newey and West's rule of thumb.
        initial: In place of the family's own starts: guesses by parameter name, an earlier `Fit`, a
            vector as `likelihood` takes it, or a list of any of these.
        max_iterations: The most gradients to evaluate from each start.
        progress: Called with a line of text whenever there is news.

    A fit that does not converge, or that may mislead, is returned with a `JaxaffineWarning`.
    """
    require_choice("states", states, STATES)
    require_count("max_iterations", max_iterations)
    if covariance is not None:
        require_choice("covariance", covariance, COVARIANCES)
    if lags is not None:
        require_count("lags", lags, 0)
        require_choice("With lags, covariance", covariance or "newey-west", ["newey-west"])
    task = Task.of(family, panel)
    several = isinstance(initial, list | tuple) and not all(isinstance(item, int | float) for item in initial)
    guesses = [_start(task, guess) for guess in (initial if several else [initial]) if guess is not None]
    estimate = maximum_likelihood(task, guesses, max_iterations, progress or (lambda _: None))
    result = Fit(record_of(task, estimate, states, covariance, lags))
    for message in result.warnings:
        warn(message)
    return result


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
