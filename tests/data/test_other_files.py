"""Surveys, assumed paths, curves and outside series are read as yields are."""

import io
import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.data.curve import read_curve
from tests.support import FIXTURES, MODELS, refusal, run

FAULTS = FIXTURES / "faults"
SURVEY = "date,rate,from,to,value\n1989-02-15,3M,1989-04-01,1989-06-30,8.15\n1990-02-15,10Y,1990-04-01,1990-06-30,8.25\n"


@pytest.fixture(scope="module")
def base(example_fit, tmp_path_factory):
    example_fit.save(folder := tmp_path_factory.mktemp("fits") / "base")
    return folder


def saved(tmp_path, text, name="file.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    "text",
    [
        "Forecasts\n\nDate;Rate;From;To;Value (%)\n15.02.1989;3 Mo;1989Q2;1989Q2;8,15\n15.02.1990;10 Yr;1990Q2;1990Q2;8,25\n\nSource: ours",
        "date,rate,from,to,value (decimal)\nFeb 1989,0.25,Apr 1989,Jun 1989,0.0815\nFeb 1990,10,Apr 1990,Jun 1990,0.0825",
        "date,rate,from,to,value\n,,,,bp\n1989-02-15,3M,1989-04,1989-06,815\n1990-02-15,10Y,1990-04,1990-06,825",
        pd.read_csv(io.StringIO(SURVEY)).to_json(orient="records"),
    ],
)
def test_a_survey_in_any_spelling(example, text):
    expected = with_surveys(example, io.StringIO(SURVEY)).series
    assert expected.stack().dropna().tolist() == [8.15, 8.25]
    assert_frame_equal(with_surveys(example, io.StringIO(text)).series, expected)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",8.", ",0.08", "could be decimals"),
        ("8.25", "8.2x", "'8.2x' is not a number"),
        ("8.25", "8,25", "more cells than headings"),
        ("1990-06-30", "1990-06-31", "line 3: '1990-06-31' under to is no date"),
        ("10Y", "long", "line 3: the rate 'long' is no maturity"),
    ],
)
def test_a_faulty_survey(example, old, new, words):
    with pytest.raises(ja.InputError, match=words):
        with_surveys(example, io.StringIO(SURVEY.replace(old, new)))


@pytest.mark.slow
def test_the_order_of_dates_reaches_surveys(tmp_path):
    flags = ["example", "--start", "1985", "--maturities", "3M,1Y,10Y", "--factors", 1, "--survey-noise", 0.5]
    unclear = saved(tmp_path, "date,rate,from,to,value\n01/02/1989,3M,01/04/1989,01/06/1989,8.15")
    assert "--date-order dmy or --date-order mdy" in refusal("fit", *flags, "--surveys", unclear)
    result = run(
        "fit", *flags, "--surveys", FAULTS / "survey_dmy.csv", "--surveys", unclear, "--date-order", "dmy"
    )
    assert "Added 4 survey forecasts" in result.stderr  # two of the five share their month and window


def forecast(base, file, *flags):
    result = run("forecast", base, "--horizon", "6M", "--maturities", "10Y", "--assume", file, *flags)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="date").loc[["1991-03-31", "1991-06-30"]]


def test_an_assumed_path_in_any_spelling(base, tmp_path):
    spelt = saved(tmp_path, "Datum;SHORT_RATE;10Y (%)\n31.03.1991;5,55;8,15\n30.06.1991;5,05;8,05")
    for file in (FAULTS / "assume_units.csv", spelt):
        assert_allclose(forecast(base, file)[["short_rate", "10Y"]], [[5.55, 8.15], [5.05, 8.05]])


def test_an_assumed_path_in_decimals_is_questioned(base, tmp_path):
    file = FAULTS / "assume_decimal.csv"
    assert "--unit decimal" in refusal("forecast", base, "--assume", file)
    assert_allclose(forecast(base, file, "--unit", "decimal")["short_rate"], [5.55, 5.05])
    # A cut to the floor is a scenario, and no slip.
    floor = saved(tmp_path, "date,short_rate\n1991-03-31,0.15\n1991-06-30,0.15")
    assert_allclose(forecast(base, floor)["short_rate"], 0.15)


def test_a_second_file_is_never_dropped(base):
    assert "it takes one file" in run("forecast", base, *["--assume", FAULTS / "assume_units.csv"] * 2).stderr


def test_a_curve_from_eiopa_s_workbook(tmp_path):
    file = FAULTS / "curve_by_currency.xlsx"
    assert_allclose(read_curve(file).yields, 100 * np.log1p([0.021, 0.022, 0.023, 0.024, 0.025]))
    assert read_curve(file, column="rate=norway").yields[0] == pytest.approx(100 * np.log1p(0.031))
    result = run(
        "simulate", MODELS / "cir.toml", "--curve", file, "--horizon", "1Y", "--paths", 200, "--out", tmp_path
    )
    assert "the curve 'Euro'" in result.stderr


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Curve of 2024-01-31\nTenor;Spot rate (%)\n6 Mo;2,5\n10 Yr;3\n\nSource: ours",
            {"compounding": "annual"},
        ),
        ("Maturity (months),Rate (bp)\n6,250\n120,300", {"compounding": "annual"}),
        ("years,annually compounded\n0.5,2.5\n10,3", {}),
        ("maturity,bid,ask\n0.5,9,2.5\n10,9,3", {"compounding": "annual", "column": "rate=ask"}),
        (f"maturity,price\n0,1\n0.5,{1.025**-0.5}\n10,{1.03**-10}", {"quote": "price"}),
    ],
)
def test_a_curve_in_any_spelling(text, options):
    curve = read_curve(io.StringIO(text), **options)
    assert_allclose([curve.maturities, curve.yields], [[0.5, 10], 100 * np.log1p([0.025, 0.03])])


def test_no_rate_of_a_curve_is_passed_over():
    with pytest.raises(ja.InputError, match="line 3 has a rate, but 'long' is no maturity"):
        read_curve(io.StringIO("maturity,rate\n1,2.5\nlong,3"), compounding="annual")


@pytest.mark.parametrize(
    ("columns", "names"),
    [(["KW=tp_10Y"], ["KW (kw)", "KW (acm)"]), (["KW=tp_10Y", "ACM=tp_10Y"], ["KW", "ACM"])],
)
def test_every_outside_file_is_compared_with_its_own_last_date(base, tmp_path, columns, names):
    first = saved(tmp_path, "date,tp_5Y,tp_10Y\n1990-01-31,0,1\n1990-02-28,0,2\n1990-03-30,0,2.5", "kw.csv")
    second = saved(tmp_path, "date,tp_5Y,tp_10Y (bp)\n1990-02-28,0,150\n1992-06-30,0,175", "acm.csv")
    flags = [part for column in columns for part in ("--column", column)]
    run("compare", base, "--outside", first, "--outside", second, *flags, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/comparison.csv", index_col="name")
    assert table["latest_date"].to_dict() == {
        "base": "1991-02-28",
        names[0]: "1990-03-30",
        names[1]: "1992-06-30",
    }
    assert table.loc[names, "latest"].tolist() == [2.5, 1.75]
    assert "1992-06-30" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_panel_with_days_after_its_months_is_fitted_on_its_months(example_fit):
    days = pd.DataFrame([example_fit.panel.yields.iloc[-1]] * 5, pd.bdate_range("1991-03-01", periods=5))
    assert ja.fit(ja.Gaussian(3), ja.update(example_fit, days).panel).nobs == 532


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no names outside their encoding")
def test_a_fit_in_a_folder_named_in_latin_1_is_compared(base, tmp_path):
    folder = shutil.copytree(base, tmp_path / os.fsdecode(b"m\xe4rz"))
    assert "märz" in run("compare", base, folder).stdout
