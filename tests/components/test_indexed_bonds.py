"""The model of nominal and indexed bonds, on samples from a twin that is written out with no help from the library."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.components.indexed_bonds.price_index import with_inflation
from jaxaffine.components.surveys.columns import with_surveys
from tests.support import FIXTURES, problem_of, refusal, run

pytestmark = pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")

# The state is a short rate, liquidity's own part, and inflation. All are monthly and in percent per year.
MEAN, TRANSITION = np.array([4.0, 0.3, 2.5]), np.array([[0.97, 0, 0], [0, 0.9, 0], [0.2, 0, 0.3]])
SIGMA = np.array([[0.3, 0, 0], [0, 0.2, 0], [0.8, 0, 2.0]])
INTERCEPT = MEAN - TRANSITION @ MEAN
# The rate's shock has a price that moves with the rate, and liquidity's own one has a price too.
Q_INTERCEPT = INTERCEPT - SIGMA @ [0.1, 0, 0] + [0, -0.02, 0]
Q_TRANSITION = TRANSITION - np.outer(SIGMA[:, 0], [-0.06, 0, 0]) + np.diag([0, 0.07, 0])
RATE, LIQUIDITY, INFLATION = np.array([1.0, 0, 0]), np.array([-0.1, 1, 0]), np.array([0, 0, 1.0])
NOMINAL, REAL = {"1Y": 12, "3Y": 36, "5Y": 60, "10Y": 120}, {"5Y": 60, "10Y": 120}


def true_yields(states, months, earned=RATE, indexed=0):
    constant, slopes = 0, np.zeros(3)
    for _ in range(months):
        payoff = slopes + indexed * INFLATION / 1200
        constant += payoff @ Q_INTERCEPT + ((payoff @ SIGMA) ** 2).sum() / 2
        slopes = payoff @ Q_TRANSITION - earned / 1200
    return -1200 * (constant + states @ slopes) / months


def true_expected_inflation(states, first, last):
    powers = [np.linalg.matrix_power(TRANSITION, months) for months in range(first, last + 1)]
    return MEAN[2] + (states - MEAN) @ np.mean(powers, axis=0)[2]


class Sample(NamedTuple):
    states: np.ndarray
    nominal: pd.DataFrame
    real: pd.DataFrame
    prices: pd.Series
    surveys: pd.DataFrame


@pytest.fixture(scope="module")
def sample():
    random, dates = np.random.default_rng(0), pd.date_range("1950-01-31", periods=900, freq="ME", name="date")
    states = [MEAN]
    for shocks in random.standard_normal((len(dates) - 1, 3)):
        states.append(INTERCEPT + TRANSITION @ states[-1] + SIGMA @ shocks)
    states = np.array(states)
    nominal = pd.DataFrame({name: true_yields(states, months) for name, months in NOMINAL.items()}, dates)
    real = pd.DataFrame(
        {name: true_yields(states, months, RATE + LIQUIDITY, 1) for name, months in REAL.items()}, dates
    )
    nominal, real = (table + random.normal(0, 0.02, table.shape) for table in (nominal, real))
    real.iloc[:120], real.iloc[500:503, 0] = np.nan, np.nan

    def forecasts(first, last, noise):
        values = true_expected_inflation(states, first, last) + random.normal(0, noise, len(dates))
        window = {"from": dates + pd.offsets.MonthEnd(first), "to": dates + pd.offsets.MonthEnd(last)}
        return pd.DataFrame(
            {"date": dates, "rate": "inflation", **window, "value": 100 * np.expm1(values / 100)}
        )[::3]

    prices = pd.Series(100 * np.exp(states[:, 2].cumsum() / 1200), dates, name="index")
    return Sample(states, nominal, real, prices, pd.concat([forecasts(1, 3, 0.2), forecasts(1, 60, 0.05)]))


@pytest.fixture(scope="module")
def fit(sample):
    return ja.fit(
        ja.Gaussian(1), sample.nominal, real=sample.real, prices=sample.prices, surveys=sample.surveys
    )


def test_it_recovers_the_parameters_and_the_split(sample, fit):
    # The fit's factor is the level of yields, which moves by this much with the short rate.
    scale = 1 / fit.loadings("1M")["level"].iloc[0]
    truth = {
        "q_root_1": Q_TRANSITION[0, 0],
        "transition_level_level": 0.97,
        "inflation_mean": 2.5,
        "inflation_loading_level": 0.2 / scale,
        "inflation_persistence": 0.3,
        "inflation_shock_level": 0.8,
        "inflation_sigma": 2.0,
        "liquidity_mean": MEAN @ LIQUIDITY,
        "liquidity_loading_level": -0.1 / scale,
        "liquidity_persistence": 0.9,
        "liquidity_sigma": 0.2,
        "liquidity_q_persistence": 0.97,
        "real_noise": 0.02,
        "survey_noise_inflation_near": 0.2,
        "survey_noise_inflation_far": 0.05,
    }
    errors = ((fit.params - pd.Series(truth)) / fit.bse)[list(truth)]
    assert fit.converged
    assert (errors.abs() < 3.5).all(), errors
    expected = true_expected_inflation(sample.states, 1, 120)
    liquidity = true_yields(sample.states, 120, RATE + LIQUIDITY, 1) - true_yields(
        sample.states, 120, RATE, 1
    )
    assert_allclose(fit.expected_inflation("10Y")["10Y"], expected, atol=0.05)
    assert_allclose(fit.liquidity_premium("10Y")["10Y"][120:], liquidity[120:], atol=0.2)
    lower, upper = (limit["10Y"] for limit in fit.band("liquidity_premium", "10Y"))
    assert ((lower < liquidity) & (liquidity < upper)).mean() > 0.7
    assert (upper - lower)[:100].mean() > (upper - lower)[120:].mean()  # before there are real yields


def test_the_parts_add_up_and_forwards_follow_from_yields(fit):
    names = ["5Y", "10Y", "5Y5Y"]
    parts = fit.expected_inflation(names) + fit.inflation_premium(names) - fit.liquidity_premium(names)
    assert_allclose(parts, fit.breakeven(names), atol=1e-10)
    assert_allclose(fit.fitted(names) - fit.real_fitted(names), parts, atol=1e-10)
    assert_allclose(2 * parts["10Y"] - parts["5Y"], parts["5Y5Y"], atol=1e-10)
    assert_allclose(fit.inflation(names)["liquidity"], fit.liquidity_premium(names), atol=1e-10)
    assert fit.inflation_premium("10Y").std().iloc[0] > 0.05
    assert list(fit.fit_errors().index[-5:]) == [
        "real_5Y",
        "real_10Y",
        "breakeven_5Y",
        "breakeven_10Y",
        "breakeven_5Y5Y",
    ]


@pytest.mark.parametrize(("measure", "years", "precision"), [("P", 1, 0.03), ("Q", 10, 0.002)])
def test_real_bonds_are_worth_the_simulated_deflator_times_the_price_index(measure, years, precision, fit):
    scenarios = ja.simulate(fit.model, horizon=years, every=years, paths=100_000, measure=measure)
    payoffs = scenarios.to_frame().query("time > 0").eval("deflator * prices")
    real_yield = (fit.real_fitted(years) - fit.liquidity_premium(years)).iloc[-1, 0]
    assert abs(payoffs.mean() - np.exp(-years * real_yield / 100)) < 3 * payoffs.sem() < precision


@pytest.mark.slow
def test_a_bound_lifts_real_yields_as_it_does_on_simulated_paths(fit):
    keys = fit.model.to_dict()
    keys["short_rate"] |= {"lower_bound": 4.5}
    state = fit.factors().mean().to_numpy()
    free, bounded = (
        ja.simulate(model, state, horizon="20Y", every="20Y", paths=200_000, maturities="20Y", measure="Q")
        for model in (fit.model, ja.read_model(keys))
    )
    by_paths = -100 / 20 * np.log((bounded["deflator"] * bounded["prices"])[:, 1].mean())
    assert bounded["real_20Y"][0, 0] - free["real_20Y"][0, 0] > 0.2
    assert bounded["real_20Y"][0, 0] == pytest.approx(by_paths, abs=0.02)
    assert_allclose(bounded["prices"], free["prices"])


@pytest.mark.parametrize("name", ["liquidity", "inflation"])
def test_a_series_may_not_have_the_name_of_a_factor(name, sample):
    panel = ja.read_yields(sample.nominal, series=[sample.prices.diff().to_frame(name)])
    with pytest.raises(ja.InputError, match="Rename the series"):
        ja.fit(ja.Gaussian(1), panel, unspanned=name, real=sample.real, prices=sample.prices)


def test_a_scenario_s_price_index_adds_up_its_inflation(fit):
    path = ja.simulate(fit.model, horizon="1Y", every="1M", paths=1, maturities="5Y").to_frame()
    assert_allclose(1200 * np.diff(np.log(path["prices"])), path["inflation"][1:], atol=1e-6)
    assert_allclose(
        path["real_5Y"].iloc[0], (fit.real_fitted("5Y") - fit.liquidity_premium("5Y")).iloc[-1, 0]
    )


def test_taking_rates_to_a_long_run_leaves_inflation_as_it_was(fit):
    curve = fit.fitted().iloc[-1].to_dict()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Inflation in prices")
        own, raised = (
            ja.simulate(fit.model, horizon="20Y", paths=50, curve=curve, long_run_rate=rate).to_frame()
            for rate in (4, 5)
        )
    assert (raised - own)["short_rate"].iloc[-1] > 0.9
    assert_allclose(raised["prices"], own["prices"], rtol=1e-3)
    mirrored = {"horizon": "40Y", "paths": 2, "variance_reduction": "antithetic"}
    plain, on_curve = (
        100 * np.diff(np.log(ja.simulate(fit.model, curve=each, **mirrored)["prices"])).mean(0)[-1]
        for each in (None, curve)
    )
    assert on_curve == pytest.approx(plain, abs=0.02)


def test_it_takes_the_banded_route(fit):
    from jaxaffine.components.assembly import saved_family

    estimator, _ = problem_of(saved_family(fit.core.provenance.family), fit.panel)
    assert estimator.regular


@pytest.mark.slow
def test_a_fit_that_was_saved_in_format_2_opens_whole():
    fit = ja.load(folder := FIXTURES / "fit-format-2-indexed")
    for name in ("breakeven", "inflation_premium"):
        assert_allclose(
            getattr(fit, name)("10Y"), pd.read_csv(folder / f"{name}.csv", index_col="date"), atol=1e-8
        )


def test_a_saved_fit_keeps_its_tables_and_its_price_index(fit, tmp_path):
    fit.save(tmp_path, "10Y")
    loaded = ja.load(tmp_path)
    for name in ("real_fitted", "breakeven", "expected_inflation", "inflation_premium", "liquidity_premium"):
        written = pd.read_csv(tmp_path / f"{name}.csv", index_col="date")
        assert_allclose(written, getattr(loaded, name)("10Y"), atol=1e-6)
    assert loaded.model.to_dict()["indices"] == fit.model.to_dict()["indices"]
    forecast = loaded.forecast("1Y")
    assert_allclose(forecast["inflation"].mean(), fit.expected_inflation("1Y").iloc[-1, 0], atol=1e-8)
    assert (forecast["real_10Y_lower"] < forecast["real_10Y_upper"]).all()


def test_a_morning_s_move_in_the_breakeven_is_split_only_on_days_with_real_yields(sample, fit):
    days = pd.bdate_range("2025-01-02", periods=4, name="date")
    nominal, real = (pd.DataFrame([table.iloc[-1]] * 4, days) for table in (sample.nominal, sample.real))
    real.iloc[2] += 0.1
    later = ja.update(fit, nominal, real=real[:3])
    move = later.moves(f"{days[1]:%F}..{days[2]:%F}", "10Y").iloc[0]
    parts = move["expected_inflation"] + move["inflation_premium"] - move["liquidity_premium"]
    assert_allclose([move["breakeven"], parts + move["breakeven_residual"]], -10)
    assert -10 < parts < -4
    assert np.isnan(later.breakeven("10Y").iloc[-1, 0])
    assert np.isnan(later.moves("1D", "10Y")["liquidity_premium"].iloc[0])
    assert any("real yields end on 2025-01-06" in message for message in later.warnings)


def test_an_update_warns_of_wrong_real_yields_and_prices(sample, fit):
    days = pd.bdate_range("2025-01-02", periods=3, name="date")
    nominal, real = (pd.DataFrame([table.iloc[-1]] * 3, days) for table in (sample.nominal, sample.real))
    with pytest.warns(ja.JaxaffineWarning, match="Check the row of 2025-01-06: real_"):
        ja.update(fit, nominal, real=real.add([0, 0, 2], axis=0))
    typo = pd.concat([sample.prices[:-1], 1.06 * sample.prices[-1:]])
    assert any("In 2024-12 prices moved" in each for each in ja.update(fit, nominal, prices=typo).warnings)


def test_an_update_keeps_to_the_fit_s_own_index(sample, fit):
    other = sample.prices * np.exp(np.random.default_rng(0).normal(0, 0.002, len(sample.prices)))
    later = ja.update(fit, sample.nominal[-2:], prices=pd.DataFrame({"CPI": other, "index": sample.prices}))
    assert_allclose(later.panel.series["inflation"], fit.panel.series["inflation"])
    with pytest.warns(ja.JaxaffineWarning, match="look like another index"):
        ja.update(fit, sample.nominal[-2:], prices=other)


@pytest.mark.long
def test_it_composes_with_a_prior_a_refit_and_a_bootstrap(sample, fit):
    shrunk = ja.update(fit, sample.nominal[-2:], refit=True, sharpe=0.1)
    assert shrunk.converged
    assert (shrunk.sharpe_ratio() ** 2).mean() < (fit.sharpe_ratio() ** 2).mean()
    refitted = ja.update(fit, sample.nominal[-2:], refit=True, bootstrap=20)
    widths = [
        (band.upper - band.lower).mean().iloc[0]
        for band in (each.band("inflation_premium", "10Y") for each in (fit, refitted))
    ]
    assert 0.5 < widths[0] / widths[1] < 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: {"prices": 100 * s.prices.pct_change(12)}, "like a rate of inflation"),
        (lambda s: {"prices": 1200 * s.prices.pct_change()}, "like a rate of inflation"),
        (lambda s: {"prices": s.prices.pct_change(60)}, "like a rate of inflation"),
        (lambda s: {"prices": s.prices.where(s.prices.index < "2000", s.prices / 1.2)}, "new base"),
        (lambda s: {"prices": s.prices[2::3]}, "is quarterly, and the yields are monthly"),
        (lambda s: {"prices": s.prices.to_frame("a").assign(b=1.0)}, "has the series a, b"),
        (lambda s: {"panel": s.real, "real": s.nominal}, "look swapped"),
        (lambda s: {"real": s.nominal}, "equal the nominal ones"),
        (lambda s: {"panel": s.nominal[:100]}, "real yields .* no date in common"),
        (lambda s: {"panel": s.nominal[200:], "prices": s.prices[:100]}, "prices .* no date in common"),
        (lambda s: {"panel": s.nominal[:130]}, "Only 10 of the yields' dates"),
        (lambda s: {"panel": s.nominal[["1Y", "3Y"]]}, "need a maturity up to 3Y"),
        (lambda s: {"prices": None}, "go together"),
        (lambda s: {"family": "jsz"}, "needs the model standard or gaussian"),
        (lambda s: {"surveys": s.surveys.assign(value=250)}, "like a price index"),
        (lambda s: {"surveys": s.surveys, "real": None, "prices": None}, "the model has none"),
    ],
)
def test_bad_input_is_refused(change, words, sample):
    usual = {"family": ja.Gaussian(1), "panel": sample.nominal, "real": sample.real, "prices": sample.prices}
    with pytest.raises(ja.InputError, match=words):
        ja.fit(**usual | change(sample))


def test_a_fit_without_indexed_bonds_says_how_to_get_their_tables(example_fit):
    for ask in (
        example_fit.breakeven,
        lambda: example_fit.band("breakeven"),
        lambda: ja.plot(example_fit, "inflation"),
    ):
        with pytest.raises(ja.InputError, match="`real` and `prices`"):
            ask()


def test_real_nominal_refuses_an_index_for_inflation(sample):
    with pytest.raises(ja.InputError, match="like a price index"):
        ja.fit("real-nominal", sample.nominal.assign(inflation=sample.prices))


@pytest.mark.slow
def test_real_nominal_says_that_its_premium_is_constant_and_what_it_fits_badly(sample):
    real, inflation = np.random.default_rng(0).normal(2, [[1], [2]], (2, len(sample.nominal)))
    table = sample.nominal.assign(real_10Y=real, inflation=inflation)
    family = ja.read_family("real-nominal", real="10Y")
    messages = " ".join(ja.fit(family, table, starts=1, max_iterations=60).warnings)
    for words in (
        "constant by construction",
        "The real curve is fitted badly",
        "series inflation is fitted badly",
    ):
        assert words in messages


@pytest.mark.slow
def test_the_command_comes_near_d_amico_kim_and_wei(data, tmp_path):
    real = run("read", data / "us/tips.csv", "--maturities", "5Y,7Y,10Y", "--start", 2003).stdout
    (tmp_path / "real.csv").write_text(real)
    command = ["fit", data / "us/gsw_monthly_average.csv", "--start", 1999, "--real", tmp_path / "real.csv"]
    command += [
        "--maturities",
        ",".join(f"{years}Y" for years in range(1, 11)),
        "--surveys",
        data / "us/spf.csv",
    ]
    command += ["--prices", data / "published/us_cpi.csv", "--out", tmp_path / "out"]
    assert "names no column" in refusal(*command, "--column", "prices=CPIAUCXX")
    assert run(*command).exit_code == 0

    def table(path):
        return pd.read_csv(path, index_col=0)

    expected = table(tmp_path / "out/expected_inflation.csv")["10Y"]
    theirs = table(data / "published/dkw_monthly_average.csv")["expected_inflation_10Y"][expected.index]
    assert table(tmp_path / "out/fit_errors.csv")["rmse_bp"]["breakeven_10Y"] < 10
    assert ((expected - theirs) ** 2).mean() ** 0.5 < 0.35
    assert expected.corr(theirs) > 0.6
    assert "2008-11" < table(tmp_path / "out/liquidity_premium.csv")["10Y"].idxmax() < "2009-03"
    assert "Breakeven inflation" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_professional_forecasters_quarters_are_changes_in_average_prices(sample, tmp_path):
    """The survey is made from the true model's expected path of the log index, with no weights."""
    logs, rows = np.log(sample.prices.to_numpy()), np.flatnonzero(sample.prices.index.month % 3 == 2)[1:-1]
    ahead = np.column_stack([true_expected_inflation(sample.states, k, k) for k in range(1, 14)])[rows] / 1200
    path = np.column_stack([logs[rows - 1], logs[rows], logs[rows, None] + ahead.cumsum(1)])
    changes = 400 * np.diff(path.reshape(len(rows), 5, 3).mean(2))
    surveys = pd.DataFrame(
        100 * np.expm1(changes / 100), sample.prices.index[rows], ["CPI3", "CPI4", "CPI5", "CPI6"]
    )
    panel = with_surveys(
        with_inflation(ja.read_yields(sample.nominal), sample.prices)[0], surveys, of_inflation=True
    )
    with warnings.catch_warnings(action="ignore"):  # the forecasts have no error
        fit = ja.fit(
            ja.Gaussian(1),
            sample.nominal,
            real=sample.real,
            prices=sample.prices,
            surveys=surveys,
            survey_noise=0.01,
        )
    fit.save(tmp_path)
    names = [name for name in panel.series if name.startswith("survey")]
    assert (ja.load(tmp_path).resid[names].std() < 0.01).all()  # with equal weights the first misses by 0.5
    assert fit.params["inflation_persistence"] == pytest.approx(0.3, abs=0.01)
