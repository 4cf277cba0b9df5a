"""When the short rate lifts off: the first month from which it stays above a rate for half a year."""

import math

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.note import require_rate
from jaxaffine.components.lower_bound.shadow_rate import required_bounds, shadow_path
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.draws import key_of
from jaxaffine.core.model import affine_part
from jaxaffine.core.simulation import Schedule, simulate_paths, start_at
from jaxaffine.data.calendar import as_dates, shifted
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.waiting import waiting
from jaxaffine.models.premia import average_expected_short_rate, short_spans
from jaxaffine.models.prices import shadow_short_rate
from jaxaffine.models.schemes import schedule_for
from jaxaffine.uncertainty.margins import state_variances
from jaxaffine.uncertainty.percentiles import even_normals

LONGEST_WAIT = 30  # years
_ABOVE_BOUND = 0.25  # points: one usual move of a policy rate
_YEARS_ABOVE = 0.5
_YEARS_TRIED = (0, 8, LONGEST_WAIT)  # most dates need only the first
_PATHS = 2000


def thresholds(fitted: Fitted, rate: float | None = None) -> np.ndarray:
    """On each date, in percent. By default the fit's own."""
    require_rate("liftoff_rate", rate)
    bounds = required_bounds(fitted, "time to lift-off")
    rate = fitted.provenance.family.get("lower_bound", {}).get("liftoff_rate") if rate is None else rate
    if rate is not None and rate < bounds.min():
        raise InputError(
            f"{argument('liftoff_rate', rate)} is below the lower bound, {bounds.min():z.2f}%, so the short rate is "
            "always above it. Give a higher rate."
        )
    return bounds + _ABOVE_BOUND if rate is None else np.full(len(bounds), rate)


@waiting("Simulating the lift-off")
def liftoff(
    fitted: Fitted,
    states: str | None,
    confidence: float,
    rate: float | None = None,
) -> pd.DataFrame:
    """In years, on paths under P from each date's state, with its error."""
    waits = _sorted_waits(fitted, states, rate, slice(None), _ranks(confidence))
    return pd.DataFrame(waits, fitted.panel.dates, ["median", "lower", "upper"])


def latest_liftoff(fitted: Fitted) -> np.ndarray:
    """The last row of that table."""
    return _latest_waits(fitted, None)[_ranks(fitted.confidence)]


def liftoff_probability(fitted: Fitted, rate: float | None = None) -> pd.DataFrame:
    """From the last date, by each month of the next ten years."""
    waits, months = _latest_waits(fitted, rate), np.arange(1, 121)
    dates = as_dates([shifted(fitted.panel.dates[-1], int(count), "M") for count in months])
    return pd.DataFrame({"probability": (waits[:, None] <= months / 12 + 1e-9).mean(0)}, dates)


def _ranks(confidence: float) -> np.ndarray:
    return (_PATHS * np.array([0.5, (1 - confidence) / 2, (1 + confidence) / 2])).astype(int)


def _latest_waits(fitted: Fitted, rate: float | None) -> np.ndarray:
    """Of every path. The summary, the page and the files all ask for them, so they are kept."""
    memo, key = fitted.filter_results.memo, ("waits", fitted.states, thresholds(fitted, rate)[-1])
    if key not in memo:
        (memo[key],) = _sorted_waits(fitted, None, rate, slice(-1, None), np.arange(_PATHS))
    return memo[key]


def _sorted_waits(
    fitted: Fitted, states: str | None, rate: float | None, rows: slice, ranks: np.ndarray
) -> np.ndarray:
    """For each of these dates, the waits that have these ranks among the paths."""
    levels = thresholds(fitted, rate)
    is_waiting, waits = ~_has_lifted_off(fitted, states, levels), np.zeros((len(levels), len(ranks)))
    if len(numbers := np.arange(len(levels))[rows][is_waiting[rows]]):
        waits[numbers] = _simulated_waits(fitted, states, levels[numbers], numbers, ranks)
    return waits[rows]


def _simulated_waits(
    fitted: Fitted, states: str | None, levels: np.ndarray, rows: np.ndarray, ranks: np.ndarray
) -> list[np.ndarray]:
    model = affine_part(fitted.model.core)
    step = model.period * max(round(1 / 12 / model.period), 1) if model.period else 1 / 12  # about a month
    staying = math.ceil(_YEARS_ABOVE / step - 1e-9)
    times = step * np.arange(round(LONGEST_WAIT / step) + staying + 1)

    # The model is linear, so one set of paths from a state of zero serves every date.
    law = fitted.filter_results.law(fitted.chosen_states(states))
    expected = average_expected_short_rate(model, short_spans(model, times)).linearised(law.mean[-1])
    factors = np.asarray(
        _FROM_ZERO(model.n_factors, schedule_for(model, "P", times[1:], model.period or step).evenly())
    )
    paths = np.asarray(shadow_short_rate(model).at(np.pad(factors, ((0, 0), (1, 0), (0, 0)))))[..., 0].T
    paths, errors = np.ascontiguousarray(paths, np.float32), even_normals(_PATHS).astype(np.float32)
    needed = (levels[:, None] - law.mean[rows] @ np.asarray(expected.loadings).T).astype(np.float32)
    deviations = np.sqrt(state_variances(expected, law)[rows], dtype=np.float32)

    def waits(row: int) -> np.ndarray:
        for years in _YEARS_TRIED:
            tried = slice(round(years / step) + staying + 1)
            is_above = paths[tried] + deviations[row, tried, None] * errors > needed[row, tried, None]
            stays = np.logical_and.reduce(
                [is_above[k : len(is_above) - staying + k] for k in range(staying + 1)]
            )
            first = np.sort(np.where(stays.any(0), times[stays.argmax(0)], np.nan))[ranks]
            if np.isfinite(first).all():
                break
        return first

    return [waits(row) for row in range(len(levels))]


def _has_lifted_off(fitted: Fitted, states: str | None, levels: np.ndarray) -> np.ndarray:
    """Marks the dates on which the short rate has been above its level for half a year, whatever may follow."""
    bounds, panel = required_bounds(fitted, "time to lift-off"), fitted.panel
    # Without bills the model's rate is an extrapolation, so the shortest yield must agree, less its usual slope.
    observed = panel.yields.bfill(axis=1).iloc[:, 0].ffill() - _ABOVE_BOUND * min(panel.maturities[0], 1)
    is_above = observed.clip(upper=np.maximum(shadow_path(fitted, states), bounds)) > levels
    has_stayed = is_above.rolling(pd.Timedelta(days=round(366 * _YEARS_ABOVE))).min() > 0
    return has_stayed.to_numpy() | (bounds > levels)


def _from_zero(n_factors: int, schedule: Schedule) -> Array:
    """Paths by dates by factors."""
    start, key = start_at(jnp.zeros(n_factors), _PATHS), jnp.asarray(key_of(0))
    return jnp.stack(simulate_paths(schedule, start, key, jnp.arange(_PATHS), antithetic=True).factors).T


_FROM_ZERO = Program(_from_zero, static=1, about="the simulator")
