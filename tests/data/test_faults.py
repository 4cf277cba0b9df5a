"""Ordinary files that are easy to misread, each with its right values. The numbers in them are made up."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.support import FIXTURES, refusal, run

FAULTS = FIXTURES / "faults"
NO_HEADING = "year_month_day_no_heading.txt --column 3M=4 --column 1Y=5 --column 10Y=6"
TWO_YIELDS = {"1Y": 2.41, "10Y": 3.11}
THREE_YIELDS = {"3M": 2.11, "1Y": 2.41, "10Y": 3.11}
UNIT_FIRST = {"3M": 2.11, "1Y": 2.41, "18M": 2.51, "10Y": 3.11}
HUNDREDTHS = {"3M": 2.11, "6M": 2.22, "1Y": 2.33}
FROM_PRICES = {"1Y": 3.045921, "2Y": 3.093770, "3Y": -100 * np.log(0.9) / 3}


def bill(discount, days):
    return -100 * np.log(1 - discount / 100 * days / 360) * 365 / days


def read(command):
    name, *flags = shlex.split(command)
    result = run("read", FAULTS / name, *flags)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="date").dropna(how="all"), result.stderr


# The whole first row, so that a column too many or too few fails too.
FIRST_ROWS = {
    "dotted_codes.csv --raw": {"2Y": 2.15, "5Y": 2.75, "10Y": 3.35},
    "bill_codes_in_days.csv --raw": {"1M": 2.01, "3M": 2.11, "1Y": 2.41},
    "hundredths_short_end.csv --unit decimal": HUNDREDTHS,
    "unit_first_labels.csv --unit decimal --column 3M=month_3": UNIT_FIRST,
    "series_list_then_observations.csv --maturities 3Y,10Y --raw": {"3Y": 2.45, "10Y": 3.35},
    "series_list_over_overnight.csv --maturities 1Y --raw": {"1Y": 2.41},
    "fred_bill_beside_notes.csv --column 3M=DTB3 --maturities 3M": {"3M": bill(6, 91)},
    "fred_bill_beside_notes.csv --maturities 3M": {"3M": bill(6, 91)},
    "bills_bank_discount.csv": {"13W": bill(6, 91), "26W": bill(6, 182)},
    "par_beside_zero.csv --column 10Y=SVENPY10": {"1Y": 5.0, "10Y": 200 * np.log(1.0253)},
    "ecb_par_flat.csv": dict.fromkeys(["1Y", "2Y", "5Y", "10Y"], 5.0),
    "treasury_headings_upper_case.csv --maturities 10Y,30Y": {"10Y": 4.312069, "30Y": 5.248646},
    "zero_prices.xlsx --maturity-unit years --quote price": FROM_PRICES,
    "hundredths_of_a_year.csv": HUNDREDTHS | {"2Y": 2.54, "10Y": 3.15},
    "kim_wright_headings.csv": TWO_YIELDS,
    "prefixed_fractions.csv": {"3M": 2.11, "6M": 2.21} | TWO_YIELDS,
    "parameters_beside_yields.csv --maturities 3M,1Y": {"3M": 2.119950, "1Y": 2.4261},
    "terminal_blocks.csv": THREE_YIELDS,
    NO_HEADING: THREE_YIELDS,
    "curve_by_currency.xlsx --raw": {"1Y": 2.1, "2Y": 2.2, "3Y": 2.3, "4Y": 2.4, "5Y": 2.5},
    "table.xls": TWO_YIELDS,
    "table.parquet": TWO_YIELDS,
    "table.dta": TWO_YIELDS,
    "table.zip": TWO_YIELDS,
    "table.json": {"1Y": 2.41, "5Y": 2.81, "10Y": 3.11},
}


@pytest.mark.parametrize("command", FIRST_ROWS)
def test_the_first_row(command):
    assert read(command)[0].iloc[0].to_dict() == pytest.approx(FIRST_ROWS[command], abs=5e-7)


@pytest.mark.parametrize(
    ("command", "first", "rows"),
    [
        ("day_numbers_1904.xlsx", "2023-10-02", 6),
        ("long_with_update_stamp.csv", "2021-03-01", 4),
        (NO_HEADING, "2021-03-03", 4),
        ("formatted_last_row.xlsx", "1990-01-31", 14),
        ("terminal_blocks.csv", "2021-03-01", 3),
    ],
)
def test_the_dates(command, first, rows):
    table = read(command)[0]
    assert (table.index[0], len(table)) == (first, rows)


def test_a_stamp_of_publication_is_no_date():
    expected = {"2021-03-01": 2.51, "2021-03-02": 2.52, "2021-03-03": 2.53, "2021-03-04": 2.54}
    assert read("long_with_update_stamp.csv --quote zero")[0]["10Y"].to_dict() == expected


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fred_bill_beside_notes.csv --column 3M=DTB3", "3M as discount rates, actual/360 .* 2Y, 10Y as par"),
        ("fred_bill_beside_notes.csv --column 3M=DTB3 --quote par", "Warning: .* also holds for 3M"),
        ("par_beside_zero.csv --column 10Y=SVENPY10", "10Y as par yields, semiannual"),
        ("evening_stamps.csv", "Warning: .* Sunday to Thursday, so the dates may be a day early"),
        ("year_off_by_ten.csv", "^Warning: .* column 3M: .* from 2019-01-31 to 2019-12-31, .*\nRead "),
        ("dotted_codes.csv --column 10Y=BD.CDN.2YR.DQ.YLD", "Warning: .* as 10Y, but its heading says 2Y"),
        ("year_month_day_no_heading.txt --column 3M=4", "Warning: .* leaves out 5, 6"),
    ],
)
def test_what_is_said(command, words):
    assert re.search(words, read(command)[1])


@pytest.mark.parametrize("flags", [[], ["--unit", "bp"], ["--unit", "percent"], ["--raw"]])
def test_prices_never_pass_for_rates(flags):
    assert "look like zero-coupon prices" in refusal(
        "read", FAULTS / "zero_prices.xlsx", "--maturity-unit", "years", *flags
    )


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("ca_boc_valet_bonds.csv", {"2Y": 5.11, "3Y": 5.14, "10Y": 5.28}),
        ("eiopa_rfr_2014.xlsx", {"1Y": 0.062, "3Y": 0.12}),
    ],
)
def test_the_bank_of_canada_s_and_eiopa_s_own_files(data, name, cells):
    table = read(f"{data / 'raw' / name} --raw")[0]
    assert table.index[0] == {"ca": "2001-01-02", "ei": "2014-12-31"}[name[:2]]
    assert table.iloc[0][list(cells)].to_dict() == cells
