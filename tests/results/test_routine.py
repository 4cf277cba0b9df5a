import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pyacm import NominalACM

import jaxaffine as ja
from jaxaffine.estimation.criteria import HESSIAN
from jaxaffine.workflows.description import expectation_slopes
from tests.pins import FOLDER
from tests.support import refusal, run

FAMILY = ja.Gaussian(factors=3)


def test_the_stylised_facts_of_us_and_german_yields(data):
    facts = ja.describe(data / "us/diebold_li.csv")
    assert_allclose(facts["fama_bliss"]["slope"][:4], [0.9749, 1.2271, 1.4783, 1.1645], atol=5e-5)
    assert_allclose(facts["fama_bliss"]["r2"][:4], [0.1435, 0.1473, 0.1494, 0.0669], atol=5e-5)
    assert_allclose(facts["cochrane_piazzesi"]["r2"][:4], [0.3572, 0.3695, 0.3861, 0.3590], atol=5e-5)
    assert_allclose(facts["components"][:3].T, [[95.79, 99.52, 99.82], [84.92, 94.18, 96.32]], atol=5e-3)

    # Fendel's Table 1, whose ten-year skewness is printed without its minus sign.
    moments = ja.describe(
        ja.read_yields(data / "europe/germany_zero.csv", start=1979, end=1998, maturities="1Y,3Y,10Y")
    )["moments"]
    assert_allclose(
        moments,
        [
            [6.376, 2.30, 0.544, 2.636, 0.982],
            [6.762, 1.899, 0.316, 2.398, 0.978],
            [7.376, 1.215, -0.031, 2.955, 0.960],
        ],
        atol=2e-3,
    )


def test_describe_has_statsmodels_newey_west_errors(example, tmp_path):
    assert run("describe", "example", "--out", tmp_path).exit_code == 0
    assert (
        (tmp_path / "moments.csv")
        .read_text()
        .startswith("maturity,mean,std,skewness,kurtosis,autocorrelation\n")
    )
    one, two = example.yields["1Y"], example.yields[["1Y", "3Y"]].mean(axis=1)
    peer = sm.OLS(2 * two - one.shift(-12) - one, sm.add_constant(2 * (two - one)), missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": 18}
    )
    assert_allclose(
        pd.read_csv(tmp_path / "fama_bliss.csv", index_col=0).loc["2Y"],
        [peer.params.iloc[1], peer.bse.iloc[1], peer.rsquared],
    )


@pytest.mark.slow
def test_the_model_s_slopes_are_those_of_a_long_sample(example_fit):
    constant = ja.vasicek([0.1, 1.0], [0.04, 0], [0.01, 0.01], lambda0=-0.2)
    assert_allclose(expectation_slopes(constant, 1 / 12, [1 / 6, 5.0]), 1)
    long = ja.describe(ja.simulate_panel(example_fit.model, range(1, 6), rows=24_000, noise=0))
    facts = ja.describe(example_fit)
    for table, slope in [("campbell_shiller", "d"), ("forward_regression", "c")]:
        assert (
            abs(long[table]["slope"] - facts["model_slopes"].loc["1Y", slope][:4])
            < 3 * long[table]["standard_error"]
        ).all()
    assert_allclose(facts["volatility"]["model_volatility"], facts["volatility"]["volatility"], rtol=0.2)


@pytest.mark.slow
def test_jsz_reaches_the_authors_estimates(data):
    theirs = json.loads((data / "us/jsz_estimates.json").read_text())
    fit = ja.fit(ja.read_family("jsz", exact="6M,2Y,10Y"), data / "us/jsz_sample.csv")
    assert 0 <= fit.llf + 215 * 7 * np.log(100) - theirs["log_likelihood"] + 1e-4 < 0.01
    assert_allclose(fit.params[["q_root_1", "q_root_2", "q_root_3"]], 1 + np.diag(theirs["K1Q_X"]), atol=2e-4)
    assert_allclose(fit.loadings().iloc[:, 1:].T, theirs["BcP"], atol=1e-4)
    assert fit.params["noise"] == pytest.approx(100 * theirs["sigma_e"], rel=1e-4)
    assert_allclose(fit.resid[["6M", "2Y", "10Y"]], 0, atol=1e-9)


def test_jsz_on_components_has_least_squares_dynamics(example):
    fit = ja.fit(ja.read_family("jsz", factors=2), example)
    factors = fit.factors().to_numpy()
    assert_allclose(
        fit.model.core.drift_p.slope,
        np.linalg.lstsq(sm.add_constant(factors[:-1]), factors[1:])[0][1:].T,
        atol=1e-5,
    )


@pytest.mark.slow
def test_acm_equals_pyacm_and_tracks_the_published_series(data, tmp_path):
    assert (
        run(
            "fit",
            data / "us/gsw_monthly.csv",
            "--model",
            "acm",
            "--report-maturities",
            "10Y",
            "--out",
            tmp_path / "acm",
        ).exit_code
        == 0
    )
    fit = ja.load(tmp_path / "acm")
    peer = NominalACM(
        (fit.panel.yields / 100).set_axis(range(1, 121), axis=1),
        selected_maturities=[*range(6, 61, 6), 84, 120],
    )
    assert_allclose(fit.term_premium(), 100 * peer.tp, atol=1e-6)
    assert_allclose(fit.fitted(), 100 * peer.miy, atol=1e-3)
    assert "Adrian, Crump and Moench's" in " ".join(fit.summary().split())

    factors = fit.factors()
    regression = sm.OLS(factors["level"].iloc[1:].to_numpy(), sm.add_constant(factors.iloc[:-1]))
    ols = regression.fit(cov_type="HAC", cov_kwds={"maxlags": int(4 * (len(factors) / 100) ** (2 / 9))})
    assert fit.bse["transition_level_slope"] == pytest.approx(ols.bse["slope"], rel=1e-6)

    run(
        "compare",
        tmp_path / "acm",
        "--outside",
        data / "us/acm_published.csv",
        "--column",
        "published=tp_10Y",
        "--out",
        tmp_path / "both",
    )
    row = pd.read_csv(tmp_path / "both/comparison.csv", index_col=0).loc["acm"]
    assert (row["correlation"], row["mean_gap"]) == (
        pytest.approx(0.9989, abs=1e-4),
        pytest.approx(-0.216, abs=1e-3),
    )


def test_acm_takes_a_curve_that_lacks_maturities_and_cells(example, example_fit, tmp_path):
    yields = example.yields.copy()
    yields.iloc[100, 4] = np.nan
    yields.to_csv(tmp_path / "yields.csv")
    fit = ja.fit("acm", tmp_path / "yields.csv")

    assert (
        "the yields 17M, 18M, 23M, 2Y and 13 more and 1 empty cell were interpolated" in fit.panel.notes[-1]
    )
    assert fit.fit_errors()["rmse_bp"].max() < 12
    assert fit.term_premium("10Y")["10Y"].corr(example_fit.term_premium("10Y")["10Y"]) > 0.95
    yields.iloc[:100, -1] = np.nan
    with pytest.raises(ja.InputError, match=r"10Y have gaps.*maturities="):
        ja.fit("acm", yields)


@pytest.mark.slow
def test_acm_without_a_short_end_warns_and_stays_near(data):
    whole, long_end = (
        ja.read_yields(data / "us/gsw_monthly.csv", maturities=maturities, start="1990")
        for maturities in ("1Y..10Y", "2Y,3Y,5Y,7Y,10Y")
    )
    with pytest.warns(ja.JaxaffineWarning, match="extrapolate it from 2Y|Lower bound") as caught:
        gaps = ja.fit("acm", long_end).term_premium("10Y") - ja.fit("acm", whole).term_premium("10Y")
    assert any("from 2Y" in str(warning.message) for warning in caught)
    assert np.sqrt((gaps**2).mean().item()) < 0.15


@pytest.mark.slow
# These are all true of this sample, whose one-month rate is extrapolated.
@pytest.mark.filterwarnings("ignore:.*column 1M", "ignore:1M on", "ignore:Lower bound", "ignore:Sharpe ratio")
def test_acm_on_eight_maturities_is_near_acm_on_all(data):
    whole, few = (
        ja.fit(
            "acm", ja.read_yields(data / "us/gsw_monthly.csv", maturities=kept, start="1972")
        ).term_premium("10Y")
        for kept in ("1M..10Y", "3M,6M,1Y,2Y,3Y,5Y,7Y,10Y")
    )
    assert ((whole - few) ** 2).mean().iloc[0] ** 0.5 < 0.1


@pytest.fixture(scope="module")
def earlier(example):
    return ja.fit(FAMILY, example.yields.iloc[:-12])


def test_an_update_with_the_same_data_changes_nothing(earlier, tmp_path):
    earlier.save(tmp_path / "old", "10Y")
    earlier.panel.yields.to_csv(tmp_path / "yields.csv")
    assert run("update", tmp_path / "old", tmp_path / "yields.csv", "--out", tmp_path / "new").exit_code == 0
    for name in ("term_premium.csv", "term_premium_lower.csv", "parameters.csv"):
        assert_frame_equal(
            *(pd.read_csv(tmp_path / side / name) for side in ("old", "new")), rtol=0, atol=1e-13
        )
    assert (tmp_path / "new/revisions.csv").read_text() == "date,table,maturity,before,after,revision\n"


def test_new_rows_leave_filtered_values_alone_and_a_refit_is_a_fit(earlier, example, example_fit):
    updated = ja.update(earlier, example.yields.iloc[-15:].shift(-1, freq="D"))
    assert len(updated.panel) == 531
    assert_allclose(
        updated.term_premium(states="filtered").iloc[:-12],
        earlier.term_premium(states="filtered"),
        atol=1e-12,
    )
    assert updated.params.equals(earlier.params)
    assert ja.update(earlier, example, refit=True).llf == pytest.approx(example_fit.llf)


def test_odd_new_data_are_handled_or_refused_and_the_saved_fit_stays(earlier, example, tmp_path):
    earlier.save(tmp_path, "10Y")
    saved, new = (tmp_path / "fit.json").read_bytes(), example.yields.iloc[-12:]
    for table, flags, words in [
        (new / 100, ["--unit", "percent"], "another unit"),
        (new[["1M"]].set_axis(["30Y"], axis=1), [], "none of the fit's maturities"),
    ]:
        table.to_csv(tmp_path / "new.csv")
        assert words in refusal("update", tmp_path, tmp_path / "new.csv", "--out", tmp_path, *flags)
    assert (tmp_path / "fit.json").read_bytes() == saved
    for table, words in [
        (new.drop(columns="5Y"), "lack 5Y"),
        (new.assign(**{"30Y": 8.0}), "no 30Y"),
        (new.shift(13, freq="ME"), "years without data"),
    ]:
        with pytest.warns(ja.JaxaffineWarning, match=words):
            assert ja.update(earlier, table).term_premium("10Y").notna().all().all()


@pytest.mark.filterwarnings("ignore:Short sample")
def test_forecasts_are_dated_and_have_the_model_s_moments():
    family = ja.Family(lambda p: ja.vasicek(0.3, 0.05, 0.01), {}, noise={"1M": 0})
    known = ja.vasicek(0.3, 0.05, 0.01).yields(["1M", "5Y"], np.array([[0.03], [0.025], [0.02]])) + np.array(
        [0, 0.1]
    )
    fit = ja.fit(
        family, pd.DataFrame(known, pd.date_range(end="2024-04-30", periods=3, freq="ME"), ["1M", "5Y"])
    )
    forecast = fit.forecast("1Y")
    assert (str(forecast.index[0].date()), len(forecast)) == ("2024-05-31", 12)
    assert_allclose(forecast["short_rate"].iloc[[0, 1, 11]], [2.07407026, 2.14631173, 2.77754534], atol=1e-7)
    assert_allclose(
        (forecast["short_rate_upper"] - forecast["short_rate"]).iloc[[0, 11]] / 1.6448536270,
        [0.285104, 0.86716815],
        atol=1e-7,
    )

    # Between two known points an Ornstein-Uhlenbeck process follows its bridge.
    bridge = fit.forecast("1Y", assume=pd.DataFrame({"short_rate": [4.0]}, pd.to_datetime(["2025-04-30"])))
    times = np.arange(1, 13) / 12
    assert_allclose(
        bridge["short_rate"], 5 + (-3 * np.sinh(0.3 * (1 - times)) - np.sinh(0.3 * times)) / np.sinh(0.3)
    )
    with pytest.raises(ja.InputError, match="cannot meet all"):
        fit.forecast(assume={"short_rate": [2], "5Y": [3]})


def test_the_forecast_command_follows_a_path(example_fit, tmp_path):
    example_fit.save(tmp_path, "10Y")
    (tmp_path / "path.csv").write_text("date,short_rate\n1991-03,5\n1991-04,4.5\n")
    table = pd.read_csv(
        io.StringIO(
            run("forecast", tmp_path, "--maturities", "10Y", "--assume", tmp_path / "path.csv").stdout
        ),
        index_col=0,
    )
    assert list(table) == [
        "short_rate",
        "short_rate_lower",
        "short_rate_upper",
        "10Y",
        "10Y_lower",
        "10Y_upper",
    ]
    assert_allclose(table.iloc[:2, :3], [[5] * 3, [4.5] * 3], atol=1e-6)


def test_a_backtest_never_sees_later_data_and_compiles_once(example, earlier):
    compiled, settings = len(HESSIAN._compiled), {"horizons": "1M,1Y", "first": "1988-02", "every": "3M"}
    result = ja.backtest(FAMILY, example, **settings)
    spoilt = example.yields.copy()
    spoilt.loc["1990-03":] = spoilt.loc["1990-03":] * 2 + np.arange(10)
    assert_frame_equal(
        ja.backtest(FAMILY, spoilt, **settings).forecasts.loc[:"1990-02-28", ["forecast"]],
        result.forecasts.loc[:"1990-02-28", ["forecast"]],
        check_exact=True,
    )
    assert len(HESSIAN._compiled) <= compiled + 1
    assert result.forecasts.loc[("1990-02-28", "1Y", "10Y"), "forecast"] == pytest.approx(
        earlier.forecast("1Y")["10Y"].iloc[-1], abs=1e-6
    )

    rows = result.forecasts.xs(("1M", "10Y"), level=("horizon", "maturity"))
    gaps = (rows["forecast"] - rows["actual"]) ** 2 - (rows["random_walk"] - rows["actual"]) ** 2
    paired = sm.OLS(gaps, np.ones(len(gaps))).fit()
    assert_allclose(
        result.summary.loc[("1M", "10Y"), ["diebold_mariano", "pvalue"]],
        [paired.tvalues.iloc[0], paired.pvalues.iloc[0]],
    )


@pytest.mark.filterwarnings("ignore:The new data lack")
def test_month_ends_leave_published_days_alone_and_lend_them_nothing(earlier, example):
    days = example.yields.iloc[-13:-11].resample("D").interpolate().iloc[1:15]
    daily = ja.update(earlier, days)
    with pytest.warns(ja.JaxaffineWarning, match="lacks? 10Y"):
        later = ja.update(daily, example.yields.iloc[-12:-9].drop(columns="10Y"))
    assert_frame_equal(later.panel.yields.loc[days.index], daily.panel.yields.loc[days.index])
    assert later.panel.yields["10Y"].iloc[-3:].isna().all()
    assert list(ja.compare({"before": earlier, "after": later})["data"]) == [1, 1]
    with pytest.raises(ja.InputError, match="surveys would matter only to a new estimate"):
        ja.update(earlier, days, surveys=pd.DataFrame({"date": [1]}))


@pytest.mark.filterwarnings("ignore:Short sample")
@pytest.mark.filterwarnings("ignore:.* is fitted badly")  # The data are noise around a mean, by design.
def test_a_late_series_reaches_its_saved_date_and_its_forecast_has_its_error(example):
    table = example.yields.iloc[-40:, :1].assign(inflation=[*np.arange(39.0) % 5, np.nan])
    observed = [{"column": "inflation", "intercept": 2, "loadings": [0], "noise": 1.5}]
    fit = ja.fit(ja.Family(lambda p: ja.vasicek(0.3, 0.05, 0.01), {}, observed), table)
    late = pd.Series([3.3], table.index[-1:], name="inflation")
    updated = ja.update(fit, table[["1M"]].iloc[-1:].shift(4, freq="D"), series=late)
    assert updated.panel.series.loc[late.index[0], "inflation"] == 3.3
    assert_allclose(updated.forecast("3M")["inflation_upper"], 2 + 1.6448536 * 1.5)


def test_an_update_says_when_it_brings_rows_from_before_the_fit(example):
    fit = ja.load(FOLDER / "gaussian")
    longer = example.yields[fit.panel.yields.columns].iloc[-len(fit.panel) - 7 :]
    with pytest.warns(ja.JaxaffineWarning, match=f'7 rows before.*start="{fit.panel.dates[0]:%Y-%m}"'):
        assert len(ja.update(fit, longer).panel) == len(longer)
