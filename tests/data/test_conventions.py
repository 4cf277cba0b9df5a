import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.core import Measurement, Normal, StateSpace, Transition, kalman_filter
from jaxaffine.data.curve import read_curve
from jaxaffine.data.reader import limits
from jaxaffine.families.base import require_period
from tests.support import MODELS, refusal, run

MODEL_V = ja.vasicek(0.3, 0.05, 0.01)


def read(text, **options):
    return ja.read_yields(io.StringIO(text), **options)


def one_yield(label, value, **options):
    return read(f"date,{label}\n2024-01-31,{value}", **options).yields.iloc[0, -1] / 100


def test_units():
    for value, unit in [(4.25, "percent"), (0.0425, "decimal"), (425, "bp")]:
        assert np.exp(-10 * one_yield("10Y", value, unit=unit)) == pytest.approx(0.6537697851, abs=1e-10)
    with pytest.raises(ja.InputError, match=r'4\.25 as a decimal.*unit="percent"'):
        one_yield("10Y", 4.25, unit="decimal")
    with pytest.warns(
        ja.JaxaffineWarning, match=r"row 3 \(2024-03-31, line 4\), column 10Y: 0.0241"
    ) as caught:
        read("date,10Y\n2024-01,2.40\n2024-02,2.42\n2024-03,0.0241\n2024-04,2.39")
    assert len(caught) == 1


def test_compounding_and_par():
    assert one_yield("10Y", 6, compounding="annual") == pytest.approx(0.0582689081, abs=1e-10)
    assert one_yield("10Y", 6, compounding="semiannual") == pytest.approx(0.0591176045, abs=1e-10)
    assert one_yield("3M", 6, compounding="simple") == pytest.approx(0.0595544500, abs=1e-10)
    assert one_yield("1Y,2Y", "3,5", quote="par", compounding="annual", maturities="2Y") == pytest.approx(
        0.0492758369, abs=1e-10
    )


@pytest.mark.slow
def test_steps_and_spacings():
    for step, decay, deviation in [
        (1 / 252, 0.9988102321, 0.0006295660),
        (1 / 12, 0.9753099120, 0.0028510400),
    ]:
        mean, covariance = MODEL_V.conditional_moments(step, 1.05)
        assert_allclose([mean[0] - 0.05, covariance[0, 0] ** 0.5], [decay, deviation], atol=1e-10)
    days = ja.simulate_panel(MODEL_V, "1Y", rows=70, frequency="daily")
    with pytest.raises(ja.InputError, match="period is 1M, but the data have daily rows"):
        require_period(1 / 12, days)
    months = ja.read_yields(days, frequency="monthly")
    assert months.yields.equals(days.yields.groupby(days.dates.month).tail(1))
    with pytest.raises(ja.InputError, match='days apart, but frequency="daily"'):
        ja.read_yields(months, frequency="daily")


def test_holidays_are_gaps_and_weekends_are_not():
    panel = read(
        "date,1Y\n2024-03-27,4\n2024-03-28,4.1\n2024-03-30,\n2024-04-02,4.2\n2024-04-03,4.2\n2024-04-04,4.2"
    )
    assert (panel.frequency, list(panel.dates.day)) == ("daily", [27, 28, 29, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("frequency", "maturities"), [("weekly", "3M,1Y,5Y,10Y"), ("monthly", "1.5M,1Y,5Y,10Y")]
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With daily or weekly rows")
def test_continuous_time_recovers_vasicek(frequency, maturities):
    fit = ja.fit(ja.Gaussian(1), ja.simulate_panel(MODEL_V, maturities, rows=2000, frequency=frequency))
    assert fit.model.period is None
    for name, truth in {"q_reversion_1": 0.3, "reversion_level_level": 0.3, "noise": 0.05}.items():
        assert fit.params[name] == pytest.approx(truth, abs=3 * fit.bse[name])
    assert fit.model.yield_volatility(1e-4)[0] == pytest.approx(1.0, rel=0.05)


def test_rows_newest_first_are_sorted():
    panel = read("date,1Y,2Y\n2024-04,3.3,4.1\n2024-03,2.8,4.0\n2024-02,3.5,4.2\n2024-01,3.1,4.1")
    space = StateSpace(
        Transition(np.zeros(1), np.array([[0.9]]), np.array([[1e-4]])),
        Measurement(np.array([0.03, 0.04]), np.array([[1.0], [0.5]]), np.full(2, 0.001)),
        Normal(np.zeros(1), np.array([[1e-4 / 0.19]])),
    )
    assert kalman_filter(space, panel.yields.to_numpy() / 100).states.mean[-1, 0] == pytest.approx(
        0.00276689, abs=5e-9
    )


def test_missing_markers(tmp_path):
    (file := tmp_path / "fred.csv").write_text(
        "DATE,DGS10\n2024-03-04,4.10\n2024-03-05,.\n2024-03-06,\n2024-03-07,0.00\n"
    )
    result = run("read", file, "--raw")
    assert result.stdout == "date,10Y\n2024-03-04,4.1\n2024-03-05,\n2024-03-06,\n2024-03-07,0.0\n"
    assert "own par yields" in result.stderr
    file.write_text(file.read_text().replace("4.10", "4.1x"))
    assert "row 1 (2024-03-04, line 2), column DGS10: '4.1x'" in refusal("read", file)


@pytest.mark.filterwarnings("ignore:.*suggest par yields")
def test_maturities_go_by_label():
    panel = read(
        "date,10 Yr,3 Mo,1.5 Month,2 Yr\n2024-01-31,0.0402018828,0.0210964095,0.02,0.0273970391",
        unit="decimal",
    )
    assert panel.maturities == (0.125, 0.25, 2, 10)
    assert_allclose(panel.yields.iloc[0, 1:], MODEL_V.yields([0.25, 2, 10], 0.02), atol=1e-8)


def test_series_join_by_period_and_never_early(example):
    quarters = io.StringIO("DATE,GDP\n1990-01-01,1\n1990-04-01,2\n1990-07-01,3")
    days = pd.Series([7.0, 8.0], pd.to_datetime(["1990-02-05", "1990-02-20"]), name="policy")
    series = ja.read_yields(
        example, start="1990", end="1990-04", series=[quarters, days], column={"growth": "gdp"}
    ).series
    assert_allclose(
        series[["growth", "policy"]].T, [[np.nan, np.nan, 1, np.nan], [np.nan, 8, np.nan, np.nan]]
    )


def test_files_that_disagree_are_refused(example):
    with pytest.raises(ja.InputError, match="on 1946-12-31, and an earlier file has"):
        ja.read_yields([example.yields, example.yields + 0.01])


@pytest.mark.filterwarnings("ignore:.*the code for a missing value")
def test_svensson_parameters_without_the_second_hump():
    panel = read("date,beta0,beta1,beta2,beta3,tau1,tau2\n2024-01-31,4,-2,1,0,2,-999.99", maturities="2Y")
    assert panel.yields.iloc[0, 0] == pytest.approx(4 - (1 - np.exp(-1)) - np.exp(-1))


def test_a_bare_curve_needs_its_compounding(tmp_path):
    (file := tmp_path / "curve.csv").write_text("maturity;rate\n0,5;2,5\n10Y;6\n")
    assert "--compounding" in refusal(
        "simulate", MODELS / "cir.toml", "--horizon", "1Y", "--curve", file, "--out", tmp_path
    )
    assert np.exp(read_curve(file, compounding="annual").log_discount(np.array([10.0]))) == pytest.approx(
        0.5583947769
    )
    file.write_text("maturity,rate\n0,2\n6,2.5\n120,3\n")
    assert list(read_curve(file, compounding="annual", maturity_unit="months").maturities) == [0.5, 10]
    assert read_curve("example").yields[-1] == 8.069


def test_input_past_the_limits_is_refused(tmp_path):
    file = tmp_path / "large"
    for content, words in [
        ("2024-01-31,1\n" * 1_000_001, "rows"),
        ("date" + ",1Y" * 20_001 + "\n2024-01-31" + ",1" * 20_001, "columns"),
        ("date,151Y\n2024-01-31,3", "at most 150"),
        (
            "date,1Y\n1700-01-04,3\n1700-01-05,3\n1700-01-06,3\n1700-01-07,3\n1700-01-08,3\n2200-01-01,3",
            "periods",
        ),
    ]:
        file.write_text(content)
        assert words in refusal("read", file)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(limits.LIMITS["bytes unpacked"] + 1))
    assert "bytes unpacked" in refusal("read", file)
    with file.open("wb") as opened:
        opened.truncate(limits.LIMITS["bytes"] + 1)
    assert "bytes, and the limit" in refusal("read", file)


@pytest.mark.slow
def test_markup_and_formulas_in_names_stay_text(example, tmp_path):
    name = '=HYPERLINK("x")<script>'
    example.yields.assign(**{name: 1.5}).to_csv(file := tmp_path / "<b>yields.csv")
    assert run("fit", file, "--maturities", ",".join(example.yields), "--out", tmp_path).exit_code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page
    assert run("read", file, "--column", "=SUM(A1)=HYPERLINK").stdout.splitlines()[0].endswith(",'=SUM(A1)")

    model = ja.AffineModel([name], reversion=1.0, sigma=1.0)
    ja.write_scenarios(model, out=tmp_path / "set", horizon="1Y", paths=200)
    for file in ("part-00000.csv", "loadings.csv"):
        assert "'" + name in pd.read_csv(tmp_path / "set" / file)
    assert "<script>" not in (tmp_path / "set/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "read", "words"),
    [
        (
            "maturity,bid,ask\n1,2.5,2.4\n10,3,2.9\n",
            lambda file: read_curve(file, compounding="annual"),
            '2 curves: bid, ask. Choose one, as in model.with_curve.*column={"rate": "bid"}',
        ),
        (
            "date,rate,from,value\n1990-01-15,3M,1990-03-01,8\n",
            lambda file: with_surveys(ja.example_yields(), file),
            "no column 'to'",
        ),
    ],
)
def test_a_curve_or_survey_file_that_lacks_a_column_is_told_which(tmp_path, text, read, words):
    (tmp_path / "file.csv").write_text(text)
    with pytest.raises(ja.InputError, match=words):
        read(tmp_path / "file.csv")
