"""Bond prices at labelled maturities, with the checks that the core leaves to its callers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.bound import Bounded, at_least_bound, bounded_rates
from jaxaffine.core.model import Model, Shift, affine_part, unshifted
from jaxaffine.core.pricing import Affine, log_price_coefficients
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.riccati import STEPS_PER_YEAR
from jaxaffine.core.shadow_rates import shadow_moments
from jaxaffine.core.spread_tilts import spread_tilts
from jaxaffine.core.tenors import Tenors
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.steps import stepped_log_prices
from jaxaffine.unofficial import is_traced

Rates = Sequence[Span] | Tenors  # the latter only where `suits_tenors`

_RICCATI_TOLERANCE = 1e-9  # between two grids; the finer one is sixteen times closer to the truth
_TRACED_TOLERANCE = 1e-5
_MOST_STEPS = 2**20
_USUAL_YEARS, _USUAL_COUNT = 32.0, 256


def _coefficients(longest: float, steps_per_year: int, model: Model, years: jax.Array) -> Affine:
    return log_price_coefficients(model, years, longest, steps_per_year=steps_per_year)


_COEFFICIENTS = Program(_coefficients, static=2)
_SHADOW_MOMENTS, _TILTS = Program(shadow_moments, static=2), Program(spread_tilts)


def rates(model: Model, spans: Rates) -> Quantity:
    """Spot and forward rates in percent per year, continuously compounded."""
    if model.shift is not None and not model.is_affine:
        raise InputError(
            "With a lower bound and a curve, a model has a formula only for today's prices. Take others from simulate, "
            f"or give the {argument('state')} with the curve."
        )
    unbounded = rate_coefficients(affine_part(model), spans)
    return unbounded if model.is_affine else lifted(unbounded, model, spans)


def lifted(unbounded: Affine, model: Model, spans: Rates, are_forwards: bool = True) -> Bounded:
    """As `bounded_rates`."""
    return bounded_rates(unbounded, model, _tenors(model, spans), are_forwards, _SHADOW_MOMENTS.on_host)


def _tenors(model: Model, spans: Rates) -> Tenors:
    return spans if isinstance(spans, Tenors) else Tenors.for_model(model, spans)


def short_rate(model: Model) -> Quantity:
    """In percent per year."""
    intercept, loadings = short_rate_coefficients(affine_part(model))
    return at_least_bound(Affine(intercept + np.zeros(1), loadings[None]), model)


def rate_coefficients(model: Model, spans: Rates, ahead: np.ndarray | float = 0.0) -> Affine:
    """The `rates` of a model without a lower bound. `ahead` is as for `log_prices`."""
    if isinstance(spans, Tenors):
        if is_traced((spans, model)):
            return spans.rates(model)
        spans = [Span(*span) for span in spans.spans]
    require_multiples(spans, model.period)
    starts, ends = np.array(spans).T
    years, (first, last) = np.unique([starts, ends], return_inverse=True)
    (intercepts, loadings), scale = log_prices(model, years, ahead), PERCENT / (ends - starts)
    return Affine(
        scale * (intercepts[..., first] - intercepts[..., last]),
        scale[:, None] * (loadings[..., first, :] - loadings[..., last, :]),
    )


def log_prices(model: Model, years: np.ndarray, ahead: np.ndarray | float = 0.0) -> Affine:
    """Log price coefficients. Where no price exists: an error, or NaN under a JAX transformation.

    They hold `ahead` years from now. Those that a calendar of jumps, steps or a shift make vary get its axes first.
    """
    require_no_bound(model)
    if (shift := model.shift) is not None:
        intercepts, loadings = log_prices(unshifted(model), years, ahead)
        so_far = integrated_shift(shift, np.add.outer(ahead, np.append(0, years)))
        return Affine(intercepts - (so_far[..., 1:] - so_far[..., :1]), loadings)
    if model.steps is not None:
        return stepped_log_prices(log_prices, model, years, ahead)
    if model.time is not None:
        model = replace(model, time=model.time + ahead)
    if is_traced(model):
        return _traced_log_prices(model, years)
    coefficients = _solved(model, years)
    if (broken := ~np.isfinite(coefficients.intercepts)).any():
        raise InputError(_explosion(model, np.broadcast_to(years, broken.shape)[broken].min()))
    return coefficients


def integrated_shift(shift: Shift, years: np.ndarray) -> Array:
    """What the short rate gains, summed from today to each of the `years`, in decimals."""
    distinct, places = np.unique(years, return_inverse=True)
    gains = log_prices(shift.model, distinct).at(shift.state) - shift.log_discount(distinct)
    return gains[places.reshape(years.shape)]


def prepare_prices(model: Model) -> None:
    """Start compiling what `rates` needs for models of this kind, up to the usual maturities."""
    if model.time is None:
        _COEFFICIENTS.prepare(_USUAL_YEARS, STEPS_PER_YEAR, affine_part(model), np.zeros(_USUAL_COUNT))


def _needs_grid(model: Model) -> bool:
    return model.period is None and not model.is_gaussian


def _traced_log_prices(model: Model, years: np.ndarray) -> Affine:
    fine = log_price_coefficients(model, years, steps_per_year=2 * STEPS_PER_YEAR)
    if not _needs_grid(model):
        return fine
    coarse = log_price_coefficients(jax.lax.stop_gradient(model), years)
    trusted = jnp.where(_disagreement(coarse, fine) < _TRACED_TOLERANCE, 1.0, jnp.nan)
    return Affine(trusted * fine.intercepts, trusted[..., None] * fine.loadings)


def _solved(model: Model, years: np.ndarray) -> Affine:
    """Halve the Riccati step until it stops mattering. Intercepts are NaN where it never does."""
    # Round sizes up, so that most requests share one compiled program; less so where each bond costs its own loop.
    shortest, at_once = (_USUAL_YEARS, _USUAL_COUNT) if model.time is None else (1.0, 4)
    longest = shortest * 2 ** max(math.ceil(math.log2(max(years.max(), 1) / shortest)), 0)
    wanted = np.pad(years, (0, -len(years) % at_once))

    def on_grid(steps_per_year: int) -> Affine:
        intercepts, loadings = map(np.asarray, _COEFFICIENTS(longest, steps_per_year, model, wanted))
        return Affine(intercepts[..., : len(years)], loadings[..., : len(years), :])  # type: ignore[arg-type]

    steps, fine = STEPS_PER_YEAR, on_grid(STEPS_PER_YEAR)
    settled = np.isfinite(fine.loadings).all(-1) & (not _needs_grid(model))
    while _needs_grid(model) and not settled.all() and steps * longest < _MOST_STEPS:
        steps *= 4 if steps > 2 * STEPS_PER_YEAR else 2
        coarse, fine = fine, on_grid(steps)
        with np.errstate(invalid="ignore"):
            settled = np.less(_disagreement(coarse, fine), _RICCATI_TOLERANCE)
    return fine._replace(intercepts=np.where(settled, fine.intercepts, np.nan))  # type: ignore[arg-type]


def _disagreement(coarse: Affine, fine: Affine) -> Array:
    gaps = Affine(*(abs(rough - exact) / (1 + abs(exact)) for rough, exact in zip(coarse, fine, strict=True)))
    return gaps.intercepts + gaps.loadings.sum(-1)


def refined(at_resolution: Callable[[int], Array], failure: str) -> Array:
    """Double the resolution until the values settle. Where they do not: an error, or NaN under a transformation."""
    coarse = at_resolution(1)
    for resolution in (2, 4, 8, 16, 64):
        fine = at_resolution(resolution)
        gaps = jnp.abs(fine - coarse) / (1 + jnp.abs(fine))
        if is_traced(gaps):
            return fine * jnp.where(gaps < _TRACED_TOLERANCE / 10, 1.0, jnp.nan)
        if (gaps < _RICCATI_TOLERANCE).all():
            return fine
        coarse = fine
    raise InputError(failure)


def _explosion(model: Model, years: float) -> str:
    step = model.period or years / 250
    grid = step * np.arange(round(years / step) + 1)
    first_date = model if model.time is None else replace(model, time=np.ravel(model.time)[0])
    last_finite = grid[np.isfinite(_solved(first_date, grid).intercepts)].max(initial=0)
    return (
        f"The model's bond price explodes to infinity just past {last_finite:.3g} years, so {label(years)} "
        "has no price. Ask for shorter maturities, or lower the volatility or the persistence under Q."
    )


def short_rate_coefficients(model: Model) -> Affine:
    """The short rate in percent per year, as a function of the state."""
    require_no_bound(model)
    return Affine(PERCENT * model.unit * model.rate_intercept, PERCENT * model.unit * model.rate_loadings)


def shadow_short_rate(model: Model) -> Quantity:
    return short_rate(affine_part(model))


def real_rates(nominal: Model, real: Model, spans: Rates) -> Quantity:
    """The `rates` of a curve that `in_real_terms` has made of a nominal one."""
    unbounded = rate_coefficients(real, spans)
    if nominal.is_affine:
        return unbounded
    tilts = _TILTS.on_host(affine_part(nominal), real, _tenors(nominal, spans))
    return lifted(unbounded, nominal, spans)._replace(tilts=tilts)
