"""Equity and price indices, and the Dutch central bank's model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxaffine as ja

CURVE = {"1Y": -0.5, "3Y": 4.0, "10Y": 1.5, "100Y": 3.0}
EQUITY = {
    "name": "equity",
    "kind": "equity",
    "volatility": 18,
    "premium": 3,
    "correlations": {"short_rate": -0.3},
}
PRICES = {
    "name": "cpi",
    "kind": "price",
    "volatility": 1,
    "intercept": 1,
    "loadings": [0, 0.8],
    "premium": -0.2,
}
LINKED = PRICES | {"correlations": {"b": 0.5, "equity": -0.2}}
GAUSSIAN = {"mean": [2, 1], "sigma": [[0.7, 0], [-0.2, 0.5]], "lambda0": [-0.1, 0.05]}
ZOO = {
    "continuous": lambda: ja.AffineModel(["a", "b"], **GAUSSIAN, reversion=[[0.1, 0], [0.1, 0.6]], indices=[EQUITY, LINKED]),
    "discrete": lambda: ja.AffineModel(["a", "b"], **GAUSSIAN, period="3M", transition=[[0.93, 0], [0.05, 0.8]], indices=[EQUITY, LINKED]),
    "square root": lambda: ja.AffineModel(
        ["a", "b"], **GAUSSIAN, reversion=[[0.4, 0], [0.1, 0.6]], alpha=[0, 1], beta=[[1, 0], [0, 0]],
        indices=[{"name": "equity", "kind": "equity", "sigma": [-5, 2, 10], "beta": [0.3, 0], "premium": 3}],
    ),
}  # fmt: skip


def bare():
    return ja.AffineModel(["a", "b"], **GAUSSIAN, reversion=[[0.1, 0], [0.1, 0.6]])


@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.parametrize("name", ZOO)
@pytest.mark.slow_except("continuous-P")
def test_deflated_indices_and_linked_bonds_are_martingales_on_a_curve(name, measure):
    """Under P a wild curve would take a large price of risk to reach the long run, so there it is milder."""
    curve = CURVE if measure == "Q" else {"1Y": 2.6, "3Y": 3.0, "10Y": 3.5, "100Y": 3.8}
    options = {"horizon": "10Y", "paths": 60_000, "maturities": "5Y", "curve": curve}
    test = ja.simulate(ZOO[name](), measure=measure, **options).martingale_test()
    assert "equity" in test.index
    assert (test["z"].abs() < 3.5).all()


@pytest.mark.parametrize("name", ["continuous", "discrete"])
@pytest.mark.slow_except("continuous")
def test_equity_has_its_premium_volatility_and_correlation(name):
    model = ZOO[name]()
    step = model.period or 1 / 12
    paths = ja.simulate(model, horizon="1Y", every=step, paths=100_000, curve=CURVE)
    excess = paths["equity"][:, -1] * np.exp(-step * paths.short_rate[:, :-1].sum(1) / 100)
    assert excess.mean() == pytest.approx(np.exp(0.03), abs=3 * stats.sem(excess))
    returns, inflation = np.log(paths["equity"][:, 1]), np.log(paths["cpi"][:, 1])
    assert returns.std() == pytest.approx(0.18 * step**0.5, rel=0.01)
    assert np.corrcoef(returns, paths.short_rate[:, 1])[0, 1] == pytest.approx(-0.3, abs=0.015)
    assert np.corrcoef(returns, inflation)[0, 1] == pytest.approx(-0.2, abs=0.015)


def test_with_steady_inflation_real_yields_are_nominal_ones_less_that():
    steady = {"name": "cpi", "kind": "price", "volatility": 0, "intercept": 2}
    model = bare().with_indices([EQUITY]).with_indices([steady])
    paths = ja.simulate(model, horizon="10Y", paths=10, maturities="5Y", curve=CURVE, measure="Q")
    assert_allclose(paths["real_5Y"], paths["5Y"] - 2, atol=1e-10)
    assert_allclose(paths["cpi"], np.exp(0.02 * paths.times) * np.ones((10, 1)))


@pytest.mark.parametrize("name", ["continuous", "discrete"])
def test_a_long_run_leaves_inflation_alone_and_a_price_index_leaves_rates_alone(name):
    """Antithetic means of a Gaussian model's rates and log indices are exact."""
    model, options = ZOO[name](), {"horizon": "20Y", "paths": 2, "variance_reduction": "antithetic"}
    steered = {"curve": {"60Y": 3.0}, "long_run_rate": 4.0, "maturities": "10Y"}
    own, paths = ja.simulate(model, **options), ja.simulate(model, **options, **steered)
    assert abs(paths["b"].mean(0) - own["b"].mean(0)).max() > 0.05
    assert_allclose(np.log(paths["cpi"]).mean(0), np.log(own["cpi"]).mean(0), atol=1e-5)
    without = ja.read_model({key: value for key, value in model.to_dict().items() if key != "indices"})
    assert_allclose(ja.simulate(without, **options, **steered)["10Y"], paths["10Y"], atol=1e-8)


def test_a_rate_that_looks_like_a_decimal_is_warned_of():
    with pytest.warns(ja.JaxaffineWarning, match="premium of equity comes to 0.035% a year"):
        bare().with_indices([EQUITY | {"premium": 0.035}])


def test_indices_survive_the_model_file():
    model = ZOO["continuous"]()
    first, again = (
        ja.simulate(each, horizon="10Y", paths=10) for each in (model, ja.read_model(model.to_dict()))
    )
    assert_allclose(again.to_frame(), first.to_frame(), rtol=1e-6)


@pytest.mark.parametrize(
    ("indices", "words"),
    [
        ([EQUITY | {"volatility": 0.18}], "0.18% a year"),
        ([EQUITY | {"premium": 200}], "200% a year"),
        ([EQUITY, EQUITY], "called equity already"),
        ([EQUITY | {"name": "deflator"}], "name of its own"),
        ([EQUITY | {"correlations": {"a": 0.9, "b": 0.9}}], "no index has all those correlations"),
        ([EQUITY | {"correlations": {"shortrate": 0.1}}], "Did you mean 'short_rate'"),
        ([EQUITY | {"intercept": 1}], "takes no intercept"),
        ([{"name": "cpi", "kind": "price", "volatility": 1}], "expected inflation"),
        ([{"name": "equity", "kind": "equity", "volatility": 18}], "need the premium of equity"),
    ],
)
def test_faulty_indices_are_refused(indices, words):
    with pytest.raises(ja.InputError, match=words):
        ja.simulate(bare(), horizon="1Y", indices=indices)


def test_cp2022_has_the_published_loadings(data):
    published = pd.read_csv(data / "published/cp2022_loadings.csv", index_col="maturity")
    model, years = ja.read_model("cp2022"), published.index.to_numpy()
    yields = np.asarray(model.yields(years, np.vstack([np.zeros(3), np.eye(3)])))
    assert_allclose(
        (-years / 100 * (yields[1:] - yields[0])).T, published[["Psi_v", "Psi_r", "Psi_pi"]], rtol=1e-6
    )


@pytest.mark.slow
def test_cp2022_has_the_published_long_run():
    model = ja.read_model("cp2022")
    with pytest.warns(ja.JaxaffineWarning, match="no deflator"):
        paths = ja.simulate(model, model.stationary_moments().mean, horizon="100Y", paths=8000)
    for name, published in [("equity", 1.054), ("prices", 1.02)]:
        growth = np.log(paths[name][:, -1]) / 100
        assert growth.mean() == pytest.approx(np.log(published), abs=3 * stats.sem(growth))
        assert stats.sem(growth) < 4e-4
