"""The morning note: what it remembers, what it revises, and its page, PDF and workbook."""

import html
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from tests.support import FIXTURES, refusal, run

SAVED = FIXTURES / "fit-format-3-standard"
TITLE = "=Rates <b>& $premia$"


@pytest.fixture(scope="module")
def fit():
    return ja.load(SAVED)


@pytest.fixture(scope="module")
def days(fit):
    last = fit.panel.yields.iloc[-1]
    dates = pd.bdate_range(last.name + pd.Timedelta(days=1), periods=30, name="date")
    return pd.DataFrame(
        last.to_numpy() + np.outer(np.arange(1, 31), np.linspace(0, 0.005, len(last))), dates, last.index
    )


@pytest.fixture(scope="module")
def folder(days, tmp_path_factory):
    """Two mornings, of which only the first names the options."""
    folder = tmp_path_factory.mktemp("note")
    days[:-1].to_csv(folder / "days.csv")
    days[-1:].to_csv(folder / "today.csv")
    pd.Series(days.index[-1] + pd.to_timedelta([9, 51, 93], "D"), name="date").to_csv(
        folder / "meetings.csv", index=False
    )
    flags = (
        "--title",
        TITLE,
        "--meetings",
        folder / "meetings.csv",
        "--since",
        "1D,MTD,YTD",
        "--policy-rate",
        0.25,
    )
    assert run("update", SAVED, folder / "days.csv", *flags, "--out", folder / "out").exit_code == 0
    (folder / "screen.txt").write_text(
        run("update", folder / "out", folder / "today.csv", "--out", folder / "out").output
    )
    return folder


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)


def test_the_page_is_what_the_fit_remembers(folder, days):
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == TITLE
    assert "<b>" not in page
    assert f"yield was {days.iloc[-1, -1]:.2f}%" in page
    path = table(folder / "out", "policy")
    assert list(path.index) == [days.index[-1], *table(folder, "meetings").index]
    assert list(path.iloc[0][["forward", "hold"]]) == [0.25, 1]
    month, year = (days.index[-1].to_period(each).start_time for each in "MY")
    dates = ja.load(folder / "out").panel.dates
    starts = {dates[-2], dates[dates < month][-1], dates[dates < year][-1]}
    assert set(table(folder / "out", "moves").index) == starts


def test_a_day_s_update_fits_a_dozen_lines(folder):
    lines = (folder / "screen.txt").read_text().splitlines()
    assert len(lines) <= 12
    assert "No published figure was revised." in lines


def test_a_policy_rate_lasts_until_the_next_meeting(folder, days):
    later = days[-1:].set_axis(days.index[-1:] + pd.offsets.BDay(10))
    with pytest.warns(ja.JaxaffineWarning, match="A meeting has passed"):
        path = ja.update(ja.load(folder / "out"), later).policy()
    assert len(path) == 2
    assert "Today's rate is 0.25" not in path.attrs["note"]


@pytest.mark.parametrize("change", ["backfill", "correction", "states", "band"])
def test_every_changed_figure_is_listed(change, folder, days, tmp_path):
    monthly = ja.load(SAVED).panel.yields
    rows = {
        "backfill": monthly[-2:]
        .resample("D")
        .interpolate()
        .loc[lambda rows: rows.index.day_of_week < 5][1:-1],
        "correction": days[5:7] + 0.05,
    }.get(change, days[-1:])
    rows.to_csv(tmp_path / "rows.csv")
    flags = {"states": ["--states", "filtered"], "band": ["--band", "delta"]}.get(change, [])
    result = run("update", folder / "out", tmp_path / "rows.csv", *flags, "--out", tmp_path / "out")
    listed = assert_all_listed(folder / "out", tmp_path / "out")
    assert f"{len(listed):,} published figures were revised" in result.stdout
    assert f"{len(listed):,} published figures were revised" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )
    first = table(folder / "out", "real_time")
    assert_frame_equal(table(tmp_path / "out", "real_time").loc[first.index], first)


def assert_all_listed(before, after):
    listed = pd.read_csv(after / "revisions.csv", parse_dates=["date"])
    dates = table(before, "fitted").index
    for file in before.glob("*.csv"):
        old = pd.read_csv(file, index_col=0)
        if file.stem != "real_time" and list(old.index) == list(dates.strftime("%Y-%m-%d")):
            old, new = table(before, file.stem), table(after, file.stem).reindex(dates)
            moved = ((new - old).abs() > 1e-6) | (old.notna() & new.isna())
            own = listed[listed["table"] == file.stem]
            assert set(moved.stack().loc[lambda cells: cells].index) == set(
                zip(own["date"], own["maturity"], strict=True)
            )
    return listed


def test_a_morning_that_is_run_again_keeps_its_revisions_and_its_cautions_reach_the_page(
    folder, days, tmp_path
):
    (days[-3:] + 0.05).to_csv(rows := tmp_path / "rows.csv")
    run("update", folder / "out", rows, "--out", out := tmp_path / "out")
    first = pd.read_csv(out / "revisions.csv")
    result = run("update", out, rows, "--policy-rate", 25, "--out", out)
    assert_frame_equal(pd.read_csv(out / "revisions.csv"), first)
    assert f"{len(first)} published figures were revised" in result.stdout
    assert "policy rate of 25% is far" in (out / "report.html").read_text(encoding="utf-8")


def test_python_keeps_the_first_figures_too(fit, days):
    first = ja.update(fit, days[:5])
    corrected = ja.update(first, days[3:8] + 0.05)
    assert_allclose(corrected.real_time()[: len(first.panel)], first.term_premium())
    assert_allclose(corrected.real_time()[-3:], corrected.term_premium()[-3:])
    assert set(corrected.revisions().index.unique("date")) == set(days.index[3:5])


def test_days_after_a_fit_to_mid_month_revise_that_row_alone(example):
    yields = example.yields.loc["1980":, ["3M", "1Y", "5Y", "10Y"]]
    yields = yields.rename(index={yields.index[-1]: pd.Timestamp("1991-02-13")})
    days = pd.DataFrame(
        [yields.iloc[-1] + 0.1, yields.iloc[-1] + 0.2], pd.to_datetime(["1991-02-14", "1991-02-15"])
    )
    first = ja.update(ja.fit(ja.Standard(2), yields), days[:1])
    assert set(first.revisions().index.unique("date")) == {yields.index[-1]}
    assert ja.update(first, days[1:]).revisions().empty


def test_the_note_is_one_page_and_the_workbook_opens_on_the_yields(folder, days, tmp_path):
    (note,) = ja.export(folder / "out", format="note", out=tmp_path / "note.pdf")
    assert len(re.findall(rb"/Type /Page\b", note.read_bytes())) == 1
    (book,) = ja.export(folder / "out", format="xlsx", out=tmp_path / "note.xlsx")
    sheets = openpyxl.load_workbook(book)
    row = dict(zip(*list(sheets.active.values)[:2], strict=True))
    longest = days.columns[-1]
    assert row["date"] == days.index[-1]
    assert row[f"{longest} observed"] == pytest.approx(days.iloc[-1, -1])
    assert row[f"{longest} expected"] + row[f"{longest} premium"] == pytest.approx(row[f"{longest} fitted"])
    assert (sheets["about"]["A1"].value, sheets["about"]["A1"].data_type) == (TITLE, "s")


def test_the_probability_of_lift_off_passes_a_half_at_its_median(fit):
    chances, median = fit.liftoff_probability()["probability"], fit.liftoff()["median"].iloc[-1]
    assert chances.is_monotonic_increasing
    assert chances.iloc[round(12 * median) - 2] <= 0.5 <= chances.iloc[round(12 * median) - 1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--since", "soon"], "--since"),
        (["--title", "x" * 300], "--title"),
        (["--policy-rate", 2], "--meetings"),
    ],
)
def test_bad_options_are_refused(flags, words, folder, tmp_path):
    assert words in refusal("update", SAVED, folder / "today.csv", *flags, "--out", tmp_path)


@pytest.mark.parametrize(
    ("file", "title"),
    [
        ("ecb_portal_aaa_curve.xlsx", "Euro area AAA"),
        ("uk_boe_glc_nominal.xlsx", "UK gilt"),
        ("us_fed_h15.csv", "US Treasury"),
    ],
)
@pytest.mark.slow
def test_a_publisher_s_file_names_its_curve(file, title, data):
    assert ja.read_yields(data / "raw" / file).title.startswith(title)


@pytest.mark.slow
@pytest.mark.long
def test_a_year_of_mornings_keeps_each_first_figure_and_lists_each_revision(data, tmp_path):
    """With a refit each quarter, and a wrong yield that the next morning corrects."""
    file = data / "us/gsw_daily.csv"
    flags = "--start", 1990, "--end", 2014, "--frequency", "monthly", "--report-maturities", "2Y,10Y"
    run("fit", file, *flags, "--meetings", data / "us/fomc_dates.csv", "--out", before := tmp_path / "0")
    days = ja.read_yields(file, start="2015", end="2015").yields.dropna()
    published, revised = [table(before, "term_premium")], 0
    for number, date in enumerate(days.index, start=1):
        rows = days[max(number - 2, 0) : number].copy()
        rows.iloc[-1, -1] += 0.05 * (number % 50 == 0)
        rows.to_csv(tmp_path / "rows.csv")
        after = tmp_path / str(number)
        result = run(
            "update", before, tmp_path / "rows.csv", *["--refit"] * (number % 63 == 0), "--out", after
        )
        assert result.exit_code == 0, result.output
        revised += len(assert_all_listed(before, after)) > 0
        published.append(table(after, "term_premium").loc[[date]])
        before = after
    first = pd.concat(published)
    assert_frame_equal(table(before, "real_time").loc[first.index], first)
    assert 8 <= revised <= 12
