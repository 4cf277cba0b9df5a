"""From a model, a curve and files of volatilities to a calibration."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.components.assembly import (
    read_family,
)
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, require_count, warn
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import steady
from jaxaffine.data.curve import Curve
from jaxaffine.data.reader.sources import Input
from jaxaffine.data.volatilities import CAP, INSTRUMENTS, SWAPTION, Quote, read_quotes
from jaxaffine.estimation.calibration import Form, Market, Solution, frozen_model, solve, starting_points
from jaxaffine.estimation.correlations import Wish, in_words, pair_of
from jaxaffine.execution.frozen import FrozenFunction
from jaxaffine.execution.precision import require_x64
from jaxaffine.families.custom import Family
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.families.registry import FAMILIES, FamilyLike
from jaxaffine.families.stepped import neighbours, stepped
from jaxaffine.models.abilities import require_no_bound, require_no_calendar
from jaxaffine.models.affine import AffineModel, replaced, state_or_default
from jaxaffine.models.arrays import State
from jaxaffine.models.prices import log_prices
from jaxaffine.models.rate_options import Book, Swaps, struck
from jaxaffine.models.steps import MOST_STEPS, aligned
from jaxaffine.results.calibration import NOT_CONVERGED, Calibration, calibrated_model

_MOST_STARTS = 200
_SAME_FIT = 0.01  # basis points
_SAME_CORRELATION = 0.02
_NEAR_A_BOUND = 1e-7
_POOR_FIT = 0.25  # of the quotes' own size


def calibration_of(
    model: FamilyLike,
    curve: Curve,
    doubts: Sequence[str],
    files: dict[str, Input | None],
    coupons_per_year: int | None,
    volatility_steps: bool,
    correlation: str | None,
    state: State | None,
    starts: int,
    max_iterations: int,
    progress: Callable[[str], None],
) -> Calibration:
    """`doubts` are the warnings on the curve, and `files` are by instrument."""
    require_x64()
    require_count("starts", starts, 1, _MOST_STARTS)
    require_count("max_iterations", max_iterations)
    if coupons_per_year is not None:
        require_count("coupons_per_year", coupons_per_year, 1, 12)
    family = _family(model)
    first = family.model()
    require_no_bound(first.core, "An option's price")
    require_no_calendar(first.core.time is not None, "A calibration")
    if not (
        read := [
            read_quotes(file, kind, coupons_per_year) for kind, file in files.items() if file is not None
        ]
    ):
        raise InputError(
            f"A calibration needs volatilities. Give {argument('swaptions')}, {argument('caps')} or both."
        )
    quotes = sorted(
        (quote for each in read for quote in struck(each.quotes, each.offsets, curve)), key=_book_of
    )
    groups = [list(group) for _, group in itertools.groupby(quotes, _book_of)]
    if volatility_steps:
        family = stepped(family, _step_dates(quotes))
    space, is_built_in = (
        ParameterSpace.of(family.parameters),
        model in tuple(FAMILIES) and not volatility_steps,
    )
    form = Form(
        _frozen_built_in(str(model)) if is_built_in else frozen_model(family, space),
        space,
        tuple(map(Book.of_quotes, groups)),
        is_exact=not first.core.is_gaussian,
        wish=Wish.of(correlation, first.core),
        neighbours=neighbours(space),
    )
    for book in form.books:
        require_multiples([Span(0, years) for years in (book.period, *book.expiries)], first.period)
    market = Market.of(groups, curve, None if state is None else state_or_default(first, state))
    cautions = [
        *doubts,
        *(text for each in read for text in each.cautions),
        _beyond(curve, quotes),
        "" if all(each.says_basis_points for each in read) else _lognormal(form, market),
    ]

    found = solve(form, market, starting_points(family, space, starts), max_iterations, progress)
    if not (np.isfinite(found.volatilities).all() and found.is_free.any()):
        raise InputError(
            "At no start does the model give every quote a volatility that its parameters move. "
            "Check its first guesses and their unit, and leave out strikes very far from the money."
        )
    notes = [each.note for each in read]
    result = _result(family, form, market, found, curve, quotes, list(filter(None, cautions)), notes)
    for message in result.warnings:
        warn(message)
    return result


def _family(model: FamilyLike) -> Family:
    if isinstance(model, AffineModel):
        raise InputError('This model has no parameters left to choose. Name a family, such as "g2".')
    family = read_family(model)
    if not (isinstance(family, Family) and ParameterSpace.of(family.parameters).names):
        raise InputError(
            f"{family.title} has no parameters to calibrate. Use hull-white, g2, or a model file with [parameters]."
        )
    return family


@functools.cache
def _frozen_built_in(name: str) -> FrozenFunction:
    """Unlike a user's function, it cannot change between calls."""
    family = _family(name)
    return frozen_model(family, ParameterSpace.of(family.parameters))


def _step_dates(quotes: Sequence[Quote]) -> list[float]:
    """Each expiry ends a step, and the last step goes on for ever."""
    expiries = sorted({quote.expiry - (quote.instrument == CAP) * quote.tenor for quote in quotes})
    if not 1 < len(expiries) <= MOST_STEPS:
        raise InputError(
            f"{argument('volatility_steps')} needs quotes of 2 to {MOST_STEPS} expiries, not {len(expiries)}."
        )
    return expiries[:-1]


def _book_of(quote: Quote) -> tuple[int, int]:
    return INSTRUMENTS.index(quote.instrument), quote.coupons_per_year


def _beyond(curve: Curve, quotes: Sequence[Quote]) -> str:
    if not (late := [quote for quote in quotes if quote.end > curve.maturities[-1] + 1e-9]):
        return ""
    return (
        f"The curve ends at {label(curve.maturities[-1])}, before the last payment of {listing(late, 4)}. Its last "
        f"forward rate is carried on for those; to choose, give a longer curve or {argument('ufr')}."
    )


def _lognormal(form: Form, market: Market) -> str:
    """A lognormal volatility in percent passes for a normal one in basis points, but is wrong by the rate's size."""
    swaps = [Swaps.of(*each) for each in zip(form.books, market.discounts, market.strikes, strict=True)]
    rates = PERCENT * np.concatenate(
        [each.forwards[0, [options[-1] for options in each.book.members]] for each in swaps]
    )
    rate, volatility = np.median(rates), np.median(market.volatilities)
    is_odd_level = not (50 <= volatility <= 300 if rate > 1.5 else 30 <= volatility <= 150)
    falls_with_rates = (
        len(rates) > 5
        and rates.min() > 0
        and np.log(market.volatilities * rates).std() < 0.5 * np.log(market.volatilities).std()
    )
    if not (is_odd_level or falls_with_rates):
        return ""
    return (
        f"The volatilities are taken as normal ones, and look lognormal: they are near {volatility:.0f} bp "
        f"where forward rates are near {rate:.1f}%{'' if is_odd_level else ', and fall as those rise'}. "
        "If they are lognormal, multiply each by its forward rate plus any shift. If not, write bp in a heading."
    )


def _result(
    family: Family,
    form: Form,
    market: Market,
    found: Solution,
    curve: Curve,
    quotes: list[Quote],
    cautions: list[str],
    notes: list[str],
) -> Calibration:
    optimum, space = found.optimum, form.space
    values, converged = np.asarray(space.constrain(optimum.x)), bool(optimum.converged)
    arrays = space.unpack(values)
    model = family.model(**{name: arrays[name] for name, _ in space.shapes})
    if model.core.steps:
        loadings = log_prices(steady(model.core), np.array(pair_of(form.wish))).loadings
        model = replaced(model, core=aligned(model.core, np.asarray(loadings)))
    keys = replaced(model, is_for_pricing_only=True).with_curve(market.curve, market.state).to_dict()
    keys.pop("risk", None)

    errors = found.volatilities - market.volatilities
    error, worst = np.sqrt(np.mean(market.weights * errors**2)), int(np.abs(errors).argmax())
    if error > _POOR_FIT * np.sqrt(np.mean(market.volatilities**2)):
        cautions.append(
            f"The fit is poor: the model misses the quotes by {error:.1f} bp. Try a model with more factors."
        )
    if len(quotes) < (needed := found.is_free.sum() - len(form.neighbours)):
        cautions.append(f"{len(quotes)} quotes cannot settle {needed} parameters. Add quotes, or fix some.")
    if form.wish and form.wish.is_target and found.correlations:
        missed = np.abs(np.asarray(found.correlations[0]) - form.wish.lowest).max()
        if missed > _SAME_CORRELATION:
            cautions.append(f"The model misses the target for the correlation by {missed:.2f}. Give another.")
    if not converged:
        cautions.insert(
            0, f"{NOT_CONVERGED} Try more {argument('starts')}, or a higher {argument('max_iterations')}."
        )
    by_start = found.errors_by_start
    facts = {
        "Inputs": " ".join([*curve.notes, *notes]),
        "Error": f"{error:.2f} bp, root mean square; the largest is {errors[worst]:+.1f} bp, for {quotes[worst]}",
        **({"Correlation": in_words(form.wish, *found.correlations)} if found.correlations else {}),
        "Converged": "yes" if converged else "NO",
        "Starts": f"{(by_start < by_start.min() + _SAME_FIT).sum()} of {len(by_start)} reach this fit",
    }
    remarks = np.select(
        [~found.is_free, optimum.at_bound | _is_near_a_bound(space, values)],
        ["moves no quote; left at its guess", "at its bound"],
        "",
    )
    parameters = pd.DataFrame(
        {"estimate": values, "note": remarks if converged else "not converged"},
        pd.Index(space.names, name="parameter"),
    )
    title = f"{family.title}, calibrated"
    table = _quote_table(quotes, found.volatilities)
    return Calibration(
        calibrated_model(keys, curve.notes, quotes, converged, cautions),
        parameters,
        table,
        converged,
        cautions,
        title,
        facts,
    )


def _is_near_a_bound(space: ParameterSpace, values: np.ndarray) -> np.ndarray:
    """A search on a log scale stops short of a bound, where the quotes no longer feel the difference."""
    return np.minimum(values - space.lower, space.upper - values) < _NEAR_A_BOUND


def _quote_table(quotes: Sequence[Quote], volatilities: np.ndarray) -> pd.DataFrame:
    columns: dict[str, Any] = {"market": [quote.volatility for quote in quotes], "model": volatilities}
    if any(quote.strike is not None for quote in quotes):
        columns["strike"] = np.array([quote.strike for quote in quotes], float)
    if {quote.weight for quote in quotes} != {1}:
        columns["weight"] = [quote.weight for quote in quotes]
    if any(quote.instrument != SWAPTION for quote in quotes):
        columns["instrument"] = [quote.instrument for quote in quotes]
    terms = [(label(quote.expiry), label(quote.tenor)) for quote in quotes]
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(terms, names=["expiry", "tenor"]))
