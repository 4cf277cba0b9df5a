"""Moment conditions on inverted states. Each has mean zero given the past, if the model is right."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.inversion import invert_states
from jaxaffine.core.model import undiscounted
from jaxaffine.core.riccati import transform
from jaxaffine.core.schemes.normal import semidefinite_root
from jaxaffine.core.small import invert, invert_positive
from jaxaffine.core.system import Inversion, System, state_space

_FREQUENCIES = (0.75, 1.5)  # per standard deviation of the exact columns' changes


def moment_conditions(system: System, how: Inversion, observations: Array) -> Array:
    """Dates by conditions. The instruments are a constant and the exact columns, a date earlier."""
    found = invert_states(system, how, observations)
    usable = (found.known[1:] & found.known[:-1])[:, None]
    earlier = found.exact[:-1] - (usable * found.exact[:-1]).sum(0) / usable.sum()
    instruments = jnp.column_stack(
        [jnp.ones(len(earlier)), earlier @ _whitening(usable * earlier, usable.sum())]
    )

    if how.method == "gmm":
        surprises = _of_two_moments(system, found.states)
    else:
        whitening = _whitening(usable * jnp.diff(found.exact, axis=0), usable.sum())
        surprises = _of_characteristic_function(system, how, found.states, whitening)
    errors, seen = found.errors[1:], found.log_deviations[1:] != 0
    products = jnp.hstack([surprises, errors])[:, :, None] * instruments[:, None, :]
    conditions = jnp.hstack([products.reshape(len(errors), -1), errors**2 - seen])
    return jnp.pad(jnp.where(usable, conditions, 0), ((1, 0), (0, 0)))


def _whitening(rows: Array, count: Array) -> Array:
    return invert(semidefinite_root(rows.T @ rows / count)[0]).T


def _of_two_moments(system: System, states: Array) -> Array:
    means, covariances = state_space(system).transition.moments_from(states[:-1])
    shocks = jax.vmap(
        lambda surprise, covariance: surprise @ semidefinite_root(invert_positive(covariance)[0])[0]
    )(states[1:] - means, covariances)
    rows, columns = np.tril_indices(states.shape[1])
    return jnp.hstack([shocks, shocks[:, rows] * shocks[:, columns] - (rows == columns)])


def _of_characteristic_function(system: System, how: Inversion, states: Array, whitening: Array) -> Array:
    axes = np.eye(states.shape[1])
    diagonals = [(first + second) / np.sqrt(2) for first, second in itertools.combinations(axes, 2)]
    grid = np.array([*(size * axis for size in _FREQUENCIES for axis in axes), *diagonals])
    u = 1j * grid @ whitening.T @ state_space(system).measurement.loadings[np.array(how.exact)]
    model = undiscounted(system.models[0], "P")
    intercepts, loadings = jax.vmap(lambda u: transform(model, u, system.step, n_steps=16))(u)
    gaps = jnp.exp(jnp.diff(states, axis=0) @ u.T) - jnp.exp(intercepts + states[:-1] @ (loadings - u).T)
    return jnp.hstack([gaps.real, gaps.imag])
