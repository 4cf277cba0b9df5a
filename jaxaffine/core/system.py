"""A system: models on a common state, and how the data observe them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.domain import Domain
from jaxaffine.core.exogenous import NOTHING_EXOGENOUS, Exogenous
from jaxaffine.core.model import Model, affine_part, between_jumps, moment_matched
from jaxaffine.core.observations import MAIN, Block
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity, stacked
from jaxaffine.core.state_space import Measurement, NonlinearMeasurement, Normal, StateSpace, Variances
from jaxaffine.core.transition import Transition, covariance_by_shock, stationary_moments, transition

_SLACK = 1e-7  # of one step's covariance; see `Domain`
_USUAL_ITERATIONS = 2


@jax.tree_util.register_static
@dataclass(frozen=True)
class Inversion:
    """How an estimator reads the state off some columns that have no error."""

    method: str
    exact: tuple[int, ...]  # those columns, one per factor
    coupons_per_year: int = 0  # of the yields; zero-coupon ones have none
    resolution: int = 1  # of a numerical density
    is_root: tuple[bool, ...] = ()  # for the closed form: which factors are independent square-root ones


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class System:
    """Everything that gives data a likelihood."""

    main: Model  # of the panel's own curve. Its real-world drift moves the state
    blocks: tuple[Block, ...]  # in the order of the data's columns
    step: float = field(metadata={"static": True})  # years between dates
    first_state: Normal | None = None  # None is the stationary law
    portfolios: Affine | None = None  # of the observations, if these are the state, priced exactly
    inversion: Inversion | None = None
    error_persistence: Array | None = None  # (): the share of its last error that each yield keeps
    others: dict[str, Model] = field(default_factory=dict)  # any further curves on the same state, by name
    # See `NonlinearMeasurement`; None is the usual number.
    iterations: int | None = field(default=None, metadata={"static": True})
    # The variances that the filter keeps positive by moving the state; None cuts them off at zero instead.
    confined: tuple[int, ...] | None = field(default=None, metadata={"static": True})
    # The factors that enter no price, and show only in how the others move over time.
    unseen: tuple[int, ...] | None = field(default=None, metadata={"static": True})

    @property
    def curves(self) -> dict[str, Model]:
        return {MAIN: self.main, **self.others}

    @property
    def is_dated(self) -> bool:
        """Whether it has a calendar of jumps, and so differs from row to row."""
        return self.main.time is not None

    @property
    def is_affine(self) -> bool:
        """Whether its curves and all that it observes are affine in the state."""
        return all(
            [model.is_affine for model in self.curves.values()] + [block.is_affine for block in self.blocks]
        )

    @property
    def exogenous_columns(self) -> tuple[str, ...]:
        return tuple(column for model in self.curves.values() for column in model.exogenous_columns)

    @property
    def persistence_by_column(self) -> Array | None:
        if self.error_persistence is None:
            return None
        columns = [column for block in self.blocks for column in block.columns()]
        return self.error_persistence * np.array(
            [each.kind == "yield" and not each.window for each in columns]
        )

    def with_each_curve(self, change: Callable[[Model], Model]) -> "System":
        others = {name: change(model) for name, model in self.others.items()}
        return replace(self, main=change(self.main), others=others)

    def with_affine_curves(self) -> "System":
        """It moves the state just the same, and is far cheaper."""
        return self.with_each_curve(affine_part)

    def observed(self, exogenous: Exogenous = NOTHING_EXOGENOUS) -> Quantity:
        """Every column, without its error."""
        curves = self.with_each_curve(exogenous.applied_to).curves
        return stacked([block.quantity(curves) for block in self.blocks])

    def inverted(self, inversion: Inversion | None) -> "System":
        """The same system with no error in the inversion's exact columns."""
        if inversion is None:
            return self
        blocks: list[Any] = list(self.blocks)  # each is a dataclass
        ends = np.cumsum([block.noise.shape[-1] for block in blocks])
        for k, noisy in enumerate(np.split(~np.isin(np.arange(ends[-1]), inversion.exact), ends[:-1])):
            noise, loadings = noisy * blocks[k].noise, blocks[k].noise_loadings
            blocks[k] = replace(
                blocks[k], noise=noise, noise_loadings=None if loadings is None else noisy[:, None] * loadings
            )
        return replace(self, blocks=tuple(blocks), inversion=inversion)


def state_space(system: System, exogenous: Exogenous = NOTHING_EXOGENOUS) -> StateSpace:
    """Price the observations and discretise the dynamics."""
    model = system.main
    if system.is_dated and exogenous.time is not None:
        step, repeated = _between_dates(model, exogenous.time, system.step)
    else:
        step = repeated = transition(model, "P", system.step)
    first_state = system.first_state or Normal(*stationary_moments(repeated))
    measurement = _measurement(system, exogenous)
    if system.confined is None:
        variances = _cut_off_variances(model, system.step, measurement.noise_loadings)
    else:
        variances = _confined_variances(system, repeated.moments_from(first_state.mean)[1])
    return StateSpace(step, measurement, first_state, variances)


def _measurement(system: System, exogenous: Exogenous) -> Measurement | NonlinearMeasurement:
    observed = system.observed(exogenous)
    errors = jnp.concatenate([block.noise for block in system.blocks]), _noise_loadings(system)
    if isinstance(observed, Affine):
        return Measurement(*observed, *errors)
    iterations = _USUAL_ITERATIONS if system.iterations is None else system.iterations
    return NonlinearMeasurement(observed, *errors, iterations)


def _between_dates(model: Model, times: Array, step: float) -> tuple[Transition, Transition]:
    """From each row to the next; and over the first year, whose repetition gives the first state its law."""
    longest = 1.1 * step + 4 / 365  # months differ, and so do trading days

    def from_date(time: Array, years: Array) -> Transition:
        return transition(replace(model, time=time), "P", years, longest)

    by_row = jax.vmap(from_date)(times, jnp.diff(times, append=times[-1]))
    return by_row, transition(replace(model, time=times[0]), "P", 1.0)


def _noise_loadings(system: System) -> Array | None:
    if all(block.noise_loadings is None for block in system.blocks):
        return None
    size = system.main.n_factors
    return jnp.concatenate(
        [
            jnp.zeros((len(block.noise), size)) if block.noise_loadings is None else block.noise_loadings
            for block in system.blocks
        ]
    )


def _confined_variances(system: System, typical_shocks: Array) -> Variances:
    model, rows = moment_matched(system.main, "P"), np.array(system.confined)
    assert model.beta is not None
    # A factor whose mean is zero has no typical shock. So add that at the level where a shock is as large as the
    # factor; otherwise the dates that it takes to leave zero would depend on the digits of that mean.
    sizes = jnp.abs(model.beta).sum(1)
    per_unit = system.step * covariance_by_shock(model) @ sizes
    directions = model.beta[rows] / sizes[rows, None]
    near_zero = per_unit * ((directions @ per_unit) * directions).sum()
    domain = Domain(model.alpha[rows], model.beta[rows], _SLACK * (typical_shocks + near_zero))
    return Variances(model.alpha, model.beta, None, domain)


def _cut_off_variances(model: Model, years: float, noise_loadings: Array | None) -> Variances | None:
    model = between_jumps(moment_matched(model, "P"))
    if model.beta is None and noise_loadings is None:
        return None
    beta = jnp.zeros_like(model.sigma.T) if model.beta is None else model.beta
    if model.period and round(years / model.period) == 1:
        return Variances(model.alpha, beta, covariance_by_shock(model))

    def one_shock(alpha: Array) -> Array:
        return transition(replace(model, alpha=alpha, beta=None), "P", years).covariance

    return Variances(model.alpha, beta, jax.vmap(one_shock, out_axes=2)(jnp.eye(len(model.alpha))))
