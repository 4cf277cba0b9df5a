"""The covariance of estimates whose likelihood takes some blocks' errors to be independent, when they are not."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxaffine.core.model import Model
from jaxaffine.core.observations import MAIN, Block
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.system import System
from jaxaffine.estimation.states import FilterResults
from jaxaffine.execution.compilation import Program
from jaxaffine.models.sampling import Sampler
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.error_law import ErrorLaw
from jaxaffine.unofficial import RUNS_ONCE

Sample = tuple[np.ndarray, np.ndarray]
_AT_ONCE = 8


class PersistentErrors(NamedTuple):
    """Where one such block is in a fit's data, and the law of its errors. Blocks are taken as independent."""

    block: int
    rows: np.ndarray
    columns: np.ndarray
    errors: ErrorLaw

    @classmethod
    def all_in(cls, filter_results: FilterResults) -> list["PersistentErrors"]:
        found = (cls.of(filter_results, block) for block in persistent_blocks(filter_results.system))
        return [each for each in found if each is not None]

    @classmethod
    def of(cls, filter_results: FilterResults, block: int) -> "PersistentErrors | None":
        system = filter_results.system
        ends = np.cumsum([0, *(len(each.noise) for each in system.blocks)])
        columns = np.arange(ends[block], ends[block + 1])
        residuals = np.asarray(filter_results.paths.smoothed_errors)[:, columns]
        rows = np.flatnonzero(np.isfinite(residuals).any(1) & filter_results.closes_period)
        if not rows.size:
            return None
        times = system.step * np.cumsum(filter_results.closes_period)[rows]
        states = np.asarray(filter_results.law("smoothed").mean)[rows]
        return cls(block, rows, columns, ErrorLaw.of(residuals[rows], states, times))

    def with_gaps(self, gaps: np.ndarray, step: float) -> "PersistentErrors":
        """The same law on other dates."""
        seen = ~gaps[:, self.columns]
        rows = np.flatnonzero(seen.any(1))
        return self._replace(rows=rows, errors=self.errors._replace(times=step * rows, seen=seen[rows]))


def samples(sampler: Sampler, persistent: Sequence[PersistentErrors], numbers: Iterable[int]) -> list[Sample]:
    """The states and the observations of each, with the errors that persist."""
    # Several take no longer than one. Each keeps its place in its block, so that no chunk size changes its rounding.
    drawn = functools.cache(lambda block: list(zip(*sampler.draw(block * _AT_ONCE, _AT_ONCE), strict=True)))
    return [_with_own_errors(sampler, persistent, k, drawn(k // _AT_ONCE)[k % _AT_ONCE]) for k in numbers]


def _with_own_errors(
    sampler: Sampler, persistent: Sequence[PersistentErrors], number: int, sample: Sample
) -> Sample:
    if not persistent:
        return sample
    states, values = sample
    values, without_errors = values.copy(), np.asarray(sampler.space.measurement.observed.at(states))
    random = np.random.default_rng([sampler.seed, number])
    for each in persistent:
        cells = np.ix_(each.rows, each.columns)
        values[cells] = without_errors[cells] + each.errors.draw(random)
    return states, values


def persistent_blocks(system: System) -> list[int]:
    return [place for place, block in enumerate(system.blocks) if block.has_persistent_errors]


def with_persistent_errors(
    delta: Delta, filter_results: FilterResults, hessian_root: np.ndarray
) -> Covariance:
    """Add what the true errors give those blocks' scores beyond the variance of independent ones. Nothing narrows.

    `hessian_root` is a root of the inverse of minus the Hessian.
    """
    if not np.isfinite(delta.covariance.root).all() or not (
        persistent := PersistentErrors.all_in(filter_results)
    ):
        return delta.covariance
    independent, excess = np.sum(
        [_score_variances(delta, filter_results, hessian_root, each) for each in persistent], axis=0
    )

    # Those blocks hold at most all the information. A root that says more is a sandwich's, from an old saved fit.
    shares, axes = np.linalg.eigh(independent)
    shrink = (axes / np.maximum(shares, 1)) @ axes.T
    variances, axes = np.linalg.eigh(shrink @ excess @ shrink)
    return delta.covariance.plus(hessian_root @ axes * np.sqrt(np.maximum(variances, 0)))


def _score_variances(
    delta: Delta, filter_results: FilterResults, hessian_root: np.ndarray, found: PersistentErrors
) -> tuple[np.ndarray, np.ndarray]:
    """Those of one block's scores if its errors were independent, and what its true errors add."""
    block, errors = filter_results.system.blocks[found.block], found.errors
    noise = float(block.noise[0])
    curve = block.columns()[0].curve or MAIN
    slopes = delta.slopes(_Observed(block), filter_results, "smoothed", curve=curve)[:, found.rows]
    # Each error's weight in the scores, in coordinates in which the Hessian is minus the identity.
    weights = np.tensordot(hessian_root.T, slopes * errors.seen, 1) / noise**2
    independent = noise**2 * np.tensordot(weights, weights, ((1, 2), (1, 2)))
    excess = errors.covariance_of_sums(weights) - independent

    of_noise = hessian_root.T @ np.asarray(delta.sensitivity.blocks[found.block].noise)[:, 0] / noise
    excess += np.outer(of_noise, of_noise) * (errors.variance_of_squares() / noise**4 - 2 * errors.seen.sum())
    return independent, excess


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Observed:
    """A `Part`: the model's side of a block that observes one curve."""

    block: Block

    def __call__(self, model: Model) -> Quantity:
        return _QUANTITY.on_host(self.block, model)


def _quantity(block: Block, model: Model) -> Quantity:
    return block.quantity({block.columns()[0].curve or MAIN: model})


_QUANTITY = Program(_quantity, options=RUNS_ONCE)
