import jax
import jax.extend
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from jaxaffine.core.draws import Draws, key_of, threefry

PATHS = np.arange(1_000_000, dtype=np.uint32)


@jax.jit
def normals(key, step):
    return jax.vmap(lambda path: jnp.stack(Draws(key, path, step).normals(4)), out_axes=1)(PATHS)


def sample(seed=0, step=0):
    return np.asarray(normals(key_of(seed), np.uint32(step)))


def test_the_bits_are_jax_s_own_threefry():
    key, counters = (
        key_of(2**40 + 12345),
        np.random.default_rng(0).integers(2**32, size=(2, 50), dtype=np.uint32),
    )
    assert_array_equal(threefry(jnp.asarray(key), *counters), jax.extend.random.threefry_2x32(key, counters))


@pytest.mark.slow
def test_moments_shape_and_tails():
    draws = np.concatenate([sample(step=step) for step in range(5)]).ravel()
    for power, moment, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs((draws**power).mean() - moment) < 4 * (variance / draws.size) ** 0.5
    assert stats.kstest(draws[:2_000_000], "norm").pvalue > 0.01
    for limit in (3, 4, 4.5):
        for tail in (draws > limit, draws < -limit):
            assert stats.binomtest(int(tail.sum()), draws.size, stats.norm.sf(limit)).pvalue > 0.002


@pytest.mark.slow
def test_no_correlation_across_slots_paths_steps_or_seeds():
    first = sample()
    streams = np.vstack(
        [first, np.roll(first, 1, axis=1), sample(step=1), sample(seed=1), sample(seed=2**32)]
    )
    for values in (streams, streams**2):
        assert np.abs(np.corrcoef(values) - np.eye(len(values))).max() < 4.5 / len(PATHS) ** 0.5


@pytest.mark.parametrize("shape", [0.05, 1.0, 40.0, 1e9])
@pytest.mark.slow
def test_gamma_draws(shape):
    draws = jax.jit(jax.vmap(lambda path: Draws(jnp.asarray(key_of(0)), path, np.uint32(0)).gamma(shape, 0)))(
        PATHS[:200_000]
    )
    assert stats.kstest(draws, stats.gamma(shape).cdf).pvalue > 0.01
