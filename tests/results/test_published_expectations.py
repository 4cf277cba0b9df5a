"""Shadow rates, premia and expectations beside those that their authors publish."""

import tomllib

import pandas as pd
import pytest

import jaxaffine as ja
from tests.support import MODELS

pytestmark = pytest.mark.slow
MATURITIES = "3M,6M,1Y,2Y,3Y,5Y,7Y,10Y"


def gap(ours, file, column):
    """The root mean square over the months that both have."""
    theirs = pd.read_csv(file, index_col="date", parse_dates=True)[column]
    errors = (ours.to_period("M") - theirs.to_period("M")).dropna()
    assert len(errors) > 100
    return (errors**2).mean() ** 0.5


@pytest.mark.long
def test_wu_and_xia_s_gain_and_shadow_rate(data):
    names = {f"{start}1M": start for start in ("3M", "6M", "1Y", "2Y", "5Y", "7Y", "10Y")}
    panel = ja.read_yields(data / "published/wu_xia_forwards.csv", end="2013", column=names)
    keys = tomllib.loads((MODELS / "wu-xia.toml").read_text())
    bounded = ja.fit(keys, panel, filter_iterations=0)
    del keys["short_rate"]["lower_bound"]
    with pytest.warns(ja.JaxaffineWarning, match="Lower bound"):
        gaussian = ja.fit(keys, panel)
    assert len(panel) == 288
    assert bounded.llf - gaussian.llf == pytest.approx(100.1, abs=0.3)
    assert (
        gap(bounded.shadow_rate("filtered")["shadow_rate"], data / "published/wu_xia_shadow.csv", "us") < 0.03
    )


def test_the_recommended_fit_is_near_kim_wright_the_survey_and_its_own_paths(data):
    panel = ja.read_yields(data / "us/liu_wu.csv", start="1990", maturities=MATURITIES)
    fit = ja.fit("gaussian", panel, lower_bound="auto", sharpe=0.5)
    assert fit.warnings == []
    assert gap(fit.term_premium("10Y")["10Y"], data / "us/kim_wright.csv", "tp_10Y") < 0.45
    assert gap(fit.expected_short_rate("1Y")["1Y"], data / "us/spf.csv", "TBILL6") < 0.55
    for month in ("2012-12", "2020-08", "2023-12"):
        state = fit.factors().loc[month].iloc[0]
        simulated = ja.simulated_yields(fit.model, "1Y,5Y,10Y", state, variance_reduction="antithetic")
        assert abs(simulated["yield"].to_numpy() - fit.model.yields("1Y,5Y,10Y", state)).max() < 0.01


@pytest.mark.long
def test_the_euro_area_s_rate_is_expected_to_stay_negative_in_2020(data):
    panel = ja.read_yields(data / "europe/ecb_aaa.csv", maturities=MATURITIES)
    fit = ja.fit("gaussian", panel, lower_bound="auto", sharpe=0.5)
    assert fit.expected_short_rate("1Y").loc["2020-12-31", "1Y"] < -0.3


def test_bauer_and_rudebusch_s_premium(data):
    files = data / "published"
    panel = ja.read_yields(
        files / "falling_stars_yields.csv", series=files / "falling_stars_trends.csv", end="2007"
    )
    fit = ja.fit("gaussian", panel, trend="i_star")
    assert (
        gap(fit.term_premium("5Y5Y")["5Y5Y"], files / "falling_stars_premia.csv", "shifting_tp_5Y5Y") < 0.25
    )
