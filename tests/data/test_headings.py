"""A column gets its own maturity, or the file is refused. It never gets another."""

import io
import warnings

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import jaxaffine as ja
from jaxaffine.data.reader.labels import parse_label

MONTHS = [1, 3, 6, 9, 12, 18, 24, 30, 36, 60, 84, 90, 120, 180, 240, 360]
PREFIXES = [
    *("", "y", "X", "US", "ZC", "USGG", "GTDEM", "yield", "Zero rate", "Spot rate,", "EUR", "P"),
    *("BD.CDN", "TB.CDN", "GOV.U2", "EA19", "G7", "H15", "H.15", "XX01", "Wright 2011", "M,EA19"),
]
SUFFIXES = ["", "yield", "DQ.YLD", "MID", "Index", "Curncy", "(%)", "B", "N.A", "bond", "zero"]
SEPARATORS = ["", " ", "_", ".", "-", ": ", "/"]
YEAR_WORDS = ["Y", "y", "YR", " Yr", "-year", " years", "_year", " Jahre", " ans", "年"]
MONTH_WORDS = ["M", "m", "MO", " Mo", "-month", " months", "_month", " Monate", " mois"]


@st.composite
def spellings(draw):
    """A function from months to text, in one of the ways that publishers write a maturity."""
    year, month = draw(st.sampled_from(YEAR_WORDS)), draw(st.sampled_from(MONTH_WORDS))
    point = draw(st.sampled_from(".,_p"))

    def whole(months, width=1):
        return f"{months // 12:0{width}}{year}" if months % 12 == 0 else f"{months:0{width}}{month}"

    def in_years(months):
        return f"{months / 12:g}".replace(".", point) + year if months % 3 == 0 else whole(months)

    def in_both(months, template):
        return template.format(*divmod(months, 12)) if months > 12 and months % 12 else whole(months)

    def unit_first(months):
        years, rest = divmod(months, 12)
        return "_".join([*([f"year_{years}"] if years else []), *([f"month_{rest}"] if rest else [])])

    return draw(
        st.sampled_from(
            [
                whole,
                in_years,
                unit_first,
                lambda months: whole(months, 2),
                lambda months: whole(months, 3),
                lambda months: f"{months}{month}",
                lambda months: f"{100 * months // 12:03}{year}" if months % 3 == 0 else None,
                lambda months: in_both(months, "{}Y{}M"),
                lambda months: in_both(months, "{}-year {}-month"),
            ]
        )
    )


@st.composite
def headed_tables(draw):
    prefix, suffix, spell = (
        draw(st.sampled_from(PREFIXES)),
        draw(st.sampled_from(SUFFIXES)),
        draw(spellings()),
    )
    # Nobody could tell where the digits of a prefix end and those of a maturity start.
    before = draw(st.sampled_from(SEPARATORS[prefix[-1].isdigit() :])) if prefix else ""
    after = draw(st.sampled_from(SEPARATORS[1:])) if suffix else ""
    months = draw(st.lists(st.sampled_from(MONTHS).filter(spell), min_size=1, max_size=6, unique=True))
    return {f"{prefix}{before}{spell(each)}{after}{suffix}": each for each in months}


def yields_under(headings, values):
    cells = ";".join(map(str, values))
    text = f"date;{';'.join(headings)}\n2024-01-31;{cells}\n2024-02-29;{cells}\n"
    with warnings.catch_warnings(action="ignore"):
        return ja.read_yields(io.StringIO(text), quote="zero", compounding="continuous", unit="percent")


@given(headed_tables())
@settings(max_examples=1000)
@pytest.mark.slow
def test_a_maturity_is_right_or_the_file_is_refused(months):
    try:
        panel = yields_under(months, [each / 100 for each in months.values()])
    except ja.InputError:
        event("refused")
        return
    event("read")
    # Each yield is a hundredth of its true months, so it tells which column it came from.
    assert [12 * years for years in panel.maturities] == pytest.approx(list(100 * panel.yields.iloc[0]))
    assert len(panel.maturities) == len(months)


@pytest.mark.parametrize(
    ("heading", "months"),
    [
        ("GOV.2YR.MID", 24),
        ("ZC.10Y", 120),
        (".5Y", 6),
        ("X0.25Y", 3),
        ("1,5 Jahre", 18),
        ("US0003M Index", 3),
        ("EA19_10Y", 120),
        ("H.15 10-year", 120),
        ("10-year yield (10Y)", 120),
        ("Spot rate, 1-year 6-month maturity", 18),
        ("Wright (2011), 5 years", 60),
        ("Table 1: 2Y", 24),
        ("100Y", 1200),
    ],
)
def test_what_is_clear_is_read(heading, months):
    assert 12 * parse_label(heading) == pytest.approx(months)


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "1 to 3 year",
            "CDN.AVG.1YTO3Y.AVG",
            "3 bis 5 Jahre",
            "B1_3Y",
            "1 - 3 years",
            "Over 10 years",
            "10Y+",
        ),
        *(">10Y", "10 years and over", "up to 1 year", "5Y 5Y", "5y in 5y", "1Y6M", "10Y-2Y", "10-2 year"),
        *(
            "1 1/2 years",
            "y0_5Y",
            "0p5Y",
            "EA19.5Y",
            "ZR025Y",
            "DGS10_M",
            "0.3D",
            "5 years ahead",
            "12-month moving",
        ),
    ],
)
def test_a_range_a_forward_or_a_code_is_no_maturity(heading):
    assert parse_label(heading) is None


def test_plain_headings_show_how_a_doubtful_one_is_meant():
    assert yields_under(["US1Y", "US1.5Y"], [1, 2]).maturities == (1, 1.5)
    assert yields_under(["EA19_2Y", "EA19_5Y"], [1, 2]).maturities == (2, 5)


def test_odd_maturities_are_refused_or_questioned():
    with pytest.raises(ja.InputError, match="at least a day"):
        yields_under(["0.01M", "1Y"], [1, 2])
    for headings, unit, likelier in [("3,6,12,120", "years", "months"), ("0.25,1,5,10", "months", "years")]:
        with pytest.warns(ja.JaxaffineWarning, match=f"but look like {likelier}"):
            ja.read_yields(io.StringIO(f"date,{headings}\n2024-01-31,2,3,4,5"), maturity_unit=unit)
    with pytest.warns(ja.JaxaffineWarning, match="read as 2D, 5D, 10D, but look like years"):
        ja.read_yields(io.StringIO("date,GOV2D,GOV5D,GOV10D\n2024-01-31,2,3,4"))


TABLE = "date,A,B\n2024-01-31,2,3\n2024-02-29,2,3\n"


@pytest.mark.parametrize(
    "above",
    [
        "Maturity range,10 years\n",
        "id,label,description\nB,5 year,Also 10 years\nA,Overnight,Financing\n\n",
        "id,label,description\nB,5 year,Also 10 years\nA,Overnight,Financing\n",
        "Other series\nC,1 year,2 years\n\nOBSERVATIONS\n",
        "Notes,1 year,2 years,3 years\n\n",
    ],
)
def test_text_above_a_table_heads_no_column_that_it_does_not_stand_over(above):
    with pytest.raises(ja.InputError, match="Found no maturity"):
        ja.read_yields(io.StringIO(above + TABLE))


@pytest.mark.parametrize(
    "above",
    ["Title,1 year,2 years\n", "Title,1 year,2 years\n\n", "id,label\nB,2 years\nA,1 year\n\nOBSERVATIONS\n"],
)
def test_headings_over_all_columns_and_entries_of_a_list_describe_their_own(above):
    assert ja.read_yields(io.StringIO(above + TABLE)).yields.iloc[0].to_dict() == {"1Y": 2, "2Y": 3}


@pytest.mark.parametrize("extra", ["TB3MS", "DFII10", "GS10"])
def test_a_publisher_s_series_does_not_displace_the_user_s_own_yields(extra):
    text = f"date,2Y,10Y,{extra}\n2024-01-31,2,3,9"
    assert ja.read_yields(io.StringIO(text), maturities="2Y,10Y").yields.iloc[0].tolist() == [2, 3]


def test_a_separator_at_the_end_of_each_row_moves_no_heading():
    text = "observation_date,2Y,10Y\n2024-01-31,2,3,\n2024-02-29,2,3,"
    assert ja.read_yields(io.StringIO(text)).yields.iloc[0].to_dict() == {"2Y": 2, "10Y": 3}


def test_codes_are_known_in_lower_case_as_stata_writes_them():
    assert yields_under(["dgs3mo", "dgs10"], [2, 3]).maturities == (0.25, 10)
