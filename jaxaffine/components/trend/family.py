"""The Gaussian model around a trend that is a random walk, as in Bauer and Rudebusch (2020).

Under P the state is ``centre + trend_loadings * trend + cycle``, and only the cycle reverts. The trend is the level
of the yields, or an observed series that is the short rate's long-run mean and enters no price.
"""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, shown
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.observations import Block, Series
from jaxaffine.core.small import invert
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.core.transition import stationary_moments, transition
from jaxaffine.core.unpriced import with_unpriced_factors
from jaxaffine.data.panel import Panel, required_series
from jaxaffine.families.base import NOISE_FLOOR, Context, Layout, Params, Setup
from jaxaffine.families.built_in.components import WEIGHTS
from jaxaffine.families.built_in.gaussian import Gaussian, reverting_parameters
from jaxaffine.families.built_in.trends import Trend, around_long_run_rate, drift_around
from jaxaffine.families.parameters import Parameter

RANDOM_WALK = "random-walk"
_FIRST_DEVIATION = 2.0  # of the first date's trend around its first guess, in percent
_FEWEST_VALUES = 12
_FURTHEST = 5.0  # points between the means of an observed trend and of the shortest yield


@dataclass(frozen=True)
class Trending(Gaussian):
    trend: str = RANDOM_WALK  # or the name of a column

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.trend, str) or not self.trend.strip():
            raise InputError(
                f"{argument('trend')} must be {RANDOM_WALK} or a column's name, not {shown(self.trend)}."
            )
        if self.trend.lower().replace("_", "-") == RANDOM_WALK:
            object.__setattr__(self, "trend", RANDOM_WALK)
        if self.mean_short_rate is not None:
            raise InputError(
                f"{argument('mean_short_rate')} fixes the long-run rate, and {argument('trend')} moves it. Choose one."
            )
        if self.factors < 2:
            raise InputError(
                f"{argument('trend')} needs at least two factors. Use {argument('factors', 2)} or more."
            )

    @property
    def title(self) -> str:
        return (
            f"{super().title} around {'the trend ' + self.trend if self.series_names() else 'a random walk'}"
        )

    def series_names(self) -> tuple[str, ...]:
        return () if self.trend == RANDOM_WALK else (self.trend,)

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return (*super().factor_names(layout), *(["trend"] if self.series_names() else []))

    def prepare(self, panel: Panel) -> Setup:
        setup, layout = super().prepare(panel), Layout.of(panel)
        names = super().factor_names(layout)
        components = self._complete_yields(panel) @ setup.context[WEIGHTS].T
        parameters = {
            name: given for name, given in setup.parameters.items() if name not in ("transition", "reversion")
        }
        if self.series_names():
            trend = _observed_trend(panel, self.trend)
            # Small enough that the components' shocks can hold it, as they must.
            largest = 0.25 * parameters["sigma"].initial[0]
            deviation = np.diff(trend).std() / (1 if layout.period else layout.step**0.5)
            parameters["sigma_trend"] = Parameter(min(deviation, largest), lower=0)
            loadings = np.polyfit(trend, components, 1)[0]
        else:
            trend, components, names = components[:, 0], components[:, 1:], names[1:]
            loadings = np.polyfit(trend, components, 1)[0]
        free = self.factors - 1  # the level follows from the others, or is itself the trend
        parameters |= {
            "mean": Parameter(components.mean(0)[-free:], labels=names[-free:]),
            "trend_loading": Parameter(loadings[-free:], labels=names[-free:]),
            **reverting_parameters(components - np.outer(trend, loadings), names, layout),
        }
        context = {**setup.context, "mean_trend": np.array(trend.mean()), "first_trend": np.array(trend[0])}
        cycle = setup.dynamics and setup.dynamics._replace(mean=None)
        return setup._replace(parameters=parameters, context=context, dynamics=cycle)

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        priced, _ = self._pricing(params, context, layout)
        blocks: tuple[Block, ...] = (layout.yields(params["noise"]),)
        # "mean" is that of each factor when the trend is at its sample mean.
        loadings = params["trend_loading"]
        centre = params["mean"] - loadings * context["mean_trend"]
        if self.series_names():
            parts = around_long_run_rate(priced, centre, loadings)
            model = _with_unspanned_trend(
                priced, drift_around(parts, params, layout), parts.loadings, params["sigma_trend"]
            )
            blocks += (Series(jnp.zeros(1), jnp.eye(model.n_factors)[-1:], jnp.full(1, NOISE_FLOOR)),)
        else:
            parts = Trend(jnp.append(0.0, centre), jnp.append(1.0, loadings), place=0)
            model = replace(priced, drift_p=drift_around(parts, params, layout))
        return System(model, blocks, layout.step, _first_state(model, parts, context["first_trend"], layout))


def _observed_trend(panel: Panel, column: str) -> np.ndarray:
    """With its gaps filled, for first guesses."""
    series = required_series(panel, column, "The trend is")
    if series.count() < _FEWEST_VALUES or series.nunique() == 1:
        raise InputError(
            f"The trend {column!r} has {series.count()} values in the yields' dates, {series.nunique()} of them "
            f"distinct. It needs at least {_FEWEST_VALUES}, and must move. "
            f"For a constant, use {argument('mean_short_rate')}."
        )
    own, short = series.mean(), panel.yields.iloc[:, 0][series.notna()].mean()
    if abs(own - short) > _FURTHEST or series.abs().max() < 0.1 * abs(short):
        raise InputError(
            f"The trend {column!r} averages {own:.3g}, and the shortest yield {short:.3g}%. "
            "Give the short rate's nominal long-run mean, in percent."
        )
    return pd.Series(series.to_numpy()).interpolate(limit_direction="both").to_numpy()


def _with_unspanned_trend(priced: Model, drift_p: Drift, loadings: Array, deviation: Array) -> Model:
    """Append the trend to the state. Its shocks are independent of the cycle's, and their own part has no price."""
    shared = invert(priced.sigma) @ loadings[: priced.n_factors] * deviation**2
    last_row = jnp.append(shared, jnp.sqrt(deviation**2 - shared @ shared))
    return with_unpriced_factors(priced, drift_p, last_row[None])


def _first_state(model: Model, parts: Trend, trend: Array, layout: Layout) -> Normal:
    """The cycle has its stationary law, so there is no likelihood unless it reverts."""
    to_cycle, placed = parts.cycle_maps()
    step = transition(model, "P", layout.step)
    of_cycle = step._replace(
        intercept=jnp.zeros(len(to_cycle)),
        matrix=to_cycle @ step.matrix @ placed,
        covariance=to_cycle @ step.covariance @ to_cycle.T,
    )
    _, covariance = stationary_moments(of_cycle)
    of_trend = _FIRST_DEVIATION**2 * jnp.outer(parts.loadings, parts.loadings)
    return Normal(parts.centre + parts.loadings * trend, placed @ covariance @ placed.T + of_trend)
