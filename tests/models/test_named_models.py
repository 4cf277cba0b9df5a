import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxaffine as ja


def chen_equations(_, b):
    """Each model's Riccati equations as its authors have them, with unit prices of risk left out."""
    rate, mean, variance = b[1:]
    return [
        0.5 * mean + 1.5 * variance,
        -rate - 0.01,
        rate - 0.1 * mean + 0.08 * mean**2,
        rate**2 / 2 - 0.5 * variance + 0.72 * variance**2,
    ]


def bdfs_equations(_, b):
    rate, mean, variance = b[1:]
    return [
        0.5 * mean + mean**2 / 2 + 1.5 * variance,
        -rate - 0.01,
        rate - 0.1 * mean,
        rate**2 / 2 + 0.12 * rate * variance - 0.5 * variance + 0.72 * variance**2,
    ]


def longstaff_schwartz_equations(_, b):
    return [b[1] + 1.5 * b[2], -0.2 * b[1] - 0.01, b[1] ** 2 / 2 - 0.5 * b[2] + 0.72 * b[2] ** 2]


def stochastic_mean_equations(_, b):
    return [0.5 * b[2] + (1.7 * b[1]) ** 2 / 2 + b[2] ** 2 / 2, -b[1] - 0.01, b[1] - 0.1 * b[2]]


@pytest.mark.parametrize(
    ("name", "equations", "state"),
    [
        ("chen", chen_equations, [3, 4, 2]),
        ("bdfs", bdfs_equations, [3, 4, 2]),
        ("longstaff-schwartz", longstaff_schwartz_equations, [3, 2]),
        ("stochastic-mean", stochastic_mean_equations, [3, 4]),
    ],
)
def test_prices_solve_each_model_s_own_equations(name, equations, state):
    solution = integrate.solve_ivp(equations, (0, 10), np.zeros(len(state) + 1), rtol=1e-12, atol=1e-14).y[
        :, -1
    ]
    model = ja.read_model(name, lambda0=np.zeros(len(state)))
    assert_allclose(model.prices(10, state), np.exp(solution @ [1, *state]), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("cir", {"mean": -3}, "its bounds are 0"),
        ("cir", {"factors": 2}, "go to read_family"),
        ("jakas", {}, "until it is fitted"),
    ],
)
def test_numbers_that_a_model_cannot_have_are_refused(name, values, words):
    with pytest.raises(ja.InputError, match=words):
        ja.read_model(name, **values)


def test_negative_cir_has_premia_of_either_sign():
    model = ja.read_model("negative-cir", lambda0=[-0.1, -0.1])
    high, low = model.expected_excess_returns("5Y", [[10, 0.1], [0.1, 10]])[:, 0]
    assert high > 0 > low
    assert_allclose(model.yields(1e-5, [3, 1]), 2, atol=1e-4)


def test_the_endowment_economy_prices_bonds_by_marginal_utility():
    """Log consumption is normal, so the mean of marginal utility follows from its two moments."""
    model = ja.read_model("endowment", risk_aversion=8, correlation=-0.6, time_preference=-10)
    economy = ja.AffineModel(
        ["growth", "consumption"],
        drift_intercept=[0.4, 0],
        reversion=[[0.2, 0], [-1, 0]],
        sigma=[[0.5, 0], [-0.9, 1.2]],
    )
    mean, covariance = economy.conditional_moments(10, [3, 0])
    assert_allclose(
        model.prices(10, 3), np.exp(1 - 0.08 * mean[1] + 0.08**2 * covariance[1, 1] / 2), rtol=1e-10
    )


def test_nominal_bonds_are_real_ones_times_the_expected_value_of_money():
    curves = ja.read_family("real-nominal", volatility="square-root", price_sigma=3.0).curves(
        lambda0=[-0.1, 0]
    )
    # dp/p = π dt + σ √π dW in decimals, with σ = 0.3: money's value is a CIR bond on (1 - σ²) π.
    money = ja.cox_ingersoll_ross(0.1, 0.91 * 0.03, 0.04 * 0.91**0.5).prices(10, 0.91 * 0.04)
    assert_allclose(
        curves["nominal"].prices(10, [1, 4]), curves["real"].prices(10, [1, 4]) * money, rtol=1e-9
    )


@pytest.mark.slow
def test_duarte_s_paths_have_the_bent_drift_and_a_deflator():
    model = ja.read_model("duarte", reversion=[0.5], lambda_root=[-0.8], lambda0=[0.3])
    paths = ja.simulate(model, 5.0, horizon="2Y", every="1M", paths=50_000, maturities="5Y")
    assert (paths.martingale_test()["verdict"] == "pass").all()
    x = paths.short_rate
    drifts = 0.5 * (5 - x) - 0.8 * np.sqrt(x / 5)
    martingale = x[:, -1] - 5 - integrate.simpson(drifts, dx=1 / 12)
    assert abs(martingale.mean()) < 3 * stats.sem(martingale)
    with pytest.warns(ja.JaxaffineWarning, match="approximate"):
        assert abs(model.conditional_moments("2Y", 5.0).mean[0] - x[:, -1].mean()) < 0.02


def test_a_complex_matrix_is_taken_only_if_it_is_real_but_for_rounding():
    def model(imaginary):
        transition = np.diag([0.9, 0.8]) + 1j * imaginary
        return ja.AffineModel(["a", "b"], period="1M", transition=transition, sigma=np.eye(2))

    assert_allclose(model(1e-16).core.drift_p.slope, np.diag([0.9, 0.8]))
    with pytest.raises(ja.InputError, match="transition holds complex numbers"):
        model(0.1)
