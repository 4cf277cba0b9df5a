"""Where rates go in the real world, once a model is shifted to today's curve.

Far out, a shift mostly offsets convexity under Q, and says nothing of what to expect. So under P a price of risk that
is constant within each year pushes the state the other way. The years' prices minimise the sum, over the years, of

    |weights * (mean rates - wanted rates)|² + |2 * the whole price of risk on the mean path|²,

with rates in percent and prices of risk as Sharpe ratios. The wanted rates go from the unpushed means to the goal.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.indices import Index
from jaxaffine.core.model import AnyArray, Drift, Model, affine_part
from jaxaffine.core.quantity import Quantity, Stacked
from jaxaffine.core.transition import Transition, transition
from jaxaffine.execution.compilation import Program
from jaxaffine.models.ahead import in_the_long_run, law_at, linear_weights, spans_near
from jaxaffine.models.feller import can_vanish
from jaxaffine.models.prices import rate_coefficients, short_rate_coefficients
from jaxaffine.models.schemes import Push
from jaxaffine.models.shift import later_rates, later_short_rate
from jaxaffine.unofficial import RUNS_ONCE, is_traced

HALF_LIFE = 5  # years, of the gap to the long run
LOOKING_AHEAD = 10  # years beyond the horizon, so that the horizon hardly matters
# A curve's forward rates jump at its knots, and to offset a jump would take a huge price of risk.
_SMOOTHING = 4  # years: no average of the shift is over fewer
_USUAL_YEARS = (1, 2, 5, 10, 20, 30)  # these yields have a weight of one
_WEIGHT_OF_RISK, _WEIGHT_OF_INFLATION = 2.0, 100.0
# Where today's curve bends, targets would take huge prices of risk. So their weights rise between these years.
_YEARS_OF_RISE, _WEIGHTS_OF_SHORT_RATE, _WEIGHTS_OF_YIELD = (30, 50), (10, 1000), (4, 1000)
_MOST_TIMES, _MONTHS = 160, 12
_ROUNDS_WITH_BOUND = 40


class Goal(NamedTuple):
    """Where mean rates should go, in percent."""

    own: Model | None  # unshifted; None if it is for pricing only
    longest: float  # in years: its yields mean little beyond it
    rate: Array | None
    yields: Mapping[float, Any]  # by years


class LongRun(NamedTuple):
    """Its arrays are by the `times`, which are about yearly from the first year."""

    model: Model  # with its shift
    indices: tuple[Index, ...]
    goal: Goal
    spans: list[Span]  # the yields that are steered, after the short rate
    times: np.ndarray
    last: int  # the horizon's place among them
    drifts: AnyArray  # what the state's drift gains up to each time
    apart: AnyArray  # the mean state, less that of the goal's own model; at finer times, from zero
    rates: AnyArray  # their means
    aims: AnyArray  # and their goal
    prices: AnyArray  # of risk, on the mean path
    own_prices: AnyArray  # the same in the goal's own model

    @classmethod
    def of(
        cls, model: Model, state: Array, indices: tuple[Index, ...], goal: Goal, horizon: float
    ) -> "LongRun":
        plain, xp = in_the_long_run(model), namespace((model, state, indices, goal))
        (step,) = spans_near(model, [math.ceil(horizon / _MOST_TIMES)])
        times = step.end * np.arange(1, math.ceil((horizon + LOOKING_AHEAD) / step.end) + 1)
        spans = sorted({*spans_near(model, _USUAL_YEARS), *(Span(0, years) for years in goal.yields)})
        law, own = law_at(plain, state, times), plain if goal.own is None else in_the_long_run(goal.own)
        own_means, closed = law_at(own, state, times).mean, (1 - 0.5 ** (times / HALF_LIFE))[:, None]
        mean_rates = _rates_at(model, spans, times).averaged(law.covariance)
        aims, weights = _aims(goal, state, spans, times)
        wanted = closed * aims + (1 - closed) * mean_rates.at(law.mean)

        directions = _directions(plain)
        within = _responses(plain, directions, times)
        responses, (count, parts, _, n_pushes) = within[:, -1], within.shape
        loadings = xp.vstack(
            [short_rate_coefficients(plain).loadings, rate_coefficients(plain, spans).loadings]
        )
        _require_reach(loadings[0] @ responses)
        drifts = xp.kron(np.eye(count), directions).reshape(responses.shape)
        prices = _to_prices(plain) @ ((plain.drift_p.slope - plain.drift_q.slope) @ responses + drifts)
        held = (
            xp.stack([0 * state, *(_to_hold(plain, index) for index in indices)])
            * _WEIGHT_OF_INFLATION
            * PERCENT
        )
        inflation, first_prices = held @ within.mean(1), _prices(plain, law.mean)
        fine_times = step.end / parts * np.arange(count * parts + 1)
        apart = linear_weights(fine_times, np.append(0, times))[:, 1:] @ (law.mean - own_means)
        first_inflation = apart[1:].reshape(count, parts, -1).mean(1) @ held.T

        def misses(pushes: AnyArray) -> AnyArray:
            of_rates = weights * (mean_rates.at(law.mean + responses @ pushes) - wanted)
            of_risk = _WEIGHT_OF_RISK * (first_prices + prices @ pushes)
            return xp.hstack([of_rates, of_risk, first_inflation + inflation @ pushes]).ravel()

        # Their slopes leave out a lower bound, so with one the step is repeated.
        slopes = xp.hstack([weights[..., None] * (loadings @ responses), _WEIGHT_OF_RISK * prices, inflation])
        slopes, pushes = slopes.reshape(-1, n_pushes), np.zeros(n_pushes)
        undo = xp.linalg.inv(slopes.T @ slopes + 1e-8 * np.eye(n_pushes))
        for _ in range(2 if model.is_affine else _ROUNDS_WITH_BOUND):
            pushes = pushes - undo @ (misses(pushes) @ slopes)

        return cls(
            model, indices, goal, spans, times,
            last=int(np.searchsorted(times, horizon - 1e-9)),
            drifts=drifts @ pushes,
            apart=apart + xp.vstack([0 * state, (within @ pushes).reshape(count * parts, -1)]),
            rates=mean_rates.at(law.mean + responses @ pushes),
            aims=aims,
            prices=first_prices + prices @ pushes,
            own_prices=_prices(own, own_means),
        )  # fmt: skip

    def pushes(self, times: np.ndarray) -> Push:
        """Over each step between these times. Inflation stays the model's own, so its premium undoes the move."""
        middles = (times[1:] + times[:-1]) / 2
        apart = self._apart_at(times[:-1] if self.model.period else middles)
        premia = tuple(-apart @ index.loadings for index in self.indices)
        return Push(self.drifts[np.searchsorted(self.times, middles)], premia)

    def _apart_at(self, times: np.ndarray) -> AnyArray:
        return linear_weights(times, np.linspace(0, self.times[-1], len(self.apart))) @ self.apart

    def effect_on(self, index: Index) -> float:
        """In percent, on the growth of an index with no shock of its own, in the end."""
        return PERCENT * float(_effects(self.model, index) @ self.apart[-1])

    def prices_of_risk(self) -> tuple[np.ndarray, np.ndarray]:
        """Their sizes by year up to the horizon: the set's, with the indices' shocks, and the model's own."""
        prices = [*self.prices.T]
        for index in self.indices:
            if own_volatility := index.on_index_shocks[-1] * index.alpha**0.5:
                prices.append(self._apart_at(self.times) @ index.loadings / own_volatility)
        return np.linalg.norm(prices, axis=0)[: self.last + 1], np.linalg.norm(
            self.own_prices[: self.last + 1], axis=1
        )


def _aims(goal: Goal, state: Array, spans: list[Span], times: np.ndarray) -> tuple[AnyArray, np.ndarray]:
    """And their weights, both times by rates. Between targets, the model's own curve is bent to meet them."""
    xp, years = namespace((goal, state)), np.array([0, *(span.end for span in spans)])
    own: AnyArray = np.zeros((len(times), len(years)))
    if goal.own is not None:
        law = law_at(affine_part(goal.own), state, times)
        own = _rates_at(goal.own, spans, times).averaged(law.covariance).at(law.mean)
    targets = {0: own[:, 0] if goal.rate is None else goal.rate, **goal.yields}
    places = np.searchsorted(years, np.array(list(targets)) - 1e-9)
    bends = xp.stack([target - own[:, k] for k, target in zip(places, targets.values(), strict=True)], 1)
    weights = np.outer(np.ones(len(times)), years <= (0 if goal.own is None else goal.longest))
    for place in places:
        ends = np.log(_WEIGHTS_OF_YIELD if place else _WEIGHTS_OF_SHORT_RATE)
        weights[:, place] = np.exp(np.interp(times, _YEARS_OF_RISE, ends))
    return own + bends @ linear_weights(years, years[places]).T, weights


def _rates_at(model: Model, spans: list[Span], times: np.ndarray) -> Quantity:
    return Stacked((later_short_rate(model, times, _SMOOTHING), later_rates(model, spans, times, _SMOOTHING)))


def _responses(model: Model, directions: AnyArray, times: np.ndarray) -> AnyArray:
    """Of the mean state, to a push in each direction during each stretch.

    They are by stretch, by its months or other equal parts, by factor and by push.
    """
    xp, periods = namespace(model), round(times[0] / model.period) if model.period else _MONTHS
    parts = max(count for count in range(1, _MONTHS + 1) if periods % count == 0)
    matrix, first = _ONE_STEP.on_host(float(times[0] / parts), model, directions)
    brief = first[None]
    while len(brief) < parts * len(times):
        brief, matrix = xp.concatenate([brief, matrix @ brief]), matrix @ matrix
    lasting = xp.cumsum(xp.concatenate([0 * brief[:1], brief]), 0)
    lags = np.subtract.outer(np.arange(1, parts * len(times) + 1), parts * np.arange(len(times)))
    responses = lasting[lags.clip(0)] - lasting[(lags - parts).clip(0)]
    return responses.swapaxes(1, 2).reshape(len(times), parts, model.n_factors, -1)


def _one_step(years: float, model: Model, directions: Array) -> tuple[Array, Array]:
    """Its matrix, and what a push in each direction adds to its mean."""

    def step(push: Array) -> Transition:
        return transition(replace(model, drift_p=Drift(push, model.drift_p.slope)), "P", years)

    steps = jax.vmap(step)(jnp.vstack([jnp.zeros(model.n_factors), directions.T]))
    return steps.matrix[0], (steps.intercept[1:] - steps.intercept[0]).T


_ONE_STEP = Program(_one_step, static=1, options=RUNS_ONCE)


def _priced_shocks(model: Model) -> Array:
    """The drift that a Sharpe ratio of one gives, on each shock whose variance stays above zero."""
    xp = namespace(model)
    is_priced = (model.alpha > 0) & ~can_vanish(model)
    return model.sigma * is_priced * xp.sqrt(xp.where(is_priced, model.alpha, 1) * (model.period or 1))


def _directions(model: Model) -> Array:
    """Those of them that change no variance, and no jump."""
    risks = [np.zeros(model.n_factors), *([] if model.beta is None else model.beta)]
    for jump in model.jumps:
        risks += [row for row in (jump.intensity_loadings, jump.mean_loadings) if row is not None]
    shocks = _priced_shocks(model)
    return shocks * (namespace(model).stack(risks) @ shocks == 0).all(0)


def _to_prices(model: Model) -> Array:
    return namespace(model).linalg.pinv(_priced_shocks(model))


def _prices(model: Model, states: AnyArray) -> AnyArray:
    real, neutral = model.drift_p, model.drift_q
    return (real.intercept - neutral.intercept + states @ (real.slope - neutral.slope).T) @ _to_prices(
        model
    ).T


def _require_reach(responses: AnyArray) -> None:
    """Those of the short rate, in percent."""
    if not is_traced(responses) and np.abs(responses).max() < 1e-7:
        raise InputError(
            "On a curve, real-world paths need a deterministic price of risk to keep their long run, and this model "
            "admits none: its short rate moves only through jumps, or with variances that can reach zero. "
            f"Use {argument('measure', 'Q')}, leave the curve out, or add a Gaussian factor."
        )


def _effects(model: Model, index: Index) -> AnyArray:
    """Of each factor's offset on its growth: through the state, and through the shocks that hold the state there."""
    per_push = index.on_model_shocks @ namespace(model).linalg.pinv(model.sigma) / (model.period or 1) ** 0.5
    return index.loadings - per_push @ (model.drift_q.slope - bool(model.period) * np.eye(model.n_factors))


def _to_hold(model: Model, index: Index) -> AnyArray:
    """Factors that stand for inflation, and are no part of the short rate, should go on standing for it.

    If the index has no shock of its own, they must also undo the other factors' effect.
    """
    own = index.loadings * (model.rate_loadings == 0)
    must_undo = (index.on_index_shocks[-1] == 0) & (own != 0).any()
    return namespace((model, index)).where(must_undo, _effects(model, index), own)
