"""Today's curve: read from swaps, extrapolated as EIOPA does, and differentiable."""

import re

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja

MODEL = ja.read_model("hull-white")
CURVE = {"1Y": 2.0, "5Y": 2.6, "10Y": 2.9, "20Y": 2.7}


@pytest.mark.parametrize("date", ["2020-12-31", "2022-12-31", "2025-12-31"])
def test_smith_wilson_gives_eiopas_rates_and_alpha(data, date):
    rates = pd.read_csv(data / "published/eiopa_eur.csv", index_col=[0, 1]).loc[date, "spot"]
    published = pd.read_csv(data / "published/eiopa_eur_parameters.csv", index_col=0).loc[date]
    model = MODEL.with_curve(rates.iloc[:20], compounding="annual", ufr=published["ufr"])
    assert_allclose(100 * np.expm1(model.yields(rates.index) / 100), rates, atol=0.003)
    alpha = float(re.search(r"alpha of ([\d.]+)", model.curve_notes[-1])[1])
    assert alpha == pytest.approx(published["alpha"], abs=0.002)


def test_extrapolation_keeps_the_liquid_rates_and_comes_within_a_basis_point_of_the_ufr():
    model = MODEL.with_curve(CURVE | {"30Y": 9.0}, ufr=4.2, last_liquid="20Y", convergence="20Y")
    assert_allclose(model.yields(list(CURVE)), list(CURVE.values()))
    gaps = 100 * np.log(1.042) - model.yields("479M2M,100Y1Y")
    assert_allclose(gaps, [0.01, 0], atol=1e-5)


def test_swap_rates_give_the_published_discount_factors(data):
    swaps = pd.read_csv(data / "published/eur_swaps_2016.csv", index_col="maturity")["swap_rate"]
    model = MODEL.with_curve(swaps, quote="par")
    expected = [1.00208434, 1.00703882, 0.97156570, 0.78932961, 0.70549140]
    assert_allclose(model.prices([1, 5, 10, 30, 50]), expected, atol=6e-9)


def test_eiopas_workbook_is_a_curve(data):
    model = MODEL.with_curve(data / "raw/eiopa_rfr_2014.xlsx")
    assert_allclose(model.prices("1Y,3Y"), [1 / 1.00062, 1.0012**-3])


def test_key_rate_durations_are_those_of_a_bumped_curve():
    def value(curve):
        model = MODEL.with_curve(curve, ufr=3.3)
        return model.prices("50Y")[0] + model.swaption("10Y", "20Y", 3.0, coupons_per_year=1)

    found = jax.jit(jax.grad(value))(CURVE)
    for maturity, rate in CURVE.items():
        up, down = (value(CURVE | {maturity: rate + bump}) for bump in (1e-4, -1e-4))
        assert_allclose(found[maturity], (up - down) / 2e-4, rtol=1e-5, atol=1e-9)


def test_a_model_on_a_curve_is_made_again_from_its_keys():
    model = MODEL.with_curve(CURVE, ufr=3.3)
    assert_allclose(ja.read_model(model.to_dict()).prices("7Y,80Y"), model.prices("7Y,80Y"), rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ufr": 0.033}, "is in percent"),
        ({"last_liquid": "20Y"}, "needs an ultimate forward rate"),
        ({"ufr": 3.3, "last_liquid": "30Y"}, "The curve ends at 20Y"),
        ({"ufr": 15, "convergence": "1M"}, "finds no curve"),
        ({"extrapolation": "solvency-2027"}, "Add ufr=3.3"),
        ({"ufr": 3.3, "convergence_speed": 11}, "has no part in smith-wilson"),
        (
            {"ufr": 3.3, "extrapolation": "solvency-2027", "forward_weights": {10: 0.5, 20: 0.4}},
            "add up to one",
        ),
        ({"volatility_adjustment": 0.2}, "is in basis points"),
        ({"qoute": "par"}, "Did you mean 'quote'"),
    ],
)
def test_faulty_extrapolation_is_refused(options, words):
    with pytest.raises(ja.InputError, match=words):
        MODEL.with_curve(CURVE, **options)


def test_the_method_of_2027_gives_eiopas_example(data):
    model = MODEL.with_curve(
        data / "published/eiopa_2027_example.csv",
        quote="par",
        compounding="annual",
        credit_adjustment=10,
        ufr=3.3,
        extrapolation="solvency-2027",
        forward_weights="20Y=0.33,25Y=0.12,30Y=0.48,40Y=0.04,50Y=0.03",
    )
    found = 100 * np.expm1(model.yields([1, 10, 14, 20, 30, 60, 100, 150]) / 100)
    assert_allclose(found, [2.076, 2.863, 3.073, 3.209, 3.235, 3.266, 3.280, 3.287], atol=0.0005)
    assert "method of 2027: from a last liquid forward rate of 3.2249%" in model.curve_notes[-1]


def test_a_volatility_adjustment_lifts_the_liquid_rates_and_fades_beyond_them():
    def lift(maturities, **rules):
        plain, adjusted = (
            MODEL.with_curve(CURVE, ufr=3.3, volatility_adjustment=size, **rules).yields(maturities)
            for size in (None, 20)
        )
        return 100 * (adjusted - plain)

    whole = 1e4 * np.log(1.002)
    faded = whole * -np.expm1(-0.2 * 10) / (0.2 * 10)
    assert_allclose(lift("5Y,20Y10Y", extrapolation="solvency-2027", convergence_speed=20), [whole, faded])
    assert_allclose(lift("5Y,100Y10Y"), [1e4 * np.log1p(0.002 / np.exp(0.026)), 0], atol=0.01)
