"""Correlations of yields' changes, which at-the-money quotes hardly show, and what a calibration asks of them."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, shown
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.core.model import Model, steady, stretches
from jaxaffine.core.pricing import log_price_coefficients
from jaxaffine.core.transition import shock_covariance

FREE = "none"
_USUAL_PAIR, _LONG = (1.0, 10.0), 10.0  # years
# Of monthly changes: the range of the usual pair, and the least for the short rate with the long yield.
_USUAL_RANGE, _LEAST_OF_SHORT_RATE = (0.6, 0.9), 0.4
_BELOW_TARGET = 0.3  # that least gives way to a target, and stays so far under it
# What a correlation costs per unit outside its range: in multiples of the quotes' own error, and in basis points.
_COST_OF_UNUSUAL, _COST_OF_MISSED_TARGET = 5.0, 100.0


class Wish(NamedTuple):
    """For two maturities, in years. It holds in each step of the volatility."""

    pair: tuple[float, float]
    lowest: float
    highest: float
    is_target: bool = False

    @classmethod
    def of(cls, given: str | None, model: Model) -> Self | None:
        """A Gaussian model with several factors is held to the usual range, unless the user frees it."""
        if given is None:
            return cls(_USUAL_PAIR, *_USUAL_RANGE) if model.is_gaussian and model.n_factors > 1 else None
        if str(given).lower() == FREE:
            return None
        try:
            maturities, number = str(given).split("=")
            (first, second), target = sorted(map(to_years, maturities.split(","))), float(number)
        except ValueError:
            first = second = target = np.nan
        if not (first < second and abs(target) < 1):
            raise InputError(
                f"{argument('correlation')} names two maturities and a number between -1 and 1, as in 1Y,10Y=0.65, "
                f"or is {FREE}; not {shown(given)}."
            )
        if model.n_factors == 1:
            raise InputError(
                f"With one factor all yields move together. Calibrate g2, or leave {argument('correlation')} out."
            )
        return cls((first, second), target, target, is_target=True)

    def costs(self, of_pair: Array, of_short_rate: Array, error: Array) -> Array:
        """In basis points. The usual range weighs by the quotes' `error`, so that it never spoils an exact fit."""
        outside = of_pair - jnp.clip(of_pair, self.lowest, self.highest)
        least = min(_LEAST_OF_SHORT_RATE, self.lowest - _BELOW_TARGET * self.is_target)
        too_low = jnp.minimum(of_short_rate - least, 0)
        weight = _COST_OF_MISSED_TARGET if self.is_target else _COST_OF_UNUSUAL * error
        return jnp.append(weight * outside, _COST_OF_UNUSUAL * error * too_low)


def correlations(
    model: Model, state: Array, pair: tuple[float, float], horizon: float
) -> tuple[Array, Array]:
    """The pair's, in each step of the volatility; and the short rate's with the long yield, up to the `horizon`."""
    bonds = log_price_coefficients(steady(model), np.array([*pair, _LONG])).loadings
    loadings = jnp.vstack([bonds, -model.rate_loadings])
    firsts, lasts, models = zip(*stretches(model), strict=True)
    by_step = jnp.stack([loadings @ shock_covariance(each, state) @ loadings.T for each in models])
    pooled = jnp.tensordot(np.minimum(lasts, horizon) - firsts, by_step, 1)
    return (
        by_step[:, 0, 1] / jnp.sqrt(by_step[:, 0, 0] * by_step[:, 1, 1]),
        pooled[2, 3] / jnp.sqrt(pooled[2, 2] * pooled[3, 3]),
    )


def pair_of(wish: Wish | None) -> tuple[float, float]:
    """The one that is reported."""
    return wish.pair if wish else _USUAL_PAIR


def in_words(wish: Wish | None, of_pair: Array, of_short_rate: Array) -> str:
    sizes = " to ".join(
        dict.fromkeys(f"{each:z.2f}" for each in (min(of_pair.tolist()), max(of_pair.tolist())))
    )
    first, second = map(label, pair_of(wish))
    text = (
        f"{sizes} between changes in the {first} and {second} yields, and {of_short_rate:z.2f} between the short "
        f"rate and {label(_LONG)}."
    )
    if wish is None:
        return text
    if wish.is_target:
        return f"{text} The target is {wish.lowest:g}."
    return (
        f"{text} They are drawn to their usual ranges, {wish.lowest:g} to {wish.highest:g} and over "
        f"{_LEAST_OF_SHORT_RATE:g}; see {argument('correlation')}."
    )
