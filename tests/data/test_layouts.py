"""The example, saved in other ways, is the same panel or a message that names the cause."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.labels import parse_label
from jaxaffine.data.reader.numbers import parse_number

YIELDS = ja.example_yields().yields.iloc[380:420].copy()
YIELDS.iloc[5, 2] = YIELDS.iloc[9, -1] = np.nan
MONTHS = [round(12 * years) for years in ja.example_yields().maturities]

DATES = [
    *(
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%Y%m%d",
        "%Y%m",
        "%Y-%m",
        "%YM%m",
        "%b-%y",
        "%Y%b",
    ),
    *(
        "%d-%b-%Y",
        "%B %d, %Y",
        "%d %B %Y",
        "%a, %d %b %Y",
        "%Y-%m-%dT00:00:00Z",
        "%Y/%m/%d 17:30",
        "%m/%Y",
        "%y-%m-%d",
        "%y-%b-%d",
        "%d-%b-%y",
    ),
]
LABELS = ["{}M", "{} Mo", "{}-month", "yield_{}m", "{} Monate", "m{}", "Zero rate, {} months (%)", "US{}M"]


@st.composite
def saved_examples(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    separator, comma, missing, suffix = (
        one(",", ";", "\t", "|", " "),
        one(True, False),
        one("", ".", "NA", "#N/A", "-", ":"),
        one("", "%"),
    )
    missing = missing or "ND" * (separator == " ")
    date, name, layout = one(*DATES), one(*LABELS), one("down", "across", "long")
    table = YIELDS.set_axis([name.format(months) for months in MONTHS], axis=1).set_axis(
        YIELDS.index.strftime(date)
    )
    table = table.map(
        lambda value: missing if np.isnan(value) else f"{value}{suffix}".replace(".", "," if comma else ".")
    )
    table = table.iloc[:: one(1, -1), draw(st.permutations(range(10)))]
    if layout == "long":
        rows = [["Date", "Maturity", "Yield"], *table.stack().reset_index().to_numpy().tolist()]
    else:
        rows = [["Date", *table], *table.reset_index().to_numpy().tolist()]
        rows = [list(row) for row in zip(*rows, strict=True)] if layout == "across" else rows
    lines = [separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows]
    lines[4:4] = one([], [""], [separator * 3])
    lines = [
        *one([], ["US yields, März 2024", ""], ["Downloaded", "2024-03-05"]),
        *lines,
        *one([], ["", "Source: McCulloch and Kwon, 1993"]),
    ]
    return one("\n", "\r\n", "\r").join(lines).encode(one("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@given(saved_examples())
@settings(max_examples=120)
@pytest.mark.slow
def test_any_way_of_saving_text_gives_the_same_panel(content):
    assert_frame_equal(ja.read_yields(io.BytesIO(content)).yields, YIELDS)


@pytest.mark.parametrize(
    "dates", ["2020-12-31 2021-12-31 2022-12-31", "2020 2021 2022", "Dec 2020 Dec 2021 Dec 2022"]
)
def test_between_spaces_a_word_before_a_year_is_no_month(dates):
    text = f"Date {dates}\n2Y 1.1 1.2 1.3\n10Y 2.1 2.2 2.4\n"
    assert ja.read_yields(io.BytesIO(text.encode())).yields["10Y"].tolist() == [2.1, 2.2, 2.4]


def test_semicolons_outrank_the_commas_in_dates_and_numbers():
    rates = {"August 31": "7,8", "September 30": "7,9", "October 31": "8,6"}
    rows = [f"{day}, 1978;{name};{rate}" for day, rate in rates.items() for name in ("1M", "1Y")]
    text = "\n".join(["Date;Maturity;Yield", *rows])
    assert ja.read_yields(io.BytesIO(text.encode())).yields["1M"].tolist() == [7.8, 7.9, 8.6]


@given(saved_examples(), st.data())
@settings(max_examples=150)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks like", "ignore:In the stream")
def test_damaged_files_never_end_in_a_traceback(content, data):
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content = (
            content[:at]
            + data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"9"]))
            + content[at + data.draw(st.sampled_from([0, 1, 9, 900])) :]
        )
    try:
        panel = ja.read_yields(io.BytesIO(content))
    except ja.InputError:
        return
    assert panel.dates.is_monotonic_increasing


@given(st.text() | st.text("0123456789-/.,: %()eQWMYT年月Hjan", max_size=14) | st.floats())
@settings(max_examples=3000)
@pytest.mark.slow
def test_the_parsers_answer_anything(cell):
    assert (number := parse_number(cell)) is None or not any(
        value and np.isinf(value) for value in number[:2]
    )
    assert (reading := parse_date(cell)) is None or reading.by_order
    assert (years := parse_label(str(cell))) is None or years >= 0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−0.25", -0.25),
        ("(0.25)", -0.25),
        ("3.11 e", 3.11),
        ("4.25¹", 4.25),
        ("４.２５", 4.25),
        ("1,234.5", 1234.5),
        ("1e-3", 0.001),
        ("4.1x", None),
        ("1.2.3", None),
    ],
)
def test_numbers(text, value):
    number = parse_number(text)
    assert (number and number.point) == value


@pytest.mark.parametrize(
    ("text", "date"),
    [("H31.4.26", "2019-04-26"), ("令和元年5月7日", "2019-05-07"), ("2020-Q1", "2020-03-31"), ("3Q2020", "2020-09-30"), ("1er août 2020", "2020-08-01"),
     ("31. März 2020", "2020-03-31"), ("2020-W05", "2020-01-31"), (43861.0, "2020-01-31"), ("Sept 3rd, 2020", "2020-09-03")],
)  # fmt: skip
def test_dates(text, date):
    assert {str(day) for day in parse_date(text).by_order.values()} == {date}


def test_a_workbook_with_percent_cells_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("Yields")
    sheet.append([None, "years:", *(months / 12 for months in MONTHS)])
    for date, row in YIELDS.iterrows():
        sheet.append([None, date, *(None if np.isnan(value) else value / 100 for value in row)])
        for cell in sheet[sheet.max_row][2:]:
            cell.number_format = "0.00%"
    book.save(file := tmp_path / "yields.xlsx")
    assert_frame_equal(ja.read_yields(file).yields, YIELDS)

    book.copy_worksheet(sheet)
    book.save(file)
    with pytest.raises(ja.InputError, match="'Yields', 'Yields Copy'"):
        ja.read_yields(file)
    assert_frame_equal(ja.read_yields(file, sheet="yields").yields, YIELDS)

    sheet["D5"] = "=C5+1"
    book.save(file)
    with pytest.raises(ja.InputError, match="D5 holds a formula"):
        ja.read_yields(file, sheet="Yields")


@pytest.mark.parametrize(
    "source",
    [
        YIELDS.reset_index(),
        YIELDS.to_period("M"),
        YIELDS.tz_localize("Asia/Tokyo"),
        YIELDS.T,
        YIELDS.astype("Float64"),
        YIELDS.set_axis(np.array(MONTHS) / 12, axis=1),
        YIELDS.rename_axis(columns="maturity").stack().rename("yield"),
        YIELDS.reset_index(drop=True).assign(year=YIELDS.index.year, month=YIELDS.index.month),
        pd.concat({"US": YIELDS}, axis=1),
        [YIELDS.iloc[:25], YIELDS.iloc[20:]],
        [YIELDS.iloc[:, :4], YIELDS.iloc[:, 4:].set_axis(YIELDS.index - pd.Timedelta(days=2))],
        io.StringIO(YIELDS.reset_index().to_csv()),
        io.StringIO(YIELDS.to_csv(index_label=False)),
        io.StringIO(YIELDS.reset_index().to_string(na_rep="", index=False)),
        io.StringIO(YIELDS.to_csv(na_rep="-999")),
        io.StringIO((100 * YIELDS).add_suffix(" (bp)").to_csv()),
        ja.read_yields(YIELDS),
    ],
    ids=lambda source: type(source).__name__,
)
@pytest.mark.filterwarnings("ignore:.*the code for a missing value")
def test_other_sources(source):
    assert_frame_equal(ja.read_yields(source).yields, YIELDS)


def test_an_array_needs_its_labels():
    assert_frame_equal(
        ja.read_yields(
            YIELDS.to_numpy(), maturities=list(YIELDS), frequency="monthly", start="1978-08"
        ).yields,
        YIELDS,
    )
    with pytest.raises(ja.InputError, match="needs maturities"):
        ja.read_yields(YIELDS.to_numpy())


TEXT = YIELDS.to_csv()
COUNTRIES = pd.concat({"US": YIELDS, "DE": YIELDS - 1}, names=["country"]).to_csv()


@pytest.mark.parametrize(
    ("text", "words", "cure"),
    [
        ((YIELDS / 100).to_csv(), 'unit="decimal"', {"unit": "decimal"}),
        ((YIELDS * 100).to_csv(), 'unit="bp"', {"unit": "bp"}),
        (YIELDS.set_axis(MONTHS, axis=1).to_csv(), 'maturity_unit="months"', {"maturity_unit": "months"}),
        (TEXT.replace("10Y", "long"), "'long' is no maturity", {"column": {"10Y": "long"}}),
        (TEXT.partition("\n")[2], "no heading", {"column": {name: k + 2 for k, name in enumerate(YIELDS)}}),
        (COUNTRIES, "2 series for 1M", {"column": {name: f"US+{name}" for name in YIELDS}}),
        (TEXT.replace("1979-02-28", "1979-02-30"), "line 8 has numbers, but '1979-02-30' is no date", None),
        (TEXT.replace("1978-08-31", "1978-08-32"), "is no date", None),
        (TEXT.replace("1979-02-28", ""), "date is missing", None),
        (TEXT.replace("1979-02-28,", '1979-02-28,"'), "quotation mark", None),
        (TEXT.replace("1979-02-28,9.", "1979-02-28,9,"), "stray separator", None),
        (TEXT.replace("1979-02-28", "1979-01-15"), "same month", None),
        (
            TEXT.replace("1979-02-28", "date,1Y,2Y,3Y,4Y,5Y,6Y,7Y,8Y,9Y,10Y\n1979-02-28"),
            "another table",
            None,
        ),
        (TEXT.replace("5Y", "120M"), "2 series for 10Y", None),
        (
            "date,1Y,settlement date,2Y\n2024-01-31,3,2024-02-29,3\n2024-02-29,4,2024-03-31,4\n2024-03-31,4,2024-04-30,4",
            "second, different set of dates",
            None,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_what_is_unclear_names_its_cause_and_cure(text, words, cure):
    with pytest.raises(ja.InputError, match=words):
        ja.read_yields(io.StringIO(text))
    if cure:
        assert_frame_equal(ja.read_yields(io.StringIO(text), **cure).yields, YIELDS)


def test_day_and_month_are_asked_for_only_when_both_orders_make_sense():
    def first_days(rows):
        return io.StringIO(YIELDS.iloc[5:][:rows].to_csv(date_format="01/%m/%Y"))

    assert ja.read_yields(first_days(30)).frequency == "monthly"
    with pytest.raises(ja.InputError, match='date_order="dmy" or date_order="mdy"'):
        ja.read_yields(first_days(12))
    assert_allclose(ja.read_yields(first_days(12), date_order="dmy").dates.month, range(1, 13))


def test_a_lost_cell_and_a_column_in_another_unit_are_pointed_out():
    line = next(line for line in TEXT.splitlines() if line.startswith("1979-02"))
    with pytest.warns(ja.JaxaffineWarning, match="line 8 has 10 cells"):
        ja.read_yields(io.StringIO(TEXT.replace(line, line.rpartition(",")[0])))
    with pytest.warns(ja.JaxaffineWarning, match="3Y moves on quite another scale"):
        ja.read_yields(YIELDS.assign(**{"3Y": YIELDS["3Y"] / 100}))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (YIELDS.mul(YIELDS.index != "1979-02-28", axis=0).to_csv(), "filler"),
        (pd.concat([YIELDS[:20] / 100, YIELDS[20:]]).to_csv(), "change of unit"),
        (
            YIELDS.set_axis([f"{1990 + k // 4}:0{k % 4 + 1}" for k in range(40)]).to_csv(),
            "write quarters as 2020Q1",
        ),
    ],
    ids=["filler", "unit", "quarters"],
)
def test_what_may_be_misread_is_warned_of(text, words):
    with pytest.warns(ja.JaxaffineWarning, match=words):
        ja.read_yields(io.StringIO(text))


@pytest.mark.parametrize(
    "title", ["Rounded to the nearest basis point", "Yields (2 decimals)", "Like GS1, but zero-coupon"]
)
def test_a_word_in_the_title_changes_nothing(title):
    assert_frame_equal(ja.read_yields(io.StringIO(f'"{title}"\n{TEXT}')).yields, YIELDS)


@pytest.mark.parametrize("heading", ["½Y", "5x10Y", "1-3 Years", "5Y5Y", "M1"])
def test_what_only_resembles_a_maturity_is_not_taken_for_one(heading):
    with pytest.raises(ja.InputError, match="is no maturity"):
        ja.read_yields(io.StringIO(TEXT.replace("11M", heading)))
