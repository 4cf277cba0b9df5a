"""A recursion with cheap derivatives in both modes.

The states solve ``x[t + 1] = step(x[t], ...)`` for all t at once, so their tangents solve a linear system. Where a
loop can be one kernel, that system and its transpose are one loop each, which repeats the steps. Elsewhere, as on a
GPU or under a caller's own `jit`, the steps' Jacobians are taken for all dates at once, and only they are looped over.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxaffine.core.small import fused_scan, matvec
from jaxaffine.unofficial import can_hold_products, summing_whole

Step = Callable[[Array, Any, Any], Array]


class _Arguments(NamedTuple):
    """Of every step; or their tangents or cotangents."""

    states: Array
    constants: Any
    inputs: Any


def recurrence(
    step: Step, size: int, first: Array, constants: Any, inputs: Any, has_products: bool = False
) -> Array:
    """Return the flat state after each of the `inputs`; `step(state, constants, input)` gives the next.

    `step` must close over no array, and suit `fused_scan` with this `size` and `has_products`.
    """
    # Its derivatives then start from one trace.
    return _states(jax.jit(partial(_taken, step)), size, has_products, first, constants, inputs)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _states(step: Step, size: int, has_products: bool, first: Array, constants: Any, inputs: Any) -> Array:
    def advance(state: Array, row: Any) -> tuple[Array, Array]:
        state = step(state, constants, row)
        return state, state

    return fused_scan(advance, first, inputs, size=size, has_products=has_products)[1]


@_states.defjvp
def _states_jvp(
    step: Step, size: int, has_products: bool, primals: Any, tangents: Any
) -> tuple[Array, Array]:
    states = _states(step, size, has_products, *primals)
    at = _Arguments(jnp.vstack([primals[0], states[:-1]]), *primals[1:])
    moved = _Arguments(jnp.pad(tangents[0][None], ((0, len(states)), (0, 0))), *tangents[1:])
    if can_hold_products():
        return states, _by_repeating(step, size, at, moved)[1:]
    jacobians = jax.vmap(jax.jacfwd(step), (0, None, 0))(*at)
    return states, linear_recurrence(jnp.roll(jacobians, -1, 0), _pushed(step, at, moved))


def _taken(step: Step, *arguments: Any) -> Array:
    with summing_whole():
        return step(*arguments)


def _pushed(step: Step, at: _Arguments, moved: _Arguments) -> Array:
    """Each step's tangent, for all at once. Here and below, `moved` has the last state too."""
    return jax.jvp(jax.vmap(step, (0, None, 0)), tuple(at), (moved.states[:-1], *moved[1:]))[1]


def _by_repeating(step: Step, size: int, at: _Arguments, sources: _Arguments) -> Array:
    """The constants' and inputs' tangents count among the unknowns, so that the transpose returns their cotangents."""

    def system(moved: _Arguments) -> _Arguments:
        return moved._replace(states=moved.states.at[1:].add(-_pushed(step, at, moved)))

    def forwards(given: _Arguments) -> _Arguments:
        def advance(moved: Array, row: Any) -> tuple[Array, Array]:
            state, own_input, source, moved_input = row
            _, pushed = jax.jvp(step, (state, at.constants, own_input), (moved, given.constants, moved_input))
            return pushed + source, moved

        rows = at.states, at.inputs, given.states[1:], given.inputs
        last, earlier = fused_scan(advance, given.states[0], rows, size=size)
        return given._replace(states=jnp.vstack([earlier, last]))

    def backwards(given: _Arguments) -> _Arguments:
        def retreat(later: tuple[Array, Any], row: Any) -> tuple[tuple[Array, Any], Any]:
            state, own_input, source, input_source = row
            pulled = jax.vjp(step, state, at.constants, own_input)[1](later[0])
            by_state, by_constants, by_input = jax.tree.map(jnp.add, pulled, (source, later[1], input_source))
            return (by_state, by_constants), (by_state, by_input)

        rows, last = (at.states, at.inputs, given.states[:-1], given.inputs), given.states[-1]
        (_, by_constants), (by_states, by_inputs) = fused_scan(
            retreat, (last, given.constants), rows, size=size, reverse=True
        )
        return _Arguments(jnp.vstack([by_states, last]), by_constants, by_inputs)

    # One flat vector, since JAX cannot transpose a solve in which some right-hand sides are constant zeros.
    flat, unflat = ravel_pytree(sources)

    def on_flat(function: Callable[[_Arguments], _Arguments]) -> Callable[..., Array]:
        return lambda *arguments: ravel_pytree(function(unflat(arguments[-1])))[0]

    return unflat(
        lax.custom_linear_solve(on_flat(system), flat, on_flat(forwards), on_flat(backwards))
    ).states


def linear_recurrence(matrices: Array, sources: Array) -> Array:
    """Solve ``x[t] = matrices[t - 1] @ x[t - 1] + sources[t]``, with a matrix per step or one for all."""
    size, varies = sources.shape[1], matrices.ndim > 2

    def system(states: Array) -> Array:
        carried = (matrices * states[:, None, :]).sum(2) if varies else states @ matrices.T
        return states - jnp.pad(carried[:-1], ((1, 0), (0, 0)))

    def sweep(matrices: Array, reverse: bool, _: object, sources: Array) -> Array:
        def add(carried: Array, row: tuple[Array | None, Array]) -> tuple[Array, Array]:
            matrix, source = row
            carried = matvec(matrices if matrix is None else matrix, carried) + source
            return carried, carried

        rows = matrices if varies else None, sources
        return fused_scan(add, jnp.zeros(size), rows, size=size, reverse=reverse, is_short=True)[1]

    incoming = jnp.pad(matrices[:-1], ((1, 0), (0, 0), (0, 0))) if varies else matrices
    return lax.custom_linear_solve(
        system, sources, partial(sweep, incoming, False), partial(sweep, matrices.mT, True)
    )
