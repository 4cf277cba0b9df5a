"""Files that could pass for something else are refused or questioned, and the cure gives the right numbers."""

import io
import warnings

import pandas as pd
import pytest

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.data.curve import read_curve
from jaxaffine.data.outside import read_outside
from jaxaffine.data.paths import path_name, read_path
from jaxaffine.data.reader.options import FileWithOptions, Options

TREASURY = "1 Mo,3 Mo,6 Mo,1 Yr,2 Yr,10 Yr"
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM."


def read(headings, title="", **options):
    values = ",".join(str(2 + k / 10) for k in range(headings.count(",") + 1))
    return ja.read_yields(io.StringIO(f"{title}\nDate,{headings}\n2024-01-31,{values}"), **options)


@pytest.mark.parametrize(
    ("title", "headings", "options"),
    [
        ("UK instantaneous nominal forward curve\nmonths:,12,24", "1Y,2Y", {}),
        ("Forward rates", "1Y,2Y,cpi", {"column": "inflation=cpi"}),
        ("UK implied inflation spot curve", "1Y,2Y", {}),
        ("Term premia in percent", "1Y,2Y", {}),
        ("", f"{ECB}IF_1Y,{ECB}IF_10Y", {}),
    ],
)
def test_other_curves_are_no_yields(title, headings, options):
    with pytest.raises(ja.InputError, match="a model needs spot yields"):
        read(headings, title, **options)


@pytest.mark.parametrize(
    ("headings", "options", "maturities"),
    [
        ("2Y,10Y,CPI 12M,BEI 5Y", {}, ["2Y", "10Y"]),
        ("y3,y6,y12,y24", {"maturity_unit": "months"}, ["3M", "6M", "1Y", "2Y"]),
        ("y01,y02,y10", {}, ["1Y", "2Y", "10Y"]),
        ("X1.Mo,X10.Yr", {}, ["1M", "10Y"]),
        ("US2YT=RR,US10YT=RR", {}, ["2Y", "10Y"]),
        ("DGS2,DGS10,THREEFY5", {"maturities": "2Y,10Y"}, ["2Y", "10Y"]),
        ("2Y,10Y,DGS1,DGS5", {"maturities": "1Y,2Y,5Y,10Y"}, ["1Y", "2Y", "5Y", "10Y"]),
        ("2Y,10Y,TB3MS", {}, ["3M", "2Y", "10Y"]),
    ],
)
def test_the_columns_that_are_read(headings, options, maturities):
    assert list(read(headings, **options).yields) == maturities


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("y3,y6,y12,y24", "could be years or months"),
        ("y025,y05,y1,y2,y10", "could be years or months"),
        ("DTB3,DTB6,DCPF3M", "2 series for 3M"),
    ],
)
def test_what_is_asked(headings, words):
    with pytest.raises(ja.InputError, match=words):
        read(headings)


@pytest.mark.parametrize(
    ("title", "headings", "options", "words"),
    [
        ("", "2Y,10Y,Sales 6M", {}, "Sales 6M is taken as a yield"),
        ("", f"{TREASURY},Fed funds", {"maturities": "10Y"}, "suggest par yields"),
        ("Source: our swap desk", "2Y,10Y", {}, "suggest par yields"),
        ("", "3M,10Y", {"quote": "discount"}, "10Y are taken as discount rates"),
    ],
)
def test_what_is_warned_of(title, headings, options, words):
    with pytest.warns(ja.JaxaffineWarning, match=words):
        read(headings, title, **options)


def test_a_curve_in_months_says_so_or_is_asked():
    rows = "\n3,2\n6,2.1\n12,2.2\n24,2.3"
    for heading in ("Maturity (M)", "Laufzeit (Monate)"):
        assert read_curve(io.StringIO(f"{heading},rate{rows}"), compounding="annual").maturities[-1] == 2
    with pytest.raises(ja.InputError, match="look like months"):
        read_curve(io.StringIO(f"maturity,rate{rows}"), compounding="annual")
    with pytest.raises(ja.InputError, match="a model needs spot yields"):
        read_curve(io.StringIO("maturity,forward rate\n1,2\n2,3"), compounding="annual")


def test_each_column_of_a_survey_or_path_has_its_unit_checked(example):
    professional = "YEAR,QUARTER,TBILL3\n1990,1,0.075"
    listed = "date,rate,from,to,value\n1990-02,3M,1990Q2,1990Q2,7.5\n1990-02,10Y,1990Q2,1990Q2,0.085"
    for text in (professional, listed):
        with pytest.raises(ja.InputError, match="could be decimals"):
            with_surveys(example, io.StringIO(text))
    in_decimals = FileWithOptions(io.StringIO(professional), Options(unit="decimal"))
    assert with_surveys(example, in_decimals).series.max().item() == pytest.approx(7.677, abs=1e-3)
    with pytest.raises(ja.InputError, match=r"the values of 10Y .* could be decimals"):
        read_path(io.StringIO("date,short_rate,10Y\n1991-03,5.5,0.081"), Options(), example)


@pytest.mark.parametrize("heading", ["10Y (term premium)", "short_rate (change)", "10Y par yield"])
def test_a_path_of_something_else_is_not_taken_for_the_rate(heading):
    assert path_name(heading, ["10Y"]) == heading
    assert path_name("10-year yield, in percent", ["10Y"]) == "10Y"


def test_an_outside_series_of_another_maturity_is_pointed_out(tmp_path):
    (file := tmp_path / "premia.csv").write_text("date,tp_2Y,tp_10Y\n1990-01-31,1,2")
    with pytest.warns(ja.JaxaffineWarning, match='use maturity="2Y"'):
        read_outside([file], Options(column="A=tp_2Y"), 1.0, 10.0)


def test_stata_counts_days_from_1960():
    pd.DataFrame({"date": [23404, 23405], "y2": 4.1, "y10": 4.5}).to_stata(
        file := io.BytesIO(), write_index=False
    )
    assert str(ja.read_yields(io.BytesIO(file.getvalue())).dates[0].date()) == "2024-01-29"


@pytest.mark.parametrize("style", ["iso", "epoch"])
def test_midnight_in_another_time_zone_is_pointed_out(style):
    table = pd.DataFrame({"10Y": 4.0}, pd.date_range("2024-01-01", periods=4, freq="MS", tz="Europe/Berlin"))
    with warnings.catch_warnings(action="ignore"):  # pandas is to drop the second style
        text = table.to_json(date_format=style)
    with pytest.warns(ja.JaxaffineWarning, match="every date is a day early"):
        ja.read_yields(io.StringIO(text))


def test_an_outside_file_of_dates_alone_is_refused(tmp_path):
    (file := tmp_path / "premia.csv").write_text(
        "maturity,rate\n0,2020-W53\n0.5,2020-W53\n10Y,2020-W53\n,2020-W53"
    )
    with pytest.raises(ja.InputError, match="no column of numbers"):
        read_outside([file], Options(), 1.0, 10.0)
