"""Bond options, caps, floors and swaptions. Each is an option on a portfolio of zero-coupon bonds."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_choice, require_count
from jaxaffine.conventions.maturities import Span, is_multiple, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.core.options import Option, option_on_bonds
from jaxaffine.core.pricing import Affine
from jaxaffine.execution.compilation import Program, is_traced
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.arrays import Numbers, as_array
from jaxaffine.models.prices import log_prices, refined

_MOST_LOST = 1e-9  # of face value

Years = list[float] | np.ndarray


def bond_option(
    model: Model, expiry: float, maturity: float, strike: Numbers, states: Array, kind: str
) -> Array:
    require_choice("kind", kind, ("call", "put"))
    if maturity <= expiry:
        raise InputError(
            f"The bond matures in {label(maturity)}, no later than the option's expiry, {label(expiry)}. "
            "Count its maturity from today."
        )
    price = as_array("strike", strike)
    if not is_traced(price) and not ((price > 0) & (price < 10)).all():
        raise InputError(
            "strike is the price of a bond that pays one, such as 0.9. Give one above zero, and not per 100."
        )
    return _options(model, [expiry], [maturity - expiry], np.ones(1), price, states, kind == "call")


def cap(
    model: Model, maturity: float, strike: Numbers, states: Array, per_year: int, is_floor: bool
) -> Array:
    """A caplet is a put on the bond that repays one with interest at the strike."""
    require_count("coupons_per_year", per_year, 1, 12)
    if not is_multiple(maturity, period := 1 / per_year) or (count := round(maturity / period)) < 2:
        raise InputError(
            f"The maturity, {label(maturity)}, must be two or more whole periods of {label(period)}. "
            "Change it or coupons_per_year."
        )
    amounts = 1 + period * _rate(strike)[..., None]
    return _options(model, period * np.arange(1, count), [period], amounts, 1.0, states, is_floor)


def swaption(
    model: Model, expiry: float, tenor: float, strike: Numbers, states: Array, kind: str, per_year: int
) -> Array:
    """A payer's is a put, at par, on the bond whose coupon is the strike."""
    require_choice("kind", kind, ("payer", "receiver"))
    require_count("coupons_per_year", per_year, 1, 12)
    if not is_multiple(tenor, 1 / per_year):
        raise InputError(
            f"The tenor, {label(tenor)}, is no whole number of coupons. Change it or coupons_per_year."
        )
    dates = np.arange(1, round(tenor * per_year) + 1) / per_year
    amounts = _rate(strike)[..., None] / per_year + (dates == dates[-1])
    return _options(model, [expiry], dates, amounts, 1.0, states, kind == "receiver")


def _rate(strike: Numbers) -> Array:
    percent = as_array("strike", strike)
    if not is_traced(percent) and (np.abs(percent) >= PERCENT).any():
        raise InputError(
            "strike is a rate in percent per year, such as 4.5. Give it so, and not in basis points."
        )
    return percent / PERCENT


def _options(
    model: Model,
    expiries: Years,
    years: Years,
    amounts: AnyArray,
    strikes: Array | float,
    states: Array,
    is_call: bool,
) -> Array:
    """Sum over the expiries. The leading axes of the amounts, strikes and states broadcast."""
    require_no_bound(model, "An option's price")
    require_multiples([Span(0, span) for span in (*expiries, *years)], model.period)
    expiries = np.asarray(expiries, float)
    bonds = log_prices(model, np.asarray(years, float), ahead=expiries)
    try:
        shape = np.broadcast_shapes(amounts.shape[:-1], np.shape(strikes), states.shape[:-1])
    except ValueError:
        raise InputError(
            "The strikes and the states must broadcast: give one of either, or as many of each."
        ) from None
    longest = float(expiries.max() if model.period else 2 ** math.ceil(math.log2(max(expiries.max(), 1))))

    def at_resolution(resolution: int) -> Array:
        call, put, lost = _OPTIONS(
            longest, resolution, shape, model, expiries, bonds, amounts, strikes, states
        )
        return (call if is_call else put).sum(0) * jnp.where(lost.max(0) < _MOST_LOST, 1.0, jnp.nan)

    return jnp.asarray(
        refined(
            at_resolution,
            "The option's transform does not settle, as happens where jumps or a cut-off outweigh the diffusion. "
            "Price it by simulation: the mean of its payoff times the deflator of simulate.",
        )
    )


def _all_options(
    longest: float,
    resolution: int,
    shape: tuple[int, ...],
    model: Model,
    expiries: Array,
    bonds: Affine,
    amounts: Array,
    strikes: Array,
    states: Array,
) -> Option:
    size = (len(expiries), *shape)

    def flat(array: Array, rank: int, by_expiry: bool = False) -> Array:
        own = array.shape[array.ndim - rank :]
        array = array.reshape(-1, *[1] * len(shape), *own) if by_expiry else array
        return jnp.broadcast_to(array, size + own).reshape(-1, *own)

    each = Affine(flat(bonds.intercepts, 1, True), flat(bonds.loadings, 2, True))
    cases = flat(states, 1), flat(expiries, 0, True), each, flat(amounts, 1), flat(jnp.asarray(strikes), 0)
    price = partial(option_on_bonds, model, longest=longest, resolution=resolution)
    options = jax.lax.map(lambda case: price(*case), cases)
    return Option(*(part.reshape(size) for part in options))


_OPTIONS = Program(_all_options, static=3)
