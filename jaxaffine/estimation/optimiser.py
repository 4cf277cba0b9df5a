"""The one optimiser: optax's L-BFGS, in coordinates that the Hessian makes round.

Each round takes the Hessian, tests for convergence, and climbs a few dozen steps. So scaling never
matters, the first step of a round is Newton's, and the verdict rests on curvature, not on a flag.
Everything carries a leading axis of problems, which climb independently: one fit is a batch of one.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.methods import MAX_ITERATIONS
from jaxaffine.estimation.curvature import Curvature
from jaxaffine.estimation.rounds import TOLERANCE, Reached, Round, climb_on_host

_STALLED_TOLERANCE = 1e-5  # in log-likelihood: what rounding may leave to gain at a maximum
# A bounded parameter moves on a log scale, where a longer step can land on a plateau.
_LONGEST_BOUNDED_STEP = 2.0
_NO_SLOPE, _NO_BEND = 1e-7, 1e-4  # in log-likelihood, as a parameter moves by its own size
_UNKNOWN_ERROR = 0.01  # a guess at that of a parameter which a similar problem did not feel

# A climb is given up if so many more rounds like its last would not do.
_REPEATS_OF_PACE = 10


class Landscape(NamedTuple):
    """A function to maximise, on points of shape ``(n_members, n_parameters)``."""

    value_and_grad: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    hessian: Callable[[np.ndarray], np.ndarray]
    edges: tuple[np.ndarray, np.ndarray]  # beyond these a parameter is close to a bound
    steps_per_round: int = 40  # fewer where the Hessian costs no more than a gradient
    # `climb_on_device`, compiled; or else the host drives each step.
    climb: Callable[[Round], Reached] | None = None
    hessian_error: Callable[[], float] = lambda: 0.0  # of the last one, as a share of its size


class Optimum(NamedTuple):
    """Where each member stopped."""

    x: np.ndarray
    value: np.ndarray
    hessian: np.ndarray
    at_bound: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray
    hessian_error: np.ndarray

    def member(self, index: int) -> "Optimum":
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
    A member gives up once it rises too slowly to pass the `mark`.
    """
    climb = landscape.climb or functools.partial(climb_on_host, landscape.value_and_grad)
    x, (iterations, stalls) = initial, np.zeros((2, len(initial)), int)
    lowest, highest = landscape.edges
    reach = np.broadcast_to(np.where(np.isfinite(lowest), _LONGEST_BOUNDED_STEP, np.inf), x.shape)
    if hessian is None:
        value, gradient = landscape.value_and_grad(x)
    else:
        inside = free & (x >= lowest) & (x <= highest)
        hessian = hessian - np.diag(np.diag(hessian) == 0) / _UNKNOWN_ERROR**2
        basis = Curvature.of(np.broadcast_to(hessian, (*x.shape, x.shape[1])), inside).round_basis()
        allowed = np.full(len(x), min(landscape.steps_per_round, max_iterations))
        x, value, gradient, iterations = climb(Round(x, basis, reach, np.zeros(len(x), bool), allowed))
    earlier = np.full_like(value, -np.inf)
    while True:
        hessian = landscape.hessian(x)
        usable = np.isfinite(value) & np.isfinite(gradient).all(1) & np.isfinite(hessian).all((1, 2))
        gradient, hessian = (
            np.where(usable[:, None], gradient, 0),
            np.where(usable[:, None, None], hessian, 0),
        )
        hessian = _without_idle(hessian, gradient, x, (x >= lowest) & (x <= highest))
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
        converged = usable & curvature.is_maximum & (gain < np.where(stalls, _STALLED_TOLERANCE, TOLERANCE))
        climbing = usable & ~converged & (stalls < 3) & (iterations < max_iterations)
        climbing &= ~_is_hopeless(value, earlier, mark)
        earlier = value
        if progress:
            progress(value)
        if not climbing.any():
            error = np.full(len(x), landscape.hessian_error())
            return Optimum(x, value, hessian, at_bound, converged, iterations, error)

        # At a saddle the gradient points nowhere, so leave along the direction that curves upwards.
        kick = (gain < _STALLED_TOLERANCE) & ~curvature.is_maximum
        allowed = np.where(climbing, np.minimum(landscape.steps_per_round, max_iterations - iterations), 0)
        end = climb(Round(x, basis, reach, kick, allowed))
        stalls = np.where(climbing, np.where(end.value > value + 0.1 * TOLERANCE, 0, stalls + 1), stalls)
        x, value, gradient = end.x, np.where(climbing, end.value, value), end.gradient
        iterations = iterations + np.maximum(end.evaluations, climbing)


def _without_idle(hessian: np.ndarray, gradient: np.ndarray, x: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """A parameter with no effect has only rounding there, which must not pass for curvature."""
    sizes, bends = np.maximum(np.abs(x), 1), np.abs(np.diagonal(hessian, axis1=1, axis2=2))
    errors = 1 / np.sqrt(bends + 1 / sizes**2)
    twists = (np.abs(hessian) * errors[:, None]).max(2)
    matters = ~inside | (np.abs(gradient) * sizes > _NO_SLOPE) | (twists * sizes > _NO_BEND)
    return hessian * matters[:, None] * matters[:, :, None]


def _is_hopeless(value: np.ndarray, earlier: np.ndarray, mark: float) -> np.ndarray:
    """Marks the members that their pace will not carry past the mark."""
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
