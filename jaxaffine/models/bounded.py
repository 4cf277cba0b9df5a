"""The core's quantities with a lower bound, as Programs. A report needs a dozen, which a plain `jit` would not keep."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.core import bound, quantity
from jaxaffine.core.bound import Bounded
from jaxaffine.core.model import Model
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.tenors import Tenors
from jaxaffine.execution.compilation import Program, is_traced

Spans = Sequence[tuple[float, float]]


class _Kept(Bounded):
    def at(self, states: ArrayLike) -> Array:
        return _on_host(_AT(self, states))

    def linearised(self, states: ArrayLike) -> Affine:
        return _on_host(_LINEARISED(self, states))


def bounded_rates(
    unbounded: Affine, model: Model, spans: Spans | Tenors, are_forwards: bool = True
) -> Quantity:
    if model.lower_bound is None or isinstance(spans, Tenors) or is_traced((unbounded, model)):
        return bound.bounded_rates(unbounded, model, spans, are_forwards)
    return _Kept(*_on_host(_RATES(tuple(spans), are_forwards, unbounded, model)))


def rates_over(unbounded: Affine, curve: Model, base: Model, spans: Spans | Tenors) -> Quantity:
    if base.lower_bound is None or isinstance(spans, Tenors):
        return unbounded
    found = _RATES_OVER(tuple(spans), unbounded, curve, base)
    return found if is_traced(found) else _Kept(*_on_host(found))


def at_least_bound(rate: Affine, model: Model) -> Quantity:
    found = bound.at_least_bound(rate, model)
    return _Kept(*found) if isinstance(found, Bounded) else found


def tangent(of: Quantity, states: ArrayLike) -> Affine:
    return of if isinstance(of, Affine) else _on_host(_TANGENT(of, states))


def _rates(spans: Spans, are_forwards: bool, unbounded: Affine, model: Model) -> Quantity:
    return bound.bounded_rates(unbounded, model, spans, are_forwards)


def _rates_over(spans: Spans, unbounded: Affine, curve: Model, base: Model) -> Quantity:
    return bound.rates_over(unbounded, curve, base, spans)


def _on_host(tree: Any) -> Any:
    """Each sum of JAX's own arrays would compile too."""
    return tree if is_traced(tree) else jax.tree.map(np.asarray, tree)


_RATES, _TANGENT = Program(_rates, static=2), Program(quantity.tangent)
_RATES_OVER = Program(_rates_over, static=1)
_AT, _LINEARISED = Program(Bounded.at), Program(Bounded.linearised)
