"""Whoever follows a message gets the right numbers, or another message. Here a user who knows the file does."""

import ast
import io
import re
import shlex
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.data.curve import read_curve
from jaxaffine.data.yields import as_panel
from tests.data.test_faults import FAULTS, FIRST_ROWS, FROM_PRICES, THREE_YIELDS, TWO_YIELDS, UNIT_FIRST
from tests.support import run


class Case(NamedTuple):
    text: str  # or the name of a file
    first_row: dict
    true_flags: tuple = ()  # the user takes one of these whenever a message offers it
    maturities: tuple = ()  # pairs of a heading and its maturity


def two_rows(headings, values):
    return f"date,{headings}\n2021-03-01,{values}\n2021-03-02,{values}\n"


LONG = "date,country,maturity,value\n" + "".join(
    f"2021-03-0{day},{country},{maturity},{value + gap}\n"
    for day in (1, 2)
    for country, gap in (("US", 0), ("DE", 1))
    for maturity, value in THREE_YIELDS.items()
)
CASES = [
    Case("unit_first_labels.csv", UNIT_FIRST, ("--unit decimal",)),
    Case("zero_prices.xlsx", FROM_PRICES, ("--maturity-unit years", "--quote price")),
    Case("year_month_day_no_heading.txt", THREE_YIELDS, maturities=(("4", "3M"), ("5", "1Y"), ("6", "10Y"))),
    Case("long_with_update_stamp.csv", {"10Y": 200 * np.log(1 + 2.51 / 200)}, ("--quote par",)),
    Case(
        two_rows("short,medium,long", "2.11,2.41,3.11"),
        THREE_YIELDS,
        maturities=(("short", "3M"), ("medium", "1Y"), ("long", "10Y")),
    ),
    Case(
        two_rows("ZR025Y,ZR100Y,ZR1000Y", "0.0211,0.0241,0.0311"),
        THREE_YIELDS,
        ("--unit decimal",),
        (("ZR025Y", "3M"), ("ZR100Y", "1Y"), ("ZR1000Y", "10Y")),
    ),
    Case(two_rows("3,12,120", "211,241,311"), THREE_YIELDS, ("--maturity-unit months", "--unit bp")),
    Case(two_rows("1Y price,2Y price,3Y price", "0.97,0.94,0.9"), FROM_PRICES, ("--quote price",)),
    Case("Discount factors\n" + two_rows("1Y,2Y,3Y", "0.97,0.94,0.9"), FROM_PRICES, ("--quote price",)),
    Case(two_rows("1Y,2Y,3Y", "97,94,90"), {"1Y": 0.97, "2Y": 0.94, "3Y": 0.9}, ("--quote zero", "--unit bp")),
    Case(LONG, THREE_YIELDS, tuple(f'--column "{name}={name}+US"' for name in THREE_YIELDS)),
    Case("date,1Y,10Y\n01/03/21,2.41,3.11\n02/03/21,2,3\n", TWO_YIELDS, ("--date-order dmy",)),
    # These need no advice, and must not get any that misleads.
    *(Case(command, row) for command, row in FIRST_ROWS.items() if " " not in command),
]  # fmt: skip


def advice_in(message, case):
    taken = [flag for flag in case.true_flags if flag in message]
    known = dict(case.maturities)
    return taken + [
        f"--column {known[heading]}={heading}"
        for heading in re.findall(r'--column "MATURITY=([^"]+)"', message)
    ]


def file_of(case, folder):
    if "\n" not in case.text:
        return FAULTS / case.text
    (folder / "file.csv").write_text(case.text)
    return folder / "file.csv"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.text[:40])
def test_advice_leads_to_the_right_numbers(case, tmp_path):
    file, flags = file_of(case, tmp_path), []
    for _ in range(6):
        result = run("read", file, *shlex.split(" ".join(flags)))
        if result.exit_code == 0 and "Warning:" not in result.stderr:
            break
        messages = "".join(re.findall(r"(?m)^(?:Error|Warning): .*", result.stderr))
        new = [flag for flag in advice_in(messages, case) if flag not in flags]
        assert new, f"No cure in: {messages}"
        flags += new
    else:
        pytest.fail(f"The messages do not end: {result.stderr}")
    first_row = pd.read_csv(io.StringIO(result.stdout), index_col="date").iloc[0]
    assert first_row.to_dict() == pytest.approx(case.first_row, abs=5e-7)


def with_python_advice(options, message, case):
    """The options, and those in the message that this user knows to be true."""
    true = [shlex.split(flag) for flag in case.true_flags]
    options, known = dict(options), dict(case.maturities)
    for name, text in re.findall(r'(\w+)=("[^"]*"|\{[^}]*\})', message):
        value = ast.literal_eval(text)
        if name == "column":
            named = {new: old for new, old in value.items() if ["--column", f"{new}={old}"] in true}
            named |= {known[old]: old for new, old in value.items() if new == "MATURITY"}
            options["column"] = options.get("column", {}) | named
        elif [f"--{name.replace('_', '-')}", value] in true:
            options[name] = value
    return options


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.text[:40])
def test_advice_in_python_leads_to_the_right_numbers(case, tmp_path):
    file, options = file_of(case, tmp_path), {}
    for _ in range(6):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ja.JaxaffineWarning)
            try:
                panel, refusal = ja.read_yields(file, **options), ""
            except ja.InputError as error:
                refusal = str(error)
        messages = refusal + "".join(
            str(one.message) for one in caught if one.category is ja.JaxaffineWarning
        )
        if not messages:
            break
        assert not re.search("--[a-z]", messages)
        before, options = options, with_python_advice(options, messages, case)
        assert options != before, f"No cure in: {messages}"
    else:
        pytest.fail(f"The messages do not end: {messages}")
    assert not re.search("--[a-z]", " ".join(panel.notes))
    assert panel.to_frame().iloc[0].to_dict() == pytest.approx(case.first_row, abs=5e-7, nan_ok=True)


def test_a_note_names_its_options_in_either_spelling(tmp_path):
    (file := tmp_path / "file.csv").write_text(two_rows("1Y,10Y", "2.41,3.11"))
    assert "(assumed; see --quote and --compounding)" in run("read", file).stderr
    assert "(assumed; see `quote` and `compounding`)" in ja.read_yields(file).notes[0]


@pytest.mark.parametrize("read", [as_panel, read_curve, lambda file: ja.fit(ja.Gaussian(1), file)])
def test_a_function_without_reading_options_sends_the_user_to_read_yields(read):
    with pytest.raises(ja.InputError, match=re.escape('read_yields(..., unit="decimal")')):
        read(io.StringIO(two_rows("1Y,10Y", "0.0241,0.0311")))


def test_a_bare_curve_from_python_is_told_what_to_pass():
    text, model = "maturity,rate\n1,2.5\n10,3.1", ja.vasicek(0.1, 0.03, 0.01)
    with pytest.raises(ja.InputError, match=re.escape('model.with_curve(..., compounding="annual")')):
        ja.simulate(model, horizon="1Y", curve=io.StringIO(text))
    with pytest.raises(ja.InputError, match=re.escape('calibrate(..., compounding="annual")')):
        ja.calibrate("g2", curve=io.StringIO(text))
    advised = model.with_curve(io.StringIO(text), compounding="continuous")
    assert advised.yields("1Y,10Y").tolist() == pytest.approx([2.5, 3.1])


def test_a_plain_dictionary_gives_the_curve_that_the_reader_gives():
    rates = {"1M": -0.4, 0.5: 0.1, "2Y": 1.0, 30: 2.75}
    quick, read = read_curve(rates), read_curve(rates, unit="percent")
    assert quick.notes != read.notes
    assert quick.maturities.tolist() == read.maturities.tolist()
    assert quick.yields.tolist() == pytest.approx(read.yields)


def test_a_curve_that_looks_like_decimals_is_warned_of():
    with pytest.warns(ja.JaxaffineWarning, match="If they are decimals"):
        read_curve({"1Y": 0.025, "10Y": 0.031})


def test_a_survey_from_python_is_told_what_to_pass(example):
    text = "date,rate,from,to,value\n1989-02-15,3M,1989-04-01,1989-06-30,0.08"
    with pytest.raises(ja.InputError, match=r'the command.s --unit decimal.* a DataFrame .* "4.25%"'):
        with_surveys(example, io.StringIO(text))
    table = pd.read_csv(io.StringIO(text), parse_dates=["date", "from", "to"]).assign(value="0.08%")
    assert with_surveys(example, table).series.max().item() == 0.08
    # No option would cure this.
    with pytest.raises(ja.InputError, match=r"Write one such as 3M or 10Y, or inflation\.$"):
        with_surveys(example, io.StringIO(text.replace("3M", "long")))


def test_advice_taken_to_the_letter_is_refused():
    with pytest.raises(ja.InputError, match="in place of MATURITY"):
        ja.read_yields(FAULTS / "year_month_day_no_heading.txt", column={"MATURITY": "4"})
    result = run("read", FAULTS / "year_month_day_no_heading.txt", "--column", "MATURITY=4")
    assert "in place of MATURITY" in result.stderr
    assert result.exit_code == 2


def test_choosing_for_one_maturity_does_not_drop_the_others_in_silence(tmp_path):
    (tmp_path / "file.csv").write_text(LONG)
    assert "So the panel lacks 1Y, 10Y" in run("read", tmp_path / "file.csv", "--column", "3M=3M+US").stderr


def test_acm_takes_its_maturities_from_a_file_s_parameters_if_asked(data, tmp_path):
    parameters = pd.read_csv(data / "europe/germany_svensson.csv", index_col="date").iloc[-240:]
    years = ja.read_yields(parameters).yields.set_axis([f"SVENY{k:02}" for k in range(1, 11)], axis=1)
    parameters.rename(columns=str.upper).join(years.set_axis(parameters.index)).to_csv(
        file := tmp_path / "curve.csv"
    )
    panel = ja.read_yields(file, maturities="1M..10Y")
    pd.testing.assert_frame_equal(panel.yields, ja.read_yields(parameters, maturities="1M..10Y").yields)
    assert ja.read_family("acm").prepare(panel).notes == []
