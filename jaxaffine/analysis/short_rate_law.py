"""The law of the short rate at any horizon, whole periods of the model or not.

A discrete-time model says nothing between its periods. There the mean and the variance are interpolated.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.analysis.predictive import limit_scores
from jaxaffine.core.bound import bound_of
from jaxaffine.core.draws import key_of
from jaxaffine.core.model import Measure, Model, affine_part
from jaxaffine.core.simulation import Schedule, simulate_paths, start_at
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.core.transition import transitions
from jaxaffine.estimation.states import FilterResults
from jaxaffine.execution.compilation import Program
from jaxaffine.models.prices import short_rate_coefficients
from jaxaffine.models.schemes import longest_step, schedule_for
from jaxaffine.uncertainty.margins import AT_ESTIMATE, Draws, multiplier
from jaxaffine.uncertainty.percentiles import percentile_limits

_PATHS = 40_000
_HORIZON_BLOCK = 32  # horizons are padded to this, so that other meetings reuse the programs


class ShortRateLaw(Protocol):
    """Each method gives one number for each horizon."""

    def chance_below(self, levels: np.ndarray) -> np.ndarray: ...

    def limits(self, confidence: float, draws: Draws | None) -> np.ndarray:
        """The lower and the upper one."""


def short_rate_law(filter_results: FilterResults, measure: Measure, years: np.ndarray) -> ShortRateLaw:
    """From the last date."""
    model = filter_results.today(filter_results.system.main)
    if model.is_gaussian and model.lambda_root is None:
        return _Normal(filter_results, measure, years)
    return _Simulated.of(model, measure, filter_results.now.mean, years)


def whole_periods(period: float | None, years: np.ndarray) -> np.ndarray:
    """The horizons at which the model can answer, from zero on: enough of them to interpolate to these."""
    if period is None:
        return np.union1d(0, years)
    return period * np.arange(math.ceil(years.max() / period - 1e-9) + 1)


@dataclass(frozen=True)
class _Moments:
    """An `Outcome`: the mean and the variance of the shadow short rate, at horizons of up to `longest` years."""

    measure: Measure
    longest: float

    def __call__(self, system: System, now: Normal, years: Array) -> Array:
        model = affine_part(system.main)
        intercept, loadings = short_rate_coefficients(model)
        nodes = years if model.period is None else whole_periods(model.period, np.array([self.longest]))[1:]
        steps = transitions(model, self.measure, jnp.asarray(nodes), self.longest + (model.period or 0))

        carried = jnp.vstack([loadings, loadings @ steps.matrix])  # with a first row for today
        means = intercept + jnp.append(0, steps.intercept @ loadings) + carried @ now.mean
        variances = jnp.append(0, steps.covariance @ loadings @ loadings)
        moments = jnp.stack([means, variances + ((carried @ now.covariance) * carried).sum(-1)])
        if model.period is None:
            return moments[:, 1:, None]
        return jax.vmap(jnp.interp, (None, None, 0))(years, jnp.append(0, nodes), moments)[..., None]


class _Normal(NamedTuple):
    """In closed form: a normal shadow rate, cut off at any lower bound."""

    filter_results: FilterResults
    measure: Measure
    years: np.ndarray

    def chance_below(self, levels: np.ndarray) -> np.ndarray:
        """At the estimates of the parameters and of the state, which is where a simulation starts."""
        now = self.filter_results.now
        means, deviations = self._law(now._replace(covariance=0 * now.covariance))
        chances = np.array([NormalDist().cdf(score) for score in (levels - means) / deviations])
        return chances * (levels > self._bound)

    def limits(self, confidence: float, draws: Draws | None) -> np.ndarray:
        """As in a forecast, they allow for errors in the state, and with `draws` in the parameters."""
        means, deviations = self._law(self.filter_results.now)
        if draws is None:
            scores = multiplier(confidence) * np.array([[-1], [1]])
        else:
            scores = limit_scores(
                self._moments, self._padded, np.zeros(1), self.filter_results, draws, confidence
            )
            scores = scores[:, : len(means), 0]
        return np.maximum(means + scores * deviations, self._bound)

    def _law(self, now: Normal) -> tuple[np.ndarray, np.ndarray]:
        moments = np.asarray(AT_ESTIMATE(self._moments, self.filter_results.system, now, self._padded))
        means, variances = moments[:, : len(self.years), 0]
        return means, np.sqrt(np.maximum(variances, 1e-30))

    @property
    def _moments(self) -> _Moments:
        return _Moments(self.measure, float(math.ceil(self.years.max())))

    @property
    def _padded(self) -> np.ndarray:
        return np.pad(self.years, (0, -len(self.years) % _HORIZON_BLOCK), "edge")

    @property
    def _bound(self) -> float:
        model = self.filter_results.today(self.filter_results.system.main)
        return -np.inf if model.lower_bound is None else float(bound_of(model))


class _Simulated(NamedTuple):
    """For square-root factors and jumps, whose laws are far from normal. It is at the estimates."""

    rates: np.ndarray  # horizons by paths

    @classmethod
    def of(cls, model: Model, measure: Measure, state: Array, years: np.ndarray) -> "_Simulated":
        nodes, (intercept, loadings) = whole_periods(model.period, years), short_rate_coefficients(model)
        schedule = schedule_for(model, measure, nodes[1:], longest_step(model, measure, None)).evenly()
        later = np.tensordot(np.asarray(loadings), np.asarray(_FACTORS(schedule, state)), 1)
        rates = float(intercept) + np.vstack([np.full(_PATHS, loadings @ state), later])

        # Between periods, the next one's paths are moved and scaled to the interpolated moments.
        means, variances = rates.mean(1), rates.var(1)
        following = np.searchsorted(nodes, years - 1e-9)
        scales = np.sqrt(np.interp(years, nodes, variances) / np.maximum(variances[following], 1e-300))
        centred = rates[following] - means[following, None]
        return cls(np.interp(years, nodes, means)[:, None] + scales[:, None] * centred)

    def chance_below(self, levels: np.ndarray) -> np.ndarray:
        return (self.rates < levels[:, None]).mean(1)

    def limits(self, confidence: float, draws: Draws | None) -> np.ndarray:
        return percentile_limits(self.rates.T, confidence)


def _factors(schedule: Schedule, state: Array) -> Array:
    """Factors by dates by paths."""
    key, numbers = jnp.asarray(key_of(0)), jnp.arange(_PATHS)
    return jnp.stack(
        simulate_paths(schedule, start_at(state, _PATHS), key, numbers, antithetic=False).factors
    )


_FACTORS = Program(_factors, about="the simulator")
