"""Fits to simulated prices of coupon bonds, and to gilts."""

import numpy as np
import pandas as pd
import pytest
from bond_market import TRUTH, market
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import jaxaffine as ja
from jaxaffine.core.system import state_space
from tests.support import FIXTURES, refusal, run

pytestmark = pytest.mark.filterwarnings("ignore:Short sample", "ignore:With daily or weekly rows")
YEARS = [1, 2, 5, 10, 20, 30]


def read(table, **options):
    return ja.read_bonds(table, coupons_per_year=1, **options)


@pytest.fixture(scope="module")
def sample():
    return market(pd.date_range("2000-01-07", periods=280, freq="W-FRI"), 60, noise=0.02)


@pytest.fixture(scope="module")
def fit(sample):
    return ja.fit(ja.Gaussian(3), read(sample[0]))


def exact_yields(model, state, day):
    """From each cash flow's own zero price, and bisection."""
    found = []
    for bond in day.itertuples():
        dates = [each for k in range(31) if (each := bond.maturity - pd.DateOffset(years=k)) > bond.date]
        amounts = bond.coupon + 100 * (np.arange(len(dates)) == 0)
        grid = np.arange(1, 3100) / 100
        times = np.array([(each - bond.date).days / 365.25 for each in dates])
        price = amounts @ np.exp(-times * np.interp(times, grid, np.asarray(model.yields(grid, state))) / 100)
        before = bond.maturity - pd.DateOffset(years=len(dates))
        terms = (dates[-1] - bond.date) / (dates[-1] - before) + np.arange(len(dates))[::-1]
        found.append(
            least_squares(
                lambda y, a=amounts, t=terms, p=price: a @ (1 + y / 100) ** -t - p, 3.0, xtol=1e-12
            ).x[0]
        )
    return np.array(found)


def test_the_zero_curve_and_the_parameters_come_back(sample, fit):
    errors = fit.fitted(YEARS).to_numpy() - np.asarray(TRUTH.yields(YEARS, sample[1]))
    assert fit.converged
    assert np.sqrt((errors**2).mean()) < 0.01
    truth = pd.Series({"q_reversion_1": 0.04, "q_reversion_2": 0.45, "q_reversion_3": 1.3})
    assert (((fit.params - truth) / fit.bse).dropna().abs() < 3).all()
    assert fit.params["noise"] == pytest.approx(0.02, rel=0.08)


def test_fitted_yields_are_those_of_the_models_own_zero_prices(fit):
    day = fit.panel.bonds.used.query("date == date.max()")[::7]
    found = fit.bonds().loc[day["date"].iloc[0], "fitted_yield"][day["id"]]
    assert_allclose(found, exact_yields(fit.model, fit.factors().iloc[-1].to_numpy(), day), atol=5e-4)


def test_the_states_are_those_of_a_plain_filter_on_every_bond(fit):
    space, bonds, curve = state_space(fit.core.system), fit.panel.bonds, fit.loadings().to_numpy()
    (intercept, matrix, shocks, _), (mean, spread), states = space.transition, space.first_state, []
    for day in range(30):
        yields, intercepts, slopes, weights, _ = (part[bonds.day_numbers == day] for part in bonds.tangents)
        loadings, noise = slopes @ curve[:, 1:], np.diag(fit.params["noise"] ** 2 / weights)
        gain = spread @ loadings.T @ np.linalg.inv(loadings @ spread @ loadings.T + noise)
        states.append(mean + gain @ (yields - intercepts - slopes @ curve[:, 0] - loadings @ mean))
        mean, spread = (
            intercept + matrix @ states[-1],
            shocks + matrix @ (spread - gain @ loadings @ spread) @ matrix.T,
        )
    assert_allclose(fit.factors("filtered")[:30], states, atol=1e-6)


@pytest.mark.parametrize("place", [3, 30, -1])
@pytest.mark.parametrize("factor", [0.1, 1.1])
def test_one_wrong_price_is_named_and_bends_nothing(sample, fit, place, factor):
    day = sample[0].query("date == date.max()").copy()
    day.iloc[place, -1] *= factor
    with pytest.warns(ja.JaxaffineWarning, match=f"little weight: {day['id'].iloc[place]} on 2005-05-13"):
        panel = read(day)
    assert_allclose(ja.update(fit, panel).fitted(YEARS).iloc[-1], fit.fitted(YEARS).iloc[-1], atol=0.01)


def test_a_wrong_price_far_beyond_the_other_bonds_is_known_by_its_history(data):
    table = pd.read_csv(data / "bonds/bunds.csv")
    sound = ja.read_bonds(table)
    table.loc[table.query("date == '2009-10-01'")["maturity"].idxmax(), "clean_price"] -= 10
    with pytest.warns(ja.JaxaffineWarning, match=r"little weight: DE\w+ on 2009-10-01 \(\+\d+ bp\)\. "):
        slipped = ja.read_bonds(table)
    assert (slipped.bonds.tangents.weights < 1e-6).sum() == 1
    assert_allclose(slipped.yields["5Y"], sound.yields["5Y"], atol=0.02)
    assert slipped.yields.loc["2009-10-01", "10Y":].isna().all()  # the other bonds end in six years


def test_an_update_corrects_one_price_and_refuses_another_market(sample, fit):
    day = sample[0].query("date == date.max()")
    assert len(ja.update(fit, read(day[5:6])).bonds()) == len(fit.bonds())
    with pytest.raises(ja.InputError, match="none of the fit's bonds"):
        ja.update(fit, read(day.assign(maturity=day["maturity"] + pd.Timedelta(days=1))))


@pytest.mark.filterwarnings("ignore:The row of 2005-05-13 lacks")
def test_days_with_few_bonds_or_none_still_count(sample, fit):
    table = sample[0]
    dates = table["date"].unique()
    thin = table[(table["date"] != dates[-3]) & ((table["date"] != dates[-1]) | (table["id"] % 20 == 0))]
    later = ja.update(
        ja.fit(ja.Gaussian(3), read(table[table["date"] <= dates[-9]])), read(thin[thin["date"] > dates[-9]])
    )
    assert len(later.bonds().loc[dates[-1]]) == 3
    assert_allclose(later.fitted([10, 20]).iloc[-1], fit.fitted([10, 20]).iloc[-1], atol=0.06)


def test_a_saved_fit_has_its_bonds(fit, tmp_path):
    fit.save(tmp_path)
    pd.testing.assert_frame_equal(ja.load(tmp_path).bonds(), fit.bonds())
    assert list(pd.read_csv(tmp_path / "bonds.csv")) == ["date", "id", "yield", "fitted_yield", "error_bp"]


@pytest.mark.slow
def test_a_stored_fit_to_bonds_opens_whole():
    folder = FIXTURES / "fit-format-3-bonds"
    stored = pd.read_csv(folder / "bonds.csv", index_col=[0, 1])
    assert_allclose(ja.load(folder).bonds(), stored, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("jsz", {}, "needs a model that filters"),
        ("acm", {}, "needs a model with a likelihood"),
        ("gaussian", {"method": "quasi"}, "Bond prices need the filter"),
        ("gaussian", {"bootstrap": 50}, "draw yields, not bond prices"),
        (ja.Gaussian(noise="each"), {}, "errors of one size"),
    ],
)
def test_what_needs_zero_yields_is_refused(sample, model, options, words):
    with pytest.raises(ja.InputError, match=words):
        ja.fit(model, read(sample[0], frequency="monthly"), **options)


def test_yields_and_bonds_do_not_mix(fit, example_fit):
    with pytest.raises(ja.InputError, match="fit is to the prices of bonds, and the new data are yields"):
        ja.update(fit, fit.panel.yields)
    with pytest.raises(ja.InputError, match="has no bonds"):
        example_fit.bonds()
    assert "but not both" in refusal("fit", "example", "--bonds", "example")
    assert "--market describes the file of --bonds" in refusal("fit", "example", "--market", "gilt")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
def test_gilts_from_prices_to_an_update_a_backtest_and_scenarios(data, tmp_path):
    gilts, out = data / "bonds/gilts.csv", tmp_path / "fit"
    chosen = ["--bonds", gilts, "--shortest", "1Y", "--longest", "25Y", "--factors", "4"]
    assert run("fit", *chosen, "--end", "2017-05", "--out", out).exit_code == 0
    assert run("update", out, "--bonds", gilts, "--start", "2017-06", "--out", out).exit_code == 0
    fit = ja.load(out)
    assert fit.core.system.main.lower_bound is not None
    assert np.sqrt((fit.bonds()["error_bp"] ** 2).mean()) < 5.5
    published = ja.read_yields(data / "world/uk_nominal.csv", maturities="2Y,5Y,10Y,20Y").yields.to_period(
        "M"
    )
    gaps = (fit.fitted(published.columns).to_period("M") - published).dropna()
    assert len(gaps) == 100
    assert ((gaps**2).mean() ** 0.5 < 0.04).all()
    assert "Rich and cheap bonds" in (out / "report.html").read_text()
    assert run("moves", out).exit_code == 0
    assert run("simulate", out, "--horizon", "5Y", "--paths", "200", "--out", tmp_path / "set").exit_code == 0
    assert run("backtest", *chosen, "--first", "2016-09", "--every", "6M", "--horizons", "3M").exit_code == 0
