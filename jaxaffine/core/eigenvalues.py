"""The eigenvalues of a small matrix on any device. On a GPU, JAX's own would stop for a library call each time."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.unofficial import is_tracing_for_cpu

_ITERATIONS = 80
_REAL = 1e-10  # an imaginary part below this share of the matrix's size is rounding


def eigenvalues(matrix: Array) -> Array:
    """In no order. They have first derivatives, where they are distinct."""
    return jnp.linalg.eigvals(matrix) if is_tracing_for_cpu() else by_polynomial(matrix)


def by_polynomial(matrix: Array) -> Array:
    """Aberth's iteration on the characteristic polynomial, which is well enough conditioned up to about eight rows."""
    size, scale = len(matrix), lax.stop_gradient(jnp.abs(matrix).sum(1).max() + 1e-100)
    polynomial = _characteristic(matrix / scale)
    fixed = lax.stop_gradient(polynomial)

    def slope(roots: Array) -> Array:
        return jnp.polyval(jnp.polyder(fixed), roots)

    def closer(roots: Array, _: None) -> tuple[Array, None]:
        gaps, values = roots[:, None] - roots + np.eye(size), jnp.polyval(fixed, roots)
        step = values / (slope(roots) - values * ((1 - np.eye(size)) / gaps).sum(1))
        return roots - jnp.where(jnp.isfinite(step), step, 0), None

    on_circle = jnp.exp(2j * np.pi * (np.arange(size) + 0.3) / size)
    roots, _ = lax.scan(closer, on_circle, length=_ITERATIONS)
    roots = jnp.where(jnp.abs(roots.imag) < _REAL, roots.real, roots)
    # This adds nothing but the derivatives, by the implicit function theorem.
    return scale * (
        roots - jnp.polyval(polynomial - fixed, roots) / jnp.where(slope(roots) == 0, 1, slope(roots))
    )


def _characteristic(matrix: Array) -> Array:
    """Its coefficients from the highest power down, by Faddeev and LeVerrier's recursion."""
    coefficients, product = [jnp.ones(())], jnp.zeros_like(matrix)
    for k in range(1, len(matrix) + 1):
        product = matrix @ (product + coefficients[-1] * np.eye(len(matrix)))
        coefficients.append(-jnp.trace(product) / k)
    return jnp.stack(coefficients)
