"""Price indices, real yields and surveys of inflation, as they join a panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.components.indexed_bonds.price_index import with_inflation
from jaxaffine.components.indexed_bonds.real_yields import with_real_yields
from jaxaffine.components.surveys.columns import with_surveys

MONTHS = pd.date_range("2010-01-31", periods=120, freq="ME", name="date")
RATES = pd.Series(np.random.default_rng(0).normal(2, 2, len(MONTHS)), MONTHS)


def index_of(rates):
    return 100 * np.exp(rates.cumsum() / 1200)


def inflated(panel, prices):
    return with_inflation(panel, prices)[0]


@pytest.fixture
def panel():
    yields = pd.DataFrame({"1Y": 3.0, "5Y": 3.5, "10Y": 4.0}, MONTHS[12:]).add(RATES[12:] / 20, axis=0)
    return inflated(ja.read_yields(yields), index_of(RATES))


def test_inflation_is_the_rise_in_the_log_index_whichever_day_dates_a_month(panel):
    assert_allclose(panel.series["inflation"], RATES[12:])
    from_first = index_of(RATES).set_axis(MONTHS.to_period("M").to_timestamp())
    assert_allclose(inflated(ja.read_yields(panel.yields), from_first).series["inflation"], RATES[12:])


def test_a_missing_month_is_a_gap_and_no_double_rise(panel):
    found = inflated(ja.read_yields(panel.yields), index_of(RATES).drop(MONTHS[50])).series["inflation"]
    assert list(found.index[found.isna()]) == list(MONTHS[50:52])


def test_a_quarter_counts_only_once_its_last_month_is_in(panel):
    quarters = ja.read_yields(panel.yields, frequency="quarterly")
    found = inflated(quarters, index_of(RATES)[:-1]).series["inflation"]
    assert_allclose(found[:-1], RATES[12:].resample("QE").mean()[:-1])
    assert np.isnan(found.iloc[-1])


def test_a_seasonal_pattern_is_taken_out_and_the_same_one_later(panel):
    seasonal = 6 * np.sin(2 * np.pi * MONTHS.month / 12)
    adjusted = inflated(ja.read_yields(panel.yields), index_of(RATES + seasonal))
    assert "seasonal pattern" in adjusted.notes[-1]
    assert "seasonal" not in panel.notes[-1]
    assert (adjusted.series["inflation"] - RATES).std() < 1
    again = inflated(adjusted, index_of(RATES + seasonal)[-3:])
    assert_allclose(again.series["inflation"], adjusted.series["inflation"])


@pytest.mark.parametrize(
    ("headings", "is_par"),
    [
        (["SVENY05", "SVENY10", "TIPSY05", "TIPSY10"], False),
        (["DGS5", "DGS10", "DFII5", "DFII10"], True),
        (["nominal 5Y", "nominal 10Y", "real 5Y", "real 10Y"], False),
    ],
)
def test_a_file_of_both_curves_gives_its_real_one(headings, is_par, panel, tmp_path):
    pd.DataFrame([[3.5, 4, 1.5, 1.5]] * len(MONTHS), MONTHS, headings).to_csv(tmp_path / "both.csv")
    found, columns = with_real_yields(panel, tmp_path / "both.csv")
    assert columns == ("real_5Y", "real_10Y")
    assert_allclose(found.series[list(columns)], 200 * np.log(1.0075) if is_par else 1.5, atol=1e-4)


def test_the_treasury_s_daily_real_curve_gives_each_row_its_own_day(panel, tmp_path):
    days = pd.bdate_range("2015-01-01", "2019-12-31", name="Date")
    par = pd.DataFrame(dict.fromkeys(["5 YR", "7 YR", "10 YR", "20 YR", "30 YR"], 1 + days.day / 100), days)
    par[::-1].to_csv(tmp_path / "real.csv", date_format="%m/%d/%Y")
    early = ja.read_yields(
        panel.to_frame().rename({MONTHS[-1]: pd.Timestamp("2019-12-20")}), column={"inflation": "inflation"}
    )
    found, columns = with_real_yields(early, tmp_path / "real.csv")
    assert columns == ("real_5Y", "real_7Y", "real_10Y")
    # November's last weekday is the 29th.
    assert_allclose(found.series["real_7Y"][-2:], 200 * np.log1p(np.array([1.29, 1.20]) / 200), atol=1e-4)
    assert found.series["real_7Y"][:"2014"].isna().all()


def test_the_professional_forecasters_decade_loses_the_months_that_have_passed(panel):
    surveys = pd.DataFrame({"YEAR": [2015], "QUARTER": [4], "TBILL3": [3.0], "CPI3": [2.2], "CPI10": [2.4]})
    found = with_surveys(panel, surveys, of_inflation=True).series.loc["2015-11-30"]
    # November has passed, and has a ninth of the weight in the change between the two quarters' averages.
    assert_allclose(
        (RATES["2015-11"].item() + 8 * found["survey_inflation_quarterly_2_4"]) / 9, 100 * np.log(1.022)
    )
    whole = RATES["2015-01":"2015-11"].sum() + 109 * found["survey_inflation_1_109"]
    assert_allclose(whole / 120, 100 * np.log(1.024))
    assert [name for name in with_surveys(panel, surveys).series if "survey" in name] == ["survey_3M_2_4"]
