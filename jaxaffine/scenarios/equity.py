"""Equity's implied volatilities: fitted by steps in its own volatility, and read back from the paths.

An option on equity feels the interest rate too. So if its own volatility is constant, implied ones rise with expiry.
"""

from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import is_multiple, label
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.indices import Index, Scales
from jaxaffine.core.model import AnyArray, Model, affine_part, steady, stretches, under, unshifted
from jaxaffine.core.simulation import Path
from jaxaffine.data.equity_volatilities import EquityQuotes, read_equity_quotes
from jaxaffine.data.reader.sources import Input
from jaxaffine.models.ahead import law_at, linear_weights, spans_near
from jaxaffine.models.arrays import ByYears, by_years
from jaxaffine.models.prices import log_prices
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.pilot import average, by_batch, pilot_run
from jaxaffine.scenarios.plan import Plan
from jaxaffine.unofficial import is_traced

_USUAL_EXPIRIES = (1.0, 5.0, 10.0, 20.0, 30.0)
_LEAST_SCALE = 0.05
_MOST_CORRECTIONS = 6
_LARGEST_MISS = 0.1  # points of volatility
_STEPS_PER_YEAR = 48


def equity_quotes(given: Input | ByYears | None, indices: tuple[Index, ...]) -> EquityQuotes | None:
    if given is None:
        return None
    if not any(index.is_equity for index in indices):
        raise InputError(
            f"{argument('equity_volatilities')} needs an equity index to fit. Add one with {argument('indices')}."
        )
    if isinstance(given, Mapping | pd.Series):
        quotes = by_years("equity_volatilities", given)
        given = pd.DataFrame({"expiry": map(label, quotes), "volatility": map(float, quotes.values())})
    return read_equity_quotes(given)


def fitted_to(
    quotes: EquityQuotes, model: Model, state: Array, indices: tuple[Index, ...], step: float
) -> tuple[tuple[Index, ...], str]:
    """With the first equity index's volatility stepping at each expiry; and any warning.

    Unless the model is Gaussian, a pilot simulation corrects the formula.
    """
    from scipy.optimize import least_squares

    if is_traced((unshifted(model), state, indices)):
        raise InputError(
            f"{argument('equity_volatilities')} are not fitted under jit or grad. Leave them out."
        )
    place, expiries = _first_equity(indices), _in_whole_periods(quotes.expiries, model.period)
    formula, lacking = _Formula.of(model, state, indices, expiries), np.zeros(len(expiries))

    def volatilities(values: np.ndarray) -> np.ndarray:
        variances = formula.volatilities(Scales(tuple(expiries[:-1]), values)) ** 2 + lacking
        return np.sqrt(np.maximum(variances, 1e-9))

    def fitted() -> tuple[Index, ...]:
        found = least_squares(
            lambda values: volatilities(values) - quotes.volatilities,
            np.ones(len(expiries)),
            bounds=(_LEAST_SCALE, np.inf),
            gtol=1e-12,
        )
        scaled = replace(indices[place], scales=Scales(tuple(expiries[:-1]), found.x))
        return (*indices[:place], scaled, *indices[place + 1 :])

    indices = fitted()
    found = volatilities(cast(Scales, indices[place].scales).values)
    for _ in range(0 if model.is_gaussian and model.is_affine else _MOST_CORRECTIONS):
        expected, found = found, _by_pilot(model, state, indices, expiries, step)
        lacking = found**2 - formula.volatilities(indices[place].scales) ** 2
        is_settled, indices = np.abs(found - expected).max() < 2 * _LARGEST_MISS, fitted()
        found = volatilities(cast(Scales, indices[place].scales).values)
        if is_settled:
            break
    else:
        if lacking.any():
            return (
                indices,
                f"The fit of {indices[place].name} to its quotes has not settled. Check equity_options.csv.",
            )
    misses = found - quotes.volatilities
    if abs(misses[worst := np.abs(misses).argmax()]) <= _LARGEST_MISS:
        return indices, ""
    cause = (
        "The quotes' total variance falls between two expiries, which no model allows."
        if (np.diff(quotes.volatilities**2 * expiries) < 0).any()
        else "Between some expiries, the rates' moves alone add more variance than the quotes allow. "
        "A negative correlation of the index with the 10Y yield would leave more room."
    )
    return indices, (
        f"The implied volatility of {indices[place].name} misses its quote by {misses[worst]:+.1f} points at "
        f"{label(expiries[worst])}. {cause}"
    )


def _first_equity(indices: tuple[Index, ...]) -> int:
    return next(place for place, index in enumerate(indices) if index.is_equity)


def _in_whole_periods(expiries: np.ndarray, period: float | None) -> np.ndarray:
    whole = period * np.round(expiries / period) if period else expiries
    if (np.diff(whole, prepend=0) <= 0).any():
        raise InputError(
            f"The model steps by {label(period or 0)}, and cannot tell apart expiries that are closer. Keep fewer."
        )
    return whole


class _Formula(NamedTuple):
    """The variance of the index's log is a sum over steps, and quadratic in each one's scale."""

    times: np.ndarray  # of the steps' middles
    terms: np.ndarray  # (3, n_expiries, n_steps), by power of the scale
    expiries: np.ndarray

    @classmethod
    def of(
        cls, model: Model, state: AnyArray, indices: tuple[Index, ...], expiries: np.ndarray
    ) -> "_Formula":
        """Variances that depend on the state are those at its mean."""
        plain, period, index = affine_part(unshifted(model)), model.period, indices[_first_equity(indices)]
        firsts, _, models = zip(*stretches(plain), strict=True)
        edges = np.arange(0, expiries[-1] - 1e-9, period or 1 / _STEPS_PER_YEAR)
        edges = np.unique(np.concatenate([edges, expiries, np.minimum(firsts, expiries[-1])]).round(9))
        times, lengths = (
            (edges[1:] + edges[:-1]) / 2,
            np.diff(edges) * (edges[1:] <= expiries[:, None] + 1e-9),
        )
        left = (expiries[:, None] - (edges[1:] if period else times)).clip(0).round(9)
        distinct, places = np.unique(left, return_inverse=True)
        loadings = log_prices(steady(plain), distinct).loadings[places.reshape(left.shape)]
        sigmas = np.array([each.sigma for each in models])[np.searchsorted(firsts, times) - 1]
        of_rates = -np.einsum("eti,tij->etj", loadings, sigmas) / (period or 1) ** 0.5
        yearly = np.array([span.end for span in spans_near(plain, range(1, int(expiries[-1]) + 2))])
        means = np.vstack([state, law_at(under(steady(plain), "Q"), state, yearly).mean])
        states, shared = linear_weights(times, np.append(0, yearly)) @ means, index.on_model_shocks
        variances = np.maximum(plain.variances(states), 0)
        of_indices = [
            np.maximum(each.alpha + states @ each.beta, 0) for each in indices[: len(index.on_index_shocks)]
        ]
        own = index.on_index_shocks**2 @ np.array(of_indices) + variances @ shared**2
        terms = (of_rates**2 * variances).sum(-1), 2 * (of_rates * shared * variances).sum(-1), 0 * left + own
        return cls(times, lengths * np.array(terms), expiries)

    def volatilities(self, scales: Scales | None) -> np.ndarray:
        values = np.ones(len(self.times)) if scales is None else scales.at(self.times)
        variances = sum(term @ values**power for power, term in enumerate(self.terms))
        return PERCENT * np.sqrt(variances / self.expiries)


def _by_pilot(
    model: Model, state: Array, indices: tuple[Index, ...], expiries: np.ndarray, step: float
) -> np.ndarray:
    run, place = pilot_run(model, state, expiries, step, indices), _first_equity(indices)
    bonds = np.mean(by_batch(run, lambda block: np.exp(block.log_deflator), averaged=True), 0)[:, None]
    shift = 0 if run.schedule.shift is None else run.schedule.shift[:, None]

    def puts(block: Path) -> np.ndarray:
        return np.exp(block.log_deflator) * np.maximum(1 / bonds - np.exp(block.extra[..., place] + shift), 0)

    return _implied(average(run, puts).mean, expiries)


def _implied(puts: np.ndarray, expiries: np.ndarray) -> np.ndarray:
    """Black's volatilities in percent, for options struck at the forward price of an index that is at one."""
    halves = [NormalDist().inv_cdf((1 + price) / 2) if 0 < price < 1 else np.nan for price in puts]
    return 2 * PERCENT * np.array(halves) / np.sqrt(expiries)


class EquityOptions(NamedTuple):
    """On the first equity index, and expiring on written dates."""

    name: str
    dates: np.ndarray  # their numbers among the set's times
    strikes: np.ndarray
    market: np.ndarray

    @classmethod
    def of(cls, plan: Plan) -> "EquityOptions | None":
        """Under Q alone."""
        if plan.measure != "Q" or not any(index.is_equity for index in plan.indices):
            return None
        expiries, market = plan.equity_quotes or (
            np.array(_USUAL_EXPIRIES),
            np.full(len(_USUAL_EXPIRIES), np.nan),
        )
        kept = [is_multiple(years, plan.times[1]) and years <= plan.times[-1] + 1e-9 for years in expiries]
        if not (dates := np.round(expiries[kept] / plan.times[1]).astype(int)).size:
            return None
        strikes = np.exp(-plan.today.log_prices(plan.times[dates]))
        return cls(plan.indices[_first_equity(plan.indices)].name, dates, strikes, market[kept])

    def payoffs(self, plan: Plan, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of puts, whose tails are lighter than calls'. They are deflated, with the paths last."""
        return (
            columns["deflator"][:, self.dates]
            * np.maximum(self.strikes - columns[self.name][:, self.dates], 0)
        ).T

    def table(self, plan: Plan, puts: Average) -> pd.DataFrame:
        """Implied volatilities in percent. The model's own is left out where its formula is not exact."""
        model, expiries, own = plan.model, plan.times[self.dates], np.full(len(self.dates), np.nan)
        if model is not None and model.is_gaussian and model.is_affine:
            formula = _Formula.of(model, plan.run.state, plan.indices, expiries)
            own = formula.volatilities(plan.indices[_first_equity(plan.indices)].scales)
        simulated = _implied(puts.mean, expiries)
        error = _implied(puts.mean + puts.standard_error, expiries) - simulated
        columns = {"market": self.market, "model": own, "simulated": simulated, "standard_error": error}
        return pd.DataFrame(columns, pd.Index(list(map(label, expiries)), name="expiry"))


def about_equity_options(table: pd.DataFrame) -> str:
    last = table.iloc[-1]
    text = f"From the paths, equity's implied volatility is {last['simulated']:.1f}% at {last.name}"
    for name in ("market", "model"):
        if (scores := ((table["simulated"] - table[name]) / table["standard_error"]).dropna()).size:
            return f"{text}, and at every expiry within {scores.abs().max():.1f} standard errors of the {name}'s."
    return f"{text}."
