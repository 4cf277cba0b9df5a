"""Linear algebra and loops for matrices of a few rows.

XLA runs a loop on the CPU as a sequence of separate kernels, and at this size the calls cost far
more than the arithmetic. A loop whose body is elementwise can instead become one kernel, so the
products here are written out as sums, and `fused_scan` asks for that.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.unofficial import as_one_kernel, can_hold_products, is_tracing_for_cpu, sums_whole

LARGEST = 8
_TURNS_AT_ONCE = 8  # of a short loop on a GPU, where starting a kernel costs more than a turn

Carry = TypeVar("Carry")
Output = TypeVar("Output")
Pair = tuple[Array, Array]


def fused_scan(
    body: Callable[[Carry, Any], tuple[Carry, Output]],
    carry: Carry,
    inputs: Any = None,
    *,
    size: int,
    length: int | None = None,
    reverse: bool = False,
    is_short: bool = False,
    has_products: bool = False,
) -> tuple[Carry, Output]:
    """`lax.scan` as one CPU kernel, for a body on matrices of `size` rows.

    The body must change every part of its carry and use no LAPACK routine. One that `has_products`, with `@` or a
    reduction, is a kernel only in the package's own programs.
    One that `is_short` compiles quickly enough to be unrolled on a GPU.
    """
    unroll = _TURNS_AT_ONCE if is_short and not is_tracing_for_cpu() else 1
    loop = functools.partial(lax.scan, body, length=length, reverse=reverse, unroll=unroll)
    is_kernel = size <= LARGEST and (not has_products or can_hold_products())
    return as_one_kernel(loop, carry, inputs) if is_kernel else loop(carry, inputs)


def total(terms: Array, axis: int = -1) -> Array:
    """Sum over a short axis."""
    if terms.shape[axis] > LARGEST or sums_whole():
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
def _invert_positive_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Pair, Pair]:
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
