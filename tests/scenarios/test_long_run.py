"""Real-world sets on today's curve. Antithetic means of a Gaussian model's rates are exact."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import MODELS

FLAT = {"150Y": 3.0}
MIRRORED = {"paths": 2, "variance_reduction": "antithetic"}


def test_expected_short_rates_close_half_the_gap_to_the_long_run_every_five_years():
    model = ja.read_model("hull-white", a=0.1, sigma=0.01)
    paths = ja.simulate(model, horizon="100Y", curve=FLAT, long_run_rate=1.0, **MIRRORED)
    left = 0.5 ** (paths.times / 5)
    under_q = 3 + 100 * (0.01 * np.expm1(-0.1 * paths.times) / 0.1) ** 2 / 2
    assert_allclose(paths.short_rate.mean(0), left * under_q + (1 - left) * 1.0, atol=0.003)


@pytest.mark.filterwarnings("ignore:Rates 70 years out")
def test_a_fit_goes_where_its_own_rates_do_with_a_plausible_deflator(example_fit):
    model, options = example_fit.model, {"horizon": "60Y", "maturities": "10Y"}
    paths = ja.simulate(model, curve=FLAT, **options, **MIRRORED)
    assert paths.short_rate[0, 0] == pytest.approx(3.0)
    own = ja.simulate(model, **options, **MIRRORED)
    assert paths.short_rate[:, -1].mean() == pytest.approx(own.short_rate[:, -1].mean(), abs=0.01)
    slope, own_slope = ((each["10Y"] - each.short_rate)[:, -1].mean() for each in (paths, own))
    assert own_slope / 2 < slope < own_slope
    assert np.log(ja.simulate(model, curve=FLAT, paths=500, **options).deflator[:, -1]).std() < 0.7 * 60**0.5


@pytest.mark.filterwarnings("ignore:The martingale test is inconclusive")
def test_long_yields_do_not_run_away_where_shocks_hardly_fade(tmp_path):
    model = ja.read_model("hull-white", a=0.001, sigma=0.008)
    ja.write_scenarios(
        model, out=tmp_path, horizon="100Y", curve=FLAT, long_run_rate=2.5, maturities="30Y", **MIRRORED
    )
    last = pd.read_csv(tmp_path / "part-00000.csv").query("time == 100").mean()
    assert 0 < last["30Y"] - last["short_rate"] < 2.5
    assert "shocks fade faster" in (tmp_path / "report.html").read_text()
    written = json.loads((tmp_path / "scenarios.json").read_text())["model"]
    assert written["pricing"]["reversion"][0][0] == pytest.approx(0.8 / 19, rel=0.01)


def test_each_factor_meets_a_target():
    model = ja.read_model("g2", a=0.3, sigma=0.008, b=0.05, eta=0.008, rho=-0.5)
    options = {"horizon": "60Y", "curve": FLAT, "long_run_rate": 2.5, "maturities": "10Y", **MIRRORED}
    paths = ja.simulate(model, long_run_yields={"10Y": 3.5}, **options)
    assert_allclose([paths[name][:, -1].mean() for name in ("short_rate", "10Y")], [2.5, 3.5], atol=0.005)
    with pytest.raises(ja.InputError, match="can meet 2 targets"):
        ja.simulate(model, long_run_yields="10Y=3.5,30Y=6", **options)


def test_the_last_step_of_a_volatility_sets_the_least_speed():
    steps = {"volatility_steps": [{"start": 0.25, "sigma": [[0.009]]}]}
    model = ja.read_model(ja.read_model("hull-white", a=0.005, sigma=0.002).to_dict() | steps)
    paths = ja.simulate(model, horizon="60Y", curve=FLAT, long_run_rate=2.5, maturities="30Y", **MIRRORED)
    assert 2.5 < paths["30Y"][:, -1].mean() < 4


@pytest.mark.filterwarnings("ignore:Taking rates to their long run")
def test_a_short_rate_that_hardly_has_shocks_of_its_own_follows_later_and_cheaply():
    model = ja.read_model("g2", a=0.155, sigma=0.0195, b=0.056, eta=0.0198, rho=-0.999)
    options = {"curve": {1: -0.2, 10: 0.3, 20: 0.7, 150: 3.0}, "long_run_rate": 2.5}
    paths, shorter = (
        ja.simulate(model, horizon=years, paths=500, variance_reduction="antithetic", **options)
        for years in (60, 10)
    )
    assert paths.short_rate[:, -1].mean() == pytest.approx(2.5, abs=0.02)
    assert np.log(paths.deflator[:, -1]).std() < 0.45 * 60**0.5
    assert_allclose(shorter.short_rate, paths.short_rate[:, :11], atol=0.01)


def test_prices_of_risk_that_barely_move_are_kept():
    def spread(lambda1):
        model = ja.AffineModel(["x"], mean=3, reversion=0.2, sigma=0.8, lambda1=lambda1)
        return ja.simulate(model, horizon="60Y", curve=FLAT, paths=4000).short_rate[:, -1].std()

    assert spread(-0.1) == pytest.approx(0.8 / (2 * 0.2) ** 0.5, rel=0.04)
    assert spread(0.5) == pytest.approx(0.8 / (2 * (0.2 + 0.8 * 0.5)) ** 0.5, rel=0.04)


@pytest.mark.slow
def test_the_way_to_the_long_run_is_differentiable():
    def mean_yield(sigma):
        model = ja.read_model("hull-white", a=0.01, sigma=sigma)
        paths = ja.simulate(model, horizon="20Y", curve=FLAT, long_run_rate=2.5, maturities="10Y", **MIRRORED)
        return paths["10Y"][:, -1].mean()

    bumped = (mean_yield(0.00801) - mean_yield(0.00799)) / 2e-5
    assert jax.grad(mean_yield)(0.008) == pytest.approx(bumped, rel=1e-4)


def test_a_heavy_price_of_risk_is_warned_of():
    """In the first year the gap of 6 points would close by 0.78, on a volatility of 0.4. It lags a little."""
    model = ja.read_model("hull-white", a=0.05, sigma=0.004)
    with pytest.warns(ja.JaxaffineWarning, match=r"a price of risk of up to (1\.[89]|2\.0) a year"):
        ja.simulate(model, horizon="10Y", curve={"150Y": 6.5}, long_run_rate=0.5, paths=2)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (ja.cox_ingersoll_ross(0.3, 0.05, 0.1), {"curve": FLAT}, "admits none"),
        (ja.read_model(MODELS / "spreij-dependent.toml"), {"curve": FLAT}, "admits none"),
        (ja.read_model("g2"), {"curve": FLAT}, "long_run_rate"),
        (ja.vasicek(0.1, 0.03, 0.01), {"long_run_rate": 2}, "Add `curve`"),
        (ja.vasicek(0.1, 0.03, 0.01), {"long_run_rate": 250, "curve": FLAT}, "in percent"),
    ],
)
def test_a_long_run_that_cannot_be_had_is_refused(model, options, words):
    with pytest.raises(ja.InputError, match=words):
        ja.simulate(model, horizon="10Y", **options)
