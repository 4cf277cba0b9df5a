import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from tests.support import FIXTURES


@pytest.mark.slow
def test_expectations_equal_an_iterated_forecast(example_fit):
    model = example_fit.model.to_dict()
    mean, matrix = np.array(model["dynamics"]["mean"]), np.array(model["dynamics"]["transition"])
    state, rates = example_fit.factors().iloc[-1].to_numpy(), []
    for _ in range(120):
        rates.append(model["short_rate"]["intercept"] + state @ model["short_rate"]["loadings"])
        state = mean + matrix @ (state - mean)

    averages = example_fit.average_expected_short_rate(["7M", "10Y", "5Y5Y"]).iloc[-1]
    assert_allclose(averages, [np.mean(rates[:7]), np.mean(rates), np.mean(rates[60:])])
    assert_allclose(example_fit.expected_short_rate(["1M", "2Y"]).iloc[-1], [rates[1], rates[24]])


def test_the_tables_agree_with_each_other(example_fit):
    fitted = example_fit.fitted(["1M", "5Y", "10Y", "5Y5Y", 1.5, "11M", "1Y"])
    assert list(fitted) == ["1M", "5Y", "10Y", "5Y5Y", "18M", "11M", "1Y"]
    assert_allclose(fitted["5Y5Y"], 2 * fitted["10Y"] - fitted["5Y"])
    assert_allclose(example_fit.forward_rates("11M")["11M"], 12 * fitted["1Y"] - 11 * fitted["11M"])
    assert_allclose(
        example_fit.fitted(), example_fit.average_expected_short_rate() + example_fit.term_premium()
    )
    assert_allclose(example_fit.fitted() + example_fit.resid, example_fit.panel.yields)
    assert_allclose(example_fit.model.yields("10Y", example_fit.factors())[:, 0], fitted["10Y"])
    assert (example_fit.convexity("10Y") < 0).all().all()
    assert example_fit.bic - example_fit.aic == pytest.approx(23 * (np.log(531) - 2))


@pytest.mark.parametrize(
    ("maturity", "cause"), [("45D", "no multiple"), ("long", "not a maturity"), (-1, "above zero")]
)
def test_maturities_that_cannot_be_priced_are_refused(example_fit, maturity, cause):
    with pytest.raises(ja.InputError, match=cause):
        example_fit.term_premium([maturity])


def test_a_skipped_month_is_a_gap(example):
    blank = example.yields.copy()
    blank.iloc[100] = np.nan
    skipped = ja.fit(ja.Gaussian(3), blank.dropna())

    assert_frame_equal(skipped.panel.yields, blank)
    assert skipped.nobs == 530
    assert skipped.term_premium().notna().all().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample")
def test_quarterly_rows_give_a_quarterly_model(example):
    fit = ja.fit(ja.Gaussian(2), example.yields.iloc[::3][["3M", "6M", "1Y", "3Y", "5Y", "10Y"]].iloc[-48:])
    assert fit.converged
    assert fit.model.to_dict()["period"] == "3M"
    assert "span only 12.0 years" in fit.summary()


@pytest.mark.slow
def test_a_sound_fit_warns_of_nothing(example):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ja.fit(ja.Gaussian(3), example.yields.loc[:, "6M":], sharpe=0.5).fitted("30Y")


def test_rates_far_past_the_data_warn_once_convexity_runs_away(example_fit):
    with pytest.warns(ja.JaxaffineWarning, match="100 years out are not credible"):
        example_fit.model.yields("100Y")


@pytest.mark.filterwarnings("ignore:.*looks like")
def test_a_wild_cell_is_named(example):
    yields = example.yields.copy()
    yields.loc["1971-12-31", "10Y"] += 8
    with pytest.warns(ja.JaxaffineWarning, match="10Y on 1971-12-31"):
        ja.fit(ja.Gaussian(3), yields)


def test_a_fit_restarts_from_another(example_fit, example):
    assert "after 0 iterations" in ja.fit(ja.Gaussian(3), example, initial=example_fit).summary()
    with pytest.raises(ja.InputError, match="initial=fit"):
        ja.fit(ja.Gaussian(3), example, initial=example_fit.params)


def test_a_saved_fit_comes_back_whole(example_fit, tmp_path):
    example_fit.save(tmp_path)
    loaded = ja.load(tmp_path)

    assert loaded.summary() == example_fit.summary()
    assert_frame_equal(loaded.panel.yields, example_fit.panel.yields)
    assert_frame_equal(loaded.cov_params(), example_fit.cov_params())
    assert_frame_equal(loaded.term_premium("7Y3Y", "filtered"), example_fit.term_premium("7Y3Y", "filtered"))
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again/fit.json").read_text() == (tmp_path / "fit.json").read_text()


@pytest.mark.parametrize("name", ["fit-format-1", "fit-format-1-inverted"])
def test_a_fit_stored_in_format_1_still_opens(name):
    stored = FIXTURES / name
    fit = ja.load(stored)
    assert_allclose(fit.term_premium(), pd.read_csv(stored / "term_premium.csv", index_col=0), atol=1e-9)
    assert_allclose(fit.bse, pd.read_csv(stored / "parameters.csv")["standard_error"], rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no saved fit"),
        ("{", "damaged"),
        ('{"format": 1}', "damaged"),
        (json.dumps({"format": 99}), "Upgrade"),
    ],
)
def test_what_is_no_saved_fit_is_refused(tmp_path, text, cause):
    if text:
        (tmp_path / "fit.json").write_text(text)
    with pytest.raises(ja.InputError, match=cause):
        ja.load(tmp_path)
