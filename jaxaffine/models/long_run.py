"""Where rates go in the real world, once a model is shifted to today's curve.

Far out, a shift mostly offsets convexity under Q, and says nothing of what to expect. So under P a deterministic
price of risk pushes the state the other way, until the mean curve is the model's own again, or the user's.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.indices import Index
from jaxaffine.core.model import AnyArray, Model, affine_part, steady, unshifted
from jaxaffine.core.quantity import Quantity, Stacked
from jaxaffine.models.ahead import law_at, linear_weights, spans_near
from jaxaffine.models.feller import can_vanish
from jaxaffine.models.prices import rate_coefficients, short_rate_coefficients
from jaxaffine.models.schemes import Push
from jaxaffine.models.shift import later_rates, later_short_rate
from jaxaffine.unofficial import is_traced

HALF_LIFE = 5  # years, of the gap to the long run
# A curve's forward rates jump at its knots, and to offset a jump would take a huge price of risk.
_SMOOTHING = 4  # years: no average of the shift is over fewer
_USUAL_YEARS = (1, 2, 5, 10, 20, 30)
# Beside a point of error in one of those yields: a Sharpe ratio of one, and a point in a target or in inflation.
_WEIGHT_OF_RISK, _WEIGHT_OF_TARGET, _WEIGHT_OF_INFLATION = 2.0, 1000.0, 100.0
_SETTING_OFF = 0.25  # what a price of risk weighs if it lasts only while the gap closes
_RIDGE = 1e-2  # so that of moves that do about as well, the smallest is taken
_ROUNDS_WITH_BOUND = 40
_MOST_FOR_TARGETS, _YEARS_TO_GIVE_WAY = 0.5, 50  # a Sharpe ratio, and for how long it is the limit


class Goal(NamedTuple):
    """Where mean rates should go, in percent."""

    own: Model | None  # unshifted; None if it is for pricing only
    longest: float  # in years: its yields mean little beyond it
    rate: Array | None
    yields: Mapping[float, Any]  # by years


class LongRun(NamedTuple):
    """Under P the state is an offset away from where the model's own dynamics would have it."""

    model: Model  # with its shift
    state: Array
    indices: tuple[Index, ...]
    goal: Goal
    spans: list[Span]  # the yields that are steered, after the short rate
    times: np.ndarray  # about yearly, from the first year
    moves: AnyArray  # (n_times, n_factors): the offsets that would close the whole gap
    apart: AnyArray  # likewise: the mean state before them, less that of the goal's own model
    wanted: AnyArray  # the short rate and the yields, at the last of the times

    @classmethod
    def of(
        cls, model: Model, state: Array, indices: tuple[Index, ...], goal: Goal, horizon: float
    ) -> "LongRun":
        """On each date, by least squares: targets weigh most, then the rest of the curve and the price of risk."""
        plain, xp = steady(affine_part(unshifted(model))), namespace((model, state, indices, goal))
        (year,) = spans_near(model, (1,))
        spans = sorted({*spans_near(model, _USUAL_YEARS), *(Span(0, years) for years in goal.yields)})
        times = year.end * np.arange(1, math.ceil(horizon / year.end - 1e-9) + 1)
        law, rates = law_at(plain, state, times), _rates_at(model, spans, times)
        wanted, weights = _wanted(goal, state, spans, times)
        apart = law.mean - (law if goal.own is None else law_at(affine_part(goal.own), state, times)).mean

        inflation = [_WEIGHT_OF_INFLATION * PERCENT * _to_hold(plain, index) for index in indices]
        loadings = xp.vstack(
            [short_rate_coefficients(plain).loadings, rate_coefficients(plain, spans).loadings]
        )
        to_prices = _to_prices_of_risk(plain)
        costs = xp.vstack([
            -_WEIGHT_OF_RISK * to_prices @ _decay(plain, "Q"),
            *inflation,
            _WEIGHT_OF_RISK * _SETTING_OFF * np.log(2) / HALF_LIFE * (plain.period or 1) * to_prices,
            _RIDGE * xp.linalg.norm(loadings) * np.eye(plain.n_factors),
        ])  # fmt: skip
        at_rest = xp.column_stack(
            [_WEIGHT_OF_RISK * _own_prices(plain, law.mean), *(apart @ row for row in inflation)]
        )
        at_rest = xp.pad(at_rest, ((0, 0), (0, 2 * plain.n_factors)))
        freedom, mean_rates = _allowed_moves(plain), rates.averaged(law.covariance)

        def solved(weights: np.ndarray) -> AnyArray:
            gain = freedom @ xp.linalg.pinv(xp.vstack([weights[:, None] * loadings, costs]) @ freedom, 1e-12)
            moves = 0 * law.mean
            for _ in range(1 if model.is_affine else _ROUNDS_WITH_BOUND):
                gaps = weights * (wanted - mean_rates.at(law.mean + moves))
                moves = moves + xp.hstack([gaps, -at_rest - moves @ costs.T]) @ gain.T
            return moves

        moves = solved(weights)
        if goal.yields:
            # Where today's curve bends, targets for yields would take huge prices of risk. They give way at first.
            easy = solved(np.append(weights[0], np.minimum(weights[1:], _WEIGHT_OF_RISK)))
            needs = xp.linalg.norm((moves - easy) @ (to_prices @ _decay(plain, "Q")).T, axis=1)
            most = xp.maximum(needs[times >= min(_YEARS_TO_GIVE_WAY, times[-1])].max(), _MOST_FOR_TARGETS)
            moves = easy + (most / xp.maximum(needs, most))[:, None] * (moves - easy)
        return cls(model, state, indices, goal, spans, times, moves, apart, wanted[-1])

    def offsets(self, times: np.ndarray) -> AnyArray:
        """Times by factors."""
        return closed_share(times)[:, None] * linear_weights(times, self.times) @ self.moves

    def pushes(self, times: np.ndarray) -> Push:
        """Over each step between these times. Inflation stays the model's own, so its premium undoes the move."""
        offsets, slope = self.offsets(times), self.model.drift_p.slope
        before, after = offsets[:-1], offsets[1:]
        held = before if self.model.period else (before + after) / 2
        reached = after if self.model.period else (after - before) / np.diff(times)[:, None]
        apart = linear_weights(times[:-1], np.append(0, self.times))[:, 1:] @ self.apart
        return Push(
            reached - held @ slope.T, tuple(-(held + apart) @ index.loadings for index in self.indices)
        )

    def mean_rates(self, is_whole: bool = False) -> np.ndarray:
        """The short rate and the `spans` at the last of the `times`; or as they would be with the whole gap closed."""
        last = self.times[-1:]
        law = law_at(steady(affine_part(unshifted(self.model))), self.state, last)
        offset = self.moves[-1:] if is_whole else self.offsets(last)
        return np.asarray(
            _rates_at(self.model, self.spans, last).averaged(law.covariance).at(law.mean + offset)
        )[0]

    def effect_on(self, index: Index) -> float:
        """In percent, on the growth of an index with no shock of its own, once the gap is closed."""
        return PERCENT * float(_effects(self.model, index) @ (self.moves[-1] + self.apart[-1]))

    def prices_of_risk(self) -> tuple[np.ndarray, np.ndarray]:
        """Their sizes on the mean path, as Sharpe ratios a year, over each year: the set's, and the model's own."""
        plain, own = steady(affine_part(unshifted(self.model))), self.goal.own
        offsets, means = self.offsets(np.append(0, self.times)), law_at(plain, self.state, self.times).mean
        held, speeds = (offsets[1:] + offsets[:-1]) / 2, np.diff(offsets, axis=0) / self.times[0]
        pushes = speeds * (plain.period or 1) - held @ _decay(plain, "Q").T
        prices = [*(_own_prices(plain, means) + pushes @ _to_prices_of_risk(plain).T).T]
        for index in self.indices:
            if own_volatility := index.on_index_shocks[-1] * index.alpha**0.5:
                prices.append((held + self.apart) @ index.loadings / own_volatility)
        before = 0 * means if own is None else _own_prices(own, means)
        return np.linalg.norm(prices, axis=0), np.linalg.norm(before, axis=1)


def closed_share(times: np.ndarray) -> np.ndarray:
    """Of the gap to the long run."""
    return 1 - 0.5 ** (times / HALF_LIFE)


def _wanted(goal: Goal, state: Array, spans: list[Span], times: np.ndarray) -> tuple[AnyArray, np.ndarray]:
    """Times by rates, and each rate's weight. Between targets, the model's own curve is bent to meet them."""
    xp, years = namespace((goal, state)), np.array([0, *(span.end for span in spans)])
    own: AnyArray
    if goal.own is None:
        own = np.zeros((len(times), len(years)))
    else:
        law = law_at(affine_part(goal.own), state, times)
        own = _rates_at(goal.own, spans, times).averaged(law.covariance).at(law.mean)
    targets = {0: own[:, 0] if goal.rate is None else goal.rate, **goal.yields}
    places = np.searchsorted(years, np.array(list(targets)) - 1e-9)
    bends = xp.stack([target - own[:, k] for k, target in zip(places, targets.values(), strict=True)], 1)
    weights = 1.0 * (years <= (0 if goal.own is None else goal.longest))
    weights[places] = _WEIGHT_OF_TARGET
    return own + bends @ linear_weights(years, years[places]).T, weights


def _effects(model: Model, index: Index) -> AnyArray:
    """Of each factor's offset on its growth: through the state, and through the shocks that hold the state there."""
    per_push = index.on_model_shocks @ namespace(model).linalg.pinv(model.sigma) / (model.period or 1) ** 0.5
    return index.loadings - per_push @ _decay(model, "Q")


def _to_hold(model: Model, index: Index) -> AnyArray:
    """Factors that stand for inflation, and are no part of the short rate, should go on standing for it.

    If the index has no shock of its own, they must also undo the other factors' effect.
    """
    own = index.loadings * (model.rate_loadings == 0)
    must_undo = (index.on_index_shocks[-1] == 0) & (own != 0).any()
    return namespace((model, index)).where(must_undo, _effects(model, index), own)


def _rates_at(model: Model, spans: list[Span], times: np.ndarray) -> Quantity:
    return Stacked((later_short_rate(model, times, _SMOOTHING), later_rates(model, spans, times, _SMOOTHING)))


def _to_prices_of_risk(model: Model) -> Array:
    """From a gap between the two drifts to Sharpe ratios a year."""
    return namespace(model).linalg.pinv(_priced_shocks(model)) / (model.period or 1) ** 0.5


def _own_prices(model: Model, states: AnyArray) -> AnyArray:
    real, neutral = model.drift_p, model.drift_q
    gaps = real.intercept - neutral.intercept + states @ (real.slope - neutral.slope).T
    return gaps @ _to_prices_of_risk(model).T


def _priced_shocks(model: Model) -> Array:
    """The factors' exposures to the shocks whose variance stays above zero, at its constant part."""
    xp = namespace(model)
    is_priced = (model.alpha > 0) & ~can_vanish(model)
    return model.sigma * is_priced * xp.sqrt(xp.where(is_priced, model.alpha, 1))


def _decay(model: Model, measure: str) -> Array:
    drift = model.drift_p if measure == "P" else model.drift_q
    return drift.slope - (np.eye(model.n_factors) if model.period else 0)


def _allowed_moves(model: Model) -> Array:
    """The projection on them. Neither a move nor its decay may need a shock that has no price, or change a risk."""
    xp, n = namespace(model), model.n_factors
    priced = _priced_shocks(model)
    unpriced = xp.eye(n) - priced @ xp.linalg.pinv(priced)
    risks = [] if model.beta is None else list(model.beta)
    for jump in model.jumps:
        risks += [row for row in (jump.intensity_loadings, jump.mean_loadings) if row is not None]

    # Beside a row of ones, rounding in the others counts for nothing.
    conditions = xp.vstack([unpriced, unpriced @ _scaled(_decay(model, "P")), *map(_scaled, risks)])
    conditions = xp.vstack([xp.pad(conditions, ((0, 0), (0, 1))), np.eye(n + 1)[-1]])
    freedom = (xp.eye(n + 1) - xp.linalg.pinv(conditions, 1e-9) @ conditions)[:n, :n]
    if not is_traced(freedom) and np.abs(_scaled(model.rate_loadings) @ freedom).max() < 1e-7:
        raise InputError(
            "On a curve, real-world paths need a deterministic price of risk to keep their long run, and this model "
            "admits none: its short rate moves only through jumps, through other factors' drift, or with variances "
            f"that can reach zero. Use {argument('measure', 'Q')}, leave the curve out, or add a Gaussian factor."
        )
    return freedom


def _scaled(array: AnyArray) -> AnyArray:
    return array / (namespace(array).abs(array).max() + 1e-300)
