"""The entry point of estimation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxaffine.analysis.states import STATES
from jaxaffine.conventions.errors import require_choice, require_count, warn
from jaxaffine.estimation.maximum_likelihood import maximum_likelihood
from jaxaffine.estimation.optimiser import MAX_ITERATIONS
from jaxaffine.estimation.task import Task
from jaxaffine.models.family import BaseFamily
from jaxaffine.results.record import record_of
from jaxaffine.results.result import Fit


def fit(
    family: BaseFamily,
    panel: Any,
    *,
    states: str = "smoothed",
    initial: Mapping[str, Any] | Sequence[Mapping[str, Any]] = (),
    max_iterations: int = MAX_ITERATIONS,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate a model family by maximum likelihood.

    Args:
        family: The model, such as ``Gaussian(factors=3)``.
        panel: A `Panel`, or anything that `read_yields` reads without options.
        states: The states behind the tables: "smoothed", or "filtered", which later rows never revise.
        initial: Guesses by parameter name, or a list of them, in place of the family's own starts.
        max_iterations: The most gradients to evaluate from each start.
        progress: Called with a line of text whenever there is news.

    A fit that does not converge, or that may mislead, is returned with a `JaxaffineWarning`.
    """
    require_choice("states", states, STATES)
    require_count("max_iterations", max_iterations)
    task = Task.of(family, panel)
    guesses = [dict(initial.items())] if hasattr(initial, "items") else list(initial)
    estimate = maximum_likelihood(task, guesses, max_iterations, progress or (lambda _: None))
    result = Fit(record_of(task, estimate, states))
    for message in result.warnings:
        warn(message)
    return result
