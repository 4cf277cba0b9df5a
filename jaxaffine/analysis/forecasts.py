"""Dated forecasts of the short rate, yields and other observed series."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.predictive import Moments, future_law, limit_scores
from jaxaffine.analysis.tables import noise
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, suggestion
from jaxaffine.conventions.maturities import Maturities, Maturity, Span, require_multiples, to_spans, to_years
from jaxaffine.core.model import Model
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.state_space import Normal
from jaxaffine.data.calendar import FREQUENCIES, period_ends, period_numbers
from jaxaffine.data.paths import path_name
from jaxaffine.estimation.states import FilterResults
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.waiting import waiting
from jaxaffine.models.abilities import require_no_calendar
from jaxaffine.models.prices import rates, short_rate
from jaxaffine.uncertainty.margins import Draws, multiplier

Assumed: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]

_MOST_STEPS = 20_000


def steps_in(horizon: Maturity, frequency: str) -> int:
    step, years = FREQUENCIES[frequency].years, to_years(horizon)
    require_multiples([Span(0, years)], step if FREQUENCIES[frequency].months else None)
    if not 1 <= (steps := round(years / step)) <= _MOST_STEPS:
        raise InputError(
            f"The horizon {horizon} must cover from 1 to {_MOST_STEPS:,} {frequency} rows. Change it."
        )
    return steps


_FUTURE = Program(future_law)


def future_states(
    filter_results: FilterResults, steps: int, assumed: Affine | None = None, path: np.ndarray | None = None
) -> Normal:
    """One law per step ahead. The quantities `assumed` equal `path` exactly, wherever it is not NaN."""
    if assumed is None or path is None:
        assumed = Affine(jnp.zeros(1), jnp.zeros((1, len(filter_results.now.mean))))
        path = np.full((steps, 1), np.nan)
    return jax.tree.map(np.asarray, _FUTURE(filter_results.system, filter_results.now, assumed, path))


@waiting("Forecasting")
def forecast(
    fitted: Fitted,
    horizon: Maturity,
    maturities: Maturities | None,
    assume: Assumed | None,
    confidence: float,
    kind: str | None,
    with_fit_errors: bool = False,
) -> pd.DataFrame:
    """`with_fit_errors` gives the limits of the yields that will be observed, and not of the model's own."""
    require_no_calendar(fitted.system.is_dated, "A forecast")
    frequency, draws = fitted.panel.frequency, fitted.draws_for(kind)
    last = period_numbers(fitted.panel.dates[-1:], frequency)[0]
    periods = last + 1 + np.arange(steps_in(horizon, frequency))
    short, *further = _short_rates(fitted)
    names = [short, *(span.label for span in fitted.spans(maturities)), *fitted.series, *further]
    paths = (
        pd.DataFrame()
        if assume is None
        else _path(_by_name(assume, [*fitted.labels.columns, *further]), periods, frequency)
    )
    law = _given(fitted, paths) if len(paths.columns) else future_states(fitted.filter_results, len(periods))
    if not np.isfinite(law.mean).all():
        raise InputError(
            "The model cannot follow that path: a series with no shock of its own is assumed. Leave it out."
        )

    # Rates are the model's own; another series is what will be measured, with its error.
    measured = [*fitted.series, *(fitted.panel.yields if with_fit_errors else ())]
    errors = noise(fitted)[[name for name in measured if name not in paths]].reindex(names, fill_value=0)
    lasting = (
        _lasting_errors(fitted, len(periods))
        .drop(columns=paths.columns, errors="ignore")
        .reindex(columns=names, fill_value=0)
    )
    scores = _scores(fitted, errors, paths.reindex(periods), draws, confidence)
    columns: dict[str, np.ndarray] = {}
    for place, name in enumerate(names):
        found = _mean_and_limits(*_quantity(fitted, name), law, scores[..., place], errors[name])
        mean, lower, upper = found + lasting[name].to_numpy()
        columns |= {name: mean, f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(columns, period_ends(periods, frequency))


def _lasting_errors(fitted: Fitted, steps: int) -> pd.DataFrame:
    """What is left of the last row's fit errors at each step ahead."""
    last, persistence = fitted.filter_results.paths.filtered_errors[-1], fitted.system.persistence_by_column
    kept = np.asarray(0.0 if persistence is None else persistence) ** np.arange(1, steps + 1)[:, None]
    return pd.DataFrame(kept * np.nan_to_num(last), columns=fitted.labels.columns)


def _scores(
    fitted: Fitted, errors: pd.Series, paths: pd.DataFrame, draws: Draws | None, confidence: float
) -> np.ndarray:
    """How many standard deviations out the limits lie: the lower and the upper, by step and column."""
    if draws is None:
        return multiplier(confidence) * np.multiply.outer([-1, 1], np.ones((len(paths), len(errors))))
    if paths.columns.empty:
        paths = paths.assign(short_rate=np.nan)
    observed = fitted.labels.columns
    asked = dict.fromkeys([observed[0], *errors.index, *paths.columns])
    labels = [name for name in asked if name not in (*_short_rates(fitted), *fitted.further_columns)]
    places = dict.fromkeys(_short_rates(fitted), 0)
    places |= {name: place for place, name in enumerate([*labels, *observed], start=1)}
    moments = Moments(
        tuple(to_spans(labels)),
        tuple(places[name] for name in errors.index),
        tuple(places[name] for name in paths.columns),
    )
    return limit_scores(
        moments, paths.to_numpy(float), errors.to_numpy(), fitted.filter_results, draws, confidence
    )


def _mean_and_limits(
    quantity: Quantity, column: int, law: Normal, scores: np.ndarray, error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each limit is the value at a state so many deviations out, in the direction that moves the column most.

    So it respects any bound. It is exact for the short rate and for whatever is affine.
    """
    averaged = quantity.averaged(law.covariance)
    slopes = np.asarray(averaged.linearised(law.mean).loadings)[..., column, :]
    direction = np.einsum("...ij,...j->...i", law.covariance, slopes)
    deviation = np.sqrt(np.maximum((direction * slopes).sum(-1, keepdims=True), 0))
    move = direction / np.where(deviation > 1e-100, deviation, np.inf)
    centre = np.asarray(quantity.at(law.mean))[:, column]

    def limit(score: np.ndarray) -> np.ndarray:
        gap = np.asarray(quantity.at(law.mean + score[:, None] * move))[:, column] - centre
        return centre + (np.sign(score) * np.hypot(gap, score * error) if error else gap)

    return np.asarray(averaged.at(law.mean))[:, column], limit(scores[0]), limit(scores[1])


def _given(fitted: Fitted, paths: pd.DataFrame) -> Normal:
    now, values = fitted.filter_results.now.mean, paths.to_numpy(float)
    tangents = [_assumed(fitted, str(name), path) for name, path in paths.items()]
    assumed = jax.tree.map(lambda *rows: np.stack(rows), *tangents)
    for is_given in np.isfinite(values):
        if is_given.any() and np.linalg.matrix_rank(assumed.loadings[is_given]) < is_given.sum():
            raise InputError(
                f"The model's {len(now)} factors cannot meet all those assumptions on one date. Assume fewer series."
            )
    return future_states(fitted.filter_results, len(paths), assumed, values)


def _assumed(fitted: Fitted, name: str, path: pd.Series) -> Affine:
    """The affine quantity that is to follow this path."""
    for component in fitted.components:
        name = component.assumed(fitted, name, path)
    quantity, column = _quantity(fitted, name)
    is_series = name in fitted.series and fitted.columns[name].kind == "series"
    if not (fitted.system.is_affine or is_series or name in _short_rates(fitted)):
        raise InputError(
            "A bound makes yields nonlinear, so a forecast cannot assume a path for the yield "
            f"{name}. Assume one for {' or '.join(_short_rates(fitted))}."
        )
    return jax.tree.map(lambda array: array[column], quantity.linearised(fitted.filter_results.now.mean))


def _short_rates(fitted: Fitted) -> dict[str, Callable[[Model], Quantity]]:
    further = {name: rate for each in fitted.components for name, rate in each.short_rates.items()}
    return {"short_rate": short_rate, **further}


def _quantity(fitted: Fitted, name: str) -> tuple[Quantity, int]:
    """The one that holds a column of a forecast, and the place there."""
    columns = fitted.labels.columns
    if rate := _short_rates(fitted).get(name):
        return rate(fitted.model.core), 0
    if name in columns:
        return fitted.filter_results.observed, columns.index(name)
    if not name[:1].isdigit():
        raise InputError(
            f"The model has no series {name!r} to assume a path for. {suggestion(name, [*columns, 'short_rate'])}"
        )
    return rates(fitted.model.core, to_spans(name)), 0


def _by_name(assume: Assumed, columns: list[str]) -> dict[str, ArrayLike]:
    if not hasattr(assume, "items") or isinstance(assume, pd.Series):
        raise InputError(
            'assume must be a dated DataFrame, or lists by name, such as {"short_rate": [4.0, 3.5]}.'
        )
    paths = {}
    for heading, values in assume.items():
        if (name := path_name(heading, columns)) in paths:
            raise InputError(f"Two paths are assumed for {name}. Keep one.")
        paths[name] = values
    return paths


def _path(assume: Mapping[str, ArrayLike], periods: np.ndarray, frequency: str) -> pd.DataFrame:
    """One row per step. Lists run from the next period, and dated values go to their own."""
    columns = {}
    for name, values in assume.items():
        if isinstance(values, pd.Series | pd.DataFrame) and isinstance(values.index, pd.DatetimeIndex):
            values = values.dropna()
            own = period_numbers(values.index, frequency)
        else:
            own = periods[0] + np.arange(np.size(values))
        if not (len(own) and np.isin(own, periods).all()):
            first, last = period_ends(periods[[0, -1]], frequency)
            raise InputError(
                f"The path of {name} must lie within the forecast, {first:%Y-%m-%d} to {last:%Y-%m-%d}. "
                f"Change it or {argument('horizon')}."
            )
        columns[str(name)] = pd.Series(np.ravel(values), own, dtype=float).groupby(level=0).last()
    return pd.DataFrame(columns).reindex(periods)
