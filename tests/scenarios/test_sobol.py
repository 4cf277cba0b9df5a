"""Sobol paths: the same law, a smaller error, and standard errors that say how small."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja

MODEL = ja.read_model("hull-white", a=0.05, sigma=0.008).with_curve({"150Y": 3.0})
SET = {"horizon": "40Y", "step": "1Y", "measure": "Q", "paths": 2048, "variance_reduction": "sobol"}


def test_errors_are_five_times_smaller_and_their_standard_errors_honest():
    prices = np.exp(-0.03 * np.array([10, 40]))
    ratios = [
        ja.simulate(MODEL, seed=seed, **SET).deflator[:, [10, 40]].mean(0) / prices for seed in range(30)
    ]
    errors = np.sqrt(np.mean((np.array(ratios) - 1) ** 2, 0))
    even, plain = (
        ja.simulate(MODEL, **SET | {"variance_reduction": kind}).martingale_test().loc["cash"].loc[[10, 40]]
        for kind in ("sobol", None)
    )
    assert (plain["standard_error"] > 5 * errors).all()
    assert_allclose(np.log(even["standard_error"] / errors), 0, atol=np.log(2))
    assert (even["verdict"] == "pass").all()


def test_steps_between_the_knots_have_their_true_law():
    model = ja.vasicek(0.5, 0.03, 0.01)
    rates = ja.simulate(model, horizon="20Y", every="1M", paths=2048, variance_reduction="sobol").short_rate
    shocks = (rates[:, 1:] - 3 - np.exp(-0.5 / 12) * (rates[:, :-1] - 3)) / (-np.expm1(-1 / 12)) ** 0.5
    assert_allclose(shocks.std(0), 1, atol=0.07)
    assert abs((shocks[:, 1:] * shocks[:, :-1]).mean()) < 0.005


def test_a_path_depends_on_its_number_alone():
    few, many = (
        ja.simulate(MODEL, **SET | {"paths": paths}, chunk_size=size)
        for paths, size in ((7, None), (2100, 1))
    )
    assert_allclose(few.deflator, many.deflator[:7], rtol=1e-12)
    assert not np.allclose(many.deflator[:7], many.deflator[2048:2055])


@pytest.mark.slow
def test_prices_of_a_square_root_model_and_their_derivatives():
    def model(sigma):
        return ja.cox_ingersoll_ross(0.3, 0.05, sigma)

    found = ja.simulated_yields(model(0.1), "10Y", 0.02, paths=8192, variance_reduction="sobol").iloc[0]
    assert abs(found["yield"] - model(0.1).yields("10Y", 0.02)[0]) < 4 * found["standard_error"]
    assert found["standard_error"] < ja.simulated_yields(model(0.1), "10Y", 0.02, paths=8192).iloc[0, 1] / 3

    def simulated(sigma):
        return (
            ja.simulate(model(sigma), 0.02, **SET | {"horizon": "10Y", "step": None}).deflator[:, -1].mean()
        )

    exact = jax.grad(lambda sigma: model(sigma).prices("10Y", 0.02)[0])(0.1)
    assert jax.grad(simulated)(0.1) == pytest.approx(float(exact), rel=0.05)
