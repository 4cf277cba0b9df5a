"""A system: models on a common state, and how the data observe them."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.domain import Domain
from jaxaffine.core.model import Model, between_jumps, moment_matched, shadow
from jaxaffine.core.observations import Block
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity, stacked
from jaxaffine.core.state_space import Measurement, Normal, StateSpace, Variances
from jaxaffine.core.transition import Transition, covariance_by_shock, stationary_moments, transition

_SLACK = 1e-7  # of one step's covariance; see `Domain`


@jax.tree_util.register_static
@dataclass(frozen=True)
class Inversion:
    """How an estimator reads the state off some columns that have no error."""

    method: str
    exact: tuple[int, ...]  # those columns, one per factor
    coupons_per_year: int = 0  # of the yields; zero-coupon ones have none
    resolution: int = 1  # of a numerical density
    is_root: tuple[bool, ...] = ()  # for the closed form: which factors are independent square-root ones


class Exogenous(NamedTuple):
    """What a model takes from the date on which it prices. With an entry for each row, so have its quantities."""

    time: Array | None = None  # for jumps on dates, on the clock of `Model.time`
    bound: Array | None = None  # in percent: what a moving lower bound adds to the model's own

    def applied_to(self, model: Model) -> Model:
        if model.time is not None and self.time is not None:
            model = replace(model, time=self.time)
        if model.lower_bound is not None and self.bound is not None:
            model = replace(model, lower_bound=model.lower_bound + self.bound / (100 * model.unit))
        return model

    def on(self, rows: int | slice | np.ndarray) -> "Exogenous":
        return jax.tree.map(lambda array: array[rows], self)


NOTHING_EXOGENOUS = Exogenous()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class System:
    """Everything that gives data a likelihood."""

    models: tuple[Model, ...]  # one per curve
    blocks: tuple[Block, ...]  # in the order of the data's columns
    step: float = field(metadata={"static": True})  # years between dates
    first_state: Normal | None = None  # None is the stationary law
    portfolios: Affine | None = None  # of the observations, if these are the state, priced exactly
    inversion: Inversion | None = None
    # The data's, for `Exogenous.bound`.
    bound_column: str | None = field(default=None, metadata={"static": True})
    # How often the filter takes a tangent again on each date, where it needs one; None is the usual number.
    iterations: int | None = field(default=None, metadata={"static": True})
    # The variances that the filter keeps positive by moving the state; None cuts them off at zero instead.
    confined: tuple[int, ...] | None = field(default=None, metadata={"static": True})

    @property
    def main(self) -> Model:
        """The model of the panel's own curve, which comes first. Its real-world drift moves the state."""
        return self.models[0]

    @property
    def is_dated(self) -> bool:
        """Whether it has a calendar of jumps, and so differs from row to row."""
        return self.main.time is not None

    @property
    def is_bounded(self) -> bool:
        return any(model.lower_bound is not None for model in self.models)

    def without_bound(self) -> "System":
        return replace(self, models=tuple(map(shadow, self.models)))

    def observed(self, exogenous: Exogenous = NOTHING_EXOGENOUS) -> Quantity:
        """Every column, without its error."""
        models = tuple(exogenous.applied_to(model) for model in self.models)
        return stacked([block.quantity(models) for block in self.blocks])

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
    """Price the observations, which must be affine, and discretise the dynamics."""
    space, observed = space_and_observed(system, exogenous)
    if not isinstance(observed, Affine):
        raise ValueError("This system needs the iterated filter.")
    return space


def space_and_observed(
    system: System, exogenous: Exogenous = NOTHING_EXOGENOUS
) -> tuple[StateSpace, Quantity]:
    """Unless the observations are affine, the measurement holds only their first tangent; see `core/iterated.py`."""
    model = system.main
    if system.is_dated and exogenous.time is not None:
        step, repeated = _between_dates(model, exogenous.time, system.step)
    else:
        step = repeated = transition(model, "P", system.step)
    first_state = system.first_state or Normal(*stationary_moments(repeated))
    observed = system.observed(exogenous)
    tangent = observed if isinstance(observed, Affine) else observed.on(0).linearised(first_state.mean)
    noise = jnp.concatenate([block.noise for block in system.blocks])
    measurement = Measurement(*tangent, noise, _noise_loadings(system))
    if system.confined is None:
        variances = _cut_off_variances(model, system.step, measurement)
    else:
        variances = _confined_variances(system, repeated.moments_from(first_state.mean)[1])
    return StateSpace(step, measurement, first_state, variances), observed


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


def _cut_off_variances(model: Model, years: float, measurement: Measurement) -> Variances | None:
    model = between_jumps(moment_matched(model, "P"))
    if model.beta is None and measurement.noise_loadings is None:
        return None
    beta = jnp.zeros_like(model.sigma.T) if model.beta is None else model.beta
    if model.period and round(years / model.period) == 1:
        return Variances(model.alpha, beta, covariance_by_shock(model))

    def one_shock(alpha: Array) -> Array:
        return transition(replace(model, alpha=alpha, beta=None), "P", years).covariance

    return Variances(model.alpha, beta, jax.vmap(one_shock, out_axes=2)(jnp.eye(len(model.alpha))))
