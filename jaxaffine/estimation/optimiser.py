"""The one optimiser: optax's L-BFGS, in coordinates that the exact Hessian makes round.

Each round takes the Hessian, tests for convergence, and climbs a few dozen steps. So scaling never
matters, the first step of a round is Newton's, and the verdict rests on curvature, not on a flag.
Everything carries a leading axis of lanes, which climb independently: one fit is a batch of one.
"""

import functools
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxaffine.conventions.methods import MAX_ITERATIONS
from jaxaffine.estimation.curvature import Curvature
from jaxaffine.execution.compilation import Program

# In log-likelihood: what a Newton step may still gain at a maximum, and what rounding may leave.
_TOLERANCE = 1e-8
_STALLED_TOLERANCE = 1e-5
# A bounded parameter moves on a log scale, where a longer step can land on a plateau.
_LONGEST_BOUNDED_STEP = 2.0

# A climb's pace is its gain over the last few rounds. It is given up if ten more such gains would not do.
_ROUNDS_OF_PACE, _REPEATS_OF_PACE = 4, 10

_LBFGS = optax.scale_by_lbfgs(memory_size=12)


class Landscape(NamedTuple):
    """A function to maximise, on points of shape ``(n_lanes, n_parameters)``."""

    value_and_grad: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    hessian: Callable[[np.ndarray], np.ndarray]
    edges: tuple[np.ndarray, np.ndarray]  # beyond these a parameter is close to a bound
    steps_per_round: int = 30  # fewer where the Hessian costs no more than a gradient


class Optimum(NamedTuple):
    """Where each lane stopped."""

    x: np.ndarray
    value: np.ndarray
    hessian: np.ndarray
    at_bound: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray

    def lane(self, index: int) -> "Optimum":
        return Optimum(*(field[index] for field in self))


def maximise(
    landscape: Landscape,
    initial: np.ndarray,
    *,
    free: np.ndarray | bool = True,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callable[[np.ndarray], None] | None = None,
    hessian: np.ndarray | None = None,
    mark: float = -np.inf,
) -> Optimum:
    """Climb from each row of `initial`, moving only the `free` parameters.

    A `hessian` from a similar problem serves for a first round, and never for the verdict.
    A lane gives up once it rises too slowly to pass the `mark`.
    """
    x, (value, gradient) = initial, landscape.value_and_grad(initial)
    iterations, stalls = np.zeros((2, len(x)), int)
    lowest, highest = landscape.edges
    reach = np.where(np.isfinite(lowest), _LONGEST_BOUNDED_STEP, np.inf)
    if hessian is not None:
        inside = free & (x >= lowest) & (x <= highest)
        basis = Curvature.of(np.broadcast_to(hessian, (*x.shape, x.shape[1])), inside).round_basis()
        allowed = np.where(np.isfinite(value), min(landscape.steps_per_round, max_iterations), 0)
        state = _climb(
            landscape,
            _Frame(x, basis, np.broadcast_to(reach, x.shape)),
            value,
            gradient,
            allowed < 0,
            allowed,
        )
        x, value, gradient, iterations = state.x, state.value, state.gradient, iterations + state.evaluations
    earlier = deque([np.full_like(value, -np.inf)], maxlen=_ROUNDS_OF_PACE)
    while True:
        hessian = landscape.hessian(x)
        usable = np.isfinite(value) & np.isfinite(gradient).all(1) & np.isfinite(hessian).all((1, 2))
        gradient, hessian = (
            np.where(usable[:, None], gradient, 0),
            np.where(usable[:, None, None], hessian, 0),
        )
        slopes = np.maximum(np.abs(gradient), np.abs(np.diagonal(hessian, axis1=1, axis2=2)))
        at_bound = free & ((x < lowest) | (x > highest)) & (slopes < _STALLED_TOLERANCE)
        curvature = Curvature.of(hessian, free & ~at_bound)
        basis = curvature.round_basis()
        inward = at_bound * np.where(x < lowest, 1, -1)
        if (trial := _off_bounds(x, gradient, hessian, basis, inward)) is not None:
            trial_value, trial_gradient = landscape.value_and_grad(trial)
            if (better := trial_value > value + _STALLED_TOLERANCE).any():
                x, value = np.where(better[:, None], trial, x), np.where(better, trial_value, value)
                gradient = np.where(better[:, None], trial_gradient, gradient)
                continue
        gain = 0.5 * (np.einsum("lij,li->lj", basis, gradient) ** 2).sum(1)
        converged = usable & curvature.is_maximum & (gain < np.where(stalls, _STALLED_TOLERANCE, _TOLERANCE))
        climbing = usable & ~converged & (stalls < 3) & (iterations < max_iterations)
        climbing &= ~_is_hopeless(value, earlier[0], mark)
        earlier.append(value)
        if progress:
            progress(value)
        if not climbing.any():
            return Optimum(x, value, hessian, at_bound, converged, iterations)

        # At a saddle the gradient points nowhere, so leave along the direction that curves upwards.
        kick = (gain < _STALLED_TOLERANCE) & ~curvature.is_maximum
        allowed = np.where(climbing, np.minimum(landscape.steps_per_round, max_iterations - iterations), 0)
        state = _climb(
            landscape, _Frame(x, basis, np.broadcast_to(reach, x.shape)), value, gradient, kick, allowed
        )
        stalls = np.where(climbing, np.where(state.value > value + 0.1 * _TOLERANCE, 0, stalls + 1), stalls)
        x, value, gradient = state.x, state.value, state.gradient
        iterations += np.maximum(state.evaluations, climbing)


def _is_hopeless(value: np.ndarray, earlier: np.ndarray, mark: float) -> np.ndarray:
    """Marks the lanes that their pace will not carry past the mark."""
    with np.errstate(invalid="ignore"):
        return value + _REPEATS_OF_PACE * (value - earlier) < mark


def _off_bounds(
    x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, basis: np.ndarray, inward: np.ndarray
) -> np.ndarray | None:
    """A point to try further inside, if some slope at a bound points inwards; the log scale hides how steep it is.

    The other parameters follow, since alone it would fall off any ridge.
    """
    followers = basis @ basis.mT @ hessian  # how each moves with each parameter at a bound
    pull = inward * (gradient + np.einsum("li,lij->lj", gradient, followers))
    if not (pulled := (pull > 0) & (gradient != 0)).any():
        return None
    # Of the distance to the bound, in the criterion: two for a volatility, whose square is what counts.
    power = np.clip(np.abs(np.diagonal(hessian, axis1=1, axis2=2) / np.where(pulled, gradient, 1)), 1, 2)
    growth = inward * np.where(pulled, 10 * _STALLED_TOLERANCE / np.where(pulled, pull, 1), 0)
    jump = inward * np.log1p(power * np.abs(growth)) / power
    return x + jump + np.einsum("lij,lj->li", followers, growth)


class _Frame(NamedTuple):
    """A round's coordinates: ``x = origin + basis @ position``."""

    origin: Any
    basis: Any
    reach: Any  # the longest step allowed in each parameter


class _Climb(NamedTuple):
    x: Any
    value: Any
    gradient: Any
    position: Any
    direction: Any
    length: Any  # of the step on trial, as a share of `direction`
    memory: Any
    evaluations: Any
    allowed: Any  # evaluations that remain; zero ends the lane's round


def _climb(
    landscape: Landscape,
    frame: _Frame,
    value: np.ndarray,
    gradient: np.ndarray,
    kick: np.ndarray,
    allowed: np.ndarray,
) -> _Climb:
    zeros = np.zeros_like(frame.origin)
    memory = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), _memory_shapes(zeros.shape))
    # From a value of minus infinity, the first call accepts the origin and proposes the first step.
    unset = np.full_like(value, -np.inf)
    state = _Climb(
        frame.origin,
        unset,
        gradient,
        zeros,
        zeros,
        np.zeros_like(value),
        memory,
        0 * allowed - 1,
        allowed + 1,
    )
    frame, kick = jax.device_put((frame, kick))
    step = _step_lanes.compile(state, value, gradient, frame, kick)
    while True:
        state, trial = step(state, value, gradient, frame, kick)
        if not np.asarray(state.allowed).any():
            return jax.tree.map(np.asarray, state._replace(memory=None))
        value, gradient = landscape.value_and_grad(np.asarray(trial))


@functools.cache
def _memory_shapes(shape: tuple[int, ...]) -> Any:
    return jax.eval_shape(jax.vmap(_LBFGS.init), np.zeros(shape))


def _step(state: _Climb, value: Array, gradient: Array, frame: _Frame, kick: Array) -> tuple[_Climb, Array]:
    """Judge the point on trial by its value and gradient, and propose the next: one evaluation a step."""
    position = state.position + state.length * state.direction
    promised = state.length * state.gradient @ (frame.basis @ state.direction)
    rounding = 1e-13 * (jnp.abs(value) + 1e3)
    accept = (value >= state.value + 1e-4 * promised - rounding) & jnp.isfinite(value + gradient.sum())

    ascent = gradient @ frame.basis
    downhill, memory = _LBFGS.update(-ascent, state.memory, position)
    kicked = kick & (state.evaluations < 0)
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
    finished = jnp.where(accept, ~(ascent @ direction > 0.2 * _TOLERANCE) & ~kicked, chosen.length < 1e-8)
    chosen = chosen._replace(
        evaluations=state.evaluations + (state.allowed > 0),
        allowed=jnp.where(finished, 0, jnp.maximum(state.allowed - 1, 0)),
    )
    trial = frame.origin + frame.basis @ (chosen.position + chosen.length * chosen.direction)
    return chosen, jnp.where(chosen.allowed > 0, trial, chosen.x)


_step_lanes = Program(jax.vmap(_step))


@functools.cache
def compile_optimiser(n_lanes: int, n_parameters: int) -> None:
    """Compile the step ahead of need, by climbing a parabola."""
    shape = n_lanes, n_parameters
    parabola = Landscape(
        lambda x: (-0.5 * (x**2).sum(1), -x),
        lambda _: np.broadcast_to(-np.eye(n_parameters), (*shape, n_parameters)),
        (np.full(n_parameters, -np.inf), np.full(n_parameters, np.inf)),
    )
    maximise(parabola, np.full(shape, 0.01))
