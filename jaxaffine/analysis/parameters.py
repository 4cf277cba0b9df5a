"""The parameter table: what the family reports, and why a row may have no standard error."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from jaxaffine.estimation.estimator import Estimate
from jaxaffine.estimation.problem import Problem
from jaxaffine.families.base import NOISE_FLOOR
from jaxaffine.uncertainty.covariance import Covariance


class Note(StrEnum):
    """Saved fits hold these words, so they stay as they are. A family may add notes of its own."""

    NOT_CONVERGED = "not converged"
    EXACT = "priced exactly"
    AT_BOUND = "at its bound"
    UNIDENTIFIED = "not identified"
    SET_BY_BOUND = "set by a bound"


class Parameters(NamedTuple):
    free: list[str]  # the names of the estimated parameters
    x: np.ndarray  # their unconstrained values
    # The rows of the table:
    names: list[str]
    estimates: np.ndarray
    jacobian: np.ndarray  # (n_rows, n_parameters)
    notes: list[str]  # a row with a note has no standard error

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate, covariance: Covariance) -> "Parameters":
        point, free = estimate.point, problem.names
        names = [*point.derived, *free]
        values = np.array([*point.derived.values(), *point.values], float)
        errors = covariance.standard_errors(point.jacobian)
        shown = problem.family.shown(
            dict(zip(names, values, strict=True)), dict(zip(names, errors, strict=True))
        )
        rows = [names.index(name) for name in shown]
        undetermined = covariance.undetermined(point.jacobian)

        def note(name: str, row: int) -> str:
            if not estimate.converged:
                return Note.NOT_CONVERGED
            if name in free and estimate.at_bound[free.index(name)]:
                meaning = problem.family.boundary(name, values[row])
                at_bound = f"{Note.AT_BOUND}: {meaning}" if meaning else Note.AT_BOUND
                return Note.EXACT if _is_noise_of_yields(problem, estimate, name) else at_bound
            if undetermined[row]:
                return Note.UNIDENTIFIED
            if np.abs(point.jacobian[row, estimate.at_bound]).sum() > errors[row]:
                # Its distance from where the bound puts it outweighs all other uncertainty.
                return Note.SET_BY_BOUND
            return shown[name]

        notes = [str(note(name, row)) for name, row in zip(shown, rows, strict=True)]
        return cls(free, point.x, list(shown), values[rows], point.jacobian[rows], notes)

    def noted(self, note: Note) -> list[str]:
        return [name for name, own in zip(self.names, self.notes, strict=True) if own == note]


def _is_noise_of_yields(problem: Problem, estimate: Estimate, name: str) -> bool:
    """And all of it, so that at its floor those yields have no error."""
    place, point = problem.names.index(name), estimate.point
    has_floor = problem.specification.space.lower[place] == NOISE_FLOOR
    blocks = point.sensitivity.blocks
    is_noise = any(np.any(block.noise[place]) for block in blocks if not block.has_persistent_errors)
    return has_floor and is_noise and point.system.blocks[0].noise_loadings is None
