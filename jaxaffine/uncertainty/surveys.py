"""The covariance of estimates whose likelihood takes the surveys' errors to be independent, when they are not."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxaffine.core.expected_rates import Weights, Windows, expected_yields
from jaxaffine.core.model import Model
from jaxaffine.core.observations import Forecasts
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.system import System
from jaxaffine.estimation.states import FilterResults
from jaxaffine.models.sampling import Sampler
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.survey_errors import SurveyErrors

Sample = tuple[np.ndarray, np.ndarray]
_AT_ONCE = 8


class Surveyed(NamedTuple):
    """Where one block of surveys is in a fit's data, and the law of its errors. Blocks are taken as independent."""

    block: int
    rows: np.ndarray
    columns: np.ndarray
    errors: SurveyErrors

    @classmethod
    def all_in(cls, filter_results: FilterResults) -> list["Surveyed"]:
        found = (cls.of(filter_results, block) for block in survey_blocks(filter_results.system))
        return [each for each in found if each is not None]

    @classmethod
    def of(cls, filter_results: FilterResults, block: int) -> "Surveyed | None":
        system = filter_results.system
        ends = np.cumsum([0, *(len(each.noise) for each in system.blocks)])
        columns = np.arange(ends[block], ends[block + 1])
        residuals = np.asarray(filter_results.paths.smoothed_errors)[:, columns]
        rows = np.flatnonzero(np.isfinite(residuals).any(1) & filter_results.closes_period)
        if not rows.size:
            return None
        times = system.step * np.cumsum(filter_results.closes_period)[rows]
        states = np.asarray(filter_results.law("smoothed").mean)[rows]
        return cls(block, rows, columns, SurveyErrors.of(residuals[rows], states, times))

    def with_gaps(self, gaps: np.ndarray, step: float) -> "Surveyed":
        """The same law on other dates."""
        seen = ~gaps[:, self.columns]
        rows = np.flatnonzero(seen.any(1))
        return self._replace(rows=rows, errors=self.errors._replace(times=step * rows, seen=seen[rows]))


def samples(sampler: Sampler, surveyed: Sequence[Surveyed], numbers: Iterable[int]) -> list[Sample]:
    """The states and the observations of each, in which any surveys have persistent errors."""
    # Several take no longer than one. Each keeps its place in its block, so that no chunk size changes its rounding.
    drawn = functools.cache(lambda block: list(zip(*sampler.draw(block * _AT_ONCE, _AT_ONCE), strict=True)))
    return [_with_surveys(sampler, surveyed, k, drawn(k // _AT_ONCE)[k % _AT_ONCE]) for k in numbers]


def _with_surveys(sampler: Sampler, surveyed: Sequence[Surveyed], number: int, sample: Sample) -> Sample:
    if not surveyed:
        return sample
    states, values = sample
    values, without_errors = values.copy(), np.asarray(sampler.space.measurement.observed.at(states))
    random = np.random.default_rng([sampler.seed, number])
    for each in surveyed:
        cells = np.ix_(each.rows, each.columns)
        values[cells] = without_errors[cells] + each.errors.draw(random)
    return states, values


def survey_blocks(system: System) -> list[int]:
    return [place for place, block in enumerate(system.blocks) if isinstance(block, Forecasts)]


def with_survey_errors(delta: Delta, filter_results: FilterResults, hessian_root: np.ndarray) -> Covariance:
    """Add what the true errors give the surveys' scores beyond the variance of independent ones. Nothing narrows.

    `hessian_root` is a root of the inverse of minus the Hessian.
    """
    if not np.isfinite(delta.covariance.root).all() or not (surveyed := Surveyed.all_in(filter_results)):
        return delta.covariance
    independent, excess = np.sum(
        [_score_variances(delta, filter_results, hessian_root, each) for each in surveyed], axis=0
    )

    # The surveys hold at most all the information. A root that says more is a sandwich's, from an old saved fit.
    shares, axes = np.linalg.eigh(independent)
    shrink = (axes / np.maximum(shares, 1)) @ axes.T
    variances, axes = np.linalg.eigh(shrink @ excess @ shrink)
    return delta.covariance.plus(hessian_root @ axes * np.sqrt(np.maximum(variances, 0)))


def _score_variances(
    delta: Delta, filter_results: FilterResults, hessian_root: np.ndarray, found: Surveyed
) -> tuple[np.ndarray, np.ndarray]:
    """Those of one block's scores if its errors were independent, and what its true errors add."""
    block, errors = filter_results.system.blocks[found.block], found.errors
    assert isinstance(block, Forecasts)
    noise = float(block.noise[0])
    expectations = _Expectations(block.windows, block.step, block.weights)
    slopes = delta.slopes(expectations, filter_results, "smoothed", curve=block.curve)[:, found.rows]
    # Each error's weight in the scores, in coordinates in which the Hessian is minus the identity.
    weights = np.tensordot(hessian_root.T, slopes * errors.seen, 1) / noise**2
    independent = noise**2 * np.tensordot(weights, weights, ((1, 2), (1, 2)))
    excess = errors.covariance_of_sums(weights) - independent

    of_noise = hessian_root.T @ np.asarray(delta.sensitivity.blocks[found.block].noise)[:, 0] / noise
    excess += np.outer(of_noise, of_noise) * (errors.variance_of_squares() / noise**4 - 2 * errors.seen.sum())
    return independent, excess


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Expectations:
    """A `Part`: the model's side of each survey."""

    windows: Windows
    step: float
    weights: Weights | None

    def __call__(self, model: Model) -> Quantity:
        return expected_yields(model, self.windows, self.step, self.weights)
