import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxaffine as ja

MODELS = {
    "vasicek": (ja.vasicek(0.3, 0.05, 0.01), ql.Vasicek(0.02, 0.3, 0.05, 0.01)),
    "cir": (ja.cox_ingersoll_ross(0.3, 0.05, 0.1), ql.CoxIngersollRoss(0.02, 0.05, 0.3, 0.1)),
}
MONEYNESS = np.array([0.9, 0.98, 0.999, 1, 1.001, 1.02, 1.3])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow_except("vasicek")
def test_bond_options_equal_quantlib_and_satisfy_parity(name):
    model, peer = MODELS[name]
    for expiry, maturity in [(0.1, 2), (0.25, 1), (1, 30)]:
        near, far = model.prices([expiry, maturity], 0.02)
        strikes = np.asarray(MONEYNESS * far / near)
        call, put = (
            model.bond_option(expiry, maturity, strikes, 0.02, kind=kind) for kind in ("call", "put")
        )
        assert_allclose(call - put, far - strikes * near, atol=1e-11)
        # Far in the money QuantLib's chi-square underflows, and its call falls below the intrinsic value.
        peers = [peer.discountBondOption(ql.Option.Call, strike, expiry, maturity) for strike in strikes]
        sound = np.array(peers) >= far - strikes * near - 1e-12
        assert sound[1:].all()
        assert_allclose(call[sound], np.array(peers)[sound], atol=1e-10)


def test_caps_and_swaptions_are_sums_of_quantlib_s_bond_options():
    model, peer = MODELS["cir"]
    floorlets = [
        1.01 * peer.discountBondOption(ql.Option.Call, 1 / 1.01, t, t + 0.25) for t in (0.25, 0.5, 0.75)
    ]
    floor, prices = model.floor("1Y", 4.0, 0.02), model.prices([0.25, 0.5, 0.75, 1], 0.02)
    assert_allclose(floor, sum(floorlets), atol=1e-10)
    assert_allclose(
        model.cap("1Y", 4.0, 0.02) - floor, prices[0] - prices[-1] - 0.01 * prices[1:].sum(), atol=1e-11
    )

    # Jamshidian: each payment is struck at its value where the whole bond is at par.
    dates, amounts = np.arange(2.0, 5), np.array([0.035, 0.035, 1.035])
    rate = optimize.brentq(
        lambda r: amounts @ [peer.discountBond(1, date, r) for date in dates] - 1, 0, 1, xtol=1e-15
    )
    puts = [
        peer.discountBondOption(ql.Option.Put, peer.discountBond(1, date, rate), 1, date) for date in dates
    ]
    assert_allclose(model.swaption("1Y", "3Y", 3.5, 0.02, coupons_per_year=1), amounts @ puts, atol=1e-10)


@pytest.mark.slow
def test_sensitivities_are_those_of_the_closed_form():
    def ours(sigma, rate):
        return ja.vasicek(0.3, 0.05, sigma).bond_option("1Y", "5Y", 0.86, rate)

    def theirs(sigma, rate):
        return ql.Vasicek(rate, 0.3, 0.05, sigma).discountBondOption(ql.Option.Call, 0.86, 1, 5)

    differences = [
        (theirs(0.01 + a, 0.02 + b) - theirs(0.01 - a, 0.02 - b)) / 2e-6 for a, b in 1e-6 * np.eye(2)
    ]
    assert_allclose(jax.jit(jax.grad(ours, (0, 1)))(0.01, 0.02), differences, rtol=1e-6)


@pytest.mark.slow
def test_a_swaption_with_moving_volatility_and_jumps_equals_simulation():
    jump = {"intensity": 0.8, "size": {"law": "normal", "direction": [0, 1], "mean": 0.2, "deviation": 0.7}}
    dynamics = {"mean": [2, 2], "reversion": [[0.2, 0], [0.1, 1.2]], "sigma": [[0.7, 0], [-0.4, 0.8]]}
    model = ja.AffineModel(["v", "x"], **dynamics, alpha=[0, 0.5], beta=[[1, 0], [0.5, 0]], jumps=[jump])
    paths = ja.simulate(model, [2, 2], horizon="1Y", paths=200_000, measure="Q", maturities=[1, 2, 3])
    bonds = np.array([np.exp(-years * paths[f"{years}Y"][:, -1] / 100) for years in (1, 2, 3)])
    payoffs = paths.deflator[:, -1] * np.maximum(1 - bonds[-1] - 0.045 * bonds.sum(0), 0)
    assert abs(model.swaption("1Y", "3Y", 4.5, [2, 2], coupons_per_year=1) - payoffs.mean()) < 3 * stats.sem(
        payoffs
    )


@pytest.mark.slow
def test_the_characteristic_function_and_moments_are_the_chi_square_s():
    model, scale = MODELS["cir"][0], 0.1**2 * -np.expm1(-0.3) / 1.2
    degrees, noncentrality, u = 6.0, 0.02 * np.exp(-0.3) / scale, np.array([1.0, 50, 2000])
    shrink = 1 - 2j * u * scale
    expected = np.exp(1j * u * scale * noncentrality / shrink) / shrink ** (degrees / 2)
    assert_allclose(model.characteristic_function("1Y", u, 0.02), expected, atol=1e-9)
    assert_allclose(
        model.moment("1Y", 4, 0.02), stats.ncx2(degrees, noncentrality, scale=scale).moment(4), rtol=1e-8
    )
    with pytest.raises(ja.InputError, match="explodes"):
        model.transform("1Y", [1000 + 500j], 0.02)


@pytest.mark.parametrize(
    ("price", "words"),
    [
        (lambda model: model.bond_option(5, 2, 0.9), "no later than the option's expiry"),
        (lambda model: model.bond_option(1, 2, 95), "not per 100"),
        (lambda model: model.cap("7M", 3), "whole periods"),
        (lambda model: model.swaption(1, 5, 450), "not in basis points"),
        (lambda model: model.moment(1, [1, 1]), "one per factor"),
    ],
)
def test_faulty_terms_are_refused(price, words):
    with pytest.raises(ja.InputError, match=words):
        price(MODELS["vasicek"][0])


def test_heath_jarrow_morton_with_exponential_volatility_is_the_shifted_vasicek_model():
    """Two shocks that decay alike make one of their combined size."""
    curve, speed = {1: 2.0, 5: 3.0, 30: 3.5}, 0.2
    volatility = [lambda _, left, __, size=size: size * jnp.exp(-speed * left) for size in (0.6, 0.8)]
    options = {"horizon": "2Y", "paths": 100_000, "maturities": "3Y", "variance_reduction": "antithetic"}
    paths = ja.simulate_forwards(curve, volatility, **options)
    shifted = ja.simulate(ja.vasicek(speed, 0.05, 0.01), 0.02, curve=curve, measure="Q", **options)
    assert (paths.martingale_test()["verdict"] == "pass").all()
    assert_allclose(paths["3Y"].mean(0), shifted["3Y"].mean(0), atol=1e-5)  # antithetic means are exact
    assert_allclose(paths["3Y"], paths.factors.mean(-1))

    today = ql.Date(1, 1, 2025)
    dates, prices = (
        [today + 365 * years for years in (0, *curve)],
        [1, *(np.exp(-y * t / 100) for t, y in curve.items())],
    )
    hull_white = ql.HullWhite(
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, prices, ql.Actual365Fixed())), speed, 0.01
    )
    payoffs = (
        (paths.deflator[:, -1] * np.maximum(np.exp(-0.03 * paths["3Y"][:, -1]) - 0.9, 0))
        .reshape(-1, 2)
        .mean(1)
    )
    assert abs(payoffs.mean() - hull_white.discountBondOption(ql.Option.Call, 0.9, 2, 5)) < 3 * stats.sem(
        payoffs
    )
    with pytest.raises(ja.InputError, match="time, years_left, rate"):
        ja.simulate_forwards(curve, lambda left: left, horizon="1Y")
