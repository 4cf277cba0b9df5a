"""The Duffie-Kan model, of which every model in the library is a restriction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.jumps import Jump

Measure = Literal["P", "Q"]
AnyArray = Array | np.ndarray

_NEWTON_STEPS = 20


class Drift(NamedTuple):
    """``intercept + slope @ x``: the next state's mean in discrete time, else its rate of change."""

    intercept: Array  # (n_factors,)
    slope: Array  # (n_factors, n_factors)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Short rate, both drifts and volatility. Shock ``i`` has variance ``alpha[i] + beta[i] @ x``."""

    rate_intercept: Array  # (), per year in the model's unit
    rate_loadings: Array  # (n_factors,)
    drift_p: Drift
    drift_q: Drift
    sigma: Array  # (n_factors, n_factors), one column per shock
    alpha: Array  # (n_factors,)
    beta: Array | None  # (n_factors, n_factors); None makes the model Gaussian
    period: float | None = field(metadata={"static": True})  # years; None is continuous time
    unit: float = field(metadata={"static": True})  # 0.01 for percent, 1 for decimals
    # The next four are for continuous time only.
    jumps: tuple[Jump, ...] = ()  # the drifts are those between jumps
    time: Array | None = None  # of valuation, in years, if jumps have dates; prices get its axes first
    lambda_root: Array | None = None  # (n_factors,): adds ``sigma @ (lambda_root * √v)`` to the drift under P
    steps: "Steps | None" = None  # of a Gaussian model's volatility, which is `sigma` until the first
    shift: "Shift | None" = None  # of the short rate, from the time of valuation on
    # The short rate is the larger of this and the rate above, its shadow. It may have an axis of dates.
    lower_bound: Array | None = None
    bound_order: int = field(default=2, metadata={"static": True})  # of the approximation in `core/bound.py`
    # If the bound moves: the column of the data, in percent, that each row adds to it.
    bound_column: str | None = field(default=None, metadata={"static": True})

    @property
    def n_factors(self) -> int:
        return self.sigma.shape[-2]

    @property
    def is_gaussian(self) -> bool:
        return self.beta is None and not self.jumps

    @property
    def is_affine(self) -> bool:
        """Whether its rates are affine in the state."""
        return self.lower_bound is None

    @property
    def exogenous_columns(self) -> tuple[str, ...]:
        """Those of the data that it takes as given on each row."""
        return () if self.bound_column is None else (self.bound_column,)

    def given(self, series: Mapping[str, Any]) -> "Model":
        """With their values on one row, or on each."""
        if self.lower_bound is None or not self.bound_column or self.bound_column not in series:
            return self
        level = self.lower_bound + series[self.bound_column] / (100 * self.unit)
        return replace(self, lower_bound=level, bound_column=None)

    @property
    def poisson_jumps(self) -> tuple[Jump, ...]:
        return tuple(jump for jump in self.jumps if jump.dates is None)

    @property
    def calendar_jumps(self) -> tuple[Jump, ...]:
        return tuple(jump for jump in self.jumps if jump.dates is not None)

    def drift(self, measure: Measure) -> Drift:
        """The drift between jumps; where `lambda_root` bends it, its tangent at the state where it rests."""
        if measure == "Q":
            return self.drift_q
        return self.drift_p if self.lambda_root is None else _tangent_at_rest(self, self.lambda_root)

    def variances(self, states: AnyArray) -> Array:
        """Of each shock, with no cut-off."""
        return self.alpha + (0 * states[..., :1] if self.beta is None else states @ self.beta.T)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Steps:
    """What holds from each of some later times on."""

    starts: tuple[float, ...] = field(metadata={"static": True})  # years from now, rising
    sigmas: Array  # (n_steps, n_factors, n_factors)
    drifts: Array  # (n_steps, n_factors): what the drift under Q has gained, as a real curve's does


class Shift(NamedTuple):
    """What the short rate gains on each date, under both measures, for `model` to price a curve at `state`.

    Its integral up to a maturity is that model's log price less the curve's. It has a model of its own so that
    it stays the same in those derived from the shifted one, such as the model without risk.
    """

    model: Model  # with no shift
    state: Array  # (n_factors,)
    knots: AnyArray  # (n_knots,): the curve's maturities, rising from zero
    log_discounts: AnyArray  # (n_knots,); linear between the knots, and on past the last

    def log_discount(self, years: AnyArray | float) -> Array:
        knot, log_discount, forward = self._stretch_at(years)
        return log_discount - forward * (years - knot)

    def forward(self, years: AnyArray | float) -> Array:
        """The curve's instantaneous forward rate in decimals; at a knot, the one that starts there."""
        _, _, forward = self._stretch_at(years)
        return forward

    def _stretch_at(self, years: AnyArray | float) -> tuple[Array, Array, Array]:
        # NumPy's arrays stay with NumPy, which compiles nothing.
        xp = jnp if any(isinstance(part, Array) for part in (self.knots, self.log_discounts, years)) else np
        knots, values = xp.asarray(self.knots), xp.asarray(self.log_discounts)
        k = xp.searchsorted(knots[1:-1], years + 1e-9)
        return knots[k], values[k], (values[k] - values[k + 1]) / (knots[k + 1] - knots[k])


def _tangent_at_rest(model: Model, lambda_root: Array) -> Drift:
    beta = jnp.zeros_like(model.sigma) if model.beta is None else model.beta

    def tangent(variances: Array) -> Drift:
        pull = model.sigma * lambda_root / (2 * jnp.sqrt(variances))
        intercept = model.drift_p.intercept + pull @ (variances + model.alpha)
        return Drift(intercept, model.drift_p.slope + pull @ beta)

    def closer(variances: Array, _: None) -> tuple[Array, None]:
        intercept, slope = tangent(variances)
        return jnp.maximum(model.variances(jnp.linalg.solve(slope, -intercept)), variances / 10), None

    affine_rest = jnp.linalg.solve(model.drift_p.slope, -model.drift_p.intercept)
    reach = (beta @ jnp.linalg.solve(model.drift_p.slope, model.sigma * lambda_root)) ** 2
    first = jnp.abs(model.variances(affine_rest)) + reach.sum(1) + 1e-12
    return tangent(jax.lax.scan(closer, first, length=_NEWTON_STEPS)[0])


def under(model: Model, measure: Measure) -> Model:
    """The model that has, under both measures, this one's law under `measure`."""
    drift = model.drift(measure)
    jumps = tuple(jump.without_prices() if measure == "P" else jump.risk_neutral() for jump in model.jumps)
    return replace(model, drift_p=drift, drift_q=drift, jumps=jumps, lambda_root=None)


def unshifted(model: Model) -> Model:
    return replace(model, shift=None)


def steady(model: Model) -> Model:
    """With today's volatility for ever."""
    return replace(model, steps=None)


def stretches(model: Model) -> list[tuple[float, float, Model]]:
    """The start, the end and the `steady` model of each stretch between steps."""
    first, (intercept, slope), steps = steady(model), model.drift_q, model.steps
    if steps is None:
        return [(0.0, np.inf, first)]
    later = [
        replace(first, sigma=steps.sigmas[k], drift_q=Drift(intercept + steps.drifts[k], slope))
        for k in range(len(steps.starts))
    ]
    return list(zip((0.0, *steps.starts), (*steps.starts, np.inf), [first, *later], strict=True))


def affine_part(model: Model) -> Model:
    """Without any bound: the model whose short rate is the shadow rate."""
    return replace(model, lower_bound=None, bound_column=None, bound_order=2)


def between_jumps(model: Model) -> Model:
    return replace(model, jumps=(), time=None)


def moment_matched(model: Model, measure: Measure) -> Model:
    """As `under`, with each Poisson jump turned into drift and a further shock of the same two moments."""
    model = under(model, measure)
    (intercept, slope), sigma, alpha, beta = model.drift_p, model.sigma, model.alpha, model.beta
    for jump in model.poisson_jumps:
        loadings = 0 * jump.direction if jump.intensity_loadings is None else jump.intensity_loadings
        if beta is None and jump.intensity_loadings is not None:
            beta = jnp.zeros_like(sigma.T)
        intercept = intercept + jump.direction * jump.mean * jump.intensity
        slope = slope + jnp.outer(jump.direction * jump.mean, loadings)
        sigma = jnp.column_stack([sigma, jump.direction])
        alpha = jnp.append(alpha, (jump.mean**2 + jump.variance) * jump.intensity)
        beta = None if beta is None else jnp.vstack([beta, (jump.mean**2 + jump.variance) * loadings])
    drift = Drift(intercept, slope)
    return replace(
        model, drift_p=drift, drift_q=drift, sigma=sigma, alpha=alpha, beta=beta, jumps=model.calendar_jumps
    )


def risk_neutral_drift(
    drift_p: Drift, sigma: Array, alpha: Array, beta: Array | None, lambda0: Array, lambda1: Array
) -> Drift:
    """Apply the change of measure ``-sigma @ (v(x) * lambda0 + lambda1 @ x)``."""
    exposure = lambda1 if beta is None else lambda0[:, None] * beta + lambda1
    return Drift(drift_p.intercept - sigma @ (alpha * lambda0), drift_p.slope - sigma @ exposure)


def prices_of_risk(model: Model) -> tuple[Array, Array]:
    """Recover ``lambda0`` and ``lambda1`` from the two drifts."""
    undo = jnp.linalg.pinv(model.sigma)
    constant = undo @ (model.drift_p.intercept - model.drift_q.intercept)
    exposure = undo @ (model.drift_p.slope - model.drift_q.slope)
    beta = jnp.zeros_like(exposure) if model.beta is None else model.beta
    # A variance with no constant can reach zero, so its row of lambda1 is zero and beta tells lambda0.
    has_constant = model.alpha != 0
    numerator = jnp.where(has_constant, constant, (exposure * beta).sum(1))
    denominator = jnp.where(has_constant, model.alpha, (beta * beta).sum(1))
    lambda0 = numerator / jnp.where(denominator == 0, 1, denominator)
    return lambda0, exposure - lambda0[:, None] * beta


def without_risk(model: Model, measure: Measure) -> Model:
    """The model whose yields are average short rates, as expected under `measure`."""
    model = moment_matched(model, measure)
    certain = tuple(replace(jump, law="constant", deviation=0 * jump.deviation) for jump in model.jumps)
    return replace(model, sigma=0 * model.sigma, beta=None, jumps=certain, steps=None)


def undiscounted(model: Model, measure: Measure) -> Model:
    """The model whose transform is the moment generating function under `measure`."""
    model = under(affine_part(unshifted(model)), measure)
    return replace(model, rate_intercept=0 * model.rate_intercept, rate_loadings=0 * model.rate_loadings)


def change_state(model: Model, offset: Array, matrix: Array, inverse: Array) -> Model:
    """The same diffusion in the coordinates ``offset + matrix @ x``."""

    def moved(drift: Drift) -> Drift:
        slope = matrix @ drift.slope @ inverse
        intercept = matrix @ drift.intercept - slope @ offset
        return Drift(intercept + offset if model.period else intercept, slope)

    loadings = model.rate_loadings @ inverse
    beta = None if model.beta is None else model.beta @ inverse
    return replace(
        model,
        rate_intercept=model.rate_intercept - loadings @ offset,
        rate_loadings=loadings,
        drift_p=moved(model.drift_p),
        drift_q=moved(model.drift_q),
        sigma=matrix @ model.sigma,
        alpha=model.alpha if beta is None else model.alpha - beta @ offset,
        beta=beta,
    )


def select_factors(model: Model, kept: Sequence[int | np.integer] | np.ndarray) -> Model:
    """The model of some factors alone. It is their law only if the others do not move them."""
    indices = np.asarray(kept)

    def part(array: Array) -> Array:
        return array[np.ix_(*[indices] * array.ndim)] if array.ndim else array

    return cast(Model, jax.tree.map(part, unshifted(model)))
