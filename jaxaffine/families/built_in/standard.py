"""The default model: Gaussian pricing, and real-world dynamics that are shrunk towards it around a level that drifts.

Yields pin down the dynamics under Q, and say little of those under P. So under P the factors are a long-run rate,
which is a random walk and enters no price, plus a cycle with a prior. docs/standard-model.md has the reasons.
"""

from dataclasses import asdict, dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, counted
from jaxaffine.core.model import Model, affine_part, select_factors
from jaxaffine.core.small import invert
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.core.unpriced import with_unpriced_factors
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import Context, Layout, Params, Setup
from jaxaffine.families.built_in.components import WEIGHTS
from jaxaffine.families.built_in.gaussian import Gaussian, lower_triangle
from jaxaffine.families.built_in.trends import Trend, around_long_run_rate, drift_around
from jaxaffine.families.parameters import Parameter
from jaxaffine.families.priors import Prior

LONG_RUN_RATE = "long_run_rate"  # the last factor

# The prior's centre. The curve's shape is expected to change at this share of the priced speed, and a parallel
# shift to fade at this speed a year.
_SHARE_OF_PRICED, _FADING = 2 / 3, 0.08
_SHARPE = 0.15  # a year, root mean square: what departures from that centre add to the Sharpe ratio
# The long-run rate keeps this share of a parallel shock, and has shocks of its own, in points a year.
_SHARE_THAT_LASTS, _OWN_VOLATILITY = 0.35, 0.4
_FIRST_DEVIATION = 1.0  # of the first date's long-run rate, around the long yield less its mean spread
# By years to maturity: the mean spread of a yield over the short rate, and its standard deviation, in points.
_MATURITIES, _SPREADS, _SPREAD_DEVIATIONS = (0, 2, 10), (0, 0.5, 1.3), (0.1, 0.3, 0.5)
_MEAN_DEVIATION = 5.0  # of each factor's mean around the sample's, for those that two spreads leave free
# The shocks' variances beside those of the data's components, on average: how many times larger and smaller they
# may be for free. Beyond that, the cost in log density for each yield, and in all.
_LARGER, _SMALLER, _COST_OF_LARGER, _COST_OF_SMALLER = 4.0, 1.5, 0.1, 200.0


@dataclass(frozen=True)
class Standard(Gaussian):
    """The default model. It is `Gaussian` in its prices, with a lower bound if the yields come near one.

    Its real-world dynamics are shrunk towards the priced ones, around a long-run rate that drifts. Expectations are
    posterior means, and bands are the posterior's.

    Attributes:
        factors: How many price the curve, from 1 to 5. The long-run rate is one more.
        noise: "common" for one size of yield error, "each" for one per maturity.
        stationary_q: Rule out roots of one or more under Q.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean_short_rate is not None:
            raise InputError(
                f"The standard model's long-run rate drifts, and {argument('mean_short_rate')} would fix it. "
                "Use the model gaussian."
            )

    @property
    def title(self) -> str:
        return f"Standard model with {counted(self.factors, 'factor')}"

    @property
    def prior(self) -> Prior:
        return Prior(is_standard=True)

    def options(self) -> dict[str, Any]:
        return {"name": "standard", **asdict(self)}

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return (*super().factor_names(layout), LONG_RUN_RATE)

    def prepare(self, panel: Panel) -> Setup:
        setup, yields = super().prepare(panel), self._complete_yields(panel)
        weights, names = setup.context[WEIGHTS], super().factor_names(Layout.of(panel))
        states = yields @ weights.T
        # A forward rate is about as far out as the yield to twice its midpoint.
        years = np.array([span.start + span.end for span in panel.spans])
        anchors = [int(np.abs(np.log(years / target)).argmin()) for target in _MATURITIES[1:]]
        spreads = np.interp(years[anchors], _MATURITIES, _SPREADS)
        context = {
            "parallel": weights.sum(1),
            "mean_state": states.mean(0),
            "state_root": np.linalg.cholesky(np.atleast_2d(np.cov(states.T))),
            "usual_sigma": np.asarray(lower_triangle(setup.parameters["sigma"].initial, self.factors)),
            "lasting_covariance": _lasting_covariance(states, Layout.of(panel)),
            "n_yields": np.array(float(panel.yields.count().sum())),
            "first_state": np.append(states[0], yields[0, anchors[-1]] - spreads[-1]),
            "anchor_means": yields.mean(0)[anchors] - spreads,
            "anchor_loadings": np.linalg.pinv(weights)[anchors],
            "anchor_deviations": np.interp(years[anchors], _MATURITIES, _SPREAD_DEVIATIONS),
        }
        mean = Parameter(states.mean(0)[1:], labels=names[1:], fixed=self.factors == 1)
        return setup._replace(
            parameters={**setup.parameters, "mean": mean},
            context={**setup.context, **context},
            dynamics=None,
            prior_deviations={},
        )

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        priced, _ = self._pricing(params, context, layout)
        trend = self._trend(priced, params, context)
        exposures = invert(priced.sigma) @ trend.loadings[:-1]
        own = _OWN_VOLATILITY * (layout.period or 1) ** 0.5
        shocks = jnp.append(_SHARE_THAT_LASTS * exposures / (exposures @ exposures), own)
        model = with_unpriced_factors(priced, drift_around(trend, params, layout), shocks[None])
        spread = block_diag(context["state_root"], _FIRST_DEVIATION)
        first = Normal(context["first_state"], spread @ spread.T)
        return System(model, (layout.yields(params["noise"]),), layout.step, first, unseen=(self.factors,))

    def log_prior(self, params: Params, context: Context, layout: Layout, system: System) -> Array:
        priced = select_factors(affine_part(system.main), range(self.factors))
        trend = self._trend(priced, params, context)
        return -(_on_speeds(priced, trend, context) + _on_means(priced, trend, context)) / 2 - _on_shocks(
            priced, context
        )

    def _trend(self, priced: Model, params: Params, context: Context) -> Trend:
        """`mean` is that of each factor when the long-run rate is the sample's mean short rate."""
        parallel = context["parallel"][1:]
        return around_long_run_rate(priced, params["mean"] - parallel * _mean_rate(priced, context), parallel)


def _mean_rate(priced: Model, context: Context) -> Array:
    return priced.rate_intercept + priced.rate_loadings @ context["mean_state"]


def _on_speeds(priced: Model, trend: Trend, context: Context) -> Array:
    """Minus twice the log density of the cycle's drift. It depends on no scale or rotation of the shapes.

    The slopes of the prices of risk are inv(sigma) (drift - centre), per standard deviation of the state. They are
    independent normal, with the variance that makes their squares add up to the square of `_SHARPE` on average.
    """
    identity, period = np.eye(priced.n_factors), priced.period
    real, neutral = (
        (drift.slope - identity) / period if period else drift.slope
        for drift in (priced.drift_p, priced.drift_q)
    )
    to_shape = identity - jnp.outer(trend.loadings[:-1] / trend.loadings[0], identity[0])
    centre = _SHARE_OF_PRICED * neutral @ to_shape - _FADING * identity
    prices_of_risk = invert(priced.sigma) @ (real - centre) @ context["state_root"] * (period or 1) ** 0.5
    return prices_of_risk.size * (prices_of_risk**2).sum() / _SHARPE**2


def _on_means(priced: Model, trend: Trend, context: Context) -> Array:
    """The same for the mean curve."""
    rate = _mean_rate(priced, context)
    away = (trend.centre + trend.loadings * rate)[:-1] - context["mean_state"]
    misses = context["anchor_means"] + context["anchor_loadings"] @ away - rate
    return ((misses / context["anchor_deviations"]) ** 2).sum() + away @ away / _MEAN_DEVIATION**2


def _on_shocks(priced: Model, context: Context) -> Array:
    """Near a bound, volatility also bends the curve. Many yields would otherwise choose it for that alone."""
    undo, count = invert(priced.sigma), priced.n_factors
    larger = ((invert(context["usual_sigma"]) @ priced.sigma) ** 2).sum() / count / _LARGER
    smaller = ((undo @ context["lasting_covariance"]) * undo).sum() / count / _SMALLER
    of_larger, of_smaller = (jnp.log(jnp.maximum(ratio, 1)) ** 3 for ratio in (larger, smaller))
    return _COST_OF_LARGER * context["n_yields"] * of_larger + _COST_OF_SMALLER * of_smaller


def _lasting_covariance(states: np.ndarray, layout: Layout) -> np.ndarray:
    """Of their shocks. Errors in the yields are gone a row later, and drop out."""
    changes = np.diff(states, axis=0)
    lagged = changes[1:].T @ changes[:-1]
    return (changes.T @ changes + lagged + lagged.T) / len(changes) / (1 if layout.period else layout.step)
