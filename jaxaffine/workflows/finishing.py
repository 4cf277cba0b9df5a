"""From an estimate to a fitted model: standard errors, and any bias correction, bootstrap and posterior."""

import hashlib
from dataclasses import dataclass, replace
from itertools import compress

import jax
import numpy as np

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted, Labels, Provenance
from jaxaffine.analysis.maxima import Maxima, premium_maturity
from jaxaffine.analysis.parameters import Parameters
from jaxaffine.analysis.posterior_mean import step_to_mean
from jaxaffine.components.registry import components_of
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.bands import BANDS, BOOTSTRAP, POSTERIOR, require_band
from jaxaffine.conventions.errors import InputError, require_choice, require_count, warn
from jaxaffine.conventions.methods import FILTER
from jaxaffine.core.system import System
from jaxaffine.estimation.estimator import Estimate, Estimator, Maximum
from jaxaffine.estimation.problem import Problem
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.default_prior import require_within_priors
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.results.about_search import DOUBTFUL, NOT_CONVERGED, OUT_OF_ITERATIONS
from jaxaffine.results.cautions import outside_domain
from jaxaffine.uncertainty.covariance import COVARIANCES, PERSISTENT, Covariance, covariance_of, usual_lags
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.drawn import Centre
from jaxaffine.uncertainty.fit_errors import with_persistent_fit_errors
from jaxaffine.uncertainty.margins import multiplier
from jaxaffine.uncertainty.persistent_errors import (
    PersistentErrors,
    persistent_blocks,
    with_persistent_errors,
)
from jaxaffine.uncertainty.refits import BIAS_REPLICATIONS, Resampling, corrected, resample
from jaxaffine.uncertainty.sampling import require_draws, require_likelihood, sample_posterior

_FEWEST_REFITS = 20


@dataclass(frozen=True)
class Inference:
    """The options of `fit` that say how to measure uncertainty."""

    covariance: str | None = None
    lags: int | None = None
    confidence: float = 0.9
    bootstrap: int = 0
    bias_correct: bool = False
    band: str | None = None
    posterior: int = 0

    def __post_init__(self) -> None:
        multiplier(self.confidence)
        if self.covariance is not None:
            require_choice("covariance", self.covariance, COVARIANCES)
        if self.lags is not None:
            require_count("lags", self.lags, 0)
            require_choice("With lags, covariance", self.covariance or "newey-west", ["newey-west"])
        if self.bootstrap:
            require_count("bootstrap", self.bootstrap, _FEWEST_REFITS, 100_000)
        if self.posterior:
            require_draws(self.posterior)
        if self.posterior and self.bias_correct:
            raise InputError(
                f"{argument('bias_correct')} moves the estimates, and leaves the {argument('posterior')} where it is. "
                "Choose one of them."
            )
        if self.band is not None:
            counts = {BOOTSTRAP: self.bootstrap, POSTERIOR: self.posterior}
            require_band(self.band, [kind for kind in BANDS if counts.get(kind, True)])

    @property
    def needs_refits(self) -> bool:
        return bool(self.bootstrap or self.bias_correct)

    def require_possible(self, family: BaseFamily, estimator: Estimator) -> None:
        if self.needs_refits:
            require_no_calendar(family.has_calendar(), "A refit")
        if self.needs_refits and family.is_standard:
            raise InputError(
                f"{argument('bootstrap')} and {argument('bias_correct')} suit maximum likelihood, and the standard "
                "model's bands are its posterior's. Use the model gaussian, or leave them out."
            )
        if self.posterior:
            require_likelihood(family, estimator)
        if self.bias_correct and family.prior:
            raise InputError(
                f"{argument('bias_correct')} would take a prior's shrinkage for bias, and undo it. Choose one of them."
            )
        if self.covariance in (PERSISTENT, "hessian", "opg") and not estimator.maximises_likelihood:
            raise InputError(
                "This method maximises no likelihood to take standard errors from. "
                f"Use {argument('covariance', 'sandwich')}."
            )

    def chosen_covariance(self, has_one_likelihood: bool, n_dates: int) -> tuple[str, int]:
        """Its name and its lags."""
        if self.lags is not None:
            return "newey-west", self.lags
        name = self.covariance or (PERSISTENT if has_one_likelihood else "newey-west")
        if name == PERSISTENT and not has_one_likelihood:
            raise InputError(
                f"{argument('covariance', PERSISTENT)} needs a likelihood that is maximised in one step. "
                f"Use {argument('covariance', 'newey-west')}."
            )
        return name, usual_lags(n_dates) if name == "newey-west" else 0


def finished(
    problem: Problem, estimate: Estimate, states: str, inference: Inference, how: Resampling
) -> Fitted:
    fitted = measured(problem, estimate, states, inference)
    if fault := outside_domain(fitted, "filtered"):
        raise InputError(
            f"{fault} The search found no parameters that keep every state inside. Leave those dates out, "
            f"invert other columns ({argument('exact')}), let the model shift its short rate, "
            f"or use {argument('method', FILTER)}."
        )
    maxima = _maxima(fitted, estimate) if estimate.maxima else None
    if inference.posterior:
        fitted = _with_posterior(fitted, problem, estimate, inference.posterior, how)
    if estimate.converged and inference.needs_refits:
        fitted = _with_refits(fitted, problem, estimate, inference, how)
    return fitted.with_the_same_states(maxima=maxima)


def measured(problem: Problem, estimate: Estimate, states: str, inference: Inference) -> Fitted:
    """With its standard errors, and the law that its bands are drawn from."""
    fitted = _with_standard_errors(problem, estimate, states, inference)
    if not estimate.converged:
        return fitted
    if problem.family.is_standard:
        centre = Centre(estimate.point.x, fitted.covariance.root, fitted.delta.covariance.root)
        moved = estimate.estimator.moved(problem, estimate, centre.x + step_to_mean(fitted))
        at_mean = _fitted(problem, moved, states, inference, fitted.delta.covariance)
        return replace(at_mean, covariance=fitted.covariance, centre=centre)
    if (unshrunk := estimate.estimator.unshrunk(problem, estimate)) and unshrunk[1].converged:
        return fitted.with_the_same_states(
            centre=_centre_of(_with_standard_errors(*unshrunk, states, inference), fitted)
        )
    return fitted


def _centre_of(other: Fitted, fitted: Fitted) -> Centre | None:
    """The other fit's law, in the coordinates in which this one's system is linear."""
    if other.covariance.flat.shape[1] > fitted.covariance.flat.shape[1]:
        return None

    def numbers(system: System, count: int) -> np.ndarray:
        return np.hstack([np.reshape(leaf, (count, -1)) for leaf in jax.tree.leaves(system)])

    scales = fitted.covariance.scales[:, None]
    own, theirs = (numbers(each.delta.sensitivity, len(scales)) for each in (fitted, other))
    units = np.linalg.norm(other.covariance.root.T @ theirs, axis=0)
    weights = 1 / np.where(units > 1e-9 * units.max(), units, np.inf)
    undo = weights[:, None] * np.linalg.pinv(scales * own * weights) * scales.T
    gap = (numbers(other.system, 1) - numbers(fitted.system, 1))[0]
    roots = ((theirs @ undo).T @ each.root for each in (other.covariance, other.delta.covariance))
    return Centre(fitted.parameters.x + gap @ undo, *roots)


def _maxima(fitted: Fitted, estimate: Estimate) -> Maxima:
    found, maturity = estimate.maxima, premium_maturity(fitted.panel)
    fits = [fitted, *(replace(fitted, system=rival.point.system) for rival in found[1:])]
    premia = np.hstack([tables.dated(each, "term_premium", maturity) for each in fits]).T
    return Maxima(
        tried=estimate.starts,
        llf=[each.llf for each in found],
        gap=[each.gap for each in found],
        starts=[each.starts for each in found],
        mean_premium=premia.mean(1).tolist(),
        premium_distance=np.sqrt(((premia - premia[0]) ** 2).mean(1)).tolist(),
        note=[_note(each) for each in found],
        values=[each.point.values.tolist() for each in found],
    )


def _note(maximum: Maximum) -> str:
    if maximum.converged:
        return DOUBTFUL if maximum.objection else ""
    return OUT_OF_ITERATIONS if maximum.ran_out else NOT_CONVERGED


def _with_posterior(
    fitted: Fitted, problem: Problem, estimate: Estimate, count: int, how: Resampling
) -> Fitted:
    require_within_priors(
        problem.setup, problem.specification.space, problem.family.prior, estimate.point.values
    )
    if not estimate.converged:
        warn("No posterior was drawn, since the chains start from a maximum and the search found none.")
        return fitted
    return replace(fitted, posterior=sample_posterior(problem, estimate, fitted.parameters.names, count, how))


def _with_refits(
    fitted: Fitted, problem: Problem, estimate: Estimate, inference: Inference, how: Resampling
) -> Fitted:
    count = min(inference.bootstrap or BIAS_REPLICATIONS, BIAS_REPLICATIONS)
    persistent = PersistentErrors.all_in(fitted.filter_results)
    first = resample(problem, estimate, estimate.point, count, how, persistent)
    truth = corrected(problem, estimate, first)
    result, failed = fitted, first.failed
    if inference.bias_correct:
        result = _with_standard_errors(problem, estimate._replace(point=truth), fitted.states, inference)
    draws = None
    if inference.bootstrap:
        draws = resample(
            problem, estimate, truth, inference.bootstrap, how, persistent, fitted.state_means("smoothed")[0]
        )
        failed += draws.failed
    provenance = result.provenance._replace(
        bias_refits=count if inference.bias_correct else 0, failed_refits=failed
    )
    return replace(result, bootstrap=draws, provenance=provenance)


def _with_standard_errors(problem: Problem, estimate: Estimate, states: str, inference: Inference) -> Fitted:
    name, lags = inference.chosen_covariance(_has_one_likelihood(estimate), len(problem.panel))
    system = estimate.point.system
    # Where the fit errors' persistence is in the model, only their correlation on one date is left.
    is_modelled = system.error_persistence is not None
    is_persistent, is_sandwich = name == PERSISTENT, is_modelled or estimate.estimator.is_quasi(system)
    if is_persistent:
        name = "sandwich" if is_sandwich else "hessian"
    covariance = covariance_of(estimate.equations, estimate.converged, name, lags)
    fitted = _fitted(problem, estimate, states, inference, covariance)
    if (is_modelled or not is_persistent) and not persistent_blocks(system):
        return fitted
    hessian_root = covariance_of(estimate.equations[-1:], estimate.converged).root
    if is_persistent and not is_modelled:
        covariance = with_persistent_fit_errors(
            fitted.roughly().delta, fitted.filter_results, hessian_root, is_sandwich
        )
        fitted = fitted.with_the_same_states(
            delta=replace(fitted.delta, covariance=covariance), covariance=covariance
        )
    if persistent_blocks(system):
        covariance = with_persistent_errors(fitted.delta, fitted.filter_results, hessian_root)
    return fitted.with_the_same_states(covariance=covariance)


def _fitted(
    problem: Problem, estimate: Estimate, states: str, inference: Inference, covariance: Covariance
) -> Fitted:
    family, point, provenance = problem.family, estimate.point, _provenance(problem, estimate, inference)
    return Fitted(
        system=point.system,
        panel=problem.panel,
        labels=Labels(
            title=family.title,
            factors=family.factor_names(problem.layout),
            curves=list(family.curve_names()),
            columns=problem.columns,
            premium=family.premium,
        ),
        parameters=Parameters.of(problem, estimate, covariance),
        delta=Delta(covariance, point.sensitivity, is_rough=family.is_standard),
        covariance=covariance,
        provenance=provenance,
        components=components_of(provenance.family, point.system, problem.panel),
        states=states,
        confidence=inference.confidence,
        band=inference.band,
        padded_for=problem.padded_for,
    )


def _has_one_likelihood(estimate: Estimate) -> bool:
    return estimate.estimator.maximises_likelihood and len(estimate.equations) == 1


def _provenance(problem: Problem, estimate: Estimate, inference: Inference) -> Provenance:
    estimator, system = estimate.estimator, estimate.point.system
    method = estimator.description(problem, system)
    if not estimator.maximises_likelihood:
        method += "; the likelihood is evaluated, not maximised"
    has_one_likelihood = _has_one_likelihood(estimate)
    is_exact = has_one_likelihood and not estimator.is_quasi(system) and system.is_affine
    covariance, lags = inference.chosen_covariance(has_one_likelihood, len(problem.panel))

    seen = np.isfinite(problem.observations)
    used = seen[:, system.inversion.exact].all(1) if system.inversion else seen.any(1)
    dates = problem.panel.dates[used]
    sample = np.where(used[:, None], problem.observations, np.nan)
    if system.inversion or system.portfolios is not None:
        sample = sample[1:]  # a likelihood that conditions on the first date is of other data
    return Provenance(
        family=problem.family.options(),
        context=dict(problem.setup.context),
        estimator=estimator.options(),
        method=method,
        is_maximum_likelihood=is_exact and not problem.family.prior,
        covariance=covariance,
        lags=lags,
        sample=hashlib.sha256(np.nan_to_num(sample.round(10), nan=-999).tobytes()).hexdigest()[:16],
        nobs=len(dates),
        years=(dates[-1] - dates[0]).days / 365.25 + problem.panel.step,
        llf=estimate.llf,
        step_llf=estimate.step_llf,
        converged=estimate.converged,
        iterations=estimate.iterations,
        objection=estimate.objection,
        j_test=estimate.j_test,
        density_error=estimate.density_error,
        last_date=f"{dates[-1]:%Y-%m-%d}",
        step_columns=[list(compress(problem.columns, step.columns)) for step in problem.steps[:-1]],
        factor_step=next((k for k, step in enumerate(problem.steps, start=1) if step.gives_factors), None),
    )
