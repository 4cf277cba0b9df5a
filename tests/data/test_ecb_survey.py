"""The ECB's Survey of Professional Forecasters, with made-up values in the layouts of its downloads."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys

OWN, LATER, ANNUAL = (
    f"SPF.{key}.Q.AVG" for key in ("Q.U2.ASSU.IR.P3M", "Q.U2.ASSU.IR.P12M", "A.U2.ASSU.IR.P24M")
)
# The surveys of 2015Q1 and 2015Q2, by the period that they look to.
VALUES = {OWN: {"2015-Q1": 0.05, "2015-Q2": 0.1}, LATER: {"2015-Q4": 0.25, "2016-Q1": 0.5}}


@pytest.fixture(scope="module")
def panel():
    months = pd.date_range("2015-01", periods=12, freq="ME")
    yields = pd.DataFrame({"3M": -0.2 - np.arange(12) / 100, "10Y": 0.9}, months)
    return ja.read_yields(yields, unit="percent")


def long(values):
    rows = [f"{key},{key[4]},{period},{value}" for key, by in values.items() for period, value in by.items()]
    return [io.StringIO("\n".join(["KEY,FREQ,TIME_PERIOD,OBS_VALUE", *rows]))]


def portal(values):
    def text(key, by):
        rows = [
            f'"{pd.Period(period).end_time:%Y-%m-%d}","{period.replace("-", "")}","{value}"'
            for period, value in by.items()
        ]
        return "\n".join([f'"DATE","TIME PERIOD","Assumption for the interest rate ({key})"', *rows])

    return [io.StringIO(text(key, by)) for key, by in values.items()]


@pytest.mark.parametrize("layout", [long, portal])
def test_its_expected_change_is_added_to_the_shortest_yield(panel, layout):
    surveyed = with_surveys(panel, layout(VALUES))
    found = surveyed.series["survey_3M_9_9"].dropna()
    assert list(found.index.month) == [1, 4]
    assert_allclose(found, [-0.2 + 0.2, -0.23 + 0.4], atol=1e-12)
    assert "policy rate" in surveyed.notes[-1]


def test_a_calendar_year_is_the_mean_of_its_quarters(panel):
    series = with_surveys(
        panel, [*long({OWN: VALUES[OWN]}), *long({ANNUAL: {"2016": 0.45, "2017": 0.9}})]
    ).series
    assert series["survey_3M_12_21"].dropna().to_dict() == {pd.Timestamp("2015-01-31"): pytest.approx(0.2)}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({LATER: VALUES[LATER]}, "needs both SPF.Q.U2.ASSU.IR.P3M"),
        ({OWN: VALUES[OWN]}, "a later horizon"),
        ({"SPF.Q.U2.HICP.POINT.LT.Q.AVG": VALUES[OWN]}, "lacks its mean assumption for the interest rate"),
    ],
)
def test_a_download_that_will_not_do_is_refused(panel, values, words):
    with pytest.raises(ja.InputError, match=words):
        with_surveys(panel, long(values))


def test_it_needs_a_short_yield(panel):
    with pytest.raises(ja.InputError, match="the shortest yield is 10Y"):
        with_surveys(ja.read_yields(panel, maturities="10Y"), long(VALUES))
