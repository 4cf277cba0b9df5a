import pandas as pd
import pytest

import jaxaffine as ja
from jaxaffine.data.volatilities import read_quotes
from tests.support import FIXTURES

FAULTS = FIXTURES / "faults"

QUOTES = [(1, 5, 62.5), (1, 10, 70.0), (5, 5, 75.0), (5, 10, 72.0)]
LIST = "expiry,tenor,normal_vol\n1Y,5Y,62.5\n1Y,10Y,70\n5Y,5Y,75\n5Y,10Y,72\n"
MATRIX = "expiry,5Y,10Y\n1Y,62.5,70\n5Y,75,72\n"


def read(tmp_path, text, instrument="swaption"):
    (tmp_path / "quotes.csv").write_text(text)
    return read_quotes(tmp_path / "quotes.csv", instrument)


def terms(found):
    return sorted((quote.expiry, quote.tenor, quote.volatility) for quote in found.quotes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (LIST, "in basis points by their size"),
        (MATRIX, "in basis points by their size"),
        ("EUR at the money\n\n;5Y;10Y\n1Y;0,625;0,7\n5Y;0,75;0,72\n", "in percent by their size"),
        ("Tenor/Expiry,1Y,5Y\n5Y,62.5,75\n10Y,70,72\n", "Expiries run across the top"),
        ("Swap \\ Option,1Y,5Y\n5Y,62.5,75\n10Y,70,72\n", "across the top"),
        (",Option expiry,\n,1Y,5Y\n5Y,62.5,75\n10Y,70,72\n", "across the top"),
        (",Swap maturity,\n" + MATRIX.replace("expiry", "Option tenor"), "down the side"),
        ("Source: BlackRock\n" + MATRIX, "down the side"),
        (
            "Expiry,Tenor,Vol (decimal)\n1,5,.00625\n1,10,.007\n5,5,.0075\n5,10,.0072\n",
            "decimals as the file says",
        ),
        (",5Y,10Y\n12M,0.625%,0.7%\n5Y,0.75%,0.72%\n", "percent as the file says"),
    ],
)
def test_lists_and_matrices_give_the_same_quotes(tmp_path, text, note):
    found = read(tmp_path, text)
    assert terms(found) == QUOTES
    assert note in found.note
    assert not found.cautions


def test_frames_and_workbooks_are_read_too(tmp_path):
    matrix = pd.DataFrame([[62.5, 70], [75, 72]], ["1Y", "5Y"], ["5Y", "10Y"])
    matrix.to_excel(tmp_path / "quotes.xlsx", startrow=2, startcol=1)
    for source in (
        matrix,
        matrix.T.rename_axis(columns="expiry"),
        matrix.rename_axis(index="expiry", columns="tenor"),
        tmp_path / "quotes.xlsx",
        pd.DataFrame(QUOTES, columns=["expiry", "tenor", "normal_vol"]),
    ):
        assert terms(read_quotes(source, "swaption")) == QUOTES


def test_a_hole_is_named_and_left_out(tmp_path):
    found = read(tmp_path, MATRIX.replace("75", ""))
    assert terms(found) == [*QUOTES[:2], QUOTES[3]]
    assert "no quote for 5Y into 5Y" in found.cautions[0]


def test_a_files_name_tells_of_lognormal_quotes_unless_its_headings_say_normal(tmp_path):
    (file := tmp_path / "eur_black_vols.csv").write_text(MATRIX)
    with pytest.raises(ja.InputError, match="are lognormal"):
        read_quotes(file, "swaption")
    file.write_text(LIST)
    assert terms(read_quotes(file, "swaption")) == QUOTES


def test_strikes_that_lie_evenly_around_zero_are_warned_of(tmp_path):
    found = read(tmp_path, "expiry,tenor,strike,vol\n1Y,5Y,-0.5,60\n1Y,5Y,0,58\n1Y,5Y,0.5,61\n")
    assert "distances from the money" in found.cautions[0]


def test_caps_take_strikes_and_the_rates_tenor(tmp_path):
    found = read(tmp_path, "maturity,tenor,strike,normal_vol\n2Y,6M,ATM,50\n5Y,6M,-0.25,60\n", "cap")
    assert [(quote.strike, quote.coupons_per_year) for quote in found.quotes] == [(None, 2), (-0.25, 2)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LIST.replace("normal_vol", "lognormal_vol"), "are lognormal"),
        ("expiry,tenor,vol,type\n1Y,5Y,25,SLN\n", "are lognormal"),
        ("expiry,tenor,vol,shift\n1Y,5Y,25,2%\n", "are lognormal"),
        ("expiry,tenor,vol (bp/day)\n1Y,5Y,4.5\n", "root of 252"),
        ("expiry,tenor,strike,vol\n1Y,5Y,-50,60\n", "not its distance from the money"),
        ("Black volatilities\n" + MATRIX, "are lognormal"),
        (MATRIX.replace("62.5", "25%").replace("70", "24%"), "Lognormal ones must be converted"),
        (MATRIX.replace("75", "0"), "Empty the cell"),
        (MATRIX.replace("75", "7x5"), "line 3"),
        (LIST + "1Y,5Y,63\n", "1Y into 5Y twice"),
        ("expiry,5Y\n1Y,0.00625\n", "If they are decimals"),
        ("tenor,5Y,10Y\n1Y,62.5,70\n", "may name the rows or the columns"),
        ("expiry,tenor,strike,vol\n1Y,5Y,200,60\n", "not its distance from the money"),
        ("date,3M,1Y\n2024-01-31,5,4\n", "Found no volatilities"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, words):
    with pytest.raises(ja.InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("unit_in_title", [58, 71, 72, 77, 75, 71]),
        ("percent_in_title", [58, 71, 72, 77, 75, 71]),
        ("months_in_corner", [58, 71, 72, 77, 75, 71]),
    ],
)
def test_a_title_or_a_corner_gives_a_unit_only_to_what_it_names(name, expected):
    grid = [(expiry, tenor) for expiry in (1, 5) for tenor in (1, 5, 10)]
    found = terms(read_quotes(FAULTS / f"{name}.csv", "swaption"))
    assert found == [(*pair, volatility) for pair, volatility in zip(grid, expected, strict=True)]


@pytest.mark.parametrize(
    "title",
    [
        "Rows: swap tenor; columns: option expiry",
        '"Expiries across, tenors down the side"',
        "Normal vols (tenor x expiry)",
        "Each column is an option expiry",
    ],
)
def test_a_title_may_say_which_way_a_matrix_runs(tmp_path, title):
    assert terms(read(tmp_path, f"{title}\n,1Y,5Y\n5Y,62.5,75\n10Y,70,72\n")) == QUOTES


@pytest.mark.parametrize(
    "text",
    [
        "expiry (months)/tenor (years),5,10\n12,62.5,70\n60,75,72\n",
        "Expiries in months and tenors in years\n,5,10\n12,62.5,70\n60,75,72\n",
        "expiry_m,tenor_y,NormalVol\n12,5,62.5\n12,10,70\n60,5,75\n60,10,72\n",
        "Vols in bp; strikes in %\n" + MATRIX,
        "Price date: 30 Sep 2016; North American swaptions; ATM - 30 Sep 2016\n" + MATRIX,
        "Expiry (m)/Tenor (y),5,10\n12,62.5,70\n60,75,72\n",
        "Months/Years,5,10\n12,62.5,70\n60,75,72\n",
        MATRIX.replace("expiry", "Term/Tenor"),
        "Normal volatilities implied from ICAP's prices\n" + MATRIX,
        "Expiry,Tenor,Vol\n,,%\n1Y,5Y,.625\n1Y,10Y,.7\n5Y,5Y,.75\n5Y,10Y,.72\n",
        LIST.replace("\n", ",bp\n").replace("vol,bp", "vol,unit"),
    ],
)
def test_words_on_units_count_for_what_they_name(tmp_path, text):
    assert terms(read(tmp_path, text)) == QUOTES


@pytest.mark.parametrize(
    "text",
    [
        "expiry,tenor,offset,vol\n1Y,5Y,-50,60\n",
        "expiry,tenor,strike offset (%),vol\n1Y,5Y,-0.5,60\n",
        "expiry,tenor,strike,spread to ATM (bp),vol\n1Y,5Y,2.5,-50,60\n",
        "expiry,tenor,strike,vol\n1Y,5Y,ATM-50bp,60\n",
        "Strikes are relative to the money\nexpiry,tenor,strike_bp,vol\n1Y,5Y,-50,60\n",
        "expiry,tenor,Strike (vs ATM),vol\n1Y,5Y,-50,60\n",
        "ATM-50\nexpiry/tenor,5Y\n1Y,60\n",
        "Strike: -50bp\nexpiry/tenor,5Y\n1Y,60\n",
        "ATM - 50 bp\nexpiry/tenor,5Y\n1Y,60\n",
        "Receivers 0.5% below the money\nexpiry/tenor,5Y\n1Y,60\n",
    ],
)
def test_a_strike_may_be_an_offset_from_the_money(tmp_path, text):
    found = read(tmp_path, text)
    assert (found.offsets, found.quotes[0].strike, found.quotes[0].volatility) == ([-0.5], None, 60)


def test_the_file_may_give_the_coupons_and_a_cap_s_rate(tmp_path):
    assert read(tmp_path, "Semiannual fixed leg\n" + MATRIX).quotes[0].coupons_per_year == 2
    assert read(tmp_path, "Caps on 6M Euribor\nmaturity,normal_vol\n5Y,60\n", "cap").quotes[0].tenor == 0.5


def test_every_other_column_is_reported(tmp_path):
    found = read(tmp_path, LIST.replace("\n", ",x,7\n").replace("vol,x,7", "vol,desk,vega"))
    assert terms(found) == QUOTES
    assert "Left out desk, vega." in found.note


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ((FAULTS / "premiums.csv").read_text(), "holds premiums"),
        ("expiry,tenor,premium\n1Y,5Y,270\n", "holds premiums"),
        ("expiry,tenor,vol,quote type\n1Y,5Y,270,price\n", "holds premiums"),
        (MATRIX.replace("75", "750"), "line 3: 750 bp for 5Y into 5Y"),
        (MATRIX.replace("70", "7.0"), "line 2: 7 bp for 1Y into 10Y"),
        (",1M,6M,1Y\n1Y,40,50,58\n5Y,60,65,71\n", "seems transposed"),
        ("Columns: expiry\n" + MATRIX.replace("expiry", "expiry/tenor"), "both expiries and tenors across"),
        ("Vols in bp\nexpiry,5Y\n1Y,0.6\n", "would be 0.6 bp"),
        ("Out of the money\n" + MATRIX, "gives no strikes"),
        ("expiry,tenor,vol,multiplier\n1Y,5Y,60,1.1\n", "under multiplier could change the result"),
        ("expiry,tenor,vol,weight\n1Y,5Y,60,-1\n", "is no weight"),
        ("expiry,tenor,vol,instrument\n1Y,5Y,60,cap\n", "is a cap, and not a swaption"),
        ("expiry,tenor,strike,vol\n1Y,5Y,0.03,60\n", "leaves their unit unclear"),
        ("date,expiry,tenor,vol\n2024-01-30,1Y,5Y,60\n2024-01-31,2Y,5Y,61\n", "several days"),
        ("Based on Black model\n" + MATRIX, "are lognormal"),
        ("Non-shifted lognormal\n" + MATRIX, "are lognormal"),
        ("expiry,tenor,vol,type\n1Y,5Y,25,LN\n", "are lognormal"),
        ("expiry,tenor,offset_bp,vol_spread\n1Y,5Y,50,6\n", "whole volatilities"),
        ("Bermudan swaptions\n" + MATRIX, "plain European options"),
    ],
)
def test_what_would_change_the_numbers_unseen_is_refused(tmp_path, text, words):
    with pytest.raises(ja.InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize("heading", ["swaption_strike", "Option Strike", "fixed_rate", "K"])
def test_a_strike_has_many_names(tmp_path, heading):
    assert read(tmp_path, f"expiry,tenor,{heading},vol\n1Y,5Y,3.5,60\n").quotes[0].strike == 3.5


def test_strikes_and_offsets_may_mix(tmp_path):
    found = read(tmp_path, "expiry,tenor,strike,offset_bp,vol\n1Y,5Y,3.5,,60\n2Y,5Y,,50,61\n")
    assert ([quote.strike for quote in found.quotes], found.offsets) == ([3.5, None], [0, 0.5])
    found = read(tmp_path, "expiry,tenor,strike,vol\n1Y,5Y,-50bp,60\n1Y,5Y,ATM,61\n1Y,5Y,+100bp,63\n")
    assert ({quote.strike for quote in found.quotes}, found.offsets) == ({None}, [-0.5, 0, 1])


@pytest.mark.parametrize(
    "text",
    [
        "reset,maturity,normal_vol\n1Y,18M,60",
        "fixing,normal_vol,index\n1Y,60,6M",
        "EUR 6M caps\nexpiry,stripped_vol\n1Y,60",
    ],
)
def test_caplets_have_many_spellings(tmp_path, text):
    assert read(tmp_path, text, "cap").quotes[0][:3] == ("caplet", 1, 0.5)


def test_weights_may_be_percentages_and_a_quote_may_be_switched_off(tmp_path):
    found = read(
        tmp_path, "expiry,tenor,vol,weighting,selected\n1Y,5Y,60,50%,TRUE\n2Y,5Y,61,1,TRUE\n3Y,5Y,62,1,FALSE"
    )
    assert [quote.weight for quote in found.quotes] == [0.5, 1]
