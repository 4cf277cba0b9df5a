"""Exact conditional and stationary moments of the state.

Both moments are affine in the starting state, and two such transitions compose into a third.
Doubling therefore takes a vanishing Euler step to any span in continuous time, with no matrix
exponential or eigenvalue, and takes one period to the stationary law.
"""

import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from jaxaffine.core.jumps import Jump, upcoming
from jaxaffine.core.model import Measure, Model, moment_matched, stretches, under
from jaxaffine.core.recurrence import recurrence
from jaxaffine.core.small import LARGEST, Pair, fused_scan, invert, matmul, matvec, sandwich, total
from jaxaffine.unofficial import can_hold_products

# Euler's error over 2**-60 of the span is below rounding, even for stiff dynamics.
_HALVINGS = 60
# After 2**32 periods any root below 1 - 1e-8 has died out.
_DOUBLINGS_TO_REST = 32


class Transition(NamedTuple):
    """From ``x`` the state moves to mean ``intercept + matrix @ x``.

    Its covariance is ``covariance + covariance_slopes @ x``.
    """

    intercept: Array  # (n_factors,)
    matrix: Array  # (n_factors, n_factors)
    covariance: Array  # (n_factors, n_factors)
    covariance_slopes: Array | None = None  # (n_factors, n_factors, n_factors); None if Gaussian

    def moments_from(self, states: Array) -> tuple[Array, Array]:
        """The mean and covariance, from one state or from many along the leading axes."""
        slopes = self.covariance_slopes
        growth = 0 * states[..., None, :1] if slopes is None else total(slopes * states[..., None, None, :])
        return self.intercept + states @ self.matrix.T, self.covariance + growth


def local_moments(model: Model, measure: Measure) -> Transition:
    """The transition over one period; in continuous time, its rate of change between a calendar's dates."""
    model = moment_matched(model, measure)
    drift = model.drift_p
    slopes = None if model.beta is None else covariance_by_shock(model) @ model.beta
    return Transition(drift.intercept, drift.slope, (model.sigma * model.alpha) @ model.sigma.T, slopes)


def shock_covariance(model: Model, states: Array) -> Array:
    """The covariance of the next period's move, or its rate per year, with variances cut off at zero."""
    model = moment_matched(model, "P")
    return jnp.einsum("ijk,...k->...ij", covariance_by_shock(model), jnp.maximum(model.variances(states), 0))


def covariance_by_shock(model: Model) -> Array:
    """Each shock's covariance at unit variance, with the shock on the last axis."""
    return model.sigma[:, None, :] * model.sigma[None, :, :]


def transition(model: Model, measure: Measure, years: Any, longest: float | None = None) -> Transition:
    """The transition over `years`, which in discrete time is a static multiple of the period.

    With a calendar of jumps, `longest` is a static bound on `years` if that is traced.
    """
    local = local_moments(model, measure)
    if model.time is not None:
        jumps = under(model, measure).calendar_jumps
        return _over_calendar(local, jumps, years, *upcoming(jumps, model.time, years, longest or years))
    if model.steps is not None:
        return jax.tree.map(operator.itemgetter(0), _over_steps(model, measure, jnp.atleast_1d(years)))
    if model.period is None:
        return integrate(local, years)
    periods = round(years / model.period)
    if periods == 1:
        return local
    step = _as_change(local)
    change, _ = fused_scan(
        lambda so_far, _: (_compose(so_far, step), None), step, size=model.n_factors, length=periods - 1
    )
    return _from_change(change)


def transitions(model: Model, measure: Measure, years: Array, longest: float) -> Transition:
    """Over each of several spans, on a first axis. They may be traced, and `longest` is a static bound on them."""
    if model.steps is not None:
        return _over_steps(model, measure, years)
    if model.period is None:
        return jax.vmap(lambda span: transition(model, measure, span, longest))(years)
    step, count = _as_change(local_moments(model, measure)), round(longest / model.period)
    _, changes = fused_scan(
        lambda so_far, _: (_compose(so_far, step), so_far), step, size=model.n_factors, length=count
    )
    periods = jnp.round(years / model.period).astype(int)
    return jax.vmap(_from_change)(jax.tree.map(lambda array: array[periods - 1], changes))


def integrate(rates: Transition, years: ArrayLike) -> Transition:
    """The transition over `years` of a continuous-time state with these local moments."""
    instant = jax.tree.map(lambda rate: rate * (years * 2.0**-_HALVINGS), rates)
    return _from_change(_doubled(instant, _HALVINGS))


def _over_steps(model: Model, measure: Measure, years: Array) -> Transition:
    """To the last step before each of the `years`, and on from there."""
    firsts, _, models = zip(*stretches(model), strict=True)
    starts, count = jnp.array(firsts), len(firsts)
    rates = jax.tree.map(lambda *parts: jnp.stack(parts), *(local_moments(each, measure) for each in models))
    last = jnp.searchsorted(starts[1:], years)
    lengths = jnp.concatenate([jnp.diff(starts, append=starts[-1]), years - starts[last]])

    def taken(stacked: Transition, which: Any) -> Transition:
        return jax.tree.map(operator.itemgetter(which), stacked)

    changes = jax.vmap(lambda own, length: _as_change(integrate(own, length)))(
        taken(rates, jnp.append(jnp.arange(count), last)), lengths
    )
    nothing = jax.tree.map(jnp.zeros_like, taken(changes, 0))
    _, before = jax.lax.scan(
        lambda so_far, stretch: (_compose(so_far, stretch), so_far), nothing, taken(changes, slice(count))
    )
    return jax.vmap(lambda *both: _from_change(_compose(*both)))(
        taken(before, last), taken(changes, slice(count, None))
    )


def _over_calendar(
    rates: Transition, jumps: tuple[Jump, ...], years: ArrayLike, ahead: Array, due: Array
) -> Transition:
    def across(so_far: Transition, date: tuple[Transition, Array]) -> tuple[Transition, None]:
        stretch, is_due = date
        for jump, counts in zip(jumps, is_due, strict=True):
            move = counts * jump.direction
            change = Transition(
                move * jump.mean,
                jnp.outer(move, 0 * move if jump.mean_loadings is None else jump.mean_loadings),
                jnp.outer(move, move) * jump.variance,
                None if rates.covariance_slopes is None else 0 * rates.covariance_slopes,
            )
            so_far = _compose(so_far, change)
        return _compose(so_far, stretch), None

    lengths = jnp.diff(ahead, prepend=0, append=jnp.asarray(years, float))
    between = jax.vmap(lambda length: _as_change(integrate(rates, length)))(lengths)
    first, later = (jax.tree.map(operator.itemgetter(part), between) for part in (0, slice(1, None)))
    return _from_change(jax.lax.scan(across, first, (later, due))[0])


def stationary_moments(step: Transition) -> tuple[Array, Array]:
    """The mean and covariance that repeating `step` settles at; NaN if it never settles."""
    return _settled_implicitly(step) if len(step.matrix) <= LARGEST else _settled(step)


def _settled(step: Transition) -> tuple[Array, Array]:
    limit = doubled(step, _DOUBLINGS_TO_REST)
    settled = jnp.where(jnp.abs(limit.matrix).max() < 1e-6, 1.0, jnp.nan)
    return settled * limit.intercept, settled * limit.covariance


_settled_implicitly = jax.custom_jvp(_settled)


@_settled_implicitly.defjvp
def _settled_jvp(primals: tuple[Transition], tangents: tuple[Transition]) -> tuple[Pair, Pair]:
    """Differentiate the fixed point rather than the doublings: two small solves replace a slow loop."""
    (step,), (moved,) = primals, tangents
    mean, covariance = _settled_implicitly(step)
    mean_tangent = invert(jnp.eye(mean.size) - step.matrix) @ (moved.intercept + moved.matrix @ mean)
    carried = moved.matrix @ covariance @ step.matrix.T
    source = moved.covariance + carried + step.matrix @ covariance @ moved.matrix.T
    if step.covariance_slopes is not None and moved.covariance_slopes is not None:
        source += moved.covariance_slopes @ mean + step.covariance_slopes @ mean_tangent
    lyapunov = invert(jnp.eye(covariance.size) - jnp.kron(step.matrix, step.matrix))
    return (mean, covariance), (mean_tangent, (lyapunov @ source.ravel()).reshape(covariance.shape))


# Below, `matrix` holds the change from the identity, which keeps the digits of a tiny step.


def _as_change(step: Transition) -> Transition:
    return step._replace(matrix=step.matrix - jnp.eye(len(step.matrix)))


def _from_change(change: Transition) -> Transition:
    return change._replace(matrix=change.matrix + jnp.eye(len(change.matrix)))


def doubled(step: Transition, times: int) -> Transition:
    """The step repeated ``2 ** times`` times."""
    return _from_change(_doubled(_as_change(step), times))


def _doubled(change: Transition, times: int) -> Transition:
    def double(so_far: Transition, _: None) -> tuple[Transition, None]:
        return _compose(so_far, so_far), None

    if change.covariance_slopes is None or not can_hold_products():
        return fused_scan(double, change, size=len(change.matrix), length=times)[0]
    # JAX's own reverse mode is slow through the slopes.
    flat, unflat = ravel_pytree(change)

    def double_flat(so_far: Array, *_: object) -> Array:
        return ravel_pytree(double(unflat(so_far), None)[0])[0]

    return unflat(recurrence(double_flat, len(change.matrix), flat, (), jnp.zeros(times))[-1])


def _compose(first: Transition, second: Transition) -> Transition:
    """One transition after the other, by the laws of total expectation and variance."""
    carry_on = _from_change(second).matrix
    intercept = second.intercept + matvec(carry_on, first.intercept)
    change = second.matrix + matmul(carry_on, first.matrix)
    covariance = second.covariance + sandwich(carry_on, first.covariance)
    if first.covariance_slopes is None or second.covariance_slopes is None:
        return Transition(intercept, change, covariance)
    carried = jax.vmap(sandwich, (None, 2), 2)(carry_on, first.covariance_slopes)
    slopes = carried + matmul(second.covariance_slopes, _from_change(first).matrix)
    return Transition(
        intercept, change, covariance + total(second.covariance_slopes * first.intercept), slopes
    )
