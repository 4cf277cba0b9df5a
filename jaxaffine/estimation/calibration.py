"""Weighted least squares on normal volatilities, from several starts."""

import functools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.model import AnyArray
from jaxaffine.data.curve import Curve
from jaxaffine.data.volatilities import Quote
from jaxaffine.estimation.correlations import Wish, correlations, pair_of
from jaxaffine.estimation.optimiser import Landscape, Optimum, maximise
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.execution.devices import cores
from jaxaffine.execution.frozen import FrozenFunction
from jaxaffine.families.custom import Family
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.models.affine import AffineModel, state_or_default
from jaxaffine.models.options import as_if_normal, calls_and_puts
from jaxaffine.models.rate_options import Book, Swaps, strikes_of
from jaxaffine.models.shift import shifted

# Of a parameter's effect, in basis points, relative to the largest. Below it there is only rounding.
_NO_EFFECT = 1e-9
_TIE = 1e-3  # basis points
_UNIT = 10.0  # of errors, in basis points, so that the optimiser's tolerance comes to about that
_SCATTER = 0.5  # of further starts, as a share of each parameter's size
_SIZE_OF_ZERO = 0.1
_DAMPING = 0.05
_STEPS_PER_ROUND = 6
_MOST_CORRECTIONS = 12
_COST_OF_STEP = 0.05  # in basis points of error, where a volatility changes e-fold


class _Priced(NamedTuple):
    numbers: np.ndarray  # the quotes' volatilities, and then any costs, which should be zero
    slopes: np.ndarray  # numbers by parameters
    correlations: tuple[Array, Array] | None = None


_Evaluate = Callable[[np.ndarray], _Priced]
_EvaluateEach = Callable[[np.ndarray], Iterable[_Priced]]


class Form(NamedTuple):
    """All that the compiled code depends on."""

    model: FrozenFunction  # of the unconstrained parameters
    space: ParameterSpace
    books: tuple[Book, ...]
    is_exact: bool  # or else as if the state were normal, which for a Gaussian model is exact too
    wish: Wish | None = None
    neighbours: tuple[tuple[int, int], ...] = ()  # parameters of successive steps, which are drawn together


def frozen_model(family: Family, space: ParameterSpace) -> FrozenFunction:
    def model(x: Array) -> AffineModel:
        values = space.unpack(space.constrain(x))
        return family.model(**{name: values[name] for name, _ in space.shapes})

    return FrozenFunction(model, np.zeros(len(space.names)))


class Market(NamedTuple):
    curve: Curve
    state: AnyArray | None
    discounts: tuple[np.ndarray, ...]  # by book, as are the strikes
    strikes: tuple[np.ndarray | None, ...]
    volatilities: np.ndarray  # of all the books, one after another
    weights: np.ndarray  # of their squared errors, with a mean of one

    @classmethod
    def of(cls, groups: Sequence[Sequence[Quote]], curve: Curve, state: AnyArray | None) -> "Market":
        """Each group makes a book."""
        discounts = tuple(Book.of_quotes(group).discounts_on(curve) for group in groups)
        volatilities, weights = np.array(
            [(quote.volatility, quote.weight) for group in groups for quote in group]
        ).T
        strikes = tuple(map(strikes_of, groups))
        return cls(
            Curve(curve.maturities, curve.yields),
            state,
            discounts,
            strikes,
            volatilities,
            weights / weights.mean(),
        )


class Solution(NamedTuple):
    optimum: Optimum  # the best start's
    volatilities: np.ndarray
    correlations: tuple[Array, Array] | None  # with several factors
    is_free: np.ndarray  # by parameter; the others move no quote
    errors_by_start: np.ndarray  # root mean squares; infinite where a start led nowhere


def solve(
    form: Form, market: Market, starts: np.ndarray, max_iterations: int, progress: Callable[[str], None]
) -> Solution:
    """The starts race on the normal approximation. If that is not exact, the winner goes on with exact prices."""
    edges, sizes = form.space.edges(starts[0]), _sizes(form.space, starts[0])

    def solution(optimum: Optimum, priced: _Priced) -> Solution:
        return Solution(optimum, priced.numbers[: len(market.weights)], priced.correlations, is_free, errors)

    def climb(evaluate: _Evaluate, members: np.ndarray, is_free: np.ndarray) -> Optimum:
        def show(values: np.ndarray) -> None:
            progress(f"An error of {_errors(values).min():.2f} bp")

        with ThreadPoolExecutor(cores()) as pool:
            landscape = _landscape(functools.partial(pool.map, evaluate), market, edges, sizes)
            return maximise(landscape, members, free=is_free, max_iterations=max_iterations, progress=show)

    quick = _evaluator(form._replace(is_exact=False), market)
    is_free = _moves_quotes(quick, starts)
    found = climb(quick, np.where(is_free, starts, starts[0]), is_free)
    # Of equal fits take the first, so that factors which can swap places keep them from day to day.
    ranks = (errors := _errors(found.value)) - _TIE * found.converged
    best = found.member(int(np.argmax(ranks <= ranks.min() + _TIE / 2)))
    if not (form.is_exact and np.isfinite(best.value)):
        return solution(best, quick(best.x))

    progress("Pricing by the transform")
    exact = _evaluator(form, market)
    is_free = _moves_quotes(exact, best.x[None])
    best = _polished(lambda evaluate, x: climb(evaluate, x[None], is_free).member(0), quick, exact, best.x)
    return solution(best, exact(best.x))


def _moves_quotes(evaluate: _Evaluate, points: np.ndarray) -> np.ndarray:
    """By parameter, whether it does so at any of the points."""
    effects = np.abs(np.nan_to_num([evaluate(x).slopes for x in points])).max((0, 1))
    return effects > _NO_EFFECT * effects.max()


def starting_points(family: Family, space: ParameterSpace, count: int) -> np.ndarray:
    """The first guesses, the family's other starts, and then points scattered around them."""
    first = space.flat({name: parameter.initial for name, parameter in family.parameters.items()})
    own = [space.unconstrain(space.overwritten(first, start)) for start in [{}, *family.fixed_starts]]
    moves = _SCATTER * _sizes(space, own[0]) * np.random.RandomState(0).standard_normal((count, len(first)))
    return np.array([*own, *(own[k % len(own)] + move for k, move in enumerate(moves))])[:count]


def _sizes(space: ParameterSpace, guess: np.ndarray) -> np.ndarray:
    """A large move of each parameter. A bounded one is on a log scale."""
    is_bounded = np.isfinite(space.lower) | np.isfinite(space.upper)
    return np.where(is_bounded, 1, np.where(guess == 0, _SIZE_OF_ZERO, np.abs(guess)))


def _polished(
    climb: Callable[[_Evaluate, np.ndarray], Optimum], quick: _Evaluate, exact: _Evaluate, x: np.ndarray
) -> Optimum:
    """Exact prices are slow, so climb on quick ones, corrected to the exact level and slopes at the last point.

    Where that climb goes nowhere, the exact gradient is zero too.
    """
    for _ in range(_MOST_CORRECTIONS):
        corrected = _corrected(quick, exact, x)
        found = climb(corrected, x)
        if not np.isfinite(found.value) or np.abs(corrected(found.x).numbers - exact(x).numbers).max() < 1e-2:
            return found._replace(x=x)
        x = found.x
    return found._replace(converged=np.array(False))


def _corrected(quick: _Evaluate, exact: _Evaluate, x: np.ndarray) -> _Evaluate:
    level, slopes = (ours - theirs for ours, theirs in zip(exact(x)[:2], quick(x)[:2], strict=True))

    def evaluate(at: np.ndarray) -> _Priced:
        priced = quick(at)
        return _Priced(priced.numbers + level + slopes @ (at - x), priced.slopes + slopes)

    return evaluate


def _errors(values: np.ndarray) -> np.ndarray:
    return _UNIT * np.sqrt(-2 * values)


def _landscape(
    evaluate_each: _EvaluateEach, market: Market, edges: tuple[np.ndarray, np.ndarray], sizes: np.ndarray
) -> Landscape:
    """Minus half the weighted mean squared error and the squared costs, with Gauss and Newton's Hessian.

    That is damped as by Levenberg, so that no step runs along a direction that the quotes hardly feel.
    """
    count = len(market.weights)

    def at(members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, their gradients, and the errors' Jacobians."""
        numbers, jacobians = map(np.array, zip(*(each[:2] for each in evaluate_each(members)), strict=True))
        is_sound = np.isfinite(numbers).all(1) & np.isfinite(jacobians).all((1, 2))
        scales, wanted = np.full(numbers.shape[1], 1 / _UNIT), np.zeros(numbers.shape[1])
        scales[:count], wanted[:count] = np.sqrt(market.weights / count) / _UNIT, market.volatilities
        errors = np.where(is_sound[:, None], scales * (wanted - numbers), 0)
        jacobians = np.where(is_sound[:, None, None], scales[:, None] * jacobians, 0)
        values = np.where(is_sound, -(errors**2).sum(1) / 2, -np.inf)
        return values, (errors[..., None] * jacobians).sum(1), jacobians

    def value_and_grad(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return at(members)[:2]

    def hessian(members: np.ndarray) -> np.ndarray:
        _, gradients, jacobians = at(members)
        damping = _DAMPING * np.linalg.norm(gradients * sizes, axis=1)[:, None, None] * np.diag(sizes**-2)
        return -jacobians.mT @ jacobians - damping

    return Landscape(value_and_grad, hessian, edges, _STEPS_PER_ROUND)


def _evaluator(form: Form, market: Market) -> _Evaluate:
    compiled, arrays = (
        _WITH_SLOPES.compile(form, np.zeros(len(form.space.names)), market),
        jax.device_put(market),
    )

    @functools.cache
    def at(point: bytes) -> _Priced:
        slopes, (numbers, shown) = compiled(np.frombuffer(point), arrays)
        return _Priced(np.asarray(numbers), np.asarray(slopes), shown)

    return lambda x: at(np.asarray(x, float).tobytes())


def _numbers(form: Form, market: Market, x: Array) -> tuple[Array, tuple[Array, tuple[Array, Array] | None]]:
    """Those of `_Priced`: once to differentiate, and again with its correlations."""
    model = form.model(x)
    state = state_or_default(model, market.state)
    core, pricer = shifted(model.core, state, market.curve), calls_and_puts if form.is_exact else as_if_normal
    found = []
    for book, discounts, strikes in zip(form.books, market.discounts, market.strikes, strict=True):
        swaps = Swaps.of(book, discounts, strikes)
        found.append(swaps.volatilities(*swaps.receivers_and_payers(core, state[None], pricer))[0])
    horizon = max(max(book.expiries) for book in form.books)
    shown = correlations(model.core, state, pair_of(form.wish), horizon) if core.n_factors > 1 else None
    if form.wish and shown:
        squares = market.weights * (jnp.concatenate(found) - market.volatilities) ** 2
        found.append(form.wish.costs(*shown, jnp.sqrt(squares.mean() + _TIE**2)))
    if form.neighbours:
        earlier, later = np.transpose(form.neighbours)
        found.append(_COST_OF_STEP * (x[later] - x[earlier]))
    numbers = jnp.concatenate(found)
    return numbers, (numbers, shown)


def _with_slopes(form: Form, x: Array, market: Market) -> Any:
    return jax.jacfwd(functools.partial(_numbers, form, market), has_aux=True)(x)


_WITH_SLOPES = Program(_with_slopes, static=1, about="the swaptions' prices", keeps=FEW)
