from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxaffine as ja
from tests.support import problem_of, refusal

TRUTH = {"mean_1": 5.0, "reversion_1": 0.4, "sigma_1": 0.6, "lambda0_1": -0.2, "noise": 0.05}
MODEL = ja.cox_ingersoll_ross(0.4, 5, 0.6, lambda0=-0.2, unit="percent")


@pytest.fixture(scope="module")
def panel():
    return ja.simulate_panel(MODEL, ["3M", "5Y"], rows=250, noise=[0, 0.05], seed=1)


@pytest.fixture(scope="module")
def closed_form(panel):
    return ja.fit("cir", panel, method="closed-form")


def chi_square_likelihood(fit, states, slopes, errors):
    mean, speed, sigma, _, noise = fit.params[list(TRUTH)]
    scale = sigma**2 * -np.expm1(-speed / 12) / (4 * speed)
    law = stats.ncx2(4 * speed * mean / sigma**2, states[:-1] * np.exp(-speed / 12) / scale, scale=scale)
    return (law.logpdf(states[1:]) + (stats.norm.logpdf(errors, scale=noise) - np.log(slopes))[1:]).sum()


@pytest.mark.slow
def test_the_closed_form_fit_is_an_ordinary_result(panel, closed_form, tmp_path):
    fit, (short, long) = closed_form, panel.yields.to_numpy().T
    assert fit.converged
    assert ((fit.params - pd.Series(TRUTH)).abs() < 3 * fit.bse).all()
    (intercept, slope), (long_intercept, long_slope) = fit.loadings().to_numpy()
    states = (short - intercept) / slope
    assert_allclose(fit.factors()["x1"], states)
    assert_allclose(
        fit.llf, chi_square_likelihood(fit, states, slope, long - long_intercept - long_slope * states)
    )

    fit.save(tmp_path)
    again = ja.update(ja.load(tmp_path), panel, refit=True)
    assert again.summary() == fit.summary()
    assert "inverted from 3M" in " ".join(fit.summary().split())
    study = ja.study(fit, "cir", rows=250, replications=2, exact="3M", out=tmp_path / "study")
    assert '"method": "closed-form"' in (tmp_path / "study/study.json").read_text()
    assert_allclose(study.summary["truth"][fit.params.index], fit.params)
    with pytest.raises(ja.InputError, match="J test needs"):
        fit.j_test()


@pytest.mark.parametrize("method", ["quasi", "hermite", "gmm-characteristic"])
@pytest.mark.slow
def test_other_methods_find_the_same_answer(panel, closed_form, method):
    fit = ja.fit("cir", panel, method=method)
    assert fit.converged
    assert (
        (fit.params - closed_form.params).abs() < (0.01 if method == "hermite" else 1.5) * closed_form.bse
    ).all()
    assert_allclose(fit.bse, closed_form.bse, rtol=0.01 if method == "hermite" else 0.5)
    assert not fit.warnings


def test_the_j_test_accepts_the_true_model_and_rejects_a_false_one(panel):
    test = ja.fit("cir", panel, method="gmm").j_test()
    assert test.df == 2
    assert test.pvalue > 0.05
    # Mirrored, volatility falls with the level of rates.
    assert ja.fit("cir", 14 - panel.yields, method="gmm").j_test().pvalue < 0.05


@pytest.mark.long
def test_par_yields_are_inverted_as_quoted(tmp_path):
    states = ja.simulate(MODEL, horizon=250 / 12, every="1M", paths=1, seed=2).factors[0, 1:]
    quotes = MODEL.par_yields(["2Y", "10Y"], states) + np.random.default_rng(0).normal(size=(250, 2)) * [
        0.05,
        0,
    ]
    pd.DataFrame(
        quotes, pd.date_range("2000-01-31", periods=250, freq="ME", name="date"), ["2Y", "10Y"]
    ).to_csv(file := tmp_path / "swaps.csv")
    reading = [file, "--model", "cir", "--quote", "par", "--compounding", "semiannual", "--keep-par"]
    assert "--method quasi" in refusal("fit", *reading)
    fit = ja.fit(
        "cir",
        ja.read_yields(file, quote="par", compounding="semiannual", keep_par=True),
        method="closed-form",
        exact="10Y",
        starts=1,
    )

    def par(states):
        prices = np.asarray(fit.model.prices(np.arange(1, 21) / 2, states[:, None]))
        return 200 * (1 - prices[:, [3, 19]]) / prices.cumsum(1)[:, [3, 19]]

    found = optimize.newton(lambda x: par(x)[:, 1] - quotes[:, 1], states[:, 0], tol=1e-12)
    slopes = (par(found + 1e-4) - par(found - 1e-4))[:, 1] / 2e-4
    assert_allclose(fit.factors()["x1"], found, atol=1e-6)
    assert_allclose(fit.resid, quotes - par(found), atol=1e-6)
    assert_allclose(
        fit.llf, chi_square_likelihood(fit, found, slopes, (quotes - par(found))[:, 0]), atol=1e-5
    )

    # A later row without the exact column still counts, through its other quote.
    rising = pd.DataFrame({"2Y": [quotes[-1, 0] + 0.5], "10Y": np.nan}, pd.DatetimeIndex(["2020-11-30"]))
    with pytest.warns(ja.JaxaffineWarning, match="lacks 10Y"):
        later = ja.update(fit, replace(fit.panel, yields=rising, series=rising[[]]))
    assert abs(later.model.par_yields("2Y")[0] - rising.iloc[0, 0]) < 0.05


@pytest.mark.filterwarnings("ignore:Short sample", "ignore:The estimate rests on")
def test_dates_without_an_exact_column_are_avoided_or_counted_out(panel):
    yields = panel.yields.assign(**{"3M": panel.yields["3M"]["2015":]})
    assert problem_of("cir", yields, "quasi")[0].inversion.exact == (1,)
    fit = ja.fit("cir", yields, method="closed-form", exact="3M")
    assert fit.nobs == 120
    assert any("rests on 120 of 250 dates" in message for message in fit.warnings)


@pytest.mark.filterwarnings("ignore:.*looks like", "ignore:Check the row")
def test_a_state_outside_the_domain_is_reported_with_its_date(panel, closed_form):
    yields = panel.yields.copy()
    yields.loc["2010-06-30", "3M"] = -0.5
    with pytest.raises(ja.InputError, match="On 2010-06-30 the state inverted from 3M is outside"):
        ja.fit("cir", yields, method="closed-form", max_iterations=100)
    with pytest.warns(ja.JaxaffineWarning, match="On 2010-06-30"):
        ja.update(closed_form, yields)
    objective = ja.likelihood("cir", yields, method="closed-form")
    assert objective(objective.initial) == -np.inf


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--model", "longstaff-schwartz", "--method", "closed-form"], "independent square-root factors. Use --method kalman or quasi or fourier"),
        (["--model", "longstaff-schwartz", "--method", "hermite"], "is for one factor"),
        (["--model", "duarte"], "Use --method simulated or hermite or forward-equation"),
        (["--method", "fourier"], "is for continuous time. Use --method kalman or closed-form"),
        (["--method", "quasi", "--exact", "3M,10Y"], "takes as many columns without error, not 2"),
        (["--method", "quasi", "--exact", "3M,2Y,10Y"], "observes no '2Y'"),
        (["--exact", "3M"], "the filter inverts none"),
    ],
)  # fmt: skip
def test_a_method_that_does_not_apply_names_one_that_does(arguments, words):
    assert words in refusal("fit", "example", *arguments)
