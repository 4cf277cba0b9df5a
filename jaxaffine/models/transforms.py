"""The affine transform at checked arguments, and the moments and returns that follow from it."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span, label, require_multiples
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.model import Model, undiscounted
from jaxaffine.core.riccati import STEPS_PER_YEAR, transform
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_no_bound, require_steady
from jaxaffine.models.arrays import Numbers
from jaxaffine.models.prices import log_prices, refined
from jaxaffine.unofficial import is_traced

_HIGHEST_ORDER = 6


def _log_transform(years: float, resolution: int, model: Model, u: Array, state: Array) -> Array:
    intercept, loading = transform(
        model, u, years, n_steps=resolution * math.ceil(STEPS_PER_YEAR * (years + 1))
    )
    return intercept + state @ loading


def _transforms(years: float, resolution: int, model: Model, u: Array, states: Array) -> Array:
    at = partial(_log_transform, years, resolution, model)
    return jnp.exp(jnp.vectorize(at, signature="(n),(n)->()")(u, states))


def _moment(years: float, resolution: int, powers: tuple[int, ...], model: Model, states: Array) -> Array:
    def differentiated(function: Callable[[Array], Array], axis: np.ndarray) -> Callable[[Array], Array]:
        return lambda u: jax.jvp(function, (u,), (axis,))[1]

    def generating(u: Array) -> Array:
        return jnp.exp(_log_transform(years, resolution, model, u, states))

    function: Callable[[Array], Array] = generating
    for axis in np.repeat(np.eye(len(powers)), powers, axis=0):
        function = differentiated(function, axis)
    return function(jnp.zeros(len(powers)))


_TRANSFORMS, _MOMENT = Program(_transforms, static=2), Program(_moment, static=3)


def transforms(model: Model, years: float, given: Numbers, states: Array) -> Array:
    """``E_Q exp(-∫r + u·x)``. The leading axes of the `given` u and `states` broadcast."""
    require_no_bound(model, "The affine transform")
    require_steady(model)
    require_multiples([Span(0, years)], model.period)
    try:
        u = jnp.asarray(given) * 1.0
        u = u[..., None] if model.n_factors == 1 and u.shape[-1:] != (1,) else u
        valid = u.shape[-1:] == (model.n_factors,) and jnp.broadcast_shapes(u.shape, states.shape)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"u must hold {model.n_factors} numbers, one per factor, on its last axis, and its other axes must "
            "broadcast with the state's."
        )
    failure = (
        f"The transform does not exist at this u over {label(years)}: it explodes. Use a smaller real part."
    )
    if jnp.iscomplexobj(u) and not is_traced(u) and u.real.any():
        transforms(model, years, u.real, states)  # off the real axis the equations would step around the pole
    return jnp.asarray(refined(lambda resolution: _TRANSFORMS(years, resolution, model, u, states), failure))


def moment(model: Model, years: float, powers: Numbers, states: Array) -> Array:
    """The mean of a product of the factors' powers, for an `undiscounted` model."""
    require_steady(model)
    require_multiples([Span(0, years)], model.period)
    powers = np.atleast_1d(np.asarray(powers))
    if (
        powers.shape != (model.n_factors,)
        or powers.dtype.kind not in "iu"
        or powers.min() < 0
        or powers.sum() > _HIGHEST_ORDER
    ):
        raise InputError(
            f"powers must be {model.n_factors} whole numbers from zero, one per factor, that add up to at most "
            f"{_HIGHEST_ORDER}, not {powers.tolist()}."
        )
    return jnp.asarray(
        refined(
            lambda resolution: _MOMENT(years, resolution, tuple(powers.tolist()), model, states),
            f"The moments explode within {label(years)}. Use a shorter horizon.",
        )
    )


def holding_returns(model: Model, hold: float, maturities: Sequence[float], states: Array) -> Array:
    """The log of each bond's expected gross return over `hold` years, less the riskless one, per year."""
    require_no_bound(model, "An expected excess return")
    require_multiples([Span(0, years) for years in (hold, *maturities)], model.period)
    if min(maturities) < hold:
        raise InputError(
            f"A {label(min(maturities))} bond cannot be held for {label(hold)}. Use a shorter horizon."
        )
    sold = log_prices(model, np.array(maturities) - hold, ahead=hold)
    expected = sold.intercepts + jnp.log(
        transforms(undiscounted(model, "P"), hold, sold.loadings, states[..., None, :])
    )
    today = log_prices(model, np.array([hold, *maturities])).at(states)
    return PERCENT * (expected - today[..., 1:] + today[..., :1]) / hold
