"""Linear algebra and loops for matrices of a few rows.

XLA runs a loop on the CPU as a sequence of separate kernels, and at this size the calls cost far
more than the arithmetic. A loop whose body is elementwise can instead become one kernel, so the
products here are written out as sums, and `fused_scan` asks for that.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.experimental.xla_metadata import set_xla_metadata

LARGEST = 8
# The request is an XLA attribute with no promise of stability, so untested releases go without.
_CAN_FUSE = jax.__version_info__ < (0, 13)


def fused_scan(
    body: Callable[[Any, Any], Any], carry: Any, inputs: Any = None, *, size: int, **options: Any
) -> Any:
    """`lax.scan` as one CPU kernel, for a body on matrices of `size` rows.

    The body must change every part of its carry and use no reduction, `@` or LAPACK routine.
    """

    def loop(carry: Any, inputs: Any) -> Any:
        return lax.scan(body, carry, inputs, **options)

    if not (_CAN_FUSE and size <= LARGEST and jax.default_backend() == "cpu"):
        return loop(carry, inputs)
    # XLA aborts if the kernel ignores an operand, as it can after folding constants. So there is just
    # one, which holds all that varies, and a barrier hides its value.
    traced, shapes = jax.make_jaxpr(loop, return_shape=True)(carry, inputs)
    operands = [*traced.consts, *map(jnp.asarray, jax.tree.leaves((carry, inputs)))]
    varying = [
        k for k, operand in enumerate(operands) if k >= len(traced.consts) or isinstance(operand, Tracer)
    ]
    layout = {k: jax.ShapeDtypeStruct(operands[k].shape, operands[k].dtype) for k in varying}

    @jax.jit
    def kernel(packed: Array) -> list[Array]:
        values = list(operands)
        for k, part in zip(varying, lax.split(packed, [layout[k].size for k in varying]), strict=True):
            values[k] = part.reshape(layout[k].shape).astype(layout[k].dtype)
        return jax.core.eval_jaxpr(traced.jaxpr, values[: len(traced.consts)], *values[len(traced.consts) :])

    packed = lax.optimization_barrier(jnp.concatenate([operands[k].ravel().astype(float) for k in varying]))
    results = set_xla_metadata(kernel(packed), xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def computed_once(function: Callable[..., Array], *arguments: Any) -> Array:
    """Keep XLA from folding a long elementwise function into each use of its result, and so repeating it."""
    if not (_CAN_FUSE and jax.default_backend() == "cpu"):
        return function(*arguments)
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def total(terms: Array, axis: int = -1) -> Array:
    """Sum over a short axis."""
    if terms.shape[axis] > LARGEST:
        return terms.sum(axis)
    parts = (lax.index_in_dim(terms, i, axis, keepdims=False) for i in range(terms.shape[axis]))
    return functools.reduce(operator.add, parts)


@jax.jit
def matvec(matrix: Array, vector: Array) -> Array:
    return total(matrix * vector)


@jax.jit
def matmul(left: Array, right: Array) -> Array:
    """Multiply matrices, or stacks of them."""
    if left.shape[-1] > LARGEST:
        return left @ right
    return total(left[..., :, :, None] * right[..., None, :, :], axis=-2)


def sandwich(bread: Array, filling: Array) -> Array:
    """Return ``bread @ filling @ bread.T``."""
    return matmul(matmul(bread, filling), bread.T)


@jax.custom_jvp
def invert_positive(matrix: Array) -> tuple[Array, Array]:
    """Return the inverse and the log determinant; the latter is NaN unless positive definite."""
    pivots = []
    for k in range(len(matrix)):
        here = np.arange(len(matrix)) == k
        pivot = matrix[k, k]
        column, row = jnp.where(here, -1, matrix[:, k]), jnp.where(here, 1, matrix[k]) / pivot
        matrix = jnp.where(here | here[:, None], 0, matrix) - column[:, None] * row
        pivots.append(jnp.where(pivot > 0, pivot, jnp.nan))
    return matrix, jnp.log(functools.reduce(operator.mul, pivots))


@invert_positive.defjvp
def _invert_positive_jvp(primals: tuple[Array], tangents: tuple[Array]) -> Any:
    inverse, log_determinant = invert_positive(*primals)
    moved = matmul(inverse, *tangents)
    trace = functools.reduce(operator.add, (moved[k, k] for k in range(len(moved))))
    return (inverse, log_determinant), (-matmul(moved, inverse), trace)


@jax.custom_jvp
def invert(matrix: Array) -> Array:
    """`jnp.linalg.inv`, with derivatives that are products and so compile quickly. Not for loops."""
    return jnp.linalg.inv(matrix)


@invert.defjvp
def _invert_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = invert(*primals)
    return inverse, -inverse @ tangents[0] @ inverse
