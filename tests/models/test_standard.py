"""The standard model: its bound, its posterior, and the commands that default to it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.families.built_in.components import fill_gaps
from tests.support import FIXTURES, days_after, refusal, run

STORED = FIXTURES / "fit-format-3-standard"
FAMILY = ja.Standard(factors=2)


@pytest.fixture(scope="module")
def panel():
    return ja.read_yields("example", start="1965", maturities="3M,1Y,3Y,10Y")


@pytest.fixture(scope="module")
def fit(panel):
    return ja.fit(FAMILY, panel)


@pytest.fixture(scope="module")
def bounded():
    return ja.load(STORED)


def bound_of(yields):
    family, panel = ja.read_family(FAMILY, lower_bound="auto"), ja.read_yields(yields)
    return family.completed(panel).series.iloc[:, 0]


def test_its_tables_forecasts_and_scenarios_expect_the_same(fit):
    expected = fit.expected_short_rate("2Y", states="filtered").iloc[-1, 0]
    rates = ja.simulate(fit.model, horizon="2Y", every="2Y", paths=20_000)["short_rate"][:, -1]
    assert fit.forecast("2Y")["short_rate"].iloc[-1] == pytest.approx(expected)
    assert fit.policy(horizon="2Y")["expected"].iloc[-1] == pytest.approx(expected)
    assert rates.mean() == pytest.approx(expected, abs=4 * rates.std() / 20_000**0.5)
    assert not fit.warnings


def test_the_long_run_rate_enters_no_price_and_is_where_rates_settle(fit):
    assert_allclose(fit.loadings()["long_run_rate"], 0)
    far = fit.model.average_expected_short_rate("99Y1Y", fit.factors().to_numpy())[:, 0]
    assert_allclose(far, fit.long_run_rate()["long_run_rate"], atol=0.01)


def test_its_likelihood_is_the_data_s_alone(fit, panel):
    assert fit.llf == pytest.approx(float(ja.likelihood(FAMILY, panel)(fit.x)), abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
def test_its_premium_and_band_are_those_of_chains_on_the_exact_posterior(panel):
    short = ja.read_yields(panel, start="1978")
    fit, chains = (ja.fit(FAMILY, short, covariance="hessian", posterior=count) for count in (0, 2000))
    middle = sum(chains.band(maturities="10Y", confidence=0.01)) / 2
    assert np.sqrt(np.mean(np.square(fit.term_premium("10Y") - middle))) < 0.1
    assert (
        np.sqrt(np.mean(np.square(np.subtract(fit.band(maturities="10Y"), chains.band(maturities="10Y")))))
        < 0.15
    )


def test_days_take_the_long_run_rate_from_the_month_before(fit):
    flat = days_after(fit, 50, step=0)
    later = ja.update(fit, flat)
    assert later.term_premium("10Y").iloc[-51:, 0].diff().abs().max() < 0.03
    assert_allclose(later.term_premium()[: len(fit.panel)], fit.term_premium(), atol=1e-9)
    moved = ja.update(fit, flat + 0.2 * (np.arange(50) >= 10)[:, None])
    step = moved.long_run_rate().iloc[-50:, 0].diff().iloc[10]
    assert step == pytest.approx(0.35 * 0.2, abs=0.02)
    assert_allclose(moved.term_premium().iloc[:-40], later.term_premium().iloc[:-40], atol=1e-9)


def test_a_stored_fit_gives_its_stored_tables(bounded):
    lower, _ = bounded.band()
    for name, table in {"term_premium": bounded.term_premium(), "term_premium_lower": lower}.items():
        assert_allclose(table, pd.read_csv(STORED / f"{name}.csv", index_col="date"), atol=1e-4)


@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
@pytest.mark.parametrize("seed", range(5))
def test_one_wrong_cell_hardly_moves_the_bound(seed, bounded):
    random, yields = np.random.default_rng(seed), bounded.panel.yields - 0.5
    wrong = yields.copy()
    wrong.iloc[random.integers(len(yields)), random.integers(yields.shape[1])] = -3
    assert bound_of(yields).iloc[-1] < -0.4
    assert (bound_of(yields) - bound_of(wrong)).abs().max() <= yields.min(axis=1).clip(
        upper=0
    ).diff().abs().max()
    assert bound_of(wrong).min() >= yields.min(axis=None)


def test_lift_off_is_when_simulated_rates_first_stay_above_the_threshold(bounded):
    row = int(bounded.shadow_rate()["shadow_rate"].argmin())
    state = bounded.factors().iloc[row].to_numpy()
    rates = ja.simulate(bounded.model, state, horizon="20Y", every="1M", paths=4000, seed=1)["short_rate"]
    for threshold in (None, 1.5):
        is_above = rates > (threshold or bounded.shadow_rate()["bound"].iloc[row] + 0.25)
        stays = np.lib.stride_tricks.sliding_window_view(is_above, 7, axis=1).all(-1)
        median = np.median(np.where(stays.any(1), stays.argmax(1), np.inf)) / 12
        assert bounded.liftoff(liftoff_rate=threshold)["median"].iloc[row] == pytest.approx(median, rel=0.15)
    with pytest.raises(ja.InputError, match="below the lower bound"):
        bounded.liftoff(liftoff_rate=-2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample", "ignore:Lower bound")
def test_yields_near_zero_bring_a_bound_unless_it_is_declined(bounded):
    yields = bounded.panel.yields
    again = ja.fit(FAMILY, yields, liftoff_rate=1.0)
    assert_allclose(again.term_premium(), bounded.term_premium(), atol=1e-3)
    assert again.liftoff().equals(again.liftoff(liftoff_rate=1.0))
    assert ja.fit(FAMILY, yields, lower_bound="none").model.core.lower_bound is None
    assert ja.fit(FAMILY, yields + 1).model.core.lower_bound is None


def test_a_backtest_has_the_limits_of_a_fit_s_forecast_widened_by_the_noise(panel):
    found = ja.backtest(FAMILY, panel, first="1988-12", every="1Y", horizons="1Y")
    fit = ja.fit(FAMILY, ja.read_yields(panel, end="1988-12"))
    ours, theirs = found.forecasts.iloc[3], fit.forecast("1Y").iloc[-1]
    assert ours["forecast"] == pytest.approx(theirs["10Y"], abs=1e-4)
    reach = np.hypot(theirs["10Y_upper"] - theirs["10Y"], 1.645 * fit.params["noise"])
    assert ours["upper"] - ours["forecast"] == pytest.approx(reach, abs=0.01)
    inside = found.forecasts.eval("lower <= actual <= upper")
    assert found.summary["coverage"].mean() == pytest.approx(inside.mean())


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("", "standard"),
        ("--mean-short-rate 5", "gaussian"),
        pytest.param("--sharpe 0.5", "gaussian", marks=pytest.mark.slow),
        pytest.param("--bias-correct", "gaussian", marks=pytest.mark.slow),
        pytest.param("--method quasi", "gaussian", marks=pytest.mark.slow),
        pytest.param("--trend random-walk", "gaussian", marks=pytest.mark.slow),
    ],
)
def test_the_command_takes_it_unless_an_option_suits_maximum_likelihood(flags, name, panel, tmp_path):
    panel.yields.to_csv(file := tmp_path / "yields.csv")
    result = run("fit", file, "--factors", 2, "--out", tmp_path / "out", *flags.split())
    assert json.loads((tmp_path / "out/fit.json").read_text())["family"]["name"] == name
    assert ("so the model is gaussian" in result.stderr) == bool(flags)


@pytest.mark.parametrize(
    "flags", ["--sharpe 0.5", "--bootstrap 20", "--mean-short-rate 3", "--trend random-walk"]
)
def test_named_outright_it_refuses_those_options(flags):
    assert "gaussian" in refusal("fit", "example", "--model", "standard", *flags.split())


@pytest.mark.slow
def test_its_band_covers_on_its_own_samples(fit):
    summary = ja.study(fit, replications=60).summary
    assert 0.82 < summary.loc["term_premium_10Y_posterior", "coverage"] < 0.98


@pytest.mark.slow
def test_surveys_weigh_no_more_for_being_repeated(panel, fit):
    def surveys(every):
        made = panel.dates[::every]
        window = {"from": made + pd.offsets.MonthEnd(48), "to": made + pd.offsets.MonthEnd(59)}
        return pd.DataFrame(
            {"date": made, "rate": "3M", **window, "value": panel.yields["10Y"][made].to_numpy() - 1}
        )

    fits = [fit, *(ja.fit(FAMILY, panel, surveys=surveys(every)) for every in (12, 3))]
    alone, yearly, quarterly = (
        np.subtract(*each.band(maturities="10Y")[::-1]).mean(axis=None) for each in fits
    )
    assert yearly < 0.8 * alone
    assert quarterly == pytest.approx(yearly, rel=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
def test_it_takes_gaps(panel, fit):
    holes = np.random.default_rng(0).random(panel.yields.shape) < 0.15
    patchy = ja.fit(FAMILY, replace(panel, yields=panel.yields.mask(holes)))
    assert (patchy.term_premium("10Y") - fit.term_premium("10Y")).abs().mean(axis=None) < 0.1


def test_its_samples_start_from_its_last_state(fit):
    firsts = [
        ja.simulate_panel(fit.model, "1Y,10Y", rows=12, seed=seed).yields.iloc[0] for seed in range(100)
    ]
    assert_allclose(np.mean(firsts, 0), fit.forecast("1M", "1Y,10Y")[["1Y", "10Y"]].iloc[0], atol=0.15)
    assert ja.study(fit, maturities="3M,1Y,5Y,10Y", replications=2).failed == 0


def test_a_maturity_with_a_long_gap_does_not_bend_the_factors(data):
    panel = ja.read_yields(data / "us/cmt_par.csv", start="1990", end="2008-08", quote="par")
    filled = fill_gaps(panel.yields.to_numpy(), 3)
    assert panel.yields["1M"].isna().mean() > 0.5
    assert np.abs(filled[:, 0] - filled[:, 1]).max() < 1


def test_a_rate_that_has_stayed_above_the_threshold_has_lifted_off(bounded):
    rates = bounded.shadow_rate()[["shadow_rate", "bound"]].max(axis=1)
    level = float(rates.median())
    waits = bounded.liftoff(liftoff_rate=level)["median"]
    assert (waits[rates.rolling(7).min() > level + 0.2] == 0).all()
    assert (waits[rates < level - 0.2] != 0).all()
