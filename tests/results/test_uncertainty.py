import io
import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.diagnostic import acorr_ljungbox

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.estimation.estimator import Estimator
from tests.support import FIXTURES, MODELS, finite_differences, problem_of, refusal, run

STORED = FIXTURES / "fit-format-1"
TRUTH = ja.AffineModel(["x"], period="1M", mean=5, transition=0.95, sigma=0.3, lambda0=-0.1, lambda1=-0.1)
MATURITIES = ["3M", "1Y", "10Y"]
FAMILY = ja.Gaussian(factors=1)


@pytest.fixture(scope="module")
def panel():
    return ja.simulate_panel(TRUTH, MATURITIES, rows=192, noise=0.1)


@pytest.fixture(scope="module")
def fit(panel):
    return ja.fit(FAMILY, panel)


@pytest.mark.filterwarnings("ignore:.*looks like")
@pytest.mark.filterwarnings("ignore:.* is fitted badly")  # The data are noise around a mean, by design.
def test_each_covariance_of_a_mean_equals_statsmodels():
    values = 4 + np.convolve(np.random.default_rng(0).normal(size=203), np.ones(4), "valid")
    draws = pd.DataFrame({"1M": values}, pd.date_range("1990", periods=200, freq="ME"))
    family = ja.Family(
        lambda p: ja.AffineModel(
            ["x"], period="1M", rate_intercept=p.mean, rate_loadings=0, transition=0.5, sigma=1
        ),
        {"mean": 0},
        noise=1.5,
    )
    ols = sm.OLS(values, np.ones(200))
    expected = {
        "hessian": 1.5 / 200**0.5,
        "opg": 1.5**2 / (200 * values.var()) ** 0.5,
        "sandwich": ols.fit(cov_type="HC0").bse[0],
        "newey-west": ols.fit(cov_type="HAC", cov_kwds={"maxlags": 4}).bse[0],
    }
    for covariance, error in expected.items():
        fit = ja.fit(family, draws, covariance=covariance)
        assert fit.bse["mean"] == pytest.approx(error, rel=1e-5)
    assert fit.diagnostics(6).loc["1M", "ljung_box_pvalue"] == pytest.approx(
        acorr_ljungbox(values, [6])["lb_pvalue"].item()
    )


@pytest.mark.slow
def test_the_delta_method_and_tests_agree_with_each_other(fit, panel):
    root = fit.delta_method(lambda model: model.core.drift_q.slope).iloc[0]
    assert_allclose(root, [fit.params["q_root_1"], fit.bse["q_root_1"]])
    lower, upper = fit.conf_int().loc["noise"]
    assert fit.wald_test({"noise": upper}).pvalue == pytest.approx(0.1)
    assert fit.wald_test({"noise": lower, "q_root_1": fit.params["q_root_1"]}).df == 2

    restricted = ja.fit(ja.Gaussian(1, mean_short_rate=5.4), panel)
    assert restricted.model.average_expected_short_rate("499Y1Y")[0] == pytest.approx(5.4)
    wald = fit.wald_test(
        lambda model: (
            model.core.rate_intercept
            + jnp.dot(model.core.rate_loadings, model.stationary_moments().mean)
            - 5.4
        )
    )
    ratio = fit.compare_lr_test(restricted)
    assert (ratio.df, ratio.statistic) == (1, pytest.approx(wald.statistic, rel=0.35))
    with pytest.raises(ja.InputError, match="restriction of this one"):
        restricted.compare_lr_test(fit)


def test_the_delta_band_is_the_delta_method_plus_the_state_s_variance(fit, panel):
    _, problem = problem_of(FAMILY, panel)

    def premium(x):
        return ja.Fit(replace(fit.core, system=problem.at(x).system)).term_premium("10Y")["10Y"]

    parameters = np.linalg.norm(
        finite_differences(premium, fit.core.parameters.x, 1e-6).T @ fit.core.delta.covariance.root, axis=1
    )
    loading = fit.model.term_premium("10Y", 1.0) - fit.model.term_premium("10Y", 0.0)
    state = np.abs(loading) * fit.core.filter_results.paths.smoothed.covariance[:, 0, 0] ** 0.5
    lower, upper = fit.band("term_premium", "10Y", confidence=0.95, kind="delta")
    assert_allclose((upper - lower)["10Y"] / 2, 1.959964 * np.hypot(parameters, state), rtol=1e-5)

    lower, upper = fit.band("impulse_responses", "1Y", horizon="1Y", kind="delta")
    impact = fit.delta_method(lambda model: model.yield_volatility("1Y") / 12**0.5).iloc[0]
    assert_allclose(
        [lower.iloc[0, 0], upper.iloc[0, 0]],
        impact["estimate"] + 1.644854 * impact["standard_error"] * np.array([-1, 1]),
        rtol=1e-6,
    )


def test_the_summary_says_what_a_band_is(fit):
    assert "The 90% band spans draws of the parameters and the state" in fit.summary()


def test_a_stored_fit_gives_its_stored_band():
    stored = pd.read_csv(STORED / "term_premium_lower.csv", index_col=0)
    assert_allclose(ja.load(STORED).band(kind="delta").lower, stored, atol=1e-8)


@pytest.mark.slow
def test_a_vmapped_batch_gives_each_member_its_own_fit(fit, panel, monkeypatch):
    estimator, problem = problem_of(FAMILY, panel)
    problems = [
        problem.on(ja.simulate_panel(TRUTH, MATURITIES, rows=192, noise=0.1, seed=seed).yields.to_numpy())
        for seed in range(5)
    ]
    problems[2] = problem.on(np.full((192, 3), np.inf))
    alone = estimator.refit(problems, fit.core.parameters.x)
    monkeypatch.setenv("JAXAFFINE_BATCHES", "gpu")
    together = estimator.refit(problems, fit.core.parameters.x)
    assert [found.is_sound for found in together] == [True, True, False, True, True]
    assert_allclose([found.llf for found in together], [found.llf for found in alone], atol=1e-7)


def test_the_bootstrap_is_saved_and_ignores_chunking(panel, tmp_path):
    panel.yields.to_csv(tmp_path / "yields.csv")
    result = run(
        "fit",
        tmp_path / "yields.csv",
        "--factors",
        1,
        "--bootstrap",
        40,
        "--chunk-size",
        3,
        "--confidence",
        0.8,
        "--out",
        tmp_path / "fit",
    )
    assert "bootstrap of 40 refits." in " ".join(result.stdout.split())
    direct, loaded = ja.fit(FAMILY, panel, bootstrap=40, confidence=0.8), ja.load(tmp_path / "fit")
    assert_frame_equal(loaded.band().upper, direct.band().upper)
    assert_allclose(pd.read_csv(tmp_path / "fit/term_premium_upper.csv", index_col=0), direct.band().upper)
    assert (direct.band().upper["10Y"] > direct.band(kind="delta").upper["10Y"]).mean() > 0.5


def test_bias_correction_adds_kendall_s_bias_and_leaves_prices_alone(fit, panel):
    corrected, name = ja.fit(FAMILY, panel, bias_correct=True), "transition_level_level"
    assert corrected.params[name] - fit.params[name] == pytest.approx(
        (1 + 3 * fit.params[name]) / 192, rel=0.35
    )
    assert_allclose(corrected.model.yields("10Y", 5.0), fit.model.yields("10Y", 5.0))
    assert "bias-corrected" in corrected.summary()


def test_a_study_knows_the_truth_and_resumes(fit, tmp_path):
    settings = {"rows": 192, "replications": 120, "maturities": MATURITIES, "true_noise": 0.1}
    whole = ja.study(TRUTH, FAMILY, **settings)
    assert whole.failed == 0
    assert_allclose(whole.summary.loc[["q_root_1", "noise", "largest_p_root"], "truth"], [0.98, 0.1, 0.95])
    assert whole.summary.loc[["q_root_1", "noise"], "coverage"].between(0.82, 0.97).all()

    def stop_midway(news):
        if news.startswith("60 of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ja.study(TRUTH, FAMILY, out=tmp_path, progress=stop_midway, **settings)
    assert not (tmp_path / "study.json").exists()
    news = []
    resumed = ja.study(TRUTH, FAMILY, out=tmp_path, progress=news.append, chunk_size=30, **settings)
    assert [line for line in news if "replications" in line] == [
        "90 of 120 replications",
        "120 of 120 replications",
    ]
    assert_frame_equal(resumed.replications, whole.replications)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "replications.csv",
        "study.json",
        "summary.csv",
    ]


@pytest.mark.slow
def test_a_study_takes_what_it_is_not_told_from_its_truth(example_fit):
    study = ja.study(example_fit, maturities="3M,1Y,5Y,10Y", replications=2)
    assert study.rows == 531
    assert study.summary.loc["noise", "truth"] == pytest.approx(example_fit.params["noise"])
    study = ja.study(MODELS / "cir-free.toml", replications=2)
    assert study.summary.loc["speed", "truth"] == pytest.approx(0.3)


def test_the_study_command_counts_failures(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "truth")
    flags = ["study", tmp_path / "truth", "--rows", 192, "--replications", 6, "--out", tmp_path / "study"]
    assert "0 of 6 replications failed" in run(*flags).stdout
    summary = pd.read_csv(tmp_path / "study/summary.csv", index_col=0)
    assert_allclose(summary.loc[fit.params.index, "truth"], fit.params)

    monkeypatch.setattr(Estimator, "refit_iterations", 1)
    assert "6 of 6 replications did not converge" in run(*flags).stderr
    assert json.loads((tmp_path / "study/study.json").read_text())["failed"] == 6
    assert len(pd.read_csv(tmp_path / "study/replications.csv")) == 6


def test_surveys_are_the_model_s_expectations_and_narrow_the_band(fit, panel):
    states = fit.factors().iloc[::3]
    starts, ends = (states.index + pd.offsets.MonthEnd(months) for months in (12, 14))
    values = TRUTH.average_expected_short_rate("1Y3M", fit.fitted("1M").iloc[::3].to_numpy())[:, 0]
    surveys = pd.DataFrame({"date": states.index, "rate": "1M", "from": starts, "to": ends, "value": values})
    informed = ja.fit(FAMILY, panel, surveys=surveys, survey_noise=0.1)

    expected = (informed.panel.series - informed.resid[["survey_1M_12_14"]]).dropna()
    assert_allclose(expected, informed.average_expected_short_rate("1Y3M").iloc[::3])
    widths = [np.subtract(*each.band("term_premium", "10Y")).mean().item() for each in (informed, fit)]
    assert widths[0] / widths[1] < 0.3
    assert informed.params["transition_level_level"] == pytest.approx(0.95, abs=0.003)


@pytest.mark.parametrize("value", ["5.125", "5,125", "5.125%", "512.5 bp"])
def test_a_forecast_is_read_in_its_own_unit(example, value):
    text = f"date;rate;from;to;value\n1988-02-15;3M;1988-04-01;1988-06-30;{value}"
    assert with_surveys(example, io.StringIO(text)).series.loc["1988-02-29", "survey_3M_2_4"] == 5.125


def test_bill_forecasts_come_off_the_discount_basis(example):
    series = with_surveys(
        example, io.StringIO("YEAR,QUARTER,TBILL2,TBILL3,BILL10\n1990,1,9,8,6\n1990,2,9,7,#N/A")
    ).series
    assert list(series) == ["survey_3M_0_118", "survey_3M_2_4"]
    assert series.loc["1990-02-28", "survey_3M_2_4"] == pytest.approx(
        -100 * np.log(1 - 0.08 * 91 / 360) * 365 / 91
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--confidence", 90], "between 0 and 1"),
        (["--bootstrap", 3], "from 20"),
        (["--survey-noise", 1], "--surveys FILE"),
        (["--surveys", "example"], "neither the columns"),
    ],
)
def test_bad_settings_are_refused(flags, words):
    assert words in refusal("fit", "example", *flags)
