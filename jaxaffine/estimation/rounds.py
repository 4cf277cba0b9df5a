"""One round of the optimiser: steps of optax's L-BFGS, with a backtracking line search, in a batch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.execution.compilation import Program
from jaxaffine.unofficial import RUNS_ONCE

TOLERANCE = 1e-8  # in log-likelihood: what a Newton step may still gain at a maximum
_GROWTH = 3.0


class Round(NamedTuple):
    """Some steps in the coordinates ``x = origin + basis @ position``."""

    origin: Any
    basis: Any
    reach: Any  # the longest step allowed in each parameter
    kick: Any  # marks the members that leave along the first coordinate, whatever their gradient
    allowed: Any  # evaluations after that of the origin

    @classmethod
    def staying_at(cls, x: np.ndarray) -> "Round":
        return cls(x, np.zeros((*x.shape, x.shape[1])), 0 * x, np.zeros(len(x), bool), np.zeros(len(x), int))


class Reached(NamedTuple):
    """Where a round ended."""

    x: Any
    value: Any
    gradient: Any
    evaluations: Any


class _Climb(NamedTuple):
    x: Any
    value: Any
    gradient: Any
    position: Any
    direction: Any
    length: Any  # of the step on trial, as a share of `direction`
    memory: Any  # the leaves of optax's state, so that a program on disk loads without optax
    evaluations: Any
    allowed: Any  # evaluations that remain; zero ends the member's round

    def reached(self) -> Reached:
        return Reached(self.x, self.value, self.gradient, self.evaluations)


def climb_on_device(value_and_grad: Callable[[Array], tuple[Array, Array]], frame: Round) -> Reached:
    """As one loop, for a function that can be traced. Nothing then waits for Python, or for a copy from a GPU."""

    def step(carry: tuple[_Climb, Array]) -> tuple[_Climb, Array]:
        state, trial = carry
        return _step_batch(state, *value_and_grad(trial), frame)

    state, _ = lax.while_loop(lambda carry: carry[0].allowed.any(), step, (_before(frame), frame.origin))
    return state.reached()


def climb_on_host(
    value_and_grad: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], frame: Round
) -> Reached:
    """The same for any function."""
    state, trial, on_device = _BEFORE(frame), frame.origin, jax.device_put(frame)
    step = _STEP.compile(state, trial[:, 0], trial, frame)
    while np.asarray(state.allowed).any():
        state, trial = step(state, *value_and_grad(np.asarray(trial)), on_device)
    return jax.tree.map(np.asarray, state.reached())


def prepare_rounds(x: np.ndarray) -> None:
    """Start compiling what `climb_on_host` needs for points of this shape. It knows no model."""
    frame = Round.staying_at(x)
    _STEP.prepare(_BEFORE(frame), x[:, 0], x, frame)


def _before(frame: Round) -> _Climb:
    """From a value of minus infinity, the first step accepts the origin and proposes the next point."""
    zeros, counts = jnp.zeros_like(frame.origin), jnp.zeros_like(frame.allowed)
    unset, memory = zeros[:, 0] - jnp.inf, jax.tree.leaves(jax.vmap(_lbfgs().init)(zeros))
    return _Climb(
        frame.origin, unset, zeros, zeros, zeros, zeros[:, 0], memory, counts - 1, frame.allowed + 1
    )


def _lbfgs() -> Any:
    import optax  # slow to load, and not needed once the programs are on disk

    return optax.scale_by_lbfgs(memory_size=20)


def _step(state: _Climb, value: Array, gradient: Array, frame: Round) -> tuple[_Climb, Array]:
    """Judge the point on trial by its value and gradient, and propose the next: one evaluation a step."""
    position = state.position + state.length * state.direction
    promised = state.length * state.gradient @ (frame.basis @ state.direction)
    rounding = 1e-13 * (jnp.abs(value) + 1e3)
    accept = (value >= state.value + 1e-4 * promised - rounding) & jnp.isfinite(value + gradient.sum())

    ascent = gradient @ frame.basis
    # Where the slope has grown along the step, L-BFGS has no use for it. So it starts afresh, with a longer one.
    step = position - state.position
    is_convex = step @ (ascent - state.gradient @ frame.basis) > 0
    kept = [jnp.where(is_convex, 0, part) for part in state.memory]
    downhill, memory = _lbfgs().update(
        -ascent, jax.tree.unflatten(jax.tree.structure(_lbfgs().init(step)), kept), position
    )
    memory = jax.tree.leaves(memory)
    downhill *= jnp.where(is_convex, _GROWTH * jnp.linalg.norm(step) / jnp.linalg.norm(downhill), 1)
    kicked = frame.kick & (state.evaluations < 0)
    direction = jnp.where(kicked, jnp.eye(len(ascent))[0] * jnp.copysign(0.1, ascent[0]), -downhill)
    length = jnp.minimum(1.0, (frame.reach / jnp.abs(frame.basis @ direction)).min())
    moved = _Climb(
        frame.origin + frame.basis @ position, value, gradient, position, direction, length, memory, 0, 0
    )

    chosen = jax.tree.map(
        lambda new, old: jnp.where(accept & (state.allowed > 0), new, old),
        moved,
        state._replace(length=0.3 * state.length),
    )
    # The round ends at the top, and also where L-BFGS has lost its way: a new Hessian is the cure.
    finished = jnp.where(accept, ~(ascent @ direction > 0.02 * TOLERANCE) & ~kicked, chosen.length < 1e-8)
    chosen = chosen._replace(
        evaluations=state.evaluations + (state.allowed > 0),
        allowed=jnp.where(finished, 0, jnp.maximum(state.allowed - 1, 0)),
    )
    trial = frame.origin + frame.basis @ (chosen.position + chosen.length * chosen.direction)
    return chosen, jnp.where(chosen.allowed > 0, trial, chosen.x)


def _step_batch(state: _Climb, value: Array, gradient: Array, frame: Round) -> tuple[_Climb, Array]:
    return jax.vmap(_step)(state, value, gradient, frame)


_BEFORE = Program(_before, options=RUNS_ONCE, about="the optimiser")
_STEP = Program(_step_batch, options=RUNS_ONCE, about="the optimiser")
