"""A monthly fit that is updated with days."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize

import jaxaffine as ja
from tests.pins import FOLDER
from tests.support import FIXTURES, days_after, run

pytestmark = pytest.mark.filterwarnings("ignore:Short sample", "ignore:The new data lack")


@pytest.mark.parametrize(
    "name", ["gaussian", "acm", "jsz", "surveys", "square-root", "par", "curves", "steps", "../fit-format-2"]
)
@pytest.mark.slow_except("gaussian")
def test_an_unchanged_curve_moves_no_premium(name):
    fit = ja.load(FOLDER / name)
    days = days_after(fit, 50, step=0)
    panel = ja.Panel(days, days[[]], "daily", coupons_per_year=fit.panel.coupons_per_year)
    updated = ja.update(fit, panel)
    premia = updated.term_premium().loc[days.index]

    assert days.index.month.nunique() == 3
    assert (premia.max() - premia.min()).max() < 1e-10
    assert_allclose(updated.term_premium().iloc[: len(fit.panel)], fit.term_premium(), atol=1e-10)


def test_a_day_s_state_is_its_mean_given_that_day_s_yields(example_fit):
    days = days_after(example_fit, 5)
    loadings, prior = example_fit.loadings().to_numpy(), example_fit.model.stationary_moments()
    intercepts, slopes = loadings[:, 0], loadings[:, 1:]
    variance = slopes @ prior.covariance @ slopes.T + np.diag(example_fit.noise**2)
    surprises = days.to_numpy() - intercepts - slopes @ prior.mean
    expected = prior.mean + surprises @ np.linalg.solve(variance, slopes @ prior.covariance)
    assert_allclose(ja.update(example_fit, days).factors().loc[days.index], expected, atol=1e-9)


@pytest.mark.slow
def test_at_a_lower_bound_it_is_the_most_likely_state():
    fit = ja.load(FIXTURES / "fit-format-2")
    days = days_after(fit, 50, step=0.005)
    updated = ja.update(fit, days)
    model, prior = updated.model, fit.model.stationary_moments()

    def misfits(state):
        errors = (model.yields(list(days), state) - days.iloc[-1].to_numpy()) / fit.noise.to_numpy()
        return np.append(errors, np.linalg.solve(np.linalg.cholesky(prior.covariance), state - prior.mean))

    best = optimize.least_squares(misfits, np.asarray(prior.mean)).x
    assert_allclose(updated.term_premium().iloc[-1], model.term_premium(list(days), best), atol=0.003)


def test_one_day_at_a_time_gives_the_same_and_revises_nothing(example_fit, tmp_path):
    days = days_after(example_fit, 23)
    together, so_far = ja.update(example_fit, days), example_fit
    assert days.index[-2] == pd.Timestamp("1991-04-01")
    for rows in (days.iloc[:1], days.iloc[1:-2], days.iloc[-2:-1], days.iloc[-1:]):
        so_far = ja.update(so_far, rows)
        assert so_far.revisions().empty
        if len(rows) == 1:  # alone in its month, and still a day once it is saved
            so_far.save(tmp_path, "10Y")
            so_far = ja.load(tmp_path)
            assert_allclose(so_far.factors().iloc[-1], together.factors().loc[rows.index[0]], atol=1e-10)
    assert_frame_equal(so_far.term_premium(), together.term_premium())


def test_one_row_at_a_month_s_end_is_that_month(example_fit):
    row = days_after(example_fit, 21).iloc[-1:]
    assert "daily" not in str(ja.update(example_fit, row).panel)


def test_months_that_turn_into_days_are_listed_as_revised(example_fit, example, tmp_path):
    example_fit.save(tmp_path, "10Y")
    days = example.yields.iloc[-2:].resample("D").interpolate()
    days.iloc[0, -1] += 0.01
    days.iloc[[0, 1, 2, -2, -1]].to_csv(tmp_path / "days.csv")
    run("update", tmp_path, tmp_path / "days.csv", "--out", tmp_path / "daily")

    listed = pd.read_csv(tmp_path / "daily/revisions.csv")
    assert listed["date"].max() == "1991-02-28"
    assert listed.set_index("table").loc["observed", "revision"] == pytest.approx(0.01)
