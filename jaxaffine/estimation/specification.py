"""From a vector of unconstrained parameters to a system."""

from collections import OrderedDict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.core.system import System
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.families.base import BaseFamily, Context, Layout
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.unofficial import RUNS_ONCE

TENORS = "tenors"  # in the context of a layout without maturities


@dataclass(frozen=True)
class Specification:
    """All that compiled code depends on. Data and context stay arguments, so they never recompile."""

    family: BaseFamily
    layout: Layout
    space: ParameterSpace

    def system(self, x: Array, context: Context) -> System:
        return _system(self, x, context)

    def log_prior(self, x: Array, context: Context) -> Array:
        """The part of any prior that needs no data, without its constant."""
        prior, values = self.family.prior, self.space.constrain(x)
        if prior is None:
            return jnp.zeros(())
        if not prior.is_standard:
            return prior.on_parameters(self.space, values)
        params, system = self.space.unpack(values), self.system(x, context)
        return jnp.asarray(self.family.log_prior(params, context, self.layout_in(context), system))

    def layout_in(self, context: Context) -> Layout:
        return self.layout._replace(tenors=context.get(TENORS))


@partial(jax.jit, static_argnums=0)  # so that it is traced once for all programs
def _system(specification: Specification, x: Array, context: Context) -> System:
    params = specification.space.unpack(specification.space.constrain(x))
    return specification.family.build(params, context, specification.layout_in(context))


class Point(NamedTuple):
    """One value of the parameters and what follows from it. Derivatives are with respect to `x`."""

    x: np.ndarray  # (n_parameters,), unconstrained
    system: System
    sensitivity: System  # its derivatives, with the parameter on the first axis
    derived: dict[str, float]  # the numbers that the family reports
    values: np.ndarray  # (n_parameters,): the parameters within their bounds
    jacobian: np.ndarray  # (n_derived + n_parameters, n_parameters): of `derived`, then of `values`


Implied = tuple[System, dict[str, Array], Array]


def implied(specification: Specification, x: Array, context: Context) -> Implied:
    """The system, the derived numbers, and the parameters within their bounds."""
    values = specification.space.constrain(x)
    derived = specification.family.report(
        specification.space.unpack(values), context, specification.layout_in(context)
    )
    return specification.system(x, context), OrderedDict(derived), values  # JAX would sort a plain dict


def _with_derivatives(specification: Specification, x: Array, context: Context) -> tuple[Implied, Implied]:
    def along(tangent: Array) -> tuple[Implied, Implied]:
        return jax.jvp(lambda x: implied(specification, x, context), (x,), (tangent,))

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(x)))


IMPLIED = Program(_with_derivatives, static=1, options=RUNS_ONCE, keeps=FEW)


def point_at(specification: Specification, x: np.ndarray, context: Context) -> Point:
    found, derivatives = jax.tree.map(np.asarray, IMPLIED(specification, x, context))
    system, derived, values = found
    sensitivity, derived_slopes, value_slopes = derivatives
    jacobian = np.vstack([*derived_slopes.values(), value_slopes.T])
    numbers = {name: float(value) for name, value in derived.items()}
    return Point(x, system, sensitivity, numbers, values, jacobian)
