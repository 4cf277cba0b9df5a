"""Where rates go in the real world, once a model is shifted to today's curve.

Far out, a shift mostly offsets convexity under Q, and says nothing of what to expect. So under P a deterministic
price of risk pushes the state the other way, until expected short rates are the model's own again, or the user's.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.indices import Index
from jaxaffine.core.model import AnyArray, Model, unshifted
from jaxaffine.models.feller import can_vanish
from jaxaffine.models.premia import average_expected_short_rate, short_spans
from jaxaffine.models.prices import integrated_shift, rate_coefficients
from jaxaffine.models.schemes import Push
from jaxaffine.unofficial import is_traced

HALF_LIFE = 5  # years, of the gap to the long run
# A curve's forward rates jump at its knots, and to offset a jump would take a huge price of risk.
_SMOOTHING = 2  # years either way
_PARALLEL_AT = (1, 2, 5, 10, 20, 30)  # years
# Beside a point of error in one of those yields.
_WEIGHT_OF_RISK, _WEIGHT_OF_INFLATION = 1.5, 100.0
_RIDGE = 1e-4  # so that of moves that are about as parallel, the smallest is taken


class LongRun(NamedTuple):
    """Under P the state is ``offset(t) × direction`` away from where the model's own dynamics would have it."""

    model: Model  # with its shift
    state: Array
    rate: Array | None  # in percent; None is the model's own
    direction: Array  # (n_factors,): it lifts the short rate by one point
    indices: tuple[Index, ...]

    @classmethod
    def of(cls, model: Model, state: Array, rate: Array | None, indices: tuple[Index, ...]) -> "LongRun":
        direction = _direction(unshifted(model), indices) / (PERCENT * model.unit)
        return cls(model, state, rate, direction, indices)

    def own_rates(self, times: np.ndarray) -> AnyArray:
        """The short rates that the model expects without its shift. These three methods are in percent."""
        return average_expected_short_rate(unshifted(self.model), short_spans(self.model, times)).at(
            self.state
        )

    def smooth_shifts(self, times: np.ndarray) -> AnyArray:
        shift, period = self.model.shift, self.model.period or 0
        assert shift is not None
        reach = np.minimum(times, period * round(_SMOOTHING / period) if period else _SMOOTHING)
        starts, ends = times - reach, np.maximum(times + period + reach, 1e-6)
        before, after = integrated_shift(shift, np.stack([starts, ends]).round(10))
        return PERCENT * (after - before) / (ends - starts)

    def offsets(self, times: np.ndarray) -> AnyArray:
        to_users_rate = 0 if self.rate is None else self.rate - self.own_rates(times)
        return (1 - 0.5 ** (times / HALF_LIFE)) * (to_users_rate - self.smooth_shifts(times))

    def pushes(self, times: np.ndarray) -> Push:
        """Over each step between these times. Inflation stays the model's own, so its premium undoes the move."""
        offsets, decay = self.offsets(times), self.model.drift_p.slope @ self.direction
        before, after = offsets[:-1, None], offsets[1:, None]
        if self.model.period:
            held = before
            drifts = after * self.direction - held * decay
        else:
            held = (before + after) / 2
            drifts = (after - before) / np.diff(times)[:, None] * self.direction - held * decay
        return Push(drifts, tuple(-held[:, 0] * (index.loadings @ self.direction) for index in self.indices))

    def effect_on(self, index: Index) -> float:
        """In percent, on the growth of an index with no shock of its own, once the short rate is a point higher.

        It follows the state, and also the push that holds the state there, through the shocks that it shares.
        """
        model, step = self.model, self.model.period or 1
        per_push = index.on_model_shocks @ np.linalg.pinv(model.sigma) / step**0.5
        push_under_q = (self.direction if model.period else 0) - model.drift_q.slope @ self.direction
        return PERCENT * float(index.loadings @ self.direction + per_push @ push_under_q)

    def prices_of_risk(self, horizon: float) -> np.ndarray:
        """The size of the one that pushes, as a Sharpe ratio a year, for each period or year to the horizon."""
        step = self.model.period or 1
        push = self.pushes(step * np.arange(max(round(horizon / step), 1) + 1))
        prices = list(np.linalg.pinv(_priced_shocks(self.model)) @ push.drift.T / step**0.5)
        for index, premium in zip(self.indices, push.premia, strict=True):
            if own_volatility := index.on_index_shocks[-1] * index.alpha**0.5:
                prices.append(premium / own_volatility)
        return np.linalg.norm(np.array(prices), axis=0)


def _direction(model: Model, indices: tuple[Index, ...]) -> Array:
    """The allowed move that shifts the curve most nearly in parallel, for the least price of risk."""
    xp = namespace((model, indices))
    least, freedom = _allowed_moves(model)
    step = model.period or 1
    spans = [Span(0, step * max(round(years / step), 1)) for years in _PARALLEL_AT]
    yields = rate_coefficients(model, spans).loadings / (PERCENT * model.unit)
    # A factor that stands for expected inflation, and is no part of the short rate, should go on standing for it.
    inflation = [
        _WEIGHT_OF_INFLATION * index.loadings / model.unit * (model.rate_loadings == 0) for index in indices
    ]
    effects = xp.vstack([yields, _WEIGHT_OF_RISK * _cost_of_moves(model), *inflation])
    wanted = np.arange(len(effects)) < len(spans)

    free, ridge = effects @ freedom, _RIDGE * (yields**2).sum() * np.eye(model.n_factors)
    return least + freedom @ xp.linalg.solve(free.T @ free + ridge, free.T @ (wanted - effects @ least))


def _cost_of_moves(model: Model) -> Array:
    """The price of risk for a move of one point, as a Sharpe ratio a year: to set off, and then to stay."""
    xp, step = namespace(model), model.period or 1
    per_drift = xp.linalg.pinv(_priced_shocks(model)) / (PERCENT * model.unit * step**0.5)
    return xp.vstack([per_drift * np.log(2) / HALF_LIFE * step, per_drift @ _decay(model)])


def _priced_shocks(model: Model) -> Array:
    """The factors' exposures to the shocks whose variance stays above zero, at its constant part."""
    xp = namespace(model)
    is_priced = (model.alpha > 0) & ~can_vanish(model)
    return model.sigma * is_priced * xp.sqrt(xp.where(is_priced, model.alpha, 1))


def _decay(model: Model) -> Array:
    return model.drift_p.slope - (np.eye(model.n_factors) if model.period else 0)


def _allowed_moves(model: Model) -> tuple[Array, Array]:
    """The least move that lifts the short rate by one, and the projection on what may be added to it.

    Neither a move nor its own decay may need a shock that has no price, and it may change no risk.
    """
    xp, n = namespace(model), model.n_factors
    priced = _priced_shocks(model)
    unpriced = xp.eye(n) - priced @ xp.linalg.pinv(priced)
    risks = [] if model.beta is None else list(model.beta)
    for jump in model.jumps:
        risks += [row for row in (jump.intensity_loadings, jump.mean_loadings) if row is not None]

    # The first row must come to one, and all others to zero.
    conditions = xp.vstack(
        [model.rate_loadings, unpriced, unpriced @ _scaled(_decay(model)), *map(_scaled, risks)]
    )
    undo = xp.linalg.pinv(conditions, 1e-9)
    least = undo[:, 0]
    if not is_traced(least) and not np.allclose(conditions @ least, np.eye(len(conditions))[0], atol=1e-7):
        raise InputError(
            "On a curve, real-world paths need a deterministic price of risk to keep their long run, and this model "
            "admits none: its short rate moves only through jumps, through other factors' drift, or with variances "
            f"that can reach zero. Use {argument('measure', 'Q')}, leave the curve out, or add a Gaussian factor."
        )
    return least, xp.eye(n) - undo @ conditions


def _scaled(array: AnyArray) -> AnyArray:
    return array / (namespace(array).abs(array).max() + 1e-300)
