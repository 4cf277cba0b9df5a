"""A wrong newest row is named, wherever the result goes."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxaffine as ja
from jaxaffine.analysis import newest
from tests.support import FIXTURES, run

HEADING = "date,1M,3M,6M,1Y,3Y,5Y,10Y\n1991-03-01,5.75,6.23,6.25,6.55,7.30,7.72,8.15\n"
FAULTS = {
    "zeros": lambda rows: 0 * rows,
    "decimals": lambda rows: rows / 100,
    "basis points": lambda rows: rows * 100,
    "slipped cell": lambda rows: rows.assign(**{"5Y": rows["5Y"] / 10}),
}


def named(messages):
    return re.findall(r"Check the row of ([\d-]+)", " ".join(map(str, messages)))


def warned_of(function, *arguments, **options):
    """The result, and the dates that its warnings name."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, named(warning.message for warning in caught)


def spoilt(yields, fault, rows=1):
    return pd.concat([yields.iloc[:-rows], FAULTS[fault](yields.iloc[-rows:])])


def later_rows(fit, count, frequency="B"):
    """The last curve, with small moves."""
    dates = pd.date_range(fit.panel.dates[-1], periods=count + 1, freq=frequency)[1:]
    level = np.random.default_rng(0).normal(0, 0.04, (count, 1)).cumsum(0)
    return pd.DataFrame(fit.panel.yields.iloc[-1].to_numpy() + level, dates, fit.panel.yields.columns)


def as_read(yields):
    return ja.read_yields(yields, unit="percent")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("0,0,0,0,0,0,0", "10Y is 0.00% where the model predicted 8.15%"),
        ("0.0578,0.0625,0.0628,0.0658,0.0731,0.0773,0.0816", "10Y is 0.08% where the model predicted 8.15%"),
        ("5.78,6.25,6.28,6.58,7.31,8.73,8.16", "5Y is 8.73% where the model predicted 7.72%"),
    ],
)
def test_the_screen_the_document_and_the_report_name_the_row(example_fit, tmp_path, row, words):
    example_fit.save(tmp_path / "base", "10Y")
    (tmp_path / "today.csv").write_text(f"{HEADING}1991-03-04,{row}\n")
    result = run("update", tmp_path / "base", tmp_path / "today.csv", "--out", tmp_path / "new")
    message = f"Check the row of 1991-03-04: {words}"

    assert result.exit_code == 0
    assert result.stderr.count(f"Warning: {message}") == 1
    assert message in json.loads((tmp_path / "new/fit.json").read_text())["warnings"][0]
    header = (tmp_path / "new/report.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert header.index(message) < header.index("term premium of")

    (tmp_path / "today.csv").write_text(f"{HEADING}1991-03-04,5.78,6.25,6.28,6.58,7.31,7.73,8.16\n")
    corrected, dates = warned_of(ja.update, ja.load(tmp_path / "new"), tmp_path / "today.csv")
    assert dates == named(corrected.warnings) == []


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("rows", "first"), [(1, "1991-02-28"), (3, "1990-12-31")])
@pytest.mark.slow_except("1-1991-02-28-zeros")
@pytest.mark.filterwarnings("ignore:.*looks like")
def test_a_fit_names_its_first_wrong_row(example, fault, rows, first):
    fit, dates = warned_of(ja.fit, ja.Gaussian(3), as_read(spoilt(example.yields, fault, rows)))
    assert dates == [first]
    assert ("through 1991-02-28" in fit.warnings[0]) == (rows > 1)


@pytest.mark.parametrize(
    ("model", "options"), [("jsz", {}), ("gaussian", {"method": "quasi"})], ids=["jsz", "inverted"]
)
@pytest.mark.slow
def test_states_that_fit_any_row_exactly_do_not_hide_it(example, model, options):
    fit, dates = warned_of(ja.fit, model, as_read(spoilt(example.yields, "zeros")), **options)
    assert dates == named(fit.warnings) == ["1991-02-28"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks like")
def test_acm_is_checked_in_a_fit_and_on_days(data):
    yields = ja.read_yields(data / "us/gsw_monthly.csv").yields
    assert warned_of(ja.fit, "acm", as_read(spoilt(yields, "decimals")))[1] == ["2018-03-29"]
    fit, dates = warned_of(ja.fit, "acm", yields)
    assert dates == []
    updated, dates = warned_of(ja.update, fit, as_read(spoilt(later_rows(fit, 3), "slipped cell")))
    assert dates == ["2018-04-03"]
    assert "Also far off" not in updated.warnings[0]


def test_par_yields_are_checked_as_quoted():
    fit = ja.load(FIXTURES / "fit-format-1-inverted")
    rows = spoilt(later_rows(fit, 2, "ME"), "slipped cell")
    panel = ja.read_yields(rows, quote="par", compounding="annual", keep_par=True)
    assert warned_of(ja.update, fit, panel)[1] == ["1991-04-30"]


def test_a_dead_feed_is_named_from_its_first_day_and_sound_days_are_not(example_fit):
    days = later_rows(example_fit, 80)
    days.iloc[5:8, 2] = np.nan
    assert warned_of(ja.update, example_fit, days)[1] == []
    updated, dates = warned_of(ja.update, example_fit, as_read(spoilt(days, "zeros", 60)))
    assert dates == named(updated.warnings) == [f"{days.index[20]:%Y-%m-%d}"]


@pytest.mark.filterwarnings("ignore:.*looks like")
def test_an_older_wrong_day_is_named_by_the_update_that_brings_it(example_fit):
    days = later_rows(example_fit, 80)
    days.iloc[10] = 0
    updated, dates = warned_of(ja.update, example_fit, as_read(days.iloc[:-1]))
    assert dates == [f"{days.index[10]:%Y-%m-%d}"]
    assert warned_of(ja.update, updated, as_read(days))[1] == []


def test_zeros_are_seen_where_rates_are_near_zero(example):
    low = example.yields / 40
    assert warned_of(ja.fit, ja.Gaussian(3), as_read(low))[1] == []
    assert warned_of(ja.fit, ja.Gaussian(3), as_read(spoilt(low, "zeros")))[1] == ["1991-02-28"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Lower bound")
def test_of_sixty_years_of_us_months_none_is_a_false_alarm(data):
    fit = ja.fit(ja.Gaussian(3), ja.read_yields(data / "us/liu_wu.csv", maturities="3M,6M,1Y,2Y,5Y,7Y,10Y"))
    assert fit.core.surprises == []


def test_the_usual_error_is_pandas_rolling_quantile():
    random = np.random.default_rng(0)
    errors = np.where(random.random((200, 4)) < [0, 0.3, 0.8, 1], np.nan, random.normal(size=(200, 4)))
    expected = pd.DataFrame(abs(errors)).rolling(24, 6).quantile(0.75).ffill().to_numpy()[:-1]
    np.testing.assert_allclose(newest._Usual(errors).before(np.arange(2, 201)), expected)
