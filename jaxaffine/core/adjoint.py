"""A number that depends on all the states of a recursion, with a gradient that takes one small loop each way.

`recurrence` builds every step's Jacobian, which suits cheap steps. Where a step is costly, it is far cheaper to pull
one cotangent back through it. JAX's own reverse mode would do so in many kernels a step, and keep all that each
step computes. This repeats each step instead, so both loops are one kernel, and memory holds the states alone.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jaxaffine.core.small import fused_scan
from jaxaffine.unofficial import can_hold_products

Step = Callable[[Array, Any, Any], Array]


def states_after(step: Step, size: int, first: Array, constants: Any, inputs: Any) -> Array:
    """The flat state after each of the `inputs`. As for `recurrence`, but a step may use any operation."""

    def advance(state: Array, row: Any) -> tuple[Array, Array]:
        state = step(state, constants, row)
        return state, state

    return _scan(advance, first, inputs, size)[1]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def summarised(step: Step, size: int, summary: Partial, first: Array, constants: Any, inputs: Any) -> Array:
    """``summary(states_after(...))``, which must be one number."""
    return summary(states_after(step, size, first, constants, inputs))


@summarised.defjvp
def _summarised_jvp(step: Step, size: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    summary, first, constants, inputs = primals
    states = states_after(step, size, first, constants, inputs)
    value, (by_summary, by_states) = jax.value_and_grad(lambda of, states: of(states), (0, 1))(
        summary, states
    )

    def retreat(later: tuple[Array, Any], date: tuple[Array, Array, Any]) -> tuple[tuple[Array, Any], Any]:
        (by_state, by_constants), (before, directly, row) = later, date
        by_before, added, by_row = jax.vjp(step, before, constants, row)[1](by_state + directly)
        return (by_before, jax.tree.map(jnp.add, by_constants, added)), by_row

    nothing = jax.tree.map(jnp.zeros_like, (first, constants))
    dates = jnp.vstack([first, states[:-1]]), by_states, inputs
    (by_first, by_constants), by_inputs = _scan(retreat, nothing, dates, size, reverse=True)
    gradient = by_summary, by_first, by_constants, by_inputs
    products = jax.tree.map(lambda slope, tangent: (slope * tangent).sum(), gradient, tangents)
    return value, jax.tree.reduce(jnp.add, products)


def _scan(body: Callable[[Any, Any], Any], carry: Any, inputs: Any, size: int, reverse: bool = False) -> Any:
    if can_hold_products():
        return fused_scan(body, carry, inputs, size=size, reverse=reverse)
    return jax.lax.scan(body, carry, inputs, reverse=reverse)
