"""Sets that fit equity's implied volatilities and today's real curve."""

import io

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.data.equity_volatilities import read_equity_quotes

EQUITY = {
    "name": "equity",
    "kind": "equity",
    "volatility": 0.18,
    "premium": 0.03,
    "correlations": {"10Y": 0.2},
}
PRICES = {"name": "cpi", "kind": "price", "volatility": 0.01, "intercept": 0.02, "loadings": [0.4]}
CURVE, REAL = {1: 2.0, 10: 2.9, 100: 3.0}, {2: -0.4, 10: 0.5, 100: 0.3}
GAUSSIAN = ja.read_model("hull-white", a=0.06, sigma=0.009).with_curve(CURVE).with_indices([EQUITY, PRICES])
QUOTES = {1: 15.0, 5: 18.0, 20: 19.0}
EVEN = {"measure": "Q", "paths": 8192, "variance_reduction": "sobol"}


def bounded():
    model = ja.AffineModel(
        ["x"], period="1M", unit="decimal", mean=0.03, transition=0.995, sigma=0.003, lower_bound=0
    )
    return model.with_curve(CURVE).with_indices([EQUITY, PRICES])


MODELS = [pytest.param(lambda: GAUSSIAN, id="gaussian"), pytest.param(bounded, id="bounded")]


@pytest.mark.slow_except("gaussian")
@pytest.mark.parametrize("model", [*MODELS, pytest.param(lambda: ja.read_model("cp2022"), id="cp2022")])
def test_puts_from_the_paths_have_the_quoted_volatilities(model, tmp_path):
    paths = ja.simulate(model(), horizon="20Y", equity_volatilities=QUOTES, **EVEN)
    for years, quote in QUOTES.items():
        deflators = paths.deflator[:, years]
        strike = 1 / deflators.mean()
        price = (deflators * np.maximum(strike - paths["equity"][:, years], 0)).mean()
        implied = ql.blackFormulaImpliedStdDev(ql.Option.Put, 1.0, 1.0, price) / years**0.5
        assert 100 * implied == pytest.approx(quote, abs=0.2)


@pytest.mark.slow_except("gaussian")
@pytest.mark.parametrize("model", MODELS)
def test_indexed_bonds_have_the_real_curves_prices(model):
    paths = ja.simulate(model(), horizon="10Y", maturities="2Y,8Y", real_curve=REAL, **EVEN)
    assert paths["real_2Y"][0, 0] == pytest.approx(-0.4, abs=0.005)
    worth = paths.deflator * paths["cpi"]
    assert worth[:, 10].mean() == pytest.approx(np.exp(-0.05), rel=1e-3)
    assert (worth * np.exp(-0.08 * paths["real_8Y"]))[:, 2].mean() == pytest.approx(np.exp(-0.05), rel=1e-3)
    assert (paths.martingale_test()["verdict"] == "pass").all()


def test_real_world_inflation_is_the_markets_at_no_price_of_risk():
    options = {"horizon": "50Y", "long_run_rate": 2.5, "paths": 200, "variance_reduction": "antithetic"}
    own, fitted = (ja.simulate(GAUSSIAN, real_curve=curve, **options) for curve in (None, REAL))
    assert 100 * np.log(fitted["cpi"][:, 1]).mean() == pytest.approx(2.0 + 0.4, abs=0.05)
    assert_allclose(fitted.deflator, own.deflator)
    with pytest.warns(ja.JaxaffineWarning, match="not swapped"):
        ja.simulate(GAUSSIAN.with_curve(REAL), real_curve=CURVE, **options)


def test_the_set_checks_its_options_and_warns_of_quotes_it_cannot_meet(tmp_path):
    with pytest.warns(ja.JaxaffineWarning, match="misses its quote.*total variance falls"):
        ja.simulate(GAUSSIAN, horizon="1Y", measure="Q", paths=2, equity_volatilities={1: 30, 2: 15})
    ja.write_scenarios(
        GAUSSIAN, out=tmp_path, horizon="20Y", measure="Q", paths=2000, equity_volatilities=QUOTES
    )
    table = pd.read_csv(tmp_path / "equity_options.csv")
    assert_allclose(table["model"], list(QUOTES.values()), atol=1e-3)
    assert ((table["simulated"] - table["market"]).abs() < 3.5 * table["standard_error"]).all()


@pytest.mark.parametrize(
    "text",
    [
        "expiry,volatility\n6M,15\n5Y,18.5\n",
        "Euro Stoxx 50, at the money\n\nMaturity;Implied vol (%)\n0,5;15\n5;18,5\n",
        "expiry,vol\n5Y,0.185\n6M,0.15\n",
        "expiry,black_vol\n6M,15%\n5Y,18.5%\n",
    ],
)
def test_quotes_are_read_as_people_write_them(text):
    assert_allclose(read_equity_quotes(io.StringIO(text)), [[0.5, 5], [15, 18.5]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"equity_volatilities": QUOTES}, "needs an equity index"),
        ({"real_curve": REAL}, "needs a price index"),
        ({"indices": [EQUITY], "equity_volatilities": {1: 15, 5: 1800, 7: 18}}, "Check the number"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, words):
    with pytest.raises(ja.InputError, match=words):
        ja.simulate(ja.vasicek(0.1, 0.03, 0.01), horizon="1Y", **options)
