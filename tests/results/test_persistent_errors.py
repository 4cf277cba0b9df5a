"""Surveys' errors persist, and the standard errors must know it."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.uncertainty.error_law import ErrorLaw
from tests.pins import FOLDER

QUARTERS = np.arange(120) / 4


def autoregression(random, root, size, count=120):
    """Its correlations are written out, with no recursion."""
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return size * np.linalg.cholesky(root**lags) @ random.standard_normal(count), size**2 * root**lags


def test_the_covariance_of_sums_is_that_of_the_draws():
    random = np.random.default_rng(0)
    seen = random.random((12, 2)) < 0.8
    errors = ErrorLaw(np.sort(random.uniform(0, 5, 12)), seen, random.random((7, 2)), 0.6 + 0.4 * np.eye(2))
    draws = np.array([errors.draw(random) * seen for _ in range(3000)])
    weights = random.normal(0.5, 1, (3, 12, 2))

    expected = np.cov(np.tensordot(weights, draws, ((1, 2), (1, 2))))
    assert_allclose(errors.covariance_of_sums(weights), expected, atol=0.06 * expected.max())
    assert errors.variance_of_squares() == pytest.approx((draws**2).sum((1, 2)).var(), rel=0.15)


@pytest.mark.parametrize("root", [0, 0.6, 0.9])
def test_the_error_of_a_mean_survey_is_never_understated_and_under_twice_the_truth(root):
    """Residuals cannot rule out a slow part. Independence would give a half at a root of 0.6, and a quarter at 0.9."""
    random, ratios = np.random.default_rng(0), []
    for _ in range(15):
        errors, covariance = autoregression(random, root, 0.3)
        factor, _ = autoregression(random, 0.9, 1)
        residuals = errors - np.polyval(np.polyfit(factor, errors, 1), factor)
        found = ErrorLaw.of(residuals[:, None], factor[:, None], QUARTERS)
        ratios.append(found.covariance_of_sums(np.ones((1, 120, 1))).item() / covariance.sum())
    assert 1 < np.median(ratios) ** 0.5 < 2


def test_each_horizon_has_its_own_size():
    random = np.random.default_rng(0)
    residuals = np.column_stack([autoregression(random, 0.5, size)[0] for size in (0.1, 0.5)])
    residuals[::2, 1] = np.nan
    found = ErrorLaw.of(residuals, random.standard_normal((120, 1)), QUARTERS)
    assert_allclose(np.linalg.norm(found.sizes, axis=0), [0.1, 0.5], rtol=0.25)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Lower bound")
def test_a_mean_that_rests_on_surveys_has_the_standard_error_of_their_mean():
    def build(p):
        pricing = {"mean": [5], "transition": [[0.9]]}
        return ja.AffineModel(["rate"], period="1M", mean=p["mean"], transition=0.9, sigma=3, pricing=pricing)

    panel = ja.simulate_panel(build({"mean": 5}), "1M,1Y", rows=360, noise=0.05)
    family, made = ja.Family(build, {"mean": 4}, noise=0.05), panel.dates[::3]
    ahead, random, fits = made + pd.offsets.MonthEnd(100), np.random.default_rng(0), []
    for _ in range(15):
        errors, covariance = autoregression(random, 0.8, 0.3)
        surveys = pd.DataFrame({"date": made, "rate": "1M", "from": ahead, "to": ahead, "value": 5 + errors})
        fits.append(ja.fit(family, panel, surveys=surveys, survey_noise=0.3))
    assert 1 < np.median([fit.bse["mean"] for fit in fits]) / covariance.mean() ** 0.5 < 2

    fit = fits[-1]
    assert fit.params["mean"] == pytest.approx(5 + errors.mean(), abs=0.002)
    lower, upper = fit.band("expected_short_rate", "9Y", kind="delta")
    assert_allclose((upper - lower) / 2, 1.645 * 0.3 / 120**0.5, rtol=0.01)
    lower, upper = fit.band("expected_short_rate", "9Y")
    assert_allclose((upper - lower) / 2, 1.645 * fit.bse["mean"], rtol=0.06)


def test_a_released_fit_with_surveys_gets_wider_errors_and_keeps_them(tmp_path):
    fit = ja.load(FOLDER / "surveys")
    assert "errors that persist" in " ".join(fit.summary().split())
    released = np.array(json.loads((FOLDER / "surveys/expected.json").read_text())["parameters"])[:, 1]
    assert (fit.bse >= released - 1e-9).all()
    assert (fit.bse > 1.01 * released).any()
    fit.save(tmp_path)
    assert_allclose(ja.load(tmp_path).bse, fit.bse)
