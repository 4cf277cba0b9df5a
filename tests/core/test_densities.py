import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxaffine as ja
from jaxaffine.core.densities import DENSITIES
from jaxaffine.core.densities.closed_form import log_scaled_bessel
from jaxaffine.core.system import Inversion
from jaxaffine.execution.compilation import Program

MONTH, TAILS = 1 / 12, np.array([1e-12, 1e-6, 1e-3, 0.1])
CIR = np.array([0.3, 5.0, 0.7])
# The largest error in the log density: out to the 0.1% quantiles, and out to the 1e-12 ones. The manual states these.
ACCURACY = {
    "closed-form": (1e-12, 1e-12),
    "fourier": (1e-7, 2e-5),
    "forward-equation": (1e-5, 1e-4),
    "hermite": (1e-4, 1e-3),
    "simulated": (0.1, 1.5),
    "quasi": (1.5, 25),
}


def chi_square(parameters, start):
    speed, mean, sigma = parameters
    scale = sigma**2 * -np.expm1(-speed * MONTH) / (4 * speed)
    return stats.ncx2(4 * speed * mean / sigma**2, start * np.exp(-speed * MONTH) / scale, scale=scale)


def log_density(method, model, before, after):
    how = Inversion(method, (), is_root=(True,) * model.core.n_factors)
    return DENSITIES[method](model.core, MONTH, jnp.asarray(before), jnp.asarray(after), how)


@pytest.mark.parametrize("method", DENSITIES)
def test_each_density_is_scipy_s_chi_square_with_its_gradient(method):
    before = np.repeat([1.0, 5.0], 8)
    law = chi_square(CIR, before)
    after = np.where(np.arange(16) % 8 < 4, law.ppf(np.tile(TAILS, 4)), law.isf(np.tile(TAILS, 4)))

    def ours(parameters):
        values = log_density(
            method, ja.cox_ingersoll_ross(*parameters, unit="percent"), before[:, None], after[:, None]
        )
        return values[np.arange(16) % 4 > 1].sum(), values

    slope, values = Program(jax.grad(ours, has_aux=True))(CIR)
    errors, (near, far) = np.abs(values - law.logpdf(after)).reshape(4, 4), ACCURACY[method]
    assert errors[:, 2:].max() < near
    assert errors.max() < far
    moved = [
        chi_square(CIR + sign * move, before).logpdf(after).reshape(4, 4)[:, 2:].sum()
        for move in 1e-6 * np.eye(3)
        for sign in (1, -1)
    ]
    assert_allclose(slope, -np.diff(moved)[::2] / 2e-6, atol=max(30 * near, 1e-6))


def test_the_bessel_function_on_both_sides_of_its_switch():
    orders, z = np.array([-0.99, -0.5, 0, 0.3, 5, 29, 31, 400]), np.geomspace(1e-3, 1e6, 200)
    values = jax.jit(jax.vmap(log_scaled_bessel, (0, None)))(orders, z)
    expected = special.ive(orders[:, None], z)
    assert_allclose(values[expected > 1e-300], np.log(expected[expected > 1e-300]), atol=1e-10)


@pytest.mark.slow
def test_fourier_inversion_in_two_factors_and_with_jumps():
    before, after = np.array([[5.0, 2.0]] * 3), np.array([[5.1, 1.9], [3.2, 2.9], [7.5, 1.2]])
    model = ja.cox_ingersoll_ross([0.3, 1.0], [5, 2], [0.7, 0.5], unit="percent")
    expected = chi_square(CIR, 5.0).logpdf(after[:, 0]) + chi_square([1, 2, 0.5], 2.0).logpdf(after[:, 1])
    for method, accuracy in (("closed-form", 1e-11), ("fourier", 1e-5)):
        assert_allclose(Program(log_density, 1)(method, model, before, after), expected, atol=accuracy)

    # Without reversion, a Poisson mixture of normals.
    jump = {"intensity": 3, "size": {"law": "normal", "direction": 1, "mean": 0.3, "deviation": 0.8}}
    model, moves, counts = (
        ja.AffineModel(["r"], reversion=0, sigma=1, jumps=[jump]),
        np.linspace(-5, 6, 9)[:, None],
        np.arange(30),
    )
    mixture = stats.norm.pdf(moves, 0.3 * counts, np.sqrt(MONTH + 0.64 * counts)) @ stats.poisson.pmf(
        counts, 0.25
    )
    assert_allclose(Program(log_density, 1)("fourier", model, 0 * moves, moves), np.log(mixture), atol=1e-4)


@pytest.mark.slow
def test_three_methods_agree_on_duarte_s_density():
    model, after = ja.read_model("duarte", lambda_root=[-1.5]), np.linspace(4, 6, 5)[:, None]
    hermite, forward, simulated = (
        Program(log_density, 1)(method, model, 5 + 0 * after, after)
        for method in ("hermite", "forward-equation", "simulated")
    )
    assert_allclose(hermite, forward, atol=1e-5)
    assert_allclose(simulated, forward, atol=0.1)
    straight = chi_square([0.1, 5, 5**-0.5], 5.0).logpdf(after[:, 0])
    assert np.abs(forward - straight).max() > 1
