"""A curve's file means what its words and columns say. The numbers are made up."""

import io
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.data.curve import read_curve
from tests.support import FIXTURES, refusal, run

FAULTS = FIXTURES / "faults"
RATES = "1Y,2.2\n2Y,2.3\n5Y,2.5\n10Y,2.8\n20Y,3.0\n"
ANNUAL = 100 * np.log1p(np.array([2.2, 2.3, 2.5, 2.8, 3.0]) / 100)
SWAPS = "2Y,3.3\n5Y,3.1\n10Y,3.2\n"
ACT_360 = [
    3.291078,
    3.198171,
]  # their 2Y and 10Y zero yields, by a root finder on coupons of 365/360 of each rate


def curve(text, **options):
    return read_curve(io.StringIO(text), **options)


def priced(command, maturities):
    name, *flags = shlex.split(command)
    result = run("price", "hull-white", "--curve", FAULTS / name, *flags, "--maturities", maturities)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))["yield"], result.stderr


def test_par_before_annually_is_par():
    assert ja.read_yields(FAULTS / "par_in_heading.csv").yields["30Y"].iloc[0] == pytest.approx(
        4.791, abs=5e-4
    )


def test_the_command_honours_a_day_count_and_a_short_first_period():
    found, _ = priced("swaps_act_360.csv --quote par --compounding annual", "2Y,10Y")
    assert_allclose(found, ACT_360, atol=1e-6)
    found, _ = priced("stub_swaps.csv --quote par --compounding annual", "15M,18M")
    assert_allclose(found, [3.545297, 3.446575], atol=1e-6)


def test_swaps_with_a_short_first_period_are_quantlib_s():
    today = ql.Date(15, 1, 2024)
    ql.Settings.instance().evaluationDate = today
    days, quotes = ql.Thirty360(ql.Thirty360.BondBasis), {6: 4.1, 12: 3.8, 15: 3.6, 18: 3.5, 30: 3.2}
    index = ql.IborIndex(
        "", ql.Period("3M"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, days
    )
    helpers = [
        ql.SwapRateHelper(rate / 100, ql.Period(months, ql.Months), ql.NullCalendar(), ql.Annual, ql.Unadjusted, days, index)
        for months, rate in quotes.items()
    ]  # fmt: skip
    theirs = ql.PiecewiseLogLinearDiscount(today, helpers, days)
    ours = read_curve({f"{months}M": rate for months, rate in quotes.items()}, quote="par")
    assert_allclose(
        np.exp(ours.log_discount(ours.maturities)), [theirs.discount(m / 12) for m in quotes], atol=1e-10
    )


@pytest.mark.parametrize(
    "text",
    [
        "maturity,Swap rate annual Act/360\n" + SWAPS,
        "maturity,swap_rate_act360_annual_fixed\n" + SWAPS,
        "Swap rates, annual, A/360\ntenor,rate\n" + SWAPS,
        "tenor,rate\n" + SWAPS + "\nPar swap rates; paid annually; Actual/360",
        "tenor,SOFR swap\n" + SWAPS,
        "Non-callable swap rates based on Act/360; annual coupons (spot date 4 Oct 2016)\ntenor,rate\n" + SWAPS,
        "Source: ICAP - spot swap rates vs 6M Euribor annual Act/360\ntenor,rate\n" + SWAPS,
        "tenor,swap rate,fixed_freq,float_freq,dc\n" + SWAPS.replace("\n", ",1Y,3M,ACT/360\n"),
        "EUR OIS curve\ntenor,rate\n" + SWAPS,
        "tenor,rate,type,day_count,frequency\n" + SWAPS.replace("\n", ",Swap,ACT/360,1\n"),
        "tenor,rate\n,par swaps with annual coupons (Act/360)\n" + SWAPS,
        "date,maturity,swap_rate,day count,compounding\n2024-01-31,2Y,3.3,Act/360,annual\n2024-01-31,5Y,3.1,Act/360,annual\n2024-01-31,10Y,3.2,Act/360,annual",
        "date,2Y,5Y,10Y,convention\n2024-01-31,3.3,3.1,3.2,annual Act/360 swaps",
    ],
)  # fmt: skip
def test_a_convention_counts_wherever_the_file_states_it(text):
    assert_allclose(curve(text).yields[[0, 2]], ACT_360, atol=1e-6)


@pytest.mark.parametrize(
    "heading",
    ["par Euribor swap", "Swap rate (annual 30/360 vs 6M Euribor Act/360)", '"Swap, annual; floating leg quarterly Act/360"'],
)  # fmt: skip
def test_a_floating_leg_does_not_describe_the_swap_rate(heading):
    expected = read_curve({"6M": 3.5, "2Y": 3.3, "5Y": 3.1, "10Y": 3.2}, quote="par")
    assert_allclose(curve(f"maturity,{heading}\n6M,3.5\n{SWAPS}").yields, expected.yields)


def test_each_line_may_have_its_own_convention_and_all_reprice():
    found = curve(
        "tenor,rate,instrument,day_count,frequency\n6M,4,deposit,Act/360,\n2Y,3.5,swap,Act/360,annual\n"
        "5Y,3,swap,30/360,semiannual\n10Y,3.3,swap,Act/360,annual\n"
    )

    def price(years):
        return np.exp(found.log_discount(np.atleast_1d(years)))

    assert price(0.5) == pytest.approx(1 / (1 + 0.04 * 0.5 * 365 / 360))
    for years, coupon, period in [(2, 0.035 * 365 / 360, 1), (5, 0.015, 0.5), (10, 0.033 * 365 / 360, 1)]:
        assert coupon * price(np.arange(period, years + 0.1, period)).sum() + price(years) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ((FAULTS / "curve_in_a_row.csv").read_text(), {"compounding": "annual"}),
        ("Annually compounded\ntenor,1,2,5,10,20\nzero,2.2,2.3,2.5,2.8,3.0", {}),
        ("1;2;5;10;20\n2,2;2,3;2,5;2,8;3,0", {"compounding": "annual"}),
        (RATES, {"compounding": "annual"}),
        ("Spot rates, annual compounding\n\n" + RATES.replace("Y", ""), {}),
        ("Valuation date,2024-01-31\nmaturity,rate\n" + RATES, {"compounding": "annual"}),
        ("Maturity (mo),rate\n12,2.2\n24,2.3\n60,2.5\n120,2.8\n240,3.0", {"compounding": "annual"}),
        ("T,r\n" + RATES, {"compounding": "annual"}),
        ("Zero rates bootstrapped from swaps; UFR 3.3%; CRA 10 bp\nmaturity,rate\n" + RATES, {"compounding": "annual"}),
        ("Maturities in months\nmaturity,rate\n12,2.2\n24,2.3\n60,2.5\n120,2.8\n240,3.0", {"compounding": "annual"}),
        ("tenor,unit,rate\n12,M,2.2\n24,M,2.3\n5,Y,2.5\n10,Y,2.8\n20,Y,3.0", {"compounding": "annual"}),
        ("maturity,rate,unit\n1,220,bp\n2,230,bp\n5,250,bp\n10,280,bp\n20,300,bp", {"compounding": "annual"}),
        ("maturity,spot,qb\n" + RATES.replace("\n", ",0.7\n"), {"compounding": "annual"}),
    ],
)  # fmt: skip
def test_ordinary_layouts_give_one_curve(text, options):
    found = curve(text, **options)
    assert_allclose([found.maturities, found.yields], [[1, 2, 5, 10, 20], ANNUAL])


def test_a_long_table_of_dated_curves_gives_its_last_after_one_hint(tmp_path):
    rows = [
        f"{year}-12-31,{years},{rate + (year - 2025) / 4},{(-1) ** years * 0.8}"
        for year in (2020, 2022, 2025)
        for years, rate in zip([1, 2, 5, 10, 20], [2.2, 2.3, 2.5, 2.8, 3.0], strict=True)
    ]
    (file := tmp_path / "curves.csv").write_text("\n".join(["date,maturity,spot,qb", *rows]))
    assert "--compounding annual" in refusal("price", "hull-white", "--curve", file)
    found = read_curve(file, compounding="annual")
    assert_allclose(found.yields, ANNUAL)
    assert "left out qb" in found.notes[0]
    assert read_curve(file, compounding="continuous", end="2022").yields[0] == pytest.approx(1.45)


def test_eiopa_s_published_curves_are_read(data):
    published = pd.read_csv(file := data / "published/eiopa_eur.csv", index_col=0).loc["2025-12-31", "spot"]
    assert_allclose(read_curve(file, compounding="annual").yields, 100 * np.log1p(published / 100))


def test_eiopa_s_government_curves_may_be_coded_gov(tmp_path):
    book = openpyxl.load_workbook(FAULTS / "curve_by_currency.xlsx")
    for cell in (cell for sheet in book for row in sheet.iter_rows() for cell in row):
        cell.value = cell.value.replace("_SWP", "_GOV") if isinstance(cell.value, str) else cell.value
    book.save(tmp_path / "rfr.xlsx")
    assert_allclose(
        read_curve(tmp_path / "rfr.xlsx").yields, 100 * np.log1p([0.021, 0.022, 0.023, 0.024, 0.025])
    )


def test_the_note_tells_what_was_declared_from_what_was_assumed():
    _, said = priced("curve_in_a_row.csv --compounding annual", "1Y")
    assert "zero yields (assumed; see --quote), annual compounding (as declared)" in said
    note = curve("maturity,par swap rate\n" + SWAPS, quote="zero", compounding="annual").notes[0]
    assert "zero yields (as declared, though the file says par)" in note


@pytest.mark.parametrize("line", range(5))
@pytest.mark.parametrize("factor", [0, 0.01, 0.1, 10, 100, -1])
def test_a_slipped_rate_is_refused_by_its_cell(line, factor):
    rates = {"1Y": 2.2, "2Y": 2.3, "5Y": 2.5, "10Y": 2.8, "20Y": 3.0}
    rates[maturity := list(rates)[line]] *= factor
    text = "maturity,rate (%)\n" + "".join(f"{name},{rate:g}\n" for name, rate in rates.items())
    with pytest.raises(ja.InputError, match=f"line {line + 2}, at {maturity}|column {maturity} is around"):
        curve(text, compounding="annual")
    with pytest.raises(ja.InputError, match=maturity):
        read_curve(rates)


def test_the_command_names_the_slipped_cell():
    said = refusal("price", "hull-white", "--curve", FAULTS / "curve_typo.csv", "--compounding", "annual")
    assert "line 5, at 10Y: 0.028%" in said


@pytest.mark.parametrize(
    "rates", [[0.03, 0.4, 1.9, 3.3, 4.2], [-0.8, -0.75, -0.4, 0.05, 0.5], [5.5, 4.2, 3.6, 3.5, 3.7], [0.3, 0.01, 0.2, 0.9, 1.6]]
)  # fmt: skip
def test_steep_negative_and_inverted_curves_are_no_slips(rates):
    assert_allclose(read_curve(dict(zip(["3M", "2Y", "5Y", "10Y", "30Y"], rates, strict=True))).yields, rates)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("maturity,rate\n" + RATES + "5Y,2.5\n", "5Y is repeated, in lines 4 and 7"),
        ("1Y,2Y,12M\n2.2,2.3,2.2", "1Y is repeated, in columns 1 and 3"),
        (
            "maturity,rate,spread_bp\n" + RATES.replace("\n", ",20\n"),
            "under spread_bp could change the result",
        ),
        ("maturity,rate,day_count\n" + RATES.replace("\n", ",NL/366\n"), "under day_count could change"),
        ("maturity,rate,type\n" + RATES.replace("\n", ",FRA\n"), "a forward rate"),
        ("maturity,rate,currency\n1Y,2,EUR\n2Y,4,USD", "mixes EUR, USD"),
        ("maturity,rate\n" + RATES.replace("2.2", "about 2.2"), "line 2: 'about 2.2' is not a number"),
        ("maturity,rate\n1Y,\n2Y,", "Found no curve"),
        ("Tenor,Base,Rates up\n" + RATES.replace("\n", ",4\n"), "has 2 curves"),
        ("maturity,rate\n3M,0.022\n1Y,2.3\n5Y,2.5", "line 2, at 3M"),
        ("maturity,rate (Bus/252)\n" + RATES, "business days"),
        ("Par and zero yields\nmaturity,rate\n" + RATES, "both par and zero"),
        ("Forward rates\nmaturity,rate\n" + RATES, "a model needs spot yields"),
    ],
)
def test_what_cannot_be_applied_is_refused(text, words):
    with pytest.raises(ja.InputError, match=words):
        curve(text, compounding="annual")


def test_a_calibration_takes_the_treasury_s_coupons_from_the_file():
    result = ja.calibrate(
        "hull-white", curve=FAULTS / "treasury_curve.csv", quote="par", swaptions=FAULTS / "weights.csv"
    )
    assert result.model.yields("30Y")[0] == pytest.approx(4.5257, abs=5e-5)


def test_words_alone_on_a_line_describe_the_section_below_them():
    found = curve("Tenor,Rate\nDeposits,\n6M,4\nSwaps (annual),\n" + SWAPS)
    assert found.yields[0] == pytest.approx(200 * np.log1p(0.02 * 365 / 360))
    assert "2Y, 5Y, 10Y as par swap rates" in found.notes[0]


@pytest.mark.parametrize(
    ("headings", "footnote"),
    [
        ("2Y,10Y", "Zero yields (simple interpolation)"),
        ("2Y,10Y", "Model re-estimated semi-annually"),
        ("2Y,10Y", "Zero yields. Bonds trading far from par are excluded"),
        ("2Y,10Y", "Data are subject to future revision"),
        ("FRA_2Y,FRA_10Y", ""),
    ],
)
def test_a_word_in_a_sentence_or_a_country_s_code_is_no_convention(headings, footnote):
    panel = ja.read_yields(io.StringIO(f"date,{headings}\n2024-01-31,4.1,4.3\n\n{footnote}"))
    assert panel.yields.iloc[0].tolist() == [4.1, 4.3]
