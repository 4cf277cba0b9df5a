import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import jaxaffine as ja
from tests.support import MODELS, finite_differences

SPREIJ_YIELDS = {
    "constant": [5.67169399, 6.49882178, 6.52362978, 6.52918537],
    "proportional": [5.41753446, 5.86164994, 6.37389105, 6.52314257],
    "dependent": [5.38543739, 5.70606139, 6.19469918, 6.30336929],
    "independent": [5.44739702, 5.75219497, 6.12982821, 6.23041936],
    "proportional-feller": [5.44810792, 6.09107527, 6.56329912, 6.69421503],
    "dependent-feller": [5.55533678, 6.33493459, 6.46668566, 6.46263740],
    "independent-feller": [5.85048571, 6.81744033, 7.92100870, 8.41041441],
}
MODEL_V = {"reversion": 0.3, "mean": 0.05, "sigma": 0.01}


@pytest.mark.parametrize("name", SPREIJ_YIELDS)
def test_the_seven_models_of_spreij_veerman_and_vlaar(name):
    model = ja.read_model(MODELS / f"spreij-{name}.toml")
    assert_allclose(model.yields(["1Y", "10Y", "30Y", "50Y"]), SPREIJ_YIELDS[name], atol=1e-8)
    assert bool(model.feller_conditions()) == (name == "constant" or "feller" in name)


@pytest.mark.parametrize(
    ("reversion", "mean", "sigma", "rate"),
    [(0.3, 0.05, 0.01, 0.02), (1.5, 0.03, 0.2, 0.07), (25, 0.04, 0.3, 0.01)],
)
def test_prices_equal_quantlib_s(reversion, mean, sigma, rate):
    years = [0.01, 0.25, 1, 7.3, 20]
    for ours, theirs in [
        (ja.vasicek(reversion, mean, sigma), ql.Vasicek(rate, reversion, mean, sigma)),
        (ja.cox_ingersoll_ross(reversion, mean, sigma), ql.CoxIngersollRoss(rate, mean, reversion, sigma)),
    ]:
        assert_allclose(ours.prices(years, rate), [theirs.discountBond(0, t, rate) for t in years], rtol=1e-9)


def model_g(reversion, riccati):
    """A tiny beta leaves the prices as they are, but sends them through the Riccati solver."""
    beta = 1e-300 * np.eye(2) if riccati else None
    return ja.AffineModel(
        ["a", "b"],
        unit="decimal",
        rate_intercept=0.03,
        rate_loadings=[1, 0],
        reversion=reversion,
        sigma=0.01 * np.eye(2),
        beta=beta,
    )


@pytest.mark.parametrize("riccati", [False, True])
@pytest.mark.parametrize(
    ("reversion", "price", "loadings"),
    [
        ([[0.5, -0.5], [0, 0.5]], 0.7349691231, [1.98652411, 1.91914464]),
        ([[0.5, -0.5], [0, 0.5 + 1e-9]], 0.7349691231, [1.98652411, 1.91914464]),
        ([[0.2, -0.4], [0.4, 0.2]], 0.7447045595, [0.88361688, 2.27934417]),
    ],
)
def test_repeated_and_complex_roots(reversion, price, loadings, riccati):
    model, state = model_g(reversion, riccati), np.array([0.01, -0.005])
    assert model.prices("10Y", state)[0] == pytest.approx(price, abs=1e-10)
    assert_allclose(jax.grad(lambda x: -jnp.log(model.prices("10Y", x)[0]))(state), loadings, atol=2e-8)


@pytest.mark.parametrize(
    ("horizon", "mean", "deviation"),
    [("1M", 0.0207407026, 0.0028510400), ("2M", 0.0214631173, None), ("1Y", 0.0277754534, 0.0086716815)],
)
def test_conditional_moments_are_not_off_by_a_period(horizon, mean, deviation):
    moments = ja.vasicek(**MODEL_V).conditional_moments(horizon, 0.02)
    assert moments.mean[0] == pytest.approx(mean, abs=1e-10)
    assert deviation is None or moments.covariance[0, 0] ** 0.5 == pytest.approx(deviation, abs=1e-10)


def test_the_term_premium_is_against_the_mean_expected_short_rate():
    model = ja.vasicek(0.3, 0.04, 0.01, lambda0=-0.3)
    assert model.yields("10Y", 0.02)[0] == pytest.approx(4.02018828, abs=1e-8)
    assert model.average_expected_short_rate("10Y", 0.02)[0] == pytest.approx(3.36652471, abs=1e-8)
    assert model.term_premium("10Y", 0.02)[0] == pytest.approx(0.6537, abs=5e-5)
    assert ja.vasicek(0.3, 0.04, 0.01).yields("10Y", 0.02)[0] == pytest.approx(3.33692592, abs=1e-8)


@pytest.mark.slow
def test_vasicek_as_reversion_vanishes():
    def price(reversion):
        return ja.vasicek(reversion, 0.06, 0.015).prices("10Y", 0.04)[0]

    expected = {0.0: 0.695934313679, 1e-7: 0.695934224512, 1e-6: 0.695933422017, 1e-4: 0.695845185125}
    assert_allclose([price(reversion) for reversion in expected], list(expected.values()), atol=1e-12, rtol=0)
    assert jax.grad(price)(0.0) == pytest.approx(-0.8916658394, abs=1e-10)


@pytest.mark.parametrize("sigma", [1e-9, 0.0])
def test_cir_as_volatility_vanishes(sigma):
    assert ja.cox_ingersoll_ross(0.2, 0.06, sigma).prices("10Y", 0.04)[0] == pytest.approx(
        0.598377455105, abs=1e-12
    )


def test_cir_with_the_feller_condition_broken():
    model = ja.read_model(MODELS / "cir.toml")
    assert model.prices("10Y", 0.05)[0] == pytest.approx(0.7236876253, abs=1e-10)
    moments, decay = model.conditional_moments("10Y", 0.05), np.exp(-1)
    assert moments.mean[0] == pytest.approx(0.0816060279, abs=1e-10)
    assert moments.covariance[0, 0] == pytest.approx(
        2.5 * (0.05 * (decay - decay**2) + 0.05 * (1 - decay) ** 2)
    )
    assert model.stationary_moments().covariance[0, 0] == pytest.approx(0.125)
    assert "Drift condition (A2) fails for variance 1" in str(model.feller_conditions())


@pytest.mark.slow
def test_riccati_prices_have_two_derivatives():
    def price(x):
        return ja.cox_ingersoll_ross(x[0], x[1], x[2], lambda0=x[3]).prices("7Y", 0.03)[0]

    x, gradient = np.array([0.4, 0.05, 0.2, -0.3]), jax.jit(jax.grad(price))
    assert_allclose(gradient(x), finite_differences(jax.jit(price), x), rtol=1e-7)
    assert_allclose(jax.jit(jax.hessian(price))(x), finite_differences(gradient, x), rtol=1e-6)


def test_a_price_that_explodes_is_reported_with_its_maturity():
    # B' = 1 + B²/2 gives B = √2 tan(t/√2), which explodes at π/√2 = 2.22 years.
    model = ja.AffineModel(["x"], unit="decimal", rate_loadings=-1, reversion=0, sigma=1, alpha=0, beta=1)
    assert np.log(model.prices("2Y", 1.0)[0]) == pytest.approx(2**0.5 * np.tan(2**0.5))
    with pytest.raises(ja.InputError, match=r"explodes .* 2\.2\d? years"):
        model.yields(["1Y", "5Y"], 1.0)
    assert np.isnan(jax.jit(lambda model: model.yields("5Y", 1.0))(model)).all()


def test_moments_of_a_correlated_square_root_model_equal_quadrature():
    reversion, sigma = np.array([[0.5, 0], [0.3, 1.2]]), np.array([[0.4, 0], [0.2, 0.7]])
    mean, alpha, beta, state = (
        np.array([2, 1]),
        np.array([0, 1]),
        np.array([[1, 0], [0.5, 0]]),
        np.array([0.5, 3]),
    )
    model = ja.AffineModel(["v", "x"], mean=mean, reversion=reversion, sigma=sigma, alpha=alpha, beta=beta)

    def integrand(s):
        carry = linalg.expm(-reversion * (3 - s)) @ sigma
        return carry * (alpha + beta @ (mean + linalg.expm(-reversion * s) @ (state - mean))) @ carry.T

    assert_allclose(model.conditional_moments("3Y", state).covariance, integrate.quad_vec(integrand, 0, 3)[0])


def test_forwards_coupons_volatility_and_returns_of_vasicek():
    model, years = ja.vasicek(0.3, 0.05, 0.01, lambda0=-0.2), np.array([0.25, 1.0, 10.0])
    exposure = (1 - np.exp(-0.3 * years)) / 0.3
    forwards = 0.02 + (0.3 * (0.05 - 0.02) + 0.002) * exposure - (0.01 * exposure) ** 2 / 2
    assert_allclose(model.forward_rates(years, 0.02), 100 * forwards)
    assert_allclose(model.yield_volatility(years, 0.02), exposure / years)
    assert_allclose(model.expected_excess_returns(years, 0.02), 0.2 * exposure)

    prices, par = model.prices([0.5, 1], 0.02), model.par_yields(years, 0.02)
    assert par[1] == pytest.approx(200 * (1 - prices[1]) / prices.sum())
    assert par[0] == pytest.approx(
        400 * (1 / model.prices("3M", 0.02)[0] - 1)
    )  # a bill, as the reader has it
    assert_allclose(model.bond_prices(years[1:], 0.02, coupon=par[1:]), 1)
    broken = model.par_yields("15M", 0.02)
    assert_allclose(model.bond_prices("15M", 0.02, coupon=broken), 1 + broken / 400)


def test_discrete_excess_returns_equal_the_expected_price_next_period():
    model, state = ja.read_model(MODELS / "spreij-independent.toml"), np.array([3.0, 4.0])
    mean, covariance = model.conditional_moments("3M", state)
    log_price = lambda x: jnp.log(model.prices("117M", x)[0])  # noqa: E731
    loadings = jax.grad(log_price)(state)
    gross = log_price(mean) + loadings @ covariance @ loadings / 2 - np.log(model.prices("10Y", state)[0])
    assert model.expected_excess_returns("10Y", state)[0] == pytest.approx(400 * gross - state.sum())


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        ({}, "hold"),
        ({"sigma": [[0.3, 0.1], [0.2, 1]]}, "Volatility condition (A1) fails for variance 1: shock 2"),
        ({"reversion": [[1, 0.2], [0, 1]]}, "no lower limit"),
        ({"mean": [0.04, 0]}, "can be 0.04, and must be at least 0.045"),
    ],
)
def test_the_feller_check_names_what_fails(change, failure):
    arguments = {
        "mean": [1, 0],
        "reversion": [[1, 0], [0.3, 1]],
        "sigma": [[0.3, 0], [0.2, 1]],
        "alpha": [0, 1],
        "beta": [[1, 0], [0.5, 0]],
    }
    assert failure in str(ja.AffineModel(["v", "x"], **arguments | change).feller_conditions())
