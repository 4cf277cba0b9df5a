"""Everything that an estimation leaves behind: what a saved fit stores, and tables derive from."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.methods import FILTER, METHODS
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.bootstrap import Draws
from jaxaffine.estimation.covariance import Uncertainty, uncertainty_of, usual_lags
from jaxaffine.estimation.maximum_likelihood import Estimate
from jaxaffine.estimation.task import Task
from jaxaffine.families.base import NOISE_FLOOR


class Reported(NamedTuple):
    """The rows of the parameter table."""

    names: list[str]
    estimates: np.ndarray
    jacobian: np.ndarray  # (n_rows, n_parameters)
    notes: list[str]  # a row with a note has no standard error


@dataclass(frozen=True, eq=False)
class Record:
    """It holds numbers only, so a result never needs the code of the family that made it."""

    title: str
    family: dict[str, Any]
    context: dict[str, np.ndarray]
    panel: Panel
    columns: list[str]  # what the system observes, in its order
    factors: tuple[str, ...]
    curves: list[str]
    system: System
    sensitivity: System  # its derivatives, with the unconstrained parameter on the first axis
    names: list[str]  # of the free parameters
    x: np.ndarray  # their unconstrained values
    reported: Reported
    uncertainty: Uncertainty
    covariance: str
    lags: int
    method: str  # in words
    estimator: dict[str, Any]  # as `fit` takes it
    is_maximum_likelihood: bool  # in one step, of the true density
    premium: str
    sample: str  # a digest of the data that `llf` is of; an update leaves both alone
    nobs: int
    years: float  # that the estimation sample spans
    llf: float
    step_llf: list[float]
    converged: bool
    iterations: int
    objection: str
    states: str
    confidence: float
    j_test: Any = None  # GMM's statistic and degrees of freedom
    density_error: float = 0.0  # how far `llf` moves at twice a numerical density's resolution
    bootstrap: Draws | None = None
    bias_refits: int = 0  # those behind a bias correction, if the estimates have one
    failed_refits: int = 0
    carried: bool = False  # over rows that the estimation did not see


def record_of(
    task: Task, estimate: Estimate, states: str, covariance: str | None, lags: int | None, confidence: float
) -> Record:
    problem, optimum, system = task.problem, estimate.optimum, estimate.outcome.system
    maximised = not (problem.family.by_regression or estimate.j_test)
    is_quasi = task.method.method in (FILTER, "quasi") and not system.models[0].is_gaussian
    is_maximum_likelihood = maximised and not is_quasi and len(estimate.equations) == 1
    covariance = covariance or (
        "newey-west" if lags is not None else "hessian" if is_maximum_likelihood else "sandwich"
    )
    lags = (usual_lags(len(task.panel)) if lags is None else lags) if covariance == "newey-west" else 0
    if not maximised and covariance in ("hessian", "opg"):
        raise InputError(
            "Regressions and GMM have no likelihood to take standard errors from. Use --covariance sandwich."
        )
    uncertainty = uncertainty_of(estimate.equations, bool(optimum.converged), covariance, lags)
    dates = task.panel.dates[task.used]
    return Record(
        title=problem.family.title,
        family=problem.family.options(),
        context=dict(task.setup.context),
        panel=task.panel,
        columns=task.columns,
        factors=problem.family.factor_names(problem.layout),
        curves=list(problem.family.curve_names()),
        system=estimate.outcome.system,
        sensitivity=estimate.derivatives.system,
        names=list(problem.space.names),
        x=optimum.x,
        reported=_reported(task, estimate, uncertainty),
        uncertainty=uncertainty,
        covariance=covariance,
        lags=lags,
        method=_in_words(task, is_quasi) + "; the likelihood is evaluated, not maximised" * (not maximised),
        estimator=task.method.options(),
        is_maximum_likelihood=is_maximum_likelihood,
        j_test=estimate.j_test,
        premium=problem.family.premium,
        sample=_digest(
            np.where(task.used[:, None], task.observations, np.nan),
            conditional=system.portfolios is not None or task.method.inverts,
        ),
        nobs=len(dates),
        years=(dates[-1] - dates[0]).days / 365.25 + task.panel.step,
        llf=float(optimum.value),
        step_llf=estimate.step_values,
        converged=bool(optimum.converged),
        iterations=int(optimum.iterations),
        objection=estimate.objection,
        states=states,
        confidence=confidence,
    )


def _in_words(task: Task, is_quasi: bool) -> str:
    if task.problem.family.by_regression:
        return "regressions"
    if inversion := task.problem.inversion:
        exact = listing(task.columns[k] for k in inversion.exact)
        return f"{METHODS[inversion.method]}, on states inverted from {exact}"
    return "quasi-" * is_quasi + METHODS[FILTER] + f" in {len(task.steps)} steps" * (len(task.steps) > 1)


def _digest(observations: np.ndarray, conditional: bool) -> str:
    """A likelihood that conditions on the first date is of other data."""
    return hashlib.sha256(
        np.nan_to_num(observations[int(conditional) :].round(10), nan=-999).tobytes()
    ).hexdigest()[:16]


def _reported(task: Task, estimate: Estimate, uncertainty: Uncertainty) -> Reported:
    outcome, derivatives, space = estimate.outcome, estimate.derivatives, task.problem.space
    names = [*outcome.derived, *space.names]
    values = np.array([*outcome.derived.values(), *outcome.values], float)
    jacobian = np.vstack([*derivatives.derived.values(), derivatives.values.T])
    errors = uncertainty.standard_errors(jacobian)
    notes = task.problem.family.shown(
        dict(zip(names, values, strict=True)), dict(zip(names, errors, strict=True))
    )

    held, yields = estimate.optimum.at_bound, outcome.system.blocks[0]
    constant_noise = getattr(yields, "noise_loadings", None) is None
    for name, row, undetermined in zip(names, jacobian, uncertainty.undetermined(jacobian), strict=True):
        if name not in notes:
            continue
        if not estimate.optimum.converged:
            notes[name] = "not converged"
        elif name in space.names and held[index := space.names.index(name)]:
            notes[name] = (
                "priced exactly"
                if space.lower[index] == NOISE_FLOOR and constant_noise and name != "survey_noise"
                else "at its bound"
            )
        elif undetermined:
            notes[name] = "not identified"
        elif np.abs(row[held]).sum() > errors[names.index(name)]:
            # Its distance from where the bound puts it outweighs all other uncertainty.
            notes[name] = "set by a bound"
    rows = [names.index(name) for name in notes]
    return Reported(list(notes), values[rows], jacobian[rows], list(notes.values()))
