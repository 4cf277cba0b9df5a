import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxaffine as ja
from tests.pins import FOLDER
from tests.support import FIXTURES, days_after, refusal, run

PATHS = 100_000


@pytest.mark.parametrize(
    "source",
    [FOLDER / "gaussian", FOLDER / "weekly", FIXTURES / "fit-format-2", FOLDER / "square-root"],
    ids=lambda path: path.name,
)
@pytest.mark.slow_except("gaussian")
def test_probabilities_equal_simulation(source):
    fit = ja.load(source)
    level = fit.policy(band="delta")["expected"].iloc[11]
    path = fit.policy(below=level, band="delta")
    for measure in "PQ":
        rates = ja.simulate(
            fit.model, horizon="2Y", every="1M", paths=PATHS, measure=measure, seed=3
        ).short_rate
        # Four standard errors; a model that is not Gaussian is itself simulated, on 40,000 paths.
        error = 2 * np.sqrt(1 / PATHS + (fit.model.core.beta is not None) / 40_000)
        assert_allclose(path[f"probability_{measure.lower()}"], (rates[:, 1:] < level).mean(0), atol=error)


@pytest.mark.slow
def test_nothing_falls_below_a_lower_bound():
    fit = ja.load(FIXTURES / "fit-format-2")
    bound = fit.shadow_rate()["bound"].iloc[-1]
    path = fit.policy(below=bound, band="delta")
    assert (path[["probability_p", "probability_q"]] == 0).all(axis=None)
    assert path[["forward", "expected", "lower"]].min(axis=None) == pytest.approx(bound)


def test_whole_months_equal_the_tables_and_the_forecast(example_fit):
    path, forecast = example_fit.policy(), example_fit.forecast("2Y", "10Y")
    assert path.index.equals(forecast.index)
    assert_allclose(path["forward"], example_fit.forward_rates("1M..2Y").iloc[-1])
    assert_allclose(path["expected"], example_fit.expected_short_rate("1M..2Y").iloc[-1])
    assert_allclose(path[["lower", "upper"]], forecast[["short_rate_lower", "short_rate_upper"]], atol=1e-3)


def test_the_path_runs_from_the_last_day_and_any_date_is_a_horizon(example_fit):
    daily = ja.update(example_fit, days_after(example_fit, 5))
    assert list(daily.policy(horizon="45D").index.strftime("%m-%d")) == ["04-07", "04-21"]
    assert daily.policy(horizon="1991-04-21").equals(daily.policy(horizon="45D"))

    first, middle, second = daily.policy(["1991-04-07", "1991-04-22", "1991-05-07"], below=5).itertuples()
    assert first.expected == pytest.approx(daily.expected_short_rate("1M").iloc[-1, 0])
    assert middle.expected == pytest.approx((first.expected + second.expected) / 2)
    variances = [
        ((5 - row.expected) / stats.norm.ppf(row.probability_p)) ** 2 for row in (first, middle, second)
    ]
    assert variances[1] == pytest.approx((variances[0] + variances[2]) / 2)


@pytest.mark.slow
def test_a_meeting_counts_its_own_jump():
    fit = ja.load(FOLDER / "calendar")
    meeting = next(
        day for day in pd.date_range("1986-01-15", periods=52, freq="45D") if day > fit.panel.dates[-1]
    )
    days = pd.date_range(end=meeting + pd.Timedelta(days=1), periods=3)
    eve, day, next_day = fit.policy(days, band="delta").itertuples()
    before, on, after = ((row.upper - row.lower) ** 2 for row in (eve, day, next_day))
    jump = (2 * 1.6448536 * fit.params["deviation"]) ** 2  # what its variance adds to a squared width
    assert on - before == pytest.approx(jump + after - on, rel=0.15)


def test_the_command_leaves_out_past_meetings(tmp_path):
    (tmp_path / "meetings.csv").write_text("date\n1991-02-06\n1991-02-28\n1991-03-26\n1994-05-17\n")
    result = run(
        "policy",
        FOLDER / "gaussian",
        "--meetings",
        tmp_path / "meetings.csv",
        "--below",
        5,
        "--band",
        "delta",
    )
    table = pd.read_csv(io.StringIO(result.stdout))

    assert ",".join(table).startswith(
        "date,forward,expected,lower,upper,probability_p,probability_q,priced_bp"
    )
    assert list(table["date"]) == ["1991-03-26", "1994-05-17"]


@pytest.mark.parametrize(
    ("meetings", "flags", "words"),
    [
        ("1990-01-31", "", "Every meeting is on or before the last yields, of 1991-02-28"),
        ("2199-01-31", "", "within 50 years"),
        ("", "--horizon 1990-01-31", "must lie after the fit's last row"),
        ("", "--horizon 400Y", "within 50 years"),
        ("", "--horizon soon", "Write a length such as 18M"),
        ("", "--below nan", "must be a rate in percent"),
    ],
)
def test_bad_requests_get_one_message(tmp_path, meetings, flags, words):
    (tmp_path / "meetings.csv").write_text(meetings)
    file = ["--meetings", tmp_path / "meetings.csv"] if meetings else []
    assert words in refusal("policy", FOLDER / "gaussian", *file, *flags.split())


def test_a_meeting_s_rates_are_those_of_its_effective_date(example_fit):
    meetings = pd.DataFrame({"date": ["1991-03-26", "1991-05-14"], "effective": ["1991-04-01", "1991-05-20"]})
    table = example_fit.policy(meetings)
    assert list(table.index.strftime("%Y-%m-%d")) == list(meetings["date"])
    assert list(table["effective"].dt.strftime("%Y-%m-%d")) == list(meetings["effective"])
    assert_allclose(table.drop(columns="effective"), example_fit.policy(list(meetings["effective"])))
