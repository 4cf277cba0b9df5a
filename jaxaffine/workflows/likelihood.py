"""A model's likelihood, for users' own optimisers and samplers."""

from typing import Any

from jaxaffine.components.assembly import (
    inputs,
    keywords,
    offering,
    read_family,
    with_inputs,
    with_keywords,
)
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.methods import FILTER
from jaxaffine.data.yields import Inputs
from jaxaffine.estimation.estimator import Exact, estimator_for
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.objective import Objective
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.tracing import untraceable
from jaxaffine.families.registry import FamilyLike


@untraceable("The likelihood that it returns takes traced data as a second argument.")
@on_cpu
@offering(keywords, inputs)
def likelihood(
    family: FamilyLike,
    panel: Inputs,
    *,
    method: str = FILTER,
    exact: Exact | None = None,
    resolution: int = 1,
    **components: Any,
) -> Objective:
    """Return the log-likelihood of a model family on a panel, a DataFrame or a file. The options are `fit`'s.

    It is free of any prior.
    """
    family, panel = with_inputs(with_keywords(read_family(family), components), panel, components)
    estimator = estimator_for(family, method, exact, resolution)
    if not isinstance(estimator, Maximiser):
        raise InputError(f"The method {method} has no likelihood. Use another, such as {FILTER}.")
    # Its caller will evaluate it far more often than a search does, so it gets programs without empty columns.
    return Objective(*estimator.as_likelihood().problem_for(family, panel, is_shared=False))
