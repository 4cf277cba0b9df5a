import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxaffine.core.eigenvalues import by_polynomial


@pytest.mark.parametrize("size", [1, 3, 8])
def test_they_are_lapack_s_for_drifts_of_usual_speeds(size):
    random, roots_of = np.random.default_rng(size), jax.jit(by_polynomial)
    for _ in range(50):
        rotation = np.eye(size) + 0.2 * random.normal(size=(size, size))
        drift = np.diag(-np.geomspace(0.01, 6, size)) + 0.05 * random.normal(size=(size, size))
        matrix = rotation @ drift @ np.linalg.inv(rotation)
        found, expected = np.asarray(roots_of(matrix)), np.linalg.eigvals(matrix)
        gaps = np.abs(found[:, None] - expected)
        assert max(gaps.min(0).max(), gaps.min(1).max()) < (1e-11 if size < 8 else 1e-5)
        assert (found.imag == 0).sum() == (expected.imag == 0).sum()


def test_their_derivatives_are_jax_s_and_repeated_roots_keep_half_the_digits():
    matrix = np.random.default_rng(0).normal(size=(3, 3))
    found, expected = (
        jax.jit(jax.grad(lambda matrix, roots=roots: jnp.exp(roots(matrix)).real.max()))(matrix)
        for roots in (by_polynomial, jnp.linalg.eigvals)
    )
    assert_allclose(found, expected, rtol=1e-9)
    assert_allclose(jax.jit(by_polynomial)(np.array([[-0.5, 1], [0, -0.5]])), -0.5, atol=1e-7)
