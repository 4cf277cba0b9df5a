"""Each column has its own convention. The references are QuantLib's rates and direct pricing."""

import io

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

import jaxaffine as ja


def read(headings, values, **options):
    return ja.read_yields(io.StringIO(f"date,{headings}\n2024-01-31,{values}"), **options)


def discount_function(panel):
    years = np.array([0, *panel.maturities])
    return lambda time: np.exp(-np.interp(time, years, years * [0, *panel.yields.iloc[0]] / 100))


@pytest.mark.parametrize(("heading", "options"), [("Euribor 12M", {}), ("1Y", {"compounding": "simple", "day_count": "actual/360"})])  # fmt: skip
def test_money_market_rates_count_360_days(heading, options):
    start = ql.Date(31, 1, 2023)
    rate = ql.InterestRate(0.05, ql.Actual360(), ql.Simple, ql.Annual)
    expected = rate.equivalentRate(ql.Actual365Fixed(), ql.Continuous, ql.Annual, start, start + 365).rate()
    assert read(heading, 5, **options).yields.iloc[0, 0] == pytest.approx(100 * expected, abs=1e-12)


def test_a_bill_s_two_quotes_give_one_yield():
    price = 1 - 0.05 * 91 / 360
    coupon_equivalent = 100 * (1 / price - 1) * 365 / 91
    by_discount = read("13 WEEKS BANK DISCOUNT,13 WEEKS COUPON EQUIVALENT", "5,9").yields
    by_yield = read("13 WEEKS COUPON EQUIVALENT", coupon_equivalent).yields
    assert by_discount.iloc[0, 0] == pytest.approx(-100 * np.log(price) * 365 / 91, abs=1e-12)
    assert by_yield.iloc[0, 0] == pytest.approx(
        by_discount.iloc[0, 0], abs=1e-4
    )  # a year is 365.25 days there


@pytest.mark.parametrize(
    "quote", [["par", "3M,6M=discount"], {"3M": "discount", 0.5: "discount", "5Y": "par"}]
)
def test_bills_discount_the_first_coupons_of_par_bonds(quote):
    discount = discount_function(read("3M,6M,5Y", "1,2,6", quote=quote))
    assert discount(0.5) == pytest.approx(1 - 0.02 * 182.5 / 360, abs=1e-6)
    assert 0.03 * discount(np.arange(0.5, 5.1, 0.5)).sum() + discount(5) == pytest.approx(1, abs=1e-13)


def test_bills_and_notes_from_two_files_give_the_curve_of_one():
    files = [io.StringIO(f"DATE,{code}\n2024-01-31,{value}") for code, value in [("DTB6", 2), ("DGS5", 6)]]
    together = read("DTB6,DGS5", "2,6", maturities="6M,5Y")
    assert ja.read_yields(files).yields.equals(together.yields)


def test_par_bonds_with_continuous_coupons_reprice():
    discount = discount_function(read("PY_1Y,PY_5Y,PY_30Y", "1,3,6"))
    for maturity, coupon in [(1, 0.01), (5, 0.03), (30, 0.06)]:
        annuity = quad(discount, 0, maturity, points=[1, 5], epsabs=1e-13)[0]
        assert coupon * annuity + discount(maturity) == pytest.approx(1, abs=1e-12)


def test_continuous_coupons_need_both_flags():
    with pytest.raises(ja.InputError, match="how often coupons are paid"):
        read("DGS10", 5, compounding="continuous")
    assert read("10Y", 5, quote="par", compounding="continuous").yields.iloc[0, 0] == pytest.approx(5)


@pytest.mark.parametrize("prices", ["0.97,0.7", "97,70", "100.5,102"])
def test_prices_per_one_or_per_hundred(prices):
    with pytest.raises(ja.InputError, match="look like zero-coupon prices"):
        read("1Y,10Y", prices)
    values = np.array(prices.split(","), float)
    discount = discount_function(read("1Y,10Y", prices, quote="price"))
    assert discount([1, 10]) == pytest.approx(values / (100 if values[0] > 2 else 1))


def test_yields_are_no_prices():
    with pytest.raises(ja.InputError, match="no zero-coupon prices"):
        read("1Y,10Y", "4.5,5.2", quote="price")


def test_a_unit_in_a_heading_is_that_column_s_alone():
    for options in ({}, {"unit": "percent"}):
        assert read("2Y,10Y (bp)", "4.5,425", **options).yields.iloc[0].tolist() == [4.5, 4.25]


def test_a_convention_for_a_maturity_that_the_file_lacks_is_refused():
    with pytest.raises(ja.InputError, match="given for 6M, which is no column"):
        read("3M,5Y", "1,2", quote="6M=discount")


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        (
            "5 YR,7 YR,10 YR,20 YR,30 YR",
            "par yields, semiannual compounding (as usual for the US Treasury's real",
        ),
        ("DFII5", "par yields, semiannual"),
        ("RIFSGFSM03_N.B", "discount rates"),
        ("TB3MS", "averages over each period, which understate volatility"),
        ("GS10", "averages over each period, which understate volatility"),
        ("IRLTLT01USM156N 10Y", "par yields, semiannual"),
        ("IRLTLT01DEM156N 10Y", "par yields, annual"),
        ("IRT_ST_M 3M", "simple compounding, actual/360"),
        ("2Y,10Y par", "10Y as par yields"),
        (
            "10Y annually compounded",
            "zero yields (assumed; see `quote`), annual compounding (by the heading)",
        ),
    ],
)
def test_what_publishers_and_headings_say(headings, words):
    assert words in read(headings, ",".join("4" for _ in headings.split(","))).notes[0]


def test_daily_series_are_no_averages():
    assert "averages" not in read("DGS10", 4).notes[0]
