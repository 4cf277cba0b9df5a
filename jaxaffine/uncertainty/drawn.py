"""The default band, which needs no refit.

Expectations are far from linear in the real-world drift, and samples make that look less persistent than it is.
So the drift is drawn, around a corrected centre, and each draw is priced exactly. All other errors are small,
and enter by the delta method.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.estimation.states import OF_PERIOD, FilterResults
from jaxaffine.execution.compilation import Program
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.drifts import Bias, DriftDraws, at_fixed_state, drift_draws
from jaxaffine.uncertainty.margins import AT_ESTIMATE, Changes, Fan, Margins, Outcome, Part, state_variances
from jaxaffine.uncertainty.percentiles import even_normals, fan_by_rows, fan_of_draws

_Tree = TypeVar("_Tree")


class Centre(NamedTuple):
    """The normal law to draw the unconstrained parameters from, where it is not the estimates' own.

    For the standard model it is the posterior's. Under a prior Sharpe ratio it is the law without that prior, since
    a band that took the shrinkage to be right would seldom hold the truth.
    """

    x: np.ndarray
    root: np.ndarray  # of its covariance
    plain_root: np.ndarray  # the same, were the surveys' errors independent


def can_draw(system: System) -> bool:
    """Its drift must be affine, and the same on every date."""
    return not system.is_dated and system.main.lambda_root is None


@dataclass(frozen=True, eq=False)
class Drawn:
    """The `Draws` that need only the estimates and their covariance."""

    delta: Delta
    covariance: Covariance
    n_rows: int  # of the estimation, so that later rows change no draw
    years: float | None  # that those span; None if there is no bias to correct
    to_centre: np.ndarray | None = None  # from the estimates; see `Centre`

    def fan(self, part: Part, filter_results: FilterResults, states: str) -> Fan:
        draws, means = self._draws(filter_results), filter_results.padded_means(states)
        slopes = self.delta.slopes(part, filter_results, states, draws.other_slopes)
        variances = np.zeros(slopes.shape[1:])
        variances[: filter_results.length] = state_variances(
            part(filter_results.model), filter_results.law(states)
        )
        if self.covariance.flat.size:  # a table that the data cannot tell has no band
            variances[
                np.isnan(self.covariance.variances(self.delta.slopes(part, filter_results, states)))
            ] = np.nan
        from_drift = _drift_errors(part, filter_results, draws.drifts, means)

        def errors_on(rows: np.ndarray) -> np.ndarray:
            errors = from_drift(rows)
            errors += self._other_errors(draws, slopes[:, rows], variances[rows])
            return errors

        fan = fan_by_rows(errors_on, len(means), filter_results.length, len(draws.scores) * variances[0].size)
        return partial(_around_estimate, fan)

    def change_fan(self, part: Part, filter_results: FilterResults, states: str, changes: Changes) -> Fan:
        draws = self._draws(filter_results)
        slopes = changes.of_each(self.delta.slopes(part, filter_results, states, draws.other_slopes))
        unknown = np.zeros(slopes.shape[1:])
        if self.covariance.flat.size:
            whole = changes.of_each(self.delta.slopes(part, filter_results, states))
            unknown[np.isnan(self.covariance.variances(whole))] = np.nan
        errors = changes.of_costly(
            _drift_errors(part, filter_results, draws.drifts, filter_results.padded_means(states))
        )
        return partial(_around_estimate, fan_of_draws(errors + self._other_errors(draws, slopes, unknown)))

    def outcomes(self, outcome: Outcome, arrays: Any, filter_results: FilterResults, most: int) -> np.ndarray:
        draws, sensitivity = self._draws(filter_results), self.delta.sensitivity
        draws = draws._replace(
            drifts=jax.tree.map(lambda array: array[:most], draws.drifts), scores=draws.scores[:most]
        )
        moves = (
            replace(sensitivity, main=draws.other_slopes),
            self.delta.state_slopes(filter_results)["filtered"][:, filter_results.length - 1],
        )
        system, now = filter_results.system, filter_results.now

        def moved(at: tuple[System, Any]) -> Array:
            return AT_ESTIMATE(outcome, at[0], now._replace(mean=at[1]), arrays)

        values = _OUTCOMES(outcome, arrays, system, now, draws.drifts)
        others = self._other_errors(draws, self.delta.slopes_of(moved, (system, now.mean), moves), 0.0)
        return np.asarray(values) + np.moveaxis(others, -1, 0)

    def mean_errors(
        self, part: Part, filter_results: FilterResults, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """On these rows: a table's mean over the draws and the state less its estimate, and its slopes."""
        draws, law = self._draws(filter_results), filter_results.law("smoothed")
        from_drift = _drift_errors(
            part, filter_results, draws.drifts, filter_results.padded_means("smoothed")
        )
        others, slopes = (
            self.delta.slopes(part, filter_results, "smoothed", model, rows=rows)
            for model in (draws.other_slopes, None)
        )
        table = part(filter_results.rows.exogenous.on(rows).applied_to(filter_results.system.main))
        from_state = table.averaged(law.covariance[rows]).at(law.mean[rows]) - table.at(law.mean[rows])
        with_drift = np.tensordot(draws.directions @ draws.scores.mean(0), others, 1)
        return from_drift(rows).mean(-1, float) + with_drift + from_state, slopes

    def description(self) -> str:
        if self.to_centre is not None and self.years is None:
            return "is the posterior's. It allows for errors in both the parameters and the factors"
        return (
            "spans draws of the parameters and the state, allowing for a sample's bias towards fast reversion"
        )

    def _draws(self, filter_results: FilterResults) -> DriftDraws:
        if self not in filter_results.memo:
            model, slopes = filter_results.system.main, self.delta.sensitivity.main
            rows = np.flatnonzero(filter_results.closes_period)[: self.n_rows]
            states = np.asarray(filter_results.law(OF_PERIOD).mean)[rows]
            state_slopes = self.delta.state_slopes(filter_results)[OF_PERIOD][:, rows]
            state_slopes[..., list(filter_results.system.unseen or ())] = 0  # their meaning is fixed
            drift_slopes = at_fixed_state(model, slopes.drift_p, states, state_slopes)
            bias = None if self.years is None else Bias(self.years, self.delta.covariance.root)
            filter_results.memo[self] = drift_draws(
                model, slopes, drift_slopes, states.std(0), self.covariance.root, bias, self.to_centre
            )
        return filter_results.memo[self]

    def _other_errors(
        self, draws: DriftDraws, slopes: np.ndarray, variances: np.ndarray | float
    ) -> np.ndarray:
        """By draw, on the last axis: what moves with the drift, and a normal error for the rest and `variances`."""
        with_drift = np.tensordot(slopes, draws.directions, (0, 0))
        total = (np.tensordot(slopes, np.ascontiguousarray(self.covariance.root), (0, 0)) ** 2).sum(-1)
        rest = np.sqrt(np.maximum(total - (with_drift**2).sum(-1), 0) + variances)
        normals = np.vstack([draws.scores.T, even_normals(len(draws.scores))])
        return _product(np.concatenate([with_drift, rest[..., None]], axis=-1), normals)


def _around_estimate(fan: Fan, confidence: float) -> Margins:
    """The correction can carry a narrow band past the estimate, which no reader expects."""
    return Margins(*np.maximum(fan(confidence), 0))


def _drift_errors(
    part: Part, filter_results: FilterResults, drifts: Drift, means: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """From the numbers of some rows to how far each drift moves the table: rows by quantities by draws."""
    model, exogenous = filter_results.system.main, filter_results.rows.exogenous
    is_affine = part(filter_results.model).linearised(means[: filter_results.length]).loadings.ndim == 2
    if not is_affine:
        return lambda rows: np.array(
            _TABLES(part, exogenous.on(rows), model, drifts, means[rows]), np.float32
        )
    intercepts, loadings = _TANGENTS(part, model, drifts)
    coefficients = np.concatenate([np.asarray(intercepts)[:, None], loadings], axis=1)
    return lambda rows: _product(np.column_stack([np.ones(len(rows)), means[rows]])[:, None], coefficients)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Rows by quantities by terms, times quantities by terms by draws.

    Half the bits are far finer than the draws, and twice as fast to multiply and sort. Each quantity has a product of
    its own, so that its rounding does not depend on which others are asked for.
    """
    by_quantity = np.ascontiguousarray(np.moveaxis(left, -2, 0), np.float32)
    return np.moveaxis(by_quantity @ right.astype(np.float32), 0, -2)


def _changes(function: Callable[[Model], _Tree], model: Model, drifts: Drift) -> _Tree:
    """From the estimate to each drift, on a last axis. Prices do not depend on it, so `vmap` finds them once."""
    every = jax.tree.map(lambda own, drawn: jnp.concatenate([own[None], drawn]), model.drift_p, drifts)
    values = jax.vmap(lambda drift: function(replace(model, drift_p=drift)), out_axes=-1)(every)
    return jax.tree.map(lambda array: array[..., 1:] - array[..., :1], values)


def _tangents(part: Part, model: Model, drifts: Drift) -> Affine:
    return _changes(lambda model: part(model).linearised(jnp.zeros(model.n_factors)), model, drifts)


def _tables(part: Part, exogenous: Exogenous, model: Model, drifts: Drift, means: Array) -> Array:
    return _changes(lambda model: part(exogenous.applied_to(model)).at(means), model, drifts)


def _outcomes(outcome: Outcome, arrays: Any, system: System, now: Normal, drifts: Drift) -> Array:
    def with_drift(drift: Drift) -> Array:
        return outcome(replace(system, main=replace(system.main, drift_p=drift)), now, arrays)

    return jax.lax.map(with_drift, drifts)


_TANGENTS = Program(_tangents, about="the bands")
_TABLES = Program(_tables, about="the bands")
_OUTCOMES = Program(_outcomes, static=1)
