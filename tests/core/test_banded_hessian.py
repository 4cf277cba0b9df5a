import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

from jaxaffine.core import log_likelihood
from jaxaffine.core.banded_hessian import banded_hessian
from tests.support import random_space


@pytest.mark.parametrize(
    ("n_factors", "tiny_noise"), [(2, 1.0), (1, 1.0), (3, 0.03)], ids=["two", "one", "three"]
)
@pytest.mark.slow_except("two")
def test_it_is_the_plain_filter_s_for_parameters_that_move_everything(n_factors, tiny_noise):
    space, observations = random_space(n_factors, n_factors, n_dates=30)
    space.measurement.noise[0] *= tiny_noise
    flat, unflat = ravel_pytree(space)
    first, second = 0.1 * np.random.default_rng(0).normal(size=(2, len(flat), 4))

    def space_at(x):
        moved = unflat(flat * (1 + first @ x + second @ x**2))
        step, start = (part._replace(covariance=part.covariance + part.covariance.T) for part in moved[:3:2])
        return moved._replace(transition=step, first_state=start)

    x = np.full(4, 0.02)
    expected = jax.jit(jax.jacfwd(jax.jacfwd(lambda x: log_likelihood(space_at(x), observations))))(x)
    found = jax.jit(lambda x: banded_hessian(space_at, x, observations))(x)
    assert_allclose(found, expected, rtol=0, atol=1e-9 / tiny_noise * np.abs(expected).max())
