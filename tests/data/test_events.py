"""Lists of meetings and events, and the layouts of price indices."""

import io

import pandas as pd
import pytest

import jaxaffine as ja
from jaxaffine.data.events import read_events
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.series import read_series
from tests.support import FIXTURES

FAULTS = FIXTURES / "faults"


def events(text):
    return read_events(io.StringIO(text))


def days(dates):
    return list(dates.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("apart", "joined"),
    [
        ((FAULTS / "event_time.csv").read_text(), "1991-03-12 23:30 UTC"),
        ("date,time (ET)\n1991-03-12,7:15 pm", "1991-03-12 7:15 pm ET"),
        ("date,time\n1991-03-12,19h00", "1991-03-12 19:00"),
        ("date,time\n1991-03-12,1900", "1991-03-12 19:00"),
        ("event,date,time,tz\nCPI,1991-03-12,03:00,Asia/Tokyo", "1991-03-12 03:00 Asia/Tokyo"),
    ],
)
def test_a_time_in_a_column_of_its_own_counts_as_it_does_in_the_date_s_cell(apart, joined):
    said = []
    for text in (apart, f"date\n{joined}"):
        with pytest.warns(ja.JaxaffineWarning, match=joined) as caught:
            assert days(events(text).dates) == ["1991-03-12"]
        said.append([str(each.message) for each in caught])
    assert said[0] == said[1]


def test_a_time_within_the_trading_day_and_other_columns_are_only_noted():
    found = events("date,time,event,scheduled\n2024-01-31,14:00,FOMC,1")
    assert "left out event, scheduled; each counts on its day as written" in found.note


@pytest.mark.parametrize(
    "text",
    [
        "date,effective\n2025-03-06,2025-03-12\n2025-01-30,2025-02-05",
        "With effect from;Decision\n05.02.2025;30.01.2025\n12.03.2025;06.03.2025",
        "date,effective\n2025-01-30,6\n2025-03-06,6",
    ],
)
def test_a_meetings_file_may_give_effective_dates(text):
    found = events(text)
    assert (days(found.dates), days(found.effective)) == (
        ["2025-01-30", "2025-03-06"],
        ["2025-02-05", "2025-03-12"],
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,effective\n2025-01-30,2025-01-29", "no day within a month after 2025-01-30"),
        ("date,effective\n2025-01-30,soon", "no day within a month"),
        ("date,status\n2025-01-30,held\n2025-03-06,Cancelled (covid)", "line 3: .* under status"),
        ("date,include\n2025-01-30,yes\n2025-03-06,no", "line 3: 'no' under include"),
    ],
)
def test_a_column_that_would_change_the_dates_is_refused(text, words):
    with pytest.raises(ja.InputError, match=words):
        events(text)


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "prices_by_period.csv").read_text(),
        "year,period,periodName,value\n2024,M01,January,308.4\n2023,M13,Annual,304.7\n2023,M12,December,306.7\n2023,M11,November,307.1",
        "Series ID,Year,Period,Label,Value\nCUUR0000SA0,2023,M11,2023 Nov,307.1\nCUUR0000SA0,2023,M12,2023 Dec,306.7\n"
        "CUUR0000SA0,2023,S02,2023 Half2,306.9\nCUUR0000SA0,2023,M13,2023 Annual,304.7\nCUUR0000SA0,2024,M01,2024 Jan,308.4",
    ],
)
def test_the_bureau_of_labor_statistics_years_means_are_no_months(text):
    found = read_series(io.StringIO(text), Options())
    assert found.series.iloc[:, 0].to_dict() == dict(
        zip(pd.date_range("2023-11-30", periods=3, freq="ME"), [307.1, 306.7, 308.4], strict=True)
    )
    assert "M13" in found.note


def test_of_years_quarters_and_months_in_one_column_the_months_count():
    text = "Title,CPI INDEX 00: ALL ITEMS\nCDID,D7BT\n2022,121.7\n2023,130.5\n2023 Q3,131.4\n2023 Q4,132.0\n2023 OCT,132.0\n2023 NOV,131.7\n2023 DEC,132.2"
    assert read_series(io.StringIO(text), Options()).series.iloc[:, 0].tolist() == [132.0, 131.7, 132.2]


@pytest.mark.parametrize(
    "heading", ["date,effective_rate", "effective_date,rate", "date,shock", "date,country"]
)
def test_what_describes_an_event_does_not_move_it(heading):
    found = events(f"{heading}\n2024-01-31,5\n2024-03-20,EA")
    assert (days(found.dates), found.effective) == (["2024-01-31", "2024-03-20"], None)
