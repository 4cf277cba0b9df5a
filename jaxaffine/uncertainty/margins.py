"""What every kind of uncertainty can say."""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Model
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.estimation.states import FilterResults
from jaxaffine.execution.compilation import Program
from jaxaffine.unofficial import RUNS_ONCE

_ROWS_AT_ONCE = 32

# What a table shows, under any model. It must be a pytree, whose static part keys its programs.
Part = Callable[[Model], Quantity]
# The same for numbers without dates: a function of a system, the law of its last state, and any further arrays.
Outcome = Callable[[System, Normal, Any], Array]


class Margins(NamedTuple):
    """How far a band reaches below and above the estimate: dates by quantities."""

    below: np.ndarray
    above: np.ndarray


# From a confidence level to the margins. It is cheap, so that a fan of many levels costs no more than one.
Fan = Callable[[float], Margins]


class Changes(NamedTuple):
    """A table's changes from some rows to others, and then weighted sums of those changes."""

    starts: np.ndarray
    ends: np.ndarray
    weights: np.ndarray  # (n_sums, n_changes)

    def steps(self, table: np.ndarray) -> np.ndarray:
        """The changes alone. Dates are on the table's first axis."""
        return table[self.ends] - table[self.starts]

    def of(self, table: np.ndarray) -> np.ndarray:
        steps = self.steps(table)
        return np.concatenate([steps, np.tensordot(self.weights, steps, 1)])

    def of_each(self, tables: np.ndarray) -> np.ndarray:
        """For many tables along a first axis."""
        return self.of(tables.swapaxes(0, 1)).swapaxes(0, 1)

    def of_costly(self, on_rows: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """For a table that is computed only on the rows needed, in pieces of one size, which share a program."""
        rows, (starts, ends) = np.unique([self.starts, self.ends], return_inverse=True)
        pieces = np.pad(rows, (0, -len(rows) % _ROWS_AT_ONCE), "edge").reshape(-1, _ROWS_AT_ONCE)
        return Changes(starts, ends, self.weights).of(np.concatenate([on_rows(piece) for piece in pieces]))


class Uncertainty(Protocol):
    def fan(self, part: Part, filter_results: FilterResults, states: str) -> Fan:
        """For errors in both the parameters and the state."""

    def change_fan(self, part: Part, filter_results: FilterResults, states: str, changes: Changes) -> Fan:
        """For errors in the parameters alone. Those in the state last from day to day, and so cancel in a change."""

    def description(self) -> str:
        """What its bands are, as the rest of a sentence that starts with "The 90% band"."""


class Draws(Uncertainty, Protocol):
    """An uncertainty that has parameters to try."""

    def outcomes(self, outcome: Outcome, arrays: Any, filter_results: FilterResults, most: int) -> np.ndarray:
        """At each of at most so many draws, on the first axis."""


def _at_estimate(outcome: Outcome, system: System, now: Normal, arrays: Any) -> Array:
    return outcome(system, now, arrays)


AT_ESTIMATE = Program(_at_estimate, static=1, options=RUNS_ONCE)


def multiplier(confidence: float) -> float:
    """How many standard deviations a normal band reaches."""
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.9, not {confidence!r}.")
    return NormalDist().inv_cdf((1 + confidence) / 2)


def state_variances(quantity: Quantity, states: Normal) -> np.ndarray:
    """What the error in each date's state adds to the variance of a quantity."""
    loadings = np.asarray(quantity.linearised(states.mean).loadings)
    return np.maximum(((loadings @ np.asarray(states.covariance)) * loadings).sum(-1), 0)


def normal_fan(from_parameters: np.ndarray, quantity: Quantity, states: Normal) -> Fan:
    """Add the state's variance to that from the parameters, and take the error as normal."""
    return fan_of_variances(from_parameters + state_variances(quantity, states))


def fan_of_variances(variances: np.ndarray) -> Fan:
    return partial(_normal_margins, np.sqrt(variances))


def _normal_margins(deviations: np.ndarray, confidence: float) -> Margins:
    reach = multiplier(confidence) * deviations
    return Margins(reach, reach)
