"""A system: models on a common state, and how the data observe them."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp

from jaxaffine.core.model import Model
from jaxaffine.core.observations import Block
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Measurement, Normal, StateSpace, Variances
from jaxaffine.core.transition import covariance_by_shock, stationary_moments, transition


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class System:
    """Everything that gives data a likelihood. The first model's real-world drift moves the state."""

    models: tuple[Model, ...]  # one per curve
    blocks: tuple[Block, ...]  # in the order of the data's columns
    step: float = field(metadata={"static": True})  # years between dates
    first_state: Normal | None = None  # None is the stationary law
    portfolios: Affine | None = None  # of the observations, if these are the state, priced exactly


def state_space(system: System) -> StateSpace:
    """Price the observations and discretise the dynamics."""
    model = system.models[0]
    step = transition(model, "P", system.step)
    first_state = system.first_state or Normal(*stationary_moments(step))
    measurement = _stacked([block.measure(system.models) for block in system.blocks])
    return StateSpace(step, measurement, first_state, _variances(model, system.step, measurement))


def _stacked(parts: list[Measurement]) -> Measurement:
    if any(part.noise_loadings is not None for part in parts):
        parts = [
            part._replace(noise_loadings=jnp.zeros_like(part.loadings))
            if part.noise_loadings is None
            else part
            for part in parts
        ]
    return jax.tree.map(lambda *arrays: jnp.concatenate(arrays), *parts)


def _variances(model: Model, years: float, measurement: Measurement) -> Variances | None:
    if model.beta is None and measurement.noise_loadings is None:
        return None
    beta = jnp.zeros_like(model.sigma) if model.beta is None else model.beta
    if model.period and round(years / model.period) == 1:
        return Variances(model.alpha, beta, covariance_by_shock(model))

    def one_shock(alpha: jax.Array) -> jax.Array:
        return transition(replace(model, alpha=alpha, beta=None), "P", years).covariance

    return Variances(model.alpha, beta, jax.vmap(one_shock, out_axes=2)(jnp.eye(model.n_factors)))
