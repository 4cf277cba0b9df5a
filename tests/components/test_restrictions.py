"""Entries fixed or tied, zero prices of risk, unspanned series, and Nelson-Siegel."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import run

pytestmark = pytest.mark.filterwarnings("ignore:Sharpe ratio")

TRANSITION = [[0.98, 0.0], [0.01, 0.9]]


def in_arrays(**keys):
    def build(p):
        return ja.AffineModel(
            ["a", "b"], period="1M", rate_intercept=5, transition=p.transition, sigma=p.sigma
        )

    sigma = {"initial": [[0.3, 0.1], [0.1, 0.3]], "tied": [["1_2", "2_1"], ["2_2", "1_1"]]}
    return ja.Family(build, {"transition": {"initial": TRANSITION, **keys}, "sigma": sigma})


def in_scalars():
    def build(p):
        transition, sigma = [[p.aa, 0], [p.ba, p.bb]], [[p.own, p.cross], [p.cross, p.own]]
        return ja.AffineModel(["a", "b"], period="1M", rate_intercept=5, transition=transition, sigma=sigma)

    return ja.Family(build, {"aa": 0.98, "ba": 0.01, "bb": 0.9, "cross": 0.1, "own": 0.3})


@pytest.mark.parametrize("fixed", [["1_2"], [[False, True], [False, False]]], ids=["labels", "marks"])
def test_fixed_and_tied_entries_give_the_model_that_is_written_in_scalars(fixed, example):
    ours, theirs = (ja.likelihood(family, example) for family in (in_arrays(fixed=fixed), in_scalars()))
    assert ours.names == [
        "transition_1_1",
        "transition_2_1",
        "transition_2_2",
        "sigma_1_2",
        "sigma_2_2",
        "noise",
    ]
    x = theirs.initial - 0.01 * np.arange(6)
    assert_allclose(ours.initial, theirs.initial)
    assert_allclose(ours(x), theirs(x), rtol=1e-12)
    guess = ours.unconstrain({"transition": [[0.5, 0], [0.2, 0.7]], "sigma_1_2": 0.05})
    assert_allclose(guess[:4], [0.5, 0.2, 0.7, 0.05])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fixed": ["1_3"]}, "no entry '1_3'"),
        ({"fixed": [True, False]}, "in its own shape"),
        ({"tied": ["1_2", "2_1"]}, "lists of two labels or more"),
        ({"tied": [["1_2", "2_1"]]}, "the same initial value"),
        ({"tied": [["1_2", "2_1"]], "fixed": ["1_2"]}, "both tied and fixed"),
        ({"fixed": "1_2"}, "or a list"),
        ({"fixed": ["a"], "labels": ["a", "a", "b", "c"]}, "two entries labelled"),
        ({"tied": [["1_1", "2_2"], ["1_1", "2_1"]]}, "tied twice"),
    ],
)
def test_doubtful_patterns_are_refused(keys, words):
    with pytest.raises(ja.InputError, match=words):
        in_arrays(**keys)


@pytest.fixture(scope="module")
def in_prices(example):
    return ja.fit(ja.read_family("gaussian", factors=2, zero_prices=[]), example, starts=1)


@pytest.mark.slow
def test_with_no_zeros_the_prices_of_risk_only_rewrite_the_default_model(in_prices, example):
    usual = ja.fit(ja.Gaussian(2), example)
    assert in_prices.llf == pytest.approx(usual.llf, abs=1e-6)
    keys = usual.model.to_dict()
    slopes = np.array(keys["volatility"]["sigma"]) @ keys["risk"]["lambda1"]
    assert in_prices.params["price_level_slope"] == pytest.approx(slopes[0, 1], abs=1e-5)


@pytest.mark.slow
def test_zero_prices_hold_and_their_two_tests_agree_where_they_are_true(example, tmp_path):
    family, free = (ja.read_family("gaussian", factors=2, zero_prices=zeros) for zeros in ("slope", []))
    restricted = ja.fit(family, example)
    model = restricted.model.core
    assert (model.drift_p.slope[1] == model.drift_q.slope[1]).all()
    assert model.drift_p.intercept[1] == model.drift_q.intercept[1]
    assert "price_slope_level" not in restricted.params

    sample = ja.likelihood(family, example).simulate_panel(restricted.x, rows=len(example))
    wide, narrow = (ja.fit(each, sample, starts=1) for each in (free, family))
    ratio = wide.compare_lr_test(narrow)
    wald = wide.wald_test({f"price_slope_{name}": 0 for name in ("constant", "level", "slope")})
    assert ratio.df == wald.df == 3
    assert ratio.pvalue > 0.01
    assert ratio.statistic == pytest.approx(wald.statistic, rel=0.2)

    restricted.save(tmp_path)
    again = ja.update(ja.load(tmp_path), example, refit=True)
    assert again.llf == pytest.approx(restricted.llf, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("gaussian", {"zero_prices": "level_slop"}, "Did you mean 'level_slope'"),
        ("gaussian", {"zero_prices": "level", "mean_short_rate": 4}, "Choose one"),
        ("cir", {"zero_prices": "x1"}, "needs the model gaussian or jsz"),
        ("gaussian", {"unspanned": "GRO", "trend": "random-walk"}, "does not combine with"),
        ("gaussian", {"unspanned": "GRO"}, "GRO"),
    ],
)
def test_restrictions_that_do_not_apply_are_refused(model, options, words, example):
    with pytest.raises(ja.InputError, match=words):
        ja.likelihood(ja.read_family(model, **options), example)


def test_jsz_refuses_an_unspanned_series_with_gaps(example):
    late = pd.Series(np.random.default_rng(0).normal(size=len(example)), example.dates, name="z").iloc[120:]
    with pytest.raises(ja.InputError, match=r"z is missing on 120 dates.*model gaussian"):
        ja.fit("jsz", example.yields.join(late), unspanned="z")


def test_a_series_that_the_yields_span_is_refused(example):
    table = example.yields.assign(copy=example.yields @ np.linalg.eigh(example.yields.cov())[1][:, -1])
    with pytest.raises(ja.InputError, match="so it is not unspanned"):
        ja.likelihood("gaussian", table, unspanned="copy")


def with_forecaster(example, scale=1.0):
    """A series that knows part of next month's change in the level."""
    news = example.yields.mean(axis=1).diff().shift(-1).fillna(0)
    return example.yields.assign(news=scale * (news + np.random.default_rng(0).normal(0, 0.5, len(news))))


@pytest.mark.slow
def test_an_unspanned_series_forecasts_and_enters_no_price_whatever_its_unit(example):
    fit, scaled = (
        ja.fit(ja.Gaussian(2), with_forecaster(example, size), unspanned="news") for size in (1, 1e-3)
    )
    assert (fit.loadings()["news"] == 0).all()
    assert fit.params["transition_level_news"] > 10 * fit.bse["transition_level_news"]
    assert_allclose(scaled.term_premium("10Y"), fit.term_premium("10Y"), atol=1e-3)
    assert_allclose(fit.factors()["news"], fit.panel.series["news"], atol=1e-4)
    response = fit.impulse_responses("10Y", horizon="1Y").loc["news", "10Y"]
    assert response.iloc[0] == 0 < response.iloc[1]
    assert_allclose(fit.variance_decomposition("10Y").groupby("horizon").sum(), 1)


@pytest.mark.slow
def test_jsz_with_unspanned_series_has_bauer_and_rudebusch_s_likelihood(data, tmp_path):
    files = [data / "published" / f"jps_{name}.csv" for name in ("yields", "macro")]
    flags = ["--model", "jsz", "--unspanned", "GRO", "--unspanned", "INF", "--out", tmp_path]
    assert run("fit", files[0], "--series", files[1], *flags).exit_code == 0
    fit, theirs = ja.load(tmp_path), json.loads((data / "published/jps_estimates.json").read_text())
    weights = np.array(theirs["W"]) / 1200  # of yields in percent
    # Their nine errors are in decimals a month, and their portfolios are not of unit length.
    conversion = 275 * (9 * np.log(1200) - np.log(np.linalg.norm(weights, axis=1)).sum())

    # Their estimates, in our factors.
    rotation = np.eye(5)
    rotation[:3, :3] = fit.core.provenance.context["portfolios"] @ np.linalg.pinv(weights)
    transition = rotation @ theirs["feedback"] @ np.linalg.inv(rotation)
    root = rotation @ theirs["cholesky"]
    roots = np.array(theirs["lamQ"])
    objective = ja.likelihood("jsz", fit.panel, unspanned=["GRO", "INF"])
    values = {
        "q_polynomial": np.poly(24 * (roots - 1) / (roots + 1))[1:],
        "mean": np.linalg.solve(np.eye(5) - transition, rotation @ theirs["intercept"]),
        "transition": transition,
        "sigma": np.linalg.cholesky(root @ root.T)[np.tril_indices(5)],
        "noise": 1200 * theirs["sigma_e"],
    }
    # Intercepts are linear in the drift under Q, which is thus the one that gives theirs.
    at_zero, at_one = (
        np.asarray(
            objective.model(objective.unconstrain(values | {"q_drift_offset": k})).yields("10Y", np.zeros(5))
        )
        for k in (0, 1)
    )
    values["q_drift_offset"] = ((1200 * theirs["A"][-1] - at_zero) / (at_one - at_zero)).item()
    assert objective(objective.unconstrain(values)) + conversion == pytest.approx(21172.9196, abs=1e-3)

    # They stopped 0.2 short of the maximum, a fraction of a standard error away.
    assert fit.llf + conversion == pytest.approx(21173.1177, abs=1e-3)
    ours = fit.parameters.loc[["q_root_1", "q_root_2", "q_root_3"]]
    assert (abs(ours["estimate"] - roots) < 0.3 * ours["standard_error"]).all()
    assert "Responses" in (tmp_path / "report.html").read_text(encoding="utf-8").title()


def test_nelson_siegel_has_its_loadings_and_the_published_adjustments():
    model, years = ja.read_model("afns"), np.array([1, 5, 10, 30])
    adjustments = -100 * model.yields(years, np.zeros(3))
    assert_allclose(adjustments, [0.2080, 4.3184, 10.9402, 48.8315], atol=5e-5)
    slope = -np.expm1(-0.5975 * years) / (0.5975 * years)
    loadings = pd.DataFrame({"level": 1, "slope": slope, "curvature": slope - np.exp(-0.5975 * years)})
    assert_allclose(model.yields(years, np.eye(3)) + adjustments / 100, loadings.T, atol=1e-12)
