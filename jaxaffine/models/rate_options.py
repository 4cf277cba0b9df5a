"""Swaptions, caps and floors, many at a time, as prices or as normal volatilities.

A payer's swaption is a put, at par, on the bond whose coupon is the strike. A caplet is one with a single coupon.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_choice, require_count
from jaxaffine.conventions.maturities import Maturities, is_multiple, is_several, label, to_spot_years
from jaxaffine.conventions.units import BASIS_POINTS, PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.bachelier import normal_volatility
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.data.curve import Curve
from jaxaffine.data.volatilities import CAP, Quote
from jaxaffine.execution.compilation import Program
from jaxaffine.models.arrays import Numbers, as_array
from jaxaffine.models.options import Portfolios, as_cases, calls_and_puts, discounts_at
from jaxaffine.unofficial import is_traced

Pricer = Callable[[Model, Portfolios], tuple[AnyArray, AnyArray]]

_VOLATILITY = Program(normal_volatility)


class Book(NamedTuple):
    """Contracts, each of one or more options on a swap. It is hashable."""

    expiries: tuple[float, ...]  # by option
    counts: tuple[int, ...]  # by option: its coupons
    members: tuple[tuple[int, ...], ...]  # by contract: its options
    period: float  # between coupons

    @classmethod
    def of_swaptions(cls, terms: Sequence[tuple[float, float]], per_year: int) -> "Book":
        """Each term is an expiry and a tenor."""
        require_count("coupons_per_year", per_year, 1, 12)
        for tenor in {tenor for _, tenor in terms}:
            if not is_multiple(tenor, 1 / per_year) or round(tenor * per_year) < 1:
                raise InputError(
                    f"The tenor, {label(tenor)}, is no whole number of coupons. Change it or coupons_per_year."
                )
        counts = tuple(round(tenor * per_year) for _, tenor in terms)
        return cls(
            tuple(expiry for expiry, _ in terms), counts, tuple((k,) for k in range(len(terms))), 1 / per_year
        )

    @classmethod
    def of_caps(cls, maturities: Sequence[float], per_year: int) -> "Book":
        """Each has a caplet on every period but the first."""
        require_count("coupons_per_year", per_year, 1, 12)
        expiries: list[float] = []
        members = []
        for maturity in maturities:
            if not is_multiple(maturity, 1 / per_year) or (count := round(maturity * per_year) - 1) < 1:
                raise InputError(
                    f"The maturity, {label(maturity)}, must be two or more whole periods of {label(1 / per_year)}. "
                    "Change it or coupons_per_year."
                )
            members.append(tuple(range(len(expiries), len(expiries) + count)))
            expiries += [k / per_year for k in range(1, count + 1)]
        return cls(tuple(expiries), (1,) * len(expiries), tuple(members), 1 / per_year)

    @classmethod
    def of_quotes(cls, quotes: Sequence[Quote]) -> "Book":
        """They must be of one instrument, with as many coupons a year."""
        if quotes[0].instrument == CAP:
            return cls.of_caps([quote.expiry for quote in quotes], quotes[0].coupons_per_year)
        return cls.of_swaptions([(quote.expiry, quote.tenor) for quote in quotes], quotes[0].coupons_per_year)

    @property
    def years(self) -> np.ndarray:
        """From an expiry to each coupon."""
        return self.period * np.arange(1, max(self.counts) + 1)

    @property
    def owners(self) -> np.ndarray:
        """By option, its contract."""
        return np.repeat(np.arange(len(self.members)), list(map(len, self.members)))

    @property
    def has_strips(self) -> bool:
        """Whether some contract has several options."""
        return len(self.members) < len(self.expiries)

    def discounts_on(self, curve: Curve) -> np.ndarray:
        """As `Swaps.of` takes them, for one case."""
        return np.exp(curve.log_discount(np.add.outer(self.expiries, np.append(0, self.years))))[None]

    def by_contract(self, values: AnyArray) -> AnyArray:
        """From options on the last axis to contracts by their options, filled up with zeros."""
        if not self.has_strips:
            return values[..., None]
        sizes = np.array([len(options) for options in self.members])
        steps = np.arange(sizes.max())
        is_real = steps < sizes[:, None]
        return values[..., (np.cumsum(sizes) - sizes)[:, None] + steps * is_real] * is_real


class Swaps(NamedTuple):
    """What a book's options are on, by case and option. Rates are in decimals."""

    book: Book
    discounts: AnyArray  # as in `Portfolios`
    annuities: AnyArray
    forwards: AnyArray
    strikes: AnyArray
    is_at_the_money: bool  # every option

    @classmethod
    def of(cls, book: Book, discounts: AnyArray, strikes: AnyArray | None) -> "Swaps":
        """`strikes` are by contract, with NaN for at the money; or None if all are."""
        xp, counts = namespace((discounts, strikes)), np.array(book.counts)
        annuities = book.period * (discounts[..., 1:] * (np.arange(counts.max()) < counts[:, None])).sum(-1)
        floating = discounts[..., 0] - discounts[..., np.arange(len(counts)), counts]
        at_the_money = book.by_contract(floating).sum(-1) / book.by_contract(annuities).sum(-1)
        struck = at_the_money if strikes is None else xp.where(xp.isnan(strikes), at_the_money, strikes)
        is_at_the_money = strikes is None and not book.has_strips
        return cls(
            book, discounts, annuities, floating / annuities, struck[..., book.owners], is_at_the_money
        )

    @property
    def amounts(self) -> AnyArray:
        """What the bond whose coupon is the strike pays on each date."""
        numbers, counts = np.arange(1, max(self.book.counts) + 1), np.array(self.book.counts)[:, None]
        return self.book.period * self.strikes[..., None] * (numbers <= counts) + (numbers == counts)

    def receivers_and_payers(
        self, model: Model, states: AnyArray, pricer: Pricer = calls_and_puts
    ) -> tuple[AnyArray, AnyArray]:
        book = self.book
        terms = np.array(book.expiries), book.years, np.array(book.counts)
        return pricer(
            model, Portfolios(*terms, self.amounts, np.ones(self.strikes.shape), states, self.discounts)
        )

    def volatilities(self, receivers: AnyArray, payers: AnyArray) -> AnyArray:
        """By contract, in basis points."""
        book, xp = self.book, namespace((self.forwards, self.strikes, payers))
        if self.is_at_the_money:
            return BASIS_POINTS * payers / self.annuities * np.sqrt(2 * np.pi / np.array(book.expiries))
        # One test picks the side in both places, so that derivatives are smooth at the money.
        is_above = self.forwards > self.strikes
        time_values = book.by_contract(xp.where(is_above, receivers, payers)).sum(-1)
        distances = xp.where(is_above, 1, -1) * (self.forwards - self.strikes)
        expiries = np.maximum(book.by_contract(np.array(book.expiries)), 1e-9)
        terms = book.by_contract(self.annuities), book.by_contract(distances), expiries
        return BASIS_POINTS * xp.asarray(_VOLATILITY(time_values, *terms))


def struck(quotes: Sequence[Quote], offsets: Sequence[float], curve: Curve) -> list[Quote]:
    """With the strike of each that lies an offset, in percent, above the money."""

    def at_the_money(quote: Quote) -> float:
        book = Book.of_quotes([quote])
        return PERCENT * float(Swaps.of(book, book.discounts_on(curve), None).strikes[0, 0])

    return [
        quote._replace(strike=at_the_money(quote) + offset) if offset else quote
        for quote, offset in zip(quotes, offsets, strict=True)
    ]


def strikes_of(quotes: Sequence[Quote]) -> np.ndarray | None:
    """As `Swaps.of` takes them, for one case."""
    if all(quote.strike is None for quote in quotes):
        return None
    return np.array([[np.nan if quote.strike is None else quote.strike / PERCENT for quote in quotes]])


def swaption(
    model: Model,
    expiry: Maturities,
    tenor: Maturities,
    strike: Numbers | None,
    states: Array,
    kind: str,
    per_year: int,
    quote: str,
) -> Array:
    require_choice("kind", kind, ("payer", "receiver"))
    expiries, tenors = to_spot_years(expiry), to_spot_years(tenor)
    require_count("coupons_per_year", per_year, 1, 12)
    book = _matrix(tuple(expiries), tuple(tenors), per_year)
    grid = tuple(len(years) for years, given in ((expiries, expiry), (tenors, tenor)) if is_several(given))
    return _quoted(model, book, grid, strike, states, kind == "receiver", quote)


@functools.lru_cache(16)
def _matrix(expiries: tuple[float, ...], tenors: tuple[float, ...], per_year: int) -> Book:
    return Book.of_swaptions([(expiry, tenor) for expiry in expiries for tenor in tenors], per_year)


def cap(
    model: Model,
    maturity: Maturities,
    strike: Numbers | None,
    states: Array,
    per_year: int,
    is_floor: bool,
    quote: str,
) -> Array:
    book = Book.of_caps(to_spot_years(maturity), per_year)
    return _quoted(
        model, book, (len(book.members),) if is_several(maturity) else (), strike, states, is_floor, quote
    )


def _quoted(
    model: Model,
    book: Book,
    grid: tuple[int, ...],
    strike: Numbers | None,
    states: Array,
    receives: bool,
    quote: str,
) -> Array:
    require_choice("quote", quote, ("price", "normal_vol"))
    shape, strikes, cases = as_cases(np.array(np.nan) if strike is None else _rate(strike), states, grid)
    discounts = discounts_at(model, cases, np.array(book.expiries), book.years)
    swaps = Swaps.of(book, discounts, None if strike is None else strikes)
    receivers, payers = swaps.receivers_and_payers(model, cases)
    if quote == "price":
        return jnp.asarray(book.by_contract(receivers if receives else payers).sum(-1).reshape(shape))
    return jnp.asarray(swaps.volatilities(receivers, payers).reshape(shape))


def _rate(strike: Numbers) -> Array:
    percent = as_array("strike", strike)
    if not is_traced(percent) and (np.abs(percent) >= PERCENT).any():
        raise InputError(
            "strike is a rate in percent per year, such as 4.5. Give it so, and not in basis points."
        )
    return percent / PERCENT
