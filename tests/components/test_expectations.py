"""Fits with a lower bound, a prior or a trend, and all that follows from them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from jaxaffine.components.assembly import saved_family
from jaxaffine.components.lower_bound.column import LOWEST, with_bound
from tests.support import FIXTURES, finite_differences, refusal, run

FAMILY, MATURITIES = ja.Gaussian(2), "3M,1Y,5Y,10Y"
SAVED = FIXTURES / "fit-format-2"
TRUTH = ja.AffineModel(
    ["slow", "fast"],
    period="1M",
    rate_intercept=1.2,
    transition=np.diag([0.98, 0.95]),
    sigma=[[0.2, 0], [-0.1, 0.3]],
    pricing={"mean": [5, 0], "transition": np.diag([0.995, 0.95])},
    lower_bound=-0.1,
    bound_order=2,
)


@pytest.fixture(scope="module")
def panel():
    return ja.simulate_panel(TRUTH, MATURITIES, rows=200, noise=0.04, seed=4)


@pytest.fixture(scope="module")
def saved():
    """Two factors with --lower-bound auto --sharpe 0.5, on that panel up to a date at the bound."""
    return ja.load(SAVED)


@pytest.fixture(scope="module")
def estimated(panel):
    return ja.fit(FAMILY, panel, lower_bound="estimate", sharpe=0.5)


def test_a_fit_stored_in_format_2_still_opens(saved, tmp_path):
    as_stored = ja.update(saved, saved.panel, band="delta")
    for name in ("term_premium", "expected_short_rate", "shadow_rate"):
        stored = pd.read_csv(SAVED / f"{name}.csv", index_col="date")
        assert_allclose(getattr(as_stored, name)(), stored, atol=1e-8)
    saved.save(tmp_path)
    before, after = (json.loads((folder / "fit.json").read_text()) for folder in (SAVED, tmp_path))
    assert (before["format"], after["format"]) == (2, 3)
    assert all(after[key] == before[key] for key in ("x", "family", "panel"))
    assert (tmp_path / "liftoff.csv").read_text().startswith("date,median,lower,upper\n")


@pytest.mark.parametrize(
    "path", ["system.bound_column", "system.models.0.lower_bound", f"panel.series.{LOWEST}"]
)
def test_a_fit_that_has_lost_its_bound_is_damaged(path, tmp_path):
    node = document = json.loads((SAVED / "fit.json").read_text())
    *parents, last = path.split(".")
    for key in parents:
        node = node[int(key) if key.isdigit() else key]
    del node[last]
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(ja.InputError, match="damaged"):
        ja.load(tmp_path)


def test_the_bound_follows_the_lowest_earlier_yield_and_every_rate_respects_it(saved):
    table, shortest = saved.shadow_rate(), saved.panel.yields["3M"].to_numpy()
    earlier = [min(0, *shortest[: max(row, 1)]) for row in range(len(shortest))]
    assert_allclose(table["bound"], np.array(earlier) + saved.params["lower_bound_spread"])
    assert_allclose(saved.fitted("1M")["1M"], table[["shadow_rate", "bound"]].max(axis=1), atol=1e-12)
    assert (saved.band("expected_short_rate").lower.min(axis=1) >= table["bound"]).all()
    assert_allclose(saved.resid, saved.panel.yields - saved.fitted(), atol=1e-9)
    assert_allclose(saved.fitted().iloc[-1], saved.model.yields(MATURITIES), atol=1e-9)


def test_forecasts_are_the_mean_and_quantiles_of_bounded_rates(saved):
    drawn, forecast = (saved.forecast("2Y", "10Y", band=band) for band in ("drawn", "delta"))
    for each in (drawn, forecast):
        assert each.filter(regex="short_rate|10Y").min().min() >= saved.shadow_rate()["bound"].iloc[-1]
    random, now = np.random.default_rng(0), saved.core.filter_results.now
    ahead = saved.model.conditional_moments("2Y", random.multivariate_normal(*now, 40_000))
    states = ahead.mean + random.multivariate_normal([0, 0], ahead.covariance[0], 40_000)
    for name, drawn in zip(
        ("short_rate", "10Y"), np.array(saved.model.yields("1M,10Y", states)).T, strict=True
    ):
        expected = [drawn.mean(), *np.quantile(drawn, [0.05, 0.95])]
        assert_allclose(forecast.filter(like=name).iloc[-1], expected, atol=0.025)


def test_an_assumed_path_moves_the_shadow_rate(saved):
    assert_allclose(
        saved.forecast("2M", assume={"short_rate": [0.5, 0.7]})["short_rate_upper"], [0.5, 0.7], atol=1e-6
    )
    below = saved.forecast("2M", assume={"shadow_rate": [-2, -3]})
    assert_allclose(below["short_rate"], saved.shadow_rate()["bound"].iloc[-1])
    with pytest.raises(ja.InputError, match="Assume a path for shadow_rate"):
        saved.forecast("2M", assume={"short_rate": [-1, 0.5]})
    with pytest.raises(ja.InputError, match="cannot assume a path for the yield 10Y"):
        saved.forecast("2M", assume={"10Y": [2, 2]})


@pytest.mark.slow
def test_an_update_with_days_moves_the_bound_by_the_month_and_revises_no_filtered_state(saved):
    last = saved.panel.yields.iloc[-1]
    days = pd.bdate_range(last.name + pd.Timedelta(days=1), periods=30)
    lower = pd.DataFrame(last.to_numpy() - np.linspace(0, 0.1, 30)[:, None], days, last.index)
    updated = ja.update(saved, lower)
    count = len(saved.panel)
    assert_allclose(
        updated.term_premium(states="filtered").iloc[:count], saved.term_premium(states="filtered"), atol=1e-9
    )
    bounds = updated.shadow_rate()["bound"].iloc[count:]
    assert (bounds.groupby(bounds.index.month).nunique() == 1).all()
    closes = pd.concat([saved.panel.yields, lower[days.month == days[0].month].iloc[-1:]]).min(axis=1)
    lowest = closes.rolling(3).median().min() + saved.params["lower_bound_spread"]
    assert bounds.iloc[-1] == pytest.approx(min(lowest, saved.shadow_rate()["bound"].iloc[-1]))


@pytest.mark.slow
def test_the_summary_and_the_report_say_what_the_numbers_mean(saved, tmp_path):
    summary = " ".join(saved.summary().split())
    for words in (
        "prior Sharpe ratio of 0.5",
        "without the penalty",
        "median time until the short rate stays above",
        "AIC and BIC count",
    ):
        assert words in summary
    with pytest.warns(ja.JaxaffineWarning, match="weighs the prior"):
        saved.wald_test({"lower_bound_spread": 0})
    ja.write_report(saved, tmp_path / "report.html")
    assert "<h2>Shadow rate</h2>" in (tmp_path / "report.html").read_text()
    assert_allclose(
        ja.plot(saved, "shadow_rate").axes[0].lines[0].get_ydata(), saved.shadow_rate()["shadow_rate"]
    )


@pytest.mark.slow
def test_the_truth_is_recovered_and_the_penalty_is_the_stated_one(estimated, panel):
    assert estimated.converged
    assert estimated.warnings == []
    for name, truth in {"lower_bound": -0.1, "noise": 0.04, "q_root_1": 0.995, "q_root_2": 0.95}.items():
        assert abs(estimated.params[name] - truth) < 3 * estimated.bse[name]

    # At the mode, the likelihood's gradient is that of K S² / (2 s²), with six prices of risk.
    objective, x = ja.likelihood(FAMILY, panel, lower_bound="estimate"), estimated.core.parameters.x
    llf, gradient = objective.value_and_grad(x)
    assert estimated.aic == pytest.approx(2 * len(x) - 2 * float(llf))
    place = objective.names.index("transition_slope_slope")

    def penalty(entry):
        moved = np.where(np.arange(len(x)) == place, entry, x)
        system = replace(estimated.core.system, main=objective.model(moved).core)
        return 6 * (ja.Fit(replace(estimated.core, system=system)).sharpe_ratio("filtered") ** 2).mean() / 0.5

    assert gradient[place] == pytest.approx(finite_differences(penalty, x[[place]])[0], rel=0.01, abs=0.02)


@pytest.mark.long
def test_refits_studies_and_backtests_keep_the_remedies(estimated, panel):
    assert ja.update(estimated, panel, refit=True).llf == pytest.approx(estimated.llf)
    drawn = ja.fit(FAMILY, panel, lower_bound="estimate", sharpe=0.5, bootstrap=20, initial=estimated)
    widths = [(band.upper - band.lower).mean().iloc[-1] for band in (drawn.band(), drawn.band(kind="delta"))]
    assert 0.4 < widths[0] / widths[1] < 2.5

    study = ja.study(estimated, replications=4)
    assert study.summary.loc["lower_bound", "truth"] == pytest.approx(estimated.params["lower_bound"])
    assert study.summary.loc["noise", "rmse"] < 0.005

    result = ja.backtest(
        FAMILY, panel, lower_bound="estimate", sharpe=0.5, horizons="1M", first=panel.dates[-2]
    )
    window = ja.fit(FAMILY, panel.yields.iloc[:-1], lower_bound="estimate", sharpe=0.5)
    assert_allclose(
        result.forecasts["forecast"], window.forecast("1M").iloc[0][MATURITIES.split(",")], atol=1e-6
    )


@pytest.mark.slow
def test_a_column_is_the_bound_and_a_bound_far_below_is_none(panel):
    column = replace(panel, series=pd.DataFrame({"floor": -0.1}, panel.dates))
    by_column, by_number = (ja.likelihood(FAMILY, column, lower_bound=bound) for bound in ("floor", -0.1))
    assert by_column(by_column.initial) == pytest.approx(float(by_number(by_column.initial)), rel=1e-12)
    assert by_column.simulate_panel(by_column.initial, 50).series["floor"].eq(-0.1).all()
    far, gaussian = ja.likelihood(FAMILY, panel, lower_bound=-20), ja.likelihood(FAMILY, panel)
    assert far(far.initial) == pytest.approx(float(gaussian(far.initial)), rel=1e-6)


@pytest.mark.slow
def test_a_model_file_in_decimals_takes_a_column_of_bounds_in_percent(panel, tmp_path):
    (tmp_path / "m.toml").write_text(
        'format = 1\ntime = "continuous"\nunit = "decimal"\nfactors = ["s"]\n'
        "[parameters]\nlevel = 0.05\nspeed = 0.1\n[short_rate]\nloadings = [1]\n[volatility]\nsigma = [[0.01]]\n"
        '[dynamics]\nmean = [0.01]\nreversion = [[0.2]]\n[pricing]\nmean = ["level"]\nreversion = [["speed"]]\n'
    )
    table = panel.yields.assign(floor=np.linspace(-0.1, -0.3, len(panel)))
    table.iloc[:-5].to_csv(tmp_path / "old.csv")
    table.iloc[-5:].to_csv(tmp_path / "new.csv")
    table.iloc[-5:, :-1].to_csv(tmp_path / "bare.csv")
    flags = "--model", tmp_path / "m.toml", "--lower-bound", "floor"
    assert run("fit", tmp_path / "old.csv", *flags, "--out", tmp_path / "a").exit_code == 0
    assert run("update", tmp_path / "a", tmp_path / "new.csv", "--out", tmp_path / "b").exit_code == 0
    fit = ja.load(tmp_path / "b")
    assert_allclose(fit.shadow_rate()["bound"], table["floor"])
    assert fit.model.to_dict()["short_rate"]["lower_bound"] == pytest.approx(-0.003)
    assert_allclose(fit.resid, panel.yields - fit.fitted(), atol=1e-9)
    assert "has no value on 5 of" in refusal(
        "update", tmp_path / "a", tmp_path / "bare.csv", "--out", tmp_path / "c"
    )


@pytest.mark.filterwarnings("ignore:.* is fitted badly")  # The data are noise around a mean, by design.
def test_a_normal_prior_gives_the_conjugate_posterior():
    """With no dynamics and no prices of risk, the data are a mean plus normal errors."""

    def build(p):
        return ja.AffineModel(["x"], period="1M", rate_intercept=p.level, transition=0, sigma=0.3)

    dates = pd.date_range("2000-01-31", periods=200, freq="ME")
    values = pd.DataFrame({"1M": 4 + 0.5 * np.sin(np.arange(200) / 3)}, dates)
    family, prior = ja.Family(build, {"level": 3.0}, noise=0.4), {"level": (3.0, 0.05)}
    fit, precision = ja.fit(family, values, prior=prior, covariance="hessian"), 200 / 0.25 + 1 / 0.05**2
    mean = (values["1M"].sum() / 0.25 + 3 / 0.05**2) / precision
    assert_allclose([fit.params["level"], fit.bse["level"]], [mean, precision**-0.5], rtol=1e-5)
    assert fit.llf == pytest.approx(
        -(((values["1M"] - mean) ** 2).sum() / 0.25 + 200 * np.log(0.5 * np.pi)) / 2, abs=1e-2
    )

    scores = (values["1M"] - fit.params["level"]) / 0.25
    sandwich = ja.fit(family, values, prior=prior, covariance="sandwich")
    assert sandwich.bse["level"] == pytest.approx(
        ((scores**2).sum() + 1 / 0.05**2) ** 0.5 / precision, rel=1e-4
    )


def test_the_sharpe_ratio_is_the_best_that_bonds_offer_and_a_high_one_is_flagged(example_fit):
    core, state = example_fit.model.core, example_fit.factors().iloc[100].to_numpy()
    months = np.array([12, 60, 120])
    returns = np.asarray(example_fit.model.expected_excess_returns(months / 12, state)) / 12
    exposures = (
        example_fit.loadings((months - 1) / 12).to_numpy()[:, 1:] * (months[:, None] - 1) / 12 @ core.sigma
    )
    best = np.sqrt(12 * returns @ np.linalg.solve(exposures @ exposures.T, returns))
    assert example_fit.sharpe_ratio().iloc[100] == pytest.approx(best)
    (warning,) = example_fit.warnings
    assert warning.startswith("Sharpe ratio: the prices of risk imply one of 2.8")
    assert warning.endswith("sharpe=0.5.")


def test_a_long_spell_at_the_lowest_rate_is_flagged_whatever_the_model_expects(example_fit):
    yields = example_fit.panel.yields.copy()
    yields.iloc[100:118, 0] = -0.5
    (message,) = [
        text
        for text in ja.Fit(
            replace(example_fit.core, panel=replace(example_fit.panel, yields=yields))
        ).warnings
        if text.startswith("Lower bound")
    ]
    assert "either direction" in message
    assert 'lower_bound="auto"' in message


@pytest.mark.slow
def test_a_bound_that_the_data_cannot_tell_is_held_and_said_to_be(panel):
    with pytest.warns(ja.JaxaffineWarning, match="cannot tell where the lower bound is"):
        fit = ja.fit(FAMILY, panel.yields + 2, lower_bound="estimate")
    assert (fit.shadow_rate()["bound"] == 0).all()


def test_a_shadow_rate_that_runs_away_is_flagged(saved):
    model = saved.core.system.main
    system = replace(saved.core.system, main=replace(model, sigma=30 * model.sigma))
    assert any(
        "which is not credible" in message for message in ja.Fit(replace(saved.core, system=system)).warnings
    )
    assert saved.warnings == []


def test_a_bound_above_the_newest_yields_is_flagged(saved):
    yields = saved.panel.yields.copy()
    yields.iloc[-1] -= 0.4
    warnings = ja.Fit(replace(saved.core, panel=replace(saved.panel, yields=yields))).warnings
    assert any("below it on 2024-12-31" in message for message in warnings)


@pytest.mark.slow_except("random-walk-monthly")
@pytest.mark.parametrize(
    ("trend", "frequency"),
    [("random-walk", "monthly"), ("star", "weekly")],
)
@pytest.mark.filterwarnings("ignore:With daily or weekly rows", "ignore:Short sample")
def test_expected_rates_settle_at_the_trend(trend, frequency, example):
    yields = example.yields[MATURITIES.split(",")].iloc[-190:]
    yields = (
        yields
        if frequency == "monthly"
        else yields.set_axis(pd.date_range("2000-01-07", periods=190, freq="7D"))
    )
    star = 7 + np.random.default_rng(0).normal(0, 0.05, 190).cumsum()
    fit = ja.fit(FAMILY, yields.assign(star=star) if trend == "star" else yields, trend=trend)
    assert fit.converged
    state, long_run = fit.factors().to_numpy(), fit.long_run_rate()["long_run_rate"]
    far = fit.model.conditional_moments("500Y", state).mean @ fit.model.core.rate_loadings
    assert_allclose(long_run, far + fit.model.core.rate_intercept, atol=1e-6)
    if trend == "star":
        assert_allclose(long_run, star, atol=1e-3)
        assert_allclose(fit.loadings()["trend"], 0, atol=1e-12)
    else:
        assert_allclose(fit.model.conditional_moments("5Y", state).mean[:, 0], state[:, 0], atol=1e-9)
        assert abs(np.corrcoef(long_run, state[:, 0])[0, 1]) == pytest.approx(1)


@pytest.mark.long
def test_all_three_compose_with_surveys_from_the_command(panel, tmp_path):
    panel.yields.to_csv(tmp_path / "yields.csv")
    made = panel.dates[::6]
    ahead = made + pd.offsets.MonthEnd(12)
    values = (0.5 * panel.yields["1Y"][made] + 0.6).to_numpy()
    surveys = pd.DataFrame({"date": made, "rate": "3M", "from": ahead, "to": ahead, "value": values})
    surveys.to_csv(tmp_path / "surveys.csv", index=False)
    flags = [
        "--factors",
        "2",
        "--lower-bound",
        "auto",
        "--sharpe",
        "0.5",
        "--trend",
        "random-walk",
        "--prior",
        "noise=0.04,0.01",
    ]
    result = run(
        "fit", tmp_path / "yields.csv", *flags, "--surveys", tmp_path / "surveys.csv", "--out", tmp_path / "a"
    )
    assert result.exit_code == 0, result.output
    assert {"shadow_rate.csv", "liftoff.csv", "long_run_rate.csv"} <= {
        file.name for file in (tmp_path / "a").iterdir()
    }
    first = ja.load(tmp_path / "a")
    assert saved_family(first.core.provenance.family).options() == first.core.provenance.family
    assert (
        run("simulate", tmp_path / "a", "--horizon", "2Y", "--paths", 200, "--out", tmp_path / "c").exit_code
        == 0
    )
    assert ja.study(first, replications=2).failed == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lower-bound 1.5", "of the yields lie more than 0.25 points below the lower bound"),
        ("--lower-bound 25", "must be a rate in percent"),
        ("--lower-bound nan", "must be a rate in percent"),
        ("--lower-bound patchy", "has no value on 1 of the yields' dates, first on"),
        ("--lower-bound absent", "The lower bound is 'absent', and the data have no such values"),
        ("--lower-bound 0 --model cir", "needs a Gaussian shadow rate"),
        ("--lower-bound 0 --model jsz", "needs a model that filters its state"),
        ("--lower-bound 0 --model acm", "needs a model with a likelihood"),
        ("--filter-iterations 2 --model gaussian", "is for a model with a lower bound"),
        ("--lower-bound 0 --filter-iterations -1", "--filter-iterations must be"),
        ("--sharpe 0.5 --bias-correct", "undo it"),
        ("--sharpe 0", "Try 0.5"),
        ("--sharpe 0.5 --method quasi", "need the filter's likelihood"),
        ("--sharpe 0.5 --model acm", "needs a model with a likelihood"),
        ("--prior mean_levle=4,1", "Did you mean"),
        ("--prior mean_level=4", "must be a mean and a standard deviation"),
        ("--prior mean_level=4,0", "must be a mean and a standard deviation"),
        ("--trend random-walk --model cir", "--trend needs the model gaussian"),
        ("--trend random-walk --mean-short-rate 3", "Choose one"),
        ("--trend absent", "The trend is 'absent'"),
        ("--trend patchy", "must move"),
        ("--trend points", "in percent"),
    ],
)
def test_bad_input_gets_one_message(flags, message, saved, tmp_path):
    table = saved.panel.yields.assign(patchy=-0.2, points=100 * saved.panel.yields["10Y"])
    table.iloc[5, -2] = np.nan
    table.to_csv(tmp_path / "yields.csv")
    assert message in refusal("fit", tmp_path / "yields.csv", "--maturities", MATURITIES, *flags.split())


def test_forward_columns_are_rates_with_a_start(example):
    spots = example.yields[["3M", "5Y", "10Y"]]
    table = (spots.assign(far=2 * spots["10Y"] - spots["5Y"]) / 100).drop(columns="10Y")
    panel = ja.read_yields(table, column={"5Y5Y": "far"}, unit="decimal")
    assert list(panel.yields) == ["3M", "5Y", "5Y5Y"]
    assert_allclose(panel.yields["5Y5Y"], 100 * table["far"])
    annual = ja.read_yields(table, column={"5Y5Y": "far"}, unit="decimal", compounding="annual")
    assert_allclose(annual.yields["5Y5Y"], 100 * np.log1p(table["far"]))
    with pytest.warns(ja.JaxaffineWarning, match="leaves out the forward rates: 5Y5Y"):
        assert_frame_equal(
            ja.describe(panel)["correlations"], ja.describe(panel.yields[["3M", "5Y"]])["correlations"]
        )
    with pytest.raises(ja.InputError, match="only forward rates"):
        ja.fit("acm", ja.read_yields(100 * table[["far"]], column={"5Y5Y": "far"}))
    with pytest.raises(ja.InputError, match=r'"5Y5Y": "5Y5Y"., if it is a forward rate'):
        ja.read_yields(panel.yields)
    with pytest.warns(ja.JaxaffineWarning, match="from the one that the yields imply"):
        ja.read_yields(spots.assign(inflation=spots["3M"] / 2), column={"5Y5Y": "inflation"})


def test_a_bound_that_follows_the_yields_is_made_afresh(saved):
    lower = replace(saved.panel, yields=saved.panel.yields - 0.5)
    assert (
        with_bound(lower, LOWEST).series[LOWEST].iloc[-1]
        == lower.yields.min(axis=1).rolling(3).median().min()
    )


@pytest.mark.slow
def test_the_default_model_fits_forward_rates(example, tmp_path):
    spots = example.yields[["3M", "1Y", "3Y", "5Y", "10Y"]]
    table = spots.assign(far=2 * spots["10Y"] - spots["5Y"]).drop(columns="10Y")
    ja.fit(FAMILY, ja.read_yields(table, column={"5Y5Y": "far"})).save(tmp_path)
    fit = ja.load(tmp_path)
    assert_allclose(fit.resid["5Y5Y"], table["far"] - fit.fitted("5Y5Y")["5Y5Y"], atol=1e-9)
    assert (fit.fitted("10Y")["10Y"] - spots["10Y"]).std() < 0.1
    ja.write_report(fit, tmp_path / "report.html")
