import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from tests.pins import FOLDER
from tests.support import FIXTURES, days_after, finite_differences, refusal, run

PARTS = ["expectations", "premium", "residual"]
GOOD_FRIDAY = "1991-03-29"


@pytest.fixture(scope="module")
def daily(example_fit):
    return ja.update(example_fit, days_after(example_fit, 25).drop(GOOD_FRIDAY))


@pytest.fixture(scope="module")
def folder(daily, tmp_path_factory):
    daily.save(path := tmp_path_factory.mktemp("daily"), "10Y")
    return path


def days_of(table):
    return [(f"{start:%m-%d}", f"{end:%m-%d}") for start, end, _ in table.index]


def test_the_parts_add_up_to_the_observed_change_and_are_those_of_the_tables(daily):
    moves = daily.moves("1D,1W,1991-03-05..1991-04-02")
    assert_allclose(moves[PARTS].sum(axis=1), moves["yield"], atol=1e-9)
    for (start, end, maturity), move in moves.iterrows():
        tables = daily.panel.yields, daily.average_expected_short_rate(), daily.term_premium()
        changes = [100 * (table[maturity][end] - table[maturity][start]) for table in tables]
        assert_allclose(move[["yield", "expectations", "premium"]], changes, atol=1e-9)
    assert ((moves["premium_lower"] <= moves["premium"]) & (moves["premium"] <= moves["premium_upper"])).all()


def test_a_forward_rate_is_observed_through_its_yields_and_another_rate_is_not(daily):
    moves = daily.moves("1D", "5Y5Y,7Y").droplevel(["from", "to"])
    change = 100 * daily.panel.yields.diff().iloc[-1]
    assert moves.loc["5Y5Y", "yield"] == pytest.approx(2 * change["10Y"] - change["5Y"])
    assert moves.loc["7Y", "yield"] == pytest.approx(100 * daily.fitted("7Y").diff().iloc[-1, 0])
    assert np.isnan(moves.loc["7Y", "residual"])


def test_an_unchanged_curve_has_no_move_even_from_the_last_monthly_row(example_fit):
    moves = ja.update(example_fit, days_after(example_fit, 25, step=0)).moves(["1D", "1991-02-28"])
    assert moves.abs().max(axis=None) < 1e-3


def test_a_monthly_fit_moves_as_its_tables_do(example_fit):
    moves = example_fit.moves("1M,1Y", "10Y")
    premium = 100 * example_fit.term_premium("10Y")["10Y"]
    assert_allclose(moves["premium"], premium.iloc[-1] - premium.iloc[[-2, -13]])


def test_lengths_and_dates_take_the_last_row_on_or_before_them(daily):
    assert days_of(daily.moves(maturities="10Y")) == [("04-03", "04-04"), ("03-28", "04-04")]
    assert days_of(daily.moves(f"1m, 1991-03, {GOOD_FRIDAY}..1991-04-01", "10Y")) == [
        ("03-04", "04-04"),
        ("03-28", "04-04"),
        ("03-28", "04-01"),
    ]


def change_over_a_year(objective, kind, x):
    """Of the ten-year premium, in basis points."""
    states = np.asarray(objective.states(x, kind))[[-13, -1]]
    premia = objective.model(x).term_premium("10Y", states)
    return 100 * (premia[1, 0] - premia[0, 0])


def test_the_delta_band_is_that_of_finite_differences():
    fit = ja.load(FOLDER / "gaussian")
    change = partial(change_over_a_year, ja.likelihood(ja.Gaussian(2), fit.panel), "filtered")
    deviation = np.linalg.norm(finite_differences(change, fit.x, 1e-6) @ fit.core.covariance.root)
    move = fit.moves("1Y", "10Y", band="delta").iloc[0]
    assert move["premium_upper"] - move["premium"] == pytest.approx(1.6448536 * deviation, rel=1e-4)


def test_the_drawn_band_is_near_the_delta_band_where_a_premium_is_nearly_linear(daily):
    drawn, delta = (daily.moves("1W", "3M", band=band).iloc[0] for band in ("drawn", "delta"))
    widths = [move["premium_upper"] - move["premium_lower"] for move in (drawn, delta)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)


@pytest.mark.slow
def test_the_bootstrap_s_band_is_as_wide_as_the_refits_errors():
    fit = ja.load(FOLDER / "bootstrap")  # corrected for bias, so its estimates are the refits' truth
    change = partial(change_over_a_year, ja.likelihood(ja.Gaussian(1), fit.panel), "smoothed")
    errors = np.array([change(x) for x in fit.core.bootstrap.x]) - change(fit.x)
    move = fit.moves("1Y", "10Y", band="bootstrap", confidence=0.9).iloc[0]
    assert move["premium_upper"] - move["premium"] == pytest.approx(1.6448536 * np.sqrt(np.mean(errors**2)))


@pytest.mark.slow
def test_the_posterior_gives_a_band_of_the_delta_method_s_order():
    fit = ja.load(FIXTURES / "fit-format-2-posterior")
    own, delta = (fit.moves("1Y", band=band).iloc[0] for band in ("posterior", "delta"))
    assert (
        0.4
        < (own["premium_upper"] - own["premium_lower"]) / (delta["premium_upper"] - delta["premium_lower"])
        < 2.5
    )


def test_events_have_a_move_each_and_totals_on_and_off_them(daily):
    events = ["1991-03-20", "1991-03-05", "1991-04-02"]
    moves, totals = (daily.moves(events=events, maturities="10Y", totals=asked) for asked in (False, True))
    assert days_of(moves) == [("03-04", "03-05"), ("03-19", "03-20"), ("04-01", "04-02")]

    others = daily.panel.dates[daily.panel.dates > "1991-03-05"].drop(events, errors="ignore")[:-2]
    totals = totals.droplevel(["from", "to", "maturity"])
    assert_allclose(totals.loc["events", PARTS], moves[PARTS].sum())
    assert_allclose(totals.loc["other", PARTS], daily.moves(events=others, maturities="10Y")[PARTS].sum())
    assert_allclose(totals.loc["all"], daily.moves("1991-03-04..1991-04-02", "10Y").iloc[0], atol=1e-3)


@pytest.mark.parametrize(
    ("events", "words", "days"),
    [
        ([GOOD_FRIDAY], "count on the next day that has them: 1991-03-29", [("03-28", "04-01")]),
        (
            ["1991-04-02", "1991-05-01", "1900-01-01"],
            "left out: 1900-01-01, 1991-05-01",
            [("04-01", "04-02")],
        ),
        (["1991-02-05"], "more than a week apart", [("01-31", "02-28")]),
        (["1991-02-05", "1991-04-02"], "around them are left out: 1991-02-05", [("04-01", "04-02")]),
    ],
)
def test_an_odd_event_gets_a_stated_treatment(daily, events, words, days):
    with pytest.warns(ja.JaxaffineWarning, match=words):
        assert days_of(daily.moves(events=events, maturities="10Y")) == days


def test_a_short_move_of_a_monthly_fit_says_where_it_starts(example_fit):
    with pytest.warns(ja.JaxaffineWarning, match="starts at the row of 1991-01-31"):
        assert days_of(example_fit.moves("1D", "10Y")) == [("01-31", "02-28")]


def test_a_last_day_without_its_short_end_is_named_wherever_it_is_used(example_fit):
    days = days_after(example_fit, 3)
    days.iloc[-1, :5] = np.nan
    with pytest.warns(ja.JaxaffineWarning, match="lacks 1M, 2M, 3M"):
        fit = ja.update(example_fit, days)
    with pytest.warns(ja.JaxaffineWarning, match="lacks 1M, 2M, 3M"):
        fit.policy(horizon="3M", band="delta")


def test_events_that_share_a_row_count_once(daily):
    with pytest.warns(ja.JaxaffineWarning, match="count once"), pytest.warns(match="next day"):
        assert len(daily.moves(events=["1991-03-30", "1991-04-01"], maturities="10Y")) == 1


def test_a_gap_at_one_end_is_warned_of(example_fit):
    days = days_after(example_fit, 3)
    days.iloc[-1, 0] = np.nan
    updated = ja.update(example_fit, days)
    with pytest.warns(ja.JaxaffineWarning, match="Only one of 1991-03-04 and 1991-03-05 has a yield for 1M"):
        updated.moves("1D")
    assert any("partly reflects that gap" in message for message in updated.warnings)


def test_the_command_prints_the_table_and_tells_the_totals(daily, folder, tmp_path):
    (tmp_path / "events.csv").write_text("Meetings\nday;note\n05.03.1991;cut\n20.03.1991;\n")
    result = run("moves", folder, "--events", tmp_path / "events.csv", "--maturities", "10Y")
    printed = pd.read_csv(io.StringIO(result.stdout))
    expected = daily.moves(events=tmp_path / "events.csv", maturities="10Y")

    assert list(printed)[:7] == ["from", "to", "maturity", "yield", *PARTS]
    assert_frame_equal(printed[list(expected)], expected.reset_index(drop=True), atol=1e-4)
    assert "Totals in basis points from 1991-03-04 to 1991-03-20" in result.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--since 1900-01-01", "before the fit's first row, 1946-12-31"),
        ("--since 9999Y", "before the fit's first row"),
        ("--since 1992-01-01", "after the fit's last row, 1991-04-04"),
        ("--since 1991-04-04", "covers no move"),
        ("--since yesterday", "Write a length such as 1D"),
        ("--since 01/02/1991", "Write a length such as 1D"),
        ("--totals", "Give --events"),
        ("--date-order dmy", "describes the file of --events"),
    ],
)
def test_bad_requests_get_one_message(folder, flags, words):
    assert words in refusal("moves", folder, *flags.split())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date\n1995-01-03\n", "No event has a move within"),
        ("date\n1991-03-05\n1991-02-30\n1991-03-20\n", "line 3: '1991-02-30' is no date"),
        ("date\n1991-02-30\n1991-03-20\n1991-03-21\n", "line 2: '1991-02-30' is no date"),
        ("meeting,note\n4-5 March 1991,a\n1991-03-20,b\n", "line 2: '4-5 March 1991' is no date"),
        ("meeting,note\nJan 31-Feb 1,a\n1991-03-20,b\n", "line 2: 'Jan 31-Feb 1' is no date"),
        ("meeting\nApril 30-May 1 1990\n1991-03-20\n1991-03-21\n", "line 2: 'April' is no date"),
        ("meeting,note\n1991-03-20,a\nMarch 26-27,b\n", "line 3: 'March 26-27' is no date"),
        ("date,note\n1991-03-05,a\n,b\n", "line 3: the date is missing"),
        ("date\n1991-03\n1991-04\n", "names no single day"),
        ("date\n03/05/1991\n04/02/1991\n", "--date-order"),
        ("start,end\n1991-03-04,1991-03-05\n1991-03-19,1991-03-20\n", "columns 1 and 2"),
        ("meeting\nnone\n", "Found no dates"),
    ],
)
def test_a_bad_list_of_events_gets_one_message(folder, tmp_path, text, words):
    (tmp_path / "events.csv").write_text(text)
    assert words in refusal("moves", folder, "--events", tmp_path / "events.csv")
