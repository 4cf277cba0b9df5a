"""Tables of bond prices: their conventions against QuantLib and the publisher, and their layouts."""

import io

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.data.reader import limits

WHOLE = {"shortest": "1D", "longest": "60Y"}
PEERS = {
    "gilt": (ql.UnitedKingdom(ql.UnitedKingdom.Exchange), 1, 2, 7),
    "treasury": (ql.UnitedStates(ql.UnitedStates.GovernmentBond), 1, 2, 0),
    "bund": (ql.TARGET(), 2, 1, 0),
}


def yields_of(source, **options):
    bonds = ja.read_bonds(io.StringIO(source) if isinstance(source, str) else source, **options).bonds
    return bonds.used.assign(**{"yield": bonds.tangents.yields})


def quantlibs(market, row, day_count):
    calendar, lag, per_year, ex_days = PEERS[market]
    date, issue, first, maturity = (
        ql.Date.from_date(row[name]) for name in ("date", "issue_date", "first_coupon", "maturity")
    )
    ql.Settings.instance().evaluationDate = date
    rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(maturity)
    schedule = ql.Schedule(
        issue, maturity, ql.Period(12 // per_year, ql.Months), ql.NullCalendar(), *rule, first
    )
    days = (
        ql.Thirty360(ql.Thirty360.BondBasis)
        if day_count == "30/360"
        else ql.ActualActual(ql.ActualActual.ISMA)
    )
    # A trade that settles on the ex-dividend day itself still gets the coupon.
    ex = {"exCouponPeriod": ql.Period(ex_days - 1, ql.Days), "exCouponCalendar": calendar} if ex_days else {}
    bond = ql.FixedRateBond(0, 100, schedule, [row["coupon"] / 100], days, ql.Unadjusted, **ex)
    settled, price = (
        calendar.advance(date, lag, ql.Days),
        ql.BondPrice(row["clean_price"], ql.BondPrice.Clean),
    )
    return 100 * bond.bondYield(price, days, ql.Compounded, per_year, settled, 1e-12), bond.accruedAmount(
        settled
    )


@given(
    st.integers(0, 10**6), st.sampled_from(list(PEERS)), st.sampled_from(["actual/actual"] * 3 + ["30/360"])
)
@settings(max_examples=60)
def test_yields_and_accrued_interest_are_quantlibs(seed, market, day_count):
    """With short and long first coupons, holidays and ex-dividend days."""
    random, period = np.random.default_rng(seed), 12 // PEERS[market][2]
    first = pd.Timestamp(2019, random.integers(1, 13), random.integers(1, 28))
    issue = first - pd.Timedelta(days=random.integers(20, 55 * period))
    date = pd.offsets.BDay().rollforward(
        max(first + pd.Timedelta(days=random.choice([-200, -60, -9, -4, 30, 175])), issue)
    )
    if PEERS[market][0].isHoliday(ql.Date.from_date(date)):
        return
    row = {"date": date, "id": "a", "coupon": random.uniform(0.5, 8), "clean_price": random.uniform(90, 115)}
    row |= {
        "maturity": first + pd.DateOffset(years=random.integers(2, 30)),
        "issue_date": issue,
        "first_coupon": first,
    }
    expected, accrued = quantlibs(market, row, day_count)
    found = yields_of(pd.DataFrame([row]), market=market, day_count=day_count, **WHOLE).iloc[0]
    assert found["price"] - row["clean_price"] == pytest.approx(accrued, abs=1e-9)
    assert found["yield"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore:These yields lie far")
def test_gilts_have_the_publishers_yields_with_or_without_their_accrued_interest(data):
    table = pd.read_csv(data / "bonds/gilts.csv", parse_dates=["date"])
    for given_table, share in ((table, 0.998), (table.drop(columns="accrued"), 0.97)):
        found = yields_of(given_table, **WHOLE).merge(table, on=["date", "id"])
        assert len(found) == len(table)
        assert ((found["yield_x"] - found["yield_y"]).abs() < 0.001).mean() > share


def test_conventions_are_found_from_the_accrued_interest(data):
    table = pd.read_csv(data / "bonds/bunds.csv")
    panel = ja.read_bonds(table.assign(id=table["id"].str[2:]))
    assert "1 coupon a year, actual/actual, and settle after 2 business days (by the accrued" in " ".join(
        panel.notes
    )
    with pytest.raises(ja.InputError, match="does not suit the declared conventions"):
        ja.read_bonds(table, market="treasury")
    with pytest.raises(ja.InputError, match="does not show its bonds' conventions"):
        ja.read_bonds(table.assign(id=table["id"].str[2:]).drop(columns="accrued"))


CLEAN = """date,id,coupon,maturity,clean_price
2016-06-30,A,4.25,2036-03-07,140.5
2016-06-30,B,0.5,2022-07-22,99.25
2016-06-30,C,0,2021-06-07,97.5
"""
LAYOUTS = {
    "debt office": """Gilt reference prices,,,
Data date: 30-Jun-2016
Gilt Name,ISIN Code,Redemption Date,Indexation Lag,Clean Price,Yield (%)
4¼% Treasury Gilt 2036,A,07-Mar-2036,N/A,140.5,1.8
0½% Treasury Gilt 2022,B,22-Jul-2022,N/A,99.25,0.6
8% Treasury Principal Strip 07Jun2021,C,07-Jun-2021,N/A,97.5,0.5
2½% Treasury Stock 2020,D,16-Apr-2020,8 months,368,-2.1
3½% War Loan,E,Undated,N/A,99,3.5
Source: the debt office
""",
    "vendor": """Close of Business Date,Security,Type,CUSIP,Maturity,Bid,Ask
06/30/16,T 4 1/4 03/07/36,Note,A,03/07/36,140-15+,140-16+
06/30/16,T 1/2 07/22/22,Note,B,07/22/22,99-07,99-09
06/30/16,B 06/07/21,Bill,C,06/07/21,97-16,97-16
06/30/16,TII 1/8 04/15/20,TIPS,D,04/15/20,101,101
06/30/16,TF 0 04/30/18,FRN,E,04/30/18,100,100
""",
    "German": """Datum;ISIN;Kupon in %;Fälligkeit;Kurs;Rendite
30.06.2016;A;4,250;07.03.2036;140,500;1,8
30.06.2016;B;0,500;22.07.2022;99,250;0,6
30.06.2016;C;0,000;07.06.2021;97,500;0,5
""",
    "sections": """Report generated 15-Jul-2016
Close of business: 30-Jun-2016
Issuer Name,Description,Code,Maturity,Issue Price,Open Price,Close Price,Call Date,Index Ratio
Conventional
UK,41/4% Gilt,A,2036-03-07,99,141,140.5,,1
UK,"0,500 Gilt 22",B,2022-07-22,99,99,99.25,N/A,1
UK,Bill,C,2021-06-07,99,97,97.5,-,
Index-linked
UK,2% Gilt,D,2035-01-26,99,230,231,,
""",
    "decimals": CLEAN.replace("4.25", "0.0425").replace(",0.5,", ",0.005,")
    + "2016-06-30,D,0.01,2030-01-01,\n",
}


@pytest.mark.filterwarnings("ignore:These yields lie far")
@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_clean_files_bonds(text):
    columns = ["date", "id", "coupon", "maturity", "price"]
    pd.testing.assert_frame_equal(*(yields_of(each, market="gilt")[columns] for each in (text, CLEAN)))


def test_bonds_that_are_not_ordinary_are_named():
    notes = " ".join(
        ja.read_bonds([io.StringIO(LAYOUTS[name]) for name in ("debt office", "vendor")], market="gilt").notes
    )
    for words in (
        "indexed bond: 2 1/2% Treasury Stock 2020",
        "undated bond: 3 1/2% War Loan",
        "floating bond: TF 0",
    ):
        assert words in notes


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("140.5", "14o.5", "line 2: the clean price '14o.5' is not a number"),
        ("140.5", "140,5", "line 2 has more cells than headings"),
        ("140.5", "-140.5", "line 2: the clean price '-140.5' is below zero"),
        ("2036-03-07", "2036-03", "line 2: the maturity '2036-03' is no date with a day"),
        (",4.25,", ",,", "line 2: the coupon '' is missing"),
        (",B,", ",A,", "A has two different rows on 2016-06-30"),
        ("06-30,B", "07-29,A", "A pays 4.25% to 2036-03-07 on 2016-06-30, and 0.5% to 2022-07-22"),
        ("clean_price", "level", "Found no bonds"),
        ("date,", "when,", "does not say the date"),
    ],
)
def test_a_fault_gets_one_message(old, new, words):
    with pytest.raises(ja.InputError, match=words):
        yields_of(CLEAN.replace(old, new), market="gilt")


def test_more_prices_than_the_limit_are_refused_at_once():
    with pytest.raises(ja.InputError, match="the limit is 2,000,000"):
        ja.read_bonds(io.StringIO("\n" * 2 * limits.LIMITS["rows"] + CLEAN))


def test_strips_have_the_zero_curves_yields():
    years = np.array([1, 2, 3, 5, 7, 10, 15, 20])
    maturities = [pd.Timestamp(2020 + each, 1, 15) for each in years]
    rates, times = (
        3 - 2 * np.exp(-years / 4),
        (pd.DatetimeIndex(maturities) - pd.Timestamp("2020-01-15")).days / 365.25,
    )
    table = {
        "date": "2020-01-15",
        "coupon": 0,
        "maturity": maturities,
        "price": 100 * np.exp(-rates * times / 100),
    }
    assert_allclose(
        ja.read_bonds(pd.DataFrame(table)).yields[["2Y", "5Y", "10Y"]].iloc[0], rates[[1, 3, 5]], atol=0.005
    )
