"""States read off the columns that have no error, and the likelihood of the data through them."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.coupons import Coupons
from jaxaffine.core.densities import DENSITIES
from jaxaffine.core.kalman import error_variances
from jaxaffine.core.pricing import log_price_coefficients
from jaxaffine.core.small import invert
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import Inversion, System, state_space

_NEWTON_STEPS = 6


class Inverted(NamedTuple):
    """By date. Where a state is not `known`, the other entries are harmless stand-ins."""

    known: Array
    exact: Array  # the columns that it comes from
    states: Array
    log_jacobians: Array  # of the state in those columns
    errors: Array  # of the other columns, in standard deviations; zero in gaps
    log_deviations: Array  # of those errors, with the normal's constant


def par_excess(system: System, states: Array) -> Array:
    """What par quoting adds to each column, by date: nothing, unless the yields are par yields."""
    blocks: Any = system.blocks
    n_columns, maturities = sum(len(block.noise) for block in blocks), np.array(blocks[0].maturities)
    if not (system.inversion and system.inversion.coupons_per_year):
        return jnp.zeros((*states.shape[:-1], n_columns))
    coupons = Coupons.of(maturities, system.inversion.coupons_per_year)
    dates, places = np.unique(coupons.dates.round(9), return_inverse=True)
    log_prices = log_price_coefficients(system.main, dates).at(states)
    places = places.reshape(coupons.dates.shape)
    excess = (
        coupons.par_yields(jnp.exp(log_prices)[..., places])
        + 100 * log_prices[..., places[:, 0]] / maturities
    )
    return jnp.pad(excess, [*[(0, 0)] * (states.ndim - 1), (0, n_columns - len(maturities))])


def invert_states(system: System, how: Inversion, observations: Array) -> Inverted:
    space, columns = state_space(system), np.array(how.exact)
    linear = space.linear.observed
    others = np.setdiff1d(np.arange(observations.shape[1]), columns)
    known = ~jnp.isnan(observations[:, columns]).any(1)
    exact = jnp.where(known[:, None], observations[:, columns], observations[jnp.argmax(known), columns])
    states = (exact - linear.intercepts[columns]) @ invert(linear.loadings[columns]).T
    slopes = linear.loadings[columns]

    if how.coupons_per_year:

        def quotes(state: Array) -> tuple[Array, Array]:
            values = (linear.at(state) + par_excess(system, state))[columns]
            return values, values

        def closer(states: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            slopes, values = jax.vmap(jax.jacfwd(quotes, has_aux=True))(states)
            return states + jnp.linalg.solve(slopes, (exact - values)[..., None])[..., 0], (
                slopes,
                exact - values,
            )

        states, (all_slopes, misses) = jax.lax.scan(closer, states, length=_NEWTON_STEPS)
        states, slopes = (
            jnp.where(jnp.abs(misses[-1]).max(1, keepdims=True) < 1e-6, states, jnp.nan),
            all_slopes[-1],
        )

    seen = ~jnp.isnan(observations[:, others])
    errors = (jnp.nan_to_num(observations) - linear.at(states) - par_excess(system, states))[:, others]
    certain = jnp.zeros((len(columns),) * 2)
    variances = jax.vmap(lambda state: error_variances(space, Normal(state, certain)))(states)[:, others]
    return Inverted(
        known,
        exact,
        states,
        jnp.broadcast_to(-jnp.linalg.slogdet(slopes)[1], known.shape),
        seen * errors / jnp.sqrt(variances),
        seen * jnp.log(2 * math.pi * variances) / 2,
    )


def inverted_log_likelihoods(system: System, how: Inversion, observations: Array, strict: bool) -> Array:
    """Each date's term, given the date before.

    A state outside the domain has no likelihood. Unless `strict`, it gets a steep penalty instead, which
    leads a search back inside.
    """
    model, found = system.main, invert_states(system, how, observations)
    states, penalties = found.states, jnp.zeros(())
    if model.beta is not None:
        variances = model.variances(states)
        outside = (variances <= 0).any(1)
        depths = jnp.minimum(variances / jax.lax.stop_gradient(jnp.abs(variances).mean(0)) - 0.05, 0)
        penalties = jnp.where(outside & found.known, jnp.inf if strict else 1e5 * (depths**2).sum(1), 0)
        states = jnp.where(outside[:, None], states[jnp.argmax(variances.min(1))], states)
        found = found._replace(known=found.known & ~outside)
    dynamics = DENSITIES[how.method](model, system.step, states[:-1], states[1:], how)
    terms = dynamics + (found.log_jacobians - (found.errors**2 / 2 + found.log_deviations).sum(1))[1:]
    return jnp.append(0, jnp.where(found.known[1:] & found.known[:-1], terms, 0)) - penalties
