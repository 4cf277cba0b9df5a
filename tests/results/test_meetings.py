"""What is priced for each meeting."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import FIXTURES, refusal, run

TENORS = ["1W", "2W", *(f"{months}M" for months in range(1, 13))]


@pytest.fixture(scope="module")
def fit():
    return ja.load(FIXTURES / "fit-format-3-standard")


def meetings_after(fit, first=20, count=7):
    dates = fit.panel.dates[-1] + pd.to_timedelta(first + 45 * np.arange(count), "D")
    return pd.DataFrame({"date": dates, "effective": dates + pd.Timedelta(days=6)})


def swaps_from(fit, level, effective, steps, year=360, start=None):
    """Quotes that compound the overnight rate day by day, as a swap's floating leg does."""
    today, quotes = start or fit.panel.dates[-1], {}
    for tenor in TENORS:
        count = int(tenor[:-1])
        months = pd.offsets.MonthEnd(count) if today.is_month_end else pd.DateOffset(months=count)
        end = today + (pd.Timedelta(weeks=count) if tenor[-1] == "W" else months)
        days = pd.date_range(today, end, inclusive="left").to_numpy()
        overnight = level + (days[:, None] >= effective.to_numpy()) @ steps / 100
        quotes[tenor] = 100 * (np.prod(1 + overnight / 100 / year) - 1) * year / len(days)
    return pd.Series(quotes).rename_axis("maturity")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("heading", "year"), [("€STR OIS", 360), ("rate", 365)])
def test_swaps_made_from_known_steps_give_them_back(fit, seed, heading, year, tmp_path):
    random = np.random.default_rng(seed)
    meetings, steps = meetings_after(fit, random.integers(5, 40)), random.choice([-50, -25, 0, 10, 25], 7)
    swaps_from(fit, 3.0, meetings["effective"], steps, year).rename(heading).to_csv(tmp_path / "swaps.csv")
    table = fit.policy(meetings, curve=tmp_path / "swaps.csv", policy_rate=3.07)
    assert_allclose(table["priced_bp"], steps, atol=0.5)
    assert_allclose(table["forward"], 3.07 + steps.cumsum() / 100, atol=0.005)
    assert_allclose(table["hike"] - table["cut"], np.clip(steps / 25, -1, 1), atol=0.02)
    assert_allclose(table[["cut", "hold", "hike"]].sum(axis=1), 1)


def test_a_decision_that_has_yet_to_take_effect_is_not_the_next_meeting_s(fit):
    meetings, steps = meetings_after(fit, 0), np.array([25, 0, 10, 0, 0, 0, 0])
    table = fit.policy(
        meetings, curve=swaps_from(fit, 2, meetings["effective"], steps, 365).reset_index(name="rate")
    )
    assert_allclose(table["priced_bp"], steps[1:], atol=0.5)
    assert table["forward"].iloc[0] == pytest.approx(2.25, abs=0.005)
    swaps = (
        swaps_from(fit, 1.93, meetings["effective"], steps, 365).rename({"1W": "SW"}).reset_index(name="rate")
    )
    swaps = pd.concat([pd.DataFrame({"maturity": ["O/N"], "rate": 1.93}), swaps])
    for rate in (2, 2.25):  # in force, and as decided
        assert fit.policy(meetings, curve=swaps, policy_rate=rate)["forward"].iloc[0] == pytest.approx(
            2.25, abs=0.005
        )


@pytest.mark.parametrize("days", [1, 2, 3])
def test_swaps_that_start_later_give_the_same_steps(fit, days):
    meetings, steps = meetings_after(fit, 2), np.array([25, 0, 20, 0, 15, 0, 0])
    start = fit.panel.dates[-1] + pd.offsets.BDay(days)
    swaps = swaps_from(fit, 1.16, meetings["effective"], steps, 365, start).round(4).reset_index(name="rate")
    table = fit.policy(meetings, curve=swaps, policy_rate=1.125)
    assert_allclose(table["priced_bp"], steps, atol=0.5)
    assert (table["expected_cut"] < 0.02).all()
    assert table["expected_bp"].iloc[0] == pytest.approx(25, abs=3)


def test_nothing_changes_before_the_first_meeting(fit):
    meetings = meetings_after(fit, 45)
    row = fit.policy(meetings, horizon="1M", policy_rate=0.5, below=0.499).iloc[0]
    assert list(row[["forward", "lower", "upper", "hold", "cut", "hike", "probability_p"]]) == [0.5] * 3 + [
        1,
        0,
        0,
        0,
    ]


def test_without_swaps_the_steps_follow_the_model_from_today_s_rate(fit):
    month_ends = [fit.panel.dates[-1] + pd.offsets.MonthEnd(count) for count in (3, 12)]
    table, today = fit.policy(month_ends, policy_rate=0.4, step=10), fit.fitted("1M").iloc[-1, 0]
    for column, rates in (("forward", fit.forward_rates), ("expected", fit.expected_short_rate)):
        assert_allclose(table[column], 0.4 + rates("3M,1Y").iloc[-1] - today, atol=1e-9)
    assert_allclose(table["expected_hike"], np.clip(table["expected_bp"] / 10, 0, 1))
    assert "say little about the next few weeks" in table.attrs["note"]


def test_a_missing_meeting_is_named_and_those_beyond_the_swaps_are_left_out(fit):
    meetings = meetings_after(fit, count=10)
    swaps = swaps_from(fit, 2, meetings["effective"], np.array([0, 50, *[0] * 8]), 365).reset_index(
        name="rate"
    )
    with pytest.warns(ja.JaxaffineWarning) as caught:
        assert len(fit.policy(meetings.drop(index=1), curve=swaps)) == 7
    text = " ".join(str(each.message) for each in caught)
    assert "every meeting is listed" in text


def test_the_command(fit, tmp_path):
    meetings, steps = meetings_after(fit), np.array([25, 0, 0, -25, 0, 0, 0])
    meetings.to_csv(file := tmp_path / "meetings.csv", index=False)
    swaps_from(fit, 1, meetings["effective"], steps).rename("rate").to_csv(swaps := tmp_path / "swaps.csv")
    folder = FIXTURES / "fit-format-3-standard"
    result = run(
        "policy", folder, "--meetings", file, "--curve", swaps, "--day-count", "actual/360", "--step", 50
    )
    table = pd.DataFrame([line.split(",") for line in result.stdout.split()]).T.set_index(0).T
    assert_allclose(table["hike"].astype(float), np.maximum(steps, 0) / 50, atol=0.01)
    assert "--meetings" in refusal("policy", folder, "--policy-rate", 2)
    assert "--step" in refusal("policy", folder, "--meetings", file, "--step", 0.25)
    assert "--curve" in refusal("policy", folder, "--meetings", file, "--compounding", "simple")
