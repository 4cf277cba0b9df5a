"""A recursion whose derivatives need no loop in reverse mode.

The states solve ``x[t + 1] = step(x[t], ...)`` for all t at once, so their tangents solve a linear
system with the steps' Jacobians below its diagonal. Those Jacobians vectorise over time, and the
system, transposed or not, is one cheap loop.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxaffine.core.small import fused_scan, matvec

Step = Callable[[Array, Any, Any], Array]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def recurrence(step: Step, size: int, first: Array, constants: Any, inputs: Any) -> Array:
    """Return the flat state before each of the `inputs`; `step(state, constants, input)` gives the next.

    `step` must close over no array, and suit `fused_scan` for matrices of `size` rows.
    """
    return fused_scan(lambda state, row: (step(state, constants, row), state), first, inputs, size=size)[1]


@recurrence.defjvp
def _recurrence_jvp(step: Step, size: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    states = recurrence(step, size, *primals)
    _, pushed = jax.jvp(lambda *rest: jax.vmap(step, (0, None, 0))(states, *rest), primals[1:], tangents[1:])
    jacobians = jax.vmap(jax.jacfwd(step), (0, None, 0))(states, *primals[1:])
    incoming = jnp.concatenate([jnp.zeros_like(jacobians[:1]), jacobians[:-1]])

    def system(moves: Array) -> Array:
        return moves - (incoming * jnp.roll(moves, 1, axis=0)[:, None, :]).sum(2)

    def sweep(matrices: Array, reverse: bool, _: Any, sources: Array) -> Array:
        def add(carried: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            return (carried := matvec(row[0], carried) + row[1]), carried

        length = sources.shape[1]
        return fused_scan(add, jnp.zeros(length), (matrices, sources), size=length, reverse=reverse)[1]

    sources = jnp.concatenate([tangents[0][None], pushed[:-1]])
    return states, lax.custom_linear_solve(
        system, sources, partial(sweep, incoming, False), partial(sweep, jacobians.mT, True)
    )
