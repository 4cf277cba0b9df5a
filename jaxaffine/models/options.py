"""Options on portfolios of zero-coupon bonds, which bond options, caps, floors and swaptions all are."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.core.arrays import namespace
from jaxaffine.core.model import AnyArray, Model, steady, unshifted
from jaxaffine.core.normal_options import option_on_normal_bonds
from jaxaffine.core.options import Option, option_on_bonds
from jaxaffine.core.pricing import Affine, log_price_coefficients
from jaxaffine.core.transition import transitions
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.arrays import Numbers, as_array
from jaxaffine.models.prices import log_prices, refined
from jaxaffine.unofficial import is_traced

_MOST_LOST = 1e-9  # of face value
_CELLS_AT_ONCE = 2**16  # options times bonds


class Portfolios(NamedTuple):
    """The right to trade some bonds for a strike, in several cases of the state and the strikes."""

    expiries: np.ndarray  # (n_options,)
    years: np.ndarray  # (n_bonds,): what each has left to run at expiry
    counts: np.ndarray  # (n_options,): each holds only the first so many
    amounts: AnyArray  # (n_cases, n_options, n_bonds)
    strikes: AnyArray  # (n_cases, n_options)
    states: AnyArray  # (n_cases, n_factors)
    discounts: AnyArray  # (n_cases, n_options, 1 + n_bonds): to the expiry, and then to each payment


def discounts_at(model: Model, states: AnyArray, expiries: np.ndarray, years: np.ndarray) -> AnyArray:
    """Those of `Portfolios`."""
    require_no_bound(model, "An option's price")
    if model.period:
        require_multiples([Span(0, span) for span in {*expiries, *years}], model.period)
    dates = np.add.outer(expiries, np.append(0, years))
    if _prices_its_curve(model, states):
        return np.exp(model.shift.log_discount(dates))[None]  # type: ignore[union-attr]
    distinct, places = np.unique(dates.round(12), return_inverse=True)
    logs = log_prices(model, distinct).at(states)
    return namespace(logs).exp(logs)[:, places.reshape(dates.shape)]


def _prices_its_curve(model: Model, states: AnyArray) -> bool:
    """Whether today's prices can be read off the curve, which is far quicker."""
    shift = model.shift
    return shift is not None and not is_traced((model, states)) and np.array_equal(states, shift.state[None])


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
    shape, strikes, cases = as_cases(price, states, ())
    expiries, years = np.array([expiry]), np.array([maturity - expiry])
    discounts = discounts_at(model, cases, expiries, years)
    held = Portfolios(
        expiries, years, np.ones(1, int), np.ones((len(cases), 1, 1)), strikes, cases, discounts
    )
    call, put = calls_and_puts(model, held)
    return jnp.asarray((call if kind == "call" else put).reshape(shape))


def as_cases(
    strikes: AnyArray, states: AnyArray, grid: tuple[int, ...]
) -> tuple[tuple[int, ...], AnyArray, AnyArray]:
    """The shape of the result, whose last axes are a `grid` of contracts; and by case the strikes and the state."""
    xp, leading = namespace((strikes, states)), states.shape[:-1]
    try:
        shape = np.broadcast_shapes(strikes.shape, leading + grid)
    except ValueError:
        shape = None
    if shape is None or shape[len(shape) - len(grid) :] != grid:
        contracts = (
            f", with one strike for all of the {' by '.join(map(str, grid))} contracts or for each"
            if grid
            else ""
        )
        raise InputError(
            f"The strikes and the states must broadcast: give one of either, or as many of each{contracts}."
        )
    cases = xp.broadcast_to(states, (*shape[: len(shape) - len(grid)], states.shape[-1])).reshape(
        -1, states.shape[-1]
    )
    return shape, xp.broadcast_to(strikes, shape).reshape(len(cases), -1), cases


def calls_and_puts(model: Model, held: Portfolios) -> tuple[AnyArray, AnyArray]:
    """Each is cases by options."""
    return as_if_normal(model, held) if model.is_gaussian else by_transform(model, held)


def as_if_normal(model: Model, held: Portfolios) -> tuple[AnyArray, AnyArray]:
    """Exact for a Gaussian model. For any other, the state at expiry has only its true covariance."""
    plain, (expiries, places) = unshifted(model), np.unique(held.expiries, return_inverse=True)
    # A Gaussian model's loadings need no checks, so the program finds them itself.
    loadings = None if model.is_gaussian else log_prices(plain, held.years, ahead=held.expiries).loadings
    longest = _bound_on(np.append(expiries, held.years), 32)
    cases = held.amounts, held.strikes, held.states, held.discounts
    call, put = _NORMAL(longest, plain, expiries, places, held.years, loadings, *cases)
    return (call, put) if is_traced(call) else (np.asarray(call), np.asarray(put))


def by_transform(model: Model, held: Portfolios) -> tuple[AnyArray, AnyArray]:
    """Each bond of each option costs its own Riccati equations, so options of one length go together."""
    groups = [np.flatnonzero(held.counts == count) for count in np.unique(held.counts)]
    found = [_of_one_length(model, held, group) for group in groups]
    call, put = jnp.concatenate(found, axis=-1)[..., np.argsort(np.concatenate(groups))]
    return call, put


def _of_one_length(model: Model, held: Portfolios, group: np.ndarray) -> Array:
    expiries, count = held.expiries[group], held.counts[group[0]]
    bonds = log_prices(model, held.years[:count], ahead=expiries)
    longest = float(expiries.max()) if model.period else _bound_on(expiries, 1)
    terms = held.amounts[:, group, :count], held.strikes[:, group], held.states

    def at_resolution(resolution: int) -> Array:
        call, put, lost = _TRANSFORMED(longest, resolution, model, expiries, bonds, *terms)
        return jnp.stack([call, put]) * jnp.where(lost < _MOST_LOST, 1.0, jnp.nan)

    return refined(
        at_resolution,
        "The option's transform does not settle, as happens where jumps or a cut-off outweigh the diffusion. "
        "Price it by simulation: the mean of its payoff times the deflator of simulate.",
    )


def _bound_on(expiries: np.ndarray, least: int) -> float:
    """Rounded up, so that most requests share one compiled program."""
    return float(2 ** math.ceil(math.log2(max(expiries.max(), least))))


def _normal(
    longest: float,
    model: Model,
    expiries: Array,
    places: Array,
    years: Array,
    loadings: Array | None,
    amounts: Array,
    strikes: Array,
    states: Array,
    discounts: Array,
) -> tuple[Array, Array]:
    steps = transitions(model, "Q", expiries, longest)
    if loadings is None:
        loadings = log_price_coefficients(steady(model), years, longest).loadings
    loadings = jnp.broadcast_to(loadings, (len(places), *loadings.shape[-2:]))

    def of_case(case: tuple[Array, Array, Array, Array]) -> tuple[Array, Array]:
        amounts, strikes, state, discounts = case
        covariances = jax.vmap(lambda step: step.moments_from(state)[1])(steps)[places]
        to_expiry, values = discounts[:, 0], amounts * discounts[:, 1:] / discounts[:, :1]
        call, put = jax.vmap(option_on_normal_bonds)(values, loadings, covariances, strikes)
        return to_expiry * call, to_expiry * put

    cases, at_once = (amounts, strikes, states, discounts), max(_CELLS_AT_ONCE // amounts[0].size, 1)
    return (
        jax.vmap(of_case)(cases)
        if len(states) <= at_once
        else jax.lax.map(of_case, cases, batch_size=at_once)
    )


def _transformed(
    longest: float,
    resolution: int,
    model: Model,
    expiries: Array,
    bonds: Affine,
    amounts: Array,
    strikes: Array,
    states: Array,
) -> Option:
    def flat(array: Array, rank: int) -> Array:
        own = array.shape[array.ndim - rank :]
        return jnp.broadcast_to(array, strikes.shape + own).reshape(-1, *own)

    each = Affine(flat(bonds.intercepts, 1), flat(bonds.loadings, 2))
    cases = flat(states[:, None], 1), flat(expiries, 0), each, flat(amounts, 1), strikes.ravel()
    price = partial(option_on_bonds, model, longest=longest, resolution=resolution)
    options = jax.lax.map(lambda case: price(*case), cases)
    return Option(*(part.reshape(strikes.shape) for part in options))


_NORMAL = Program(_normal, static=1)
_TRANSFORMED = Program(_transformed, static=2)
