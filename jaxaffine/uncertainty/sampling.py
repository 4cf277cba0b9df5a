"""From an estimate to its posterior."""

from collections.abc import Sequence

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_count
from jaxaffine.conventions.methods import FILTER
from jaxaffine.core.system import System
from jaxaffine.estimation.batches import shard_size
from jaxaffine.estimation.bayes.density import posterior_density
from jaxaffine.estimation.estimator import Estimate, Estimator
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.problem import Problem
from jaxaffine.estimation.specification import Implied, Specification, implied
from jaxaffine.execution.compilation import Program
from jaxaffine.families.base import BaseFamily, Context
from jaxaffine.uncertainty.posterior import USUAL_DRAWS, Posterior, require_extra, spread_evenly
from jaxaffine.uncertainty.refits import Resampling

_FEWEST_DRAWS, _MOST_DRAWS = 100, 200_000
_MOST_SYSTEMS = 1000  # each costs a pass of the filter in every band
_DRAWS_AT_ONCE = 100


def require_draws(count: object) -> None:
    try:
        require_count(argument("posterior"), count, _FEWEST_DRAWS, _MOST_DRAWS)
    except InputError as error:
        raise InputError(
            f"{error} It counts the draws over all four chains; {USUAL_DRAWS} will do."
        ) from None
    require_extra("blackjax", argument("posterior"))


def require_likelihood(family: BaseFamily, estimator: Estimator) -> None:
    if not (isinstance(estimator, Maximiser) and estimator.maximises_likelihood):
        cure = "a model such as jsz" if family.estimator else argument("method", FILTER)
        raise InputError(
            f"{argument('posterior')} needs a likelihood, which this estimator does not use. Use {cure}."
        )


def sample_posterior(
    problem: Problem, estimate: Estimate, rows: Sequence[str], count: int, how: Resampling
) -> Posterior:
    """At least `count` draws, as many in each chain. `rows` are the parameter table's."""
    from jaxaffine.estimation.bayes.chains import CHAINS, diagnostics, run_chains

    assert isinstance(estimate.estimator, Maximiser)
    form, density = posterior_density(estimate.estimator, problem, estimate.point.x)
    length, together = -(-count // CHAINS), shard_size(estimate.estimator, CHAINS, 1, how.client)
    steps, gradients = run_chains(form, density, length, how.seed, how.mapper, together, how.progress)

    systems, by_name = _at_each(problem, steps.x.reshape(-1, len(problem.names)))
    names = list(dict.fromkeys([*rows, *problem.names]))
    values = np.stack([by_name[name] for name in names], axis=-1).reshape(CHAINS, -1, len(names))
    r_hat, effective = diagnostics(values)
    # A derived number may be a constant, but a free one that never moves is a chain that is stuck.
    is_stuck = np.ptp(values, axis=(0, 1)) <= 1e-12 * np.abs(values).max((0, 1))
    is_constant = is_stuck & ~np.isin(names, problem.names)
    r_hat, effective = (
        np.where(is_constant, np.nan, each) for each in (r_hat, np.where(is_stuck, 0, effective))
    )
    kept = estimate.estimator.observing(spread_evenly(systems, _MOST_SYSTEMS))
    return Posterior(names, values, r_hat, effective, steps.diverged, steps.energy, gradients, kept)


def _at_each(problem: Problem, draws: np.ndarray) -> tuple[System, dict[str, np.ndarray]]:
    """The systems, and the free and the derived parameters by name."""
    filled = np.resize(draws, (-(-len(draws) // _DRAWS_AT_ONCE), _DRAWS_AT_ONCE, draws.shape[1]))
    batches = [_IMPLIED(problem.specification, batch, problem.context) for batch in filled]
    systems, derived, values = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(draws)], *batches)
    return problem.narrowed(systems), dict(zip(problem.names, values.T, strict=True)) | dict(derived)


def _implied(specification: Specification, draws: Array, context: Context) -> Implied:
    return jax.lax.map(lambda x: implied(specification, x, context), draws)


_IMPLIED = Program(_implied, static=1)
