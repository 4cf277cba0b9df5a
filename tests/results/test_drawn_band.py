"""The default band, and the forecast limits that follow from the same draws."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.linalg import solve_discrete_lyapunov

import jaxaffine as ja
from jaxaffine.uncertainty import drifts as drifts_module
from jaxaffine.uncertainty.percentiles import fan_by_rows
from jaxaffine.uncertainty.persistence import lost_score
from tests.pins import FOLDER
from tests.support import refusal, run

ROWS, SIGMA = 480, 0.3


def short_rate_model(p):
    """Prices are known, and the short rate is all but observed. So only its drift is in doubt."""
    return ja.AffineModel(
        ["rate"],
        period="1M",
        mean=p["mean"],
        transition=p["root"],
        sigma=SIGMA,
        pricing={"mean": [6], "transition": [[0.98]]},
    )


@pytest.fixture(scope="module")
def fit():
    panel = ja.simulate_panel(short_rate_model({"mean": 5, "root": 0.93}), "1M,10Y", rows=ROWS, noise=0.001)
    parameters = {"mean": 5, "root": {"initial": 0.9, "lower": 0, "upper": 1}}
    return ja.fit(ja.Family(short_rate_model, parameters, noise=0.001), panel)


@pytest.fixture(scope="module")
def drifts(fit):
    """Intercepts and roots, from the textbook law of least squares and Kendall's bias."""
    rates, (mean, root) = fit.panel.yields["1M"].to_numpy(), fit.params[["mean", "root"]]
    regressors = np.column_stack([np.ones(ROWS - 1), rates[:-1]])
    bias = (1 + 3 * root) / ROWS
    centre = [mean * (1 - root) - bias * rates.mean(), root + bias]
    covariance = SIGMA**2 * np.linalg.inv(regressors.T @ regressors)
    draws = np.random.default_rng(0).multivariate_normal(centre, covariance, 200_000)
    return draws[draws[:, 1] < 1].T


def test_the_band_is_the_percentiles_of_exactly_priced_drifts(fit, drifts):
    intercept, root = drifts
    rates, (lower, upper) = fit.panel.yields["1M"], fit.band("term_premium", "10Y")
    for date in (rates.idxmin(), rates.idxmax(), rates.index[-1]):
        mean = intercept / (1 - root)
        expected = mean + (rates[date] - mean) * (1 - root**120) / (120 * (1 - root))
        limits = fit.fitted("10Y").loc[date].item() - np.quantile(expected, [0.95, 0.05])
        found = [lower.loc[date].item(), upper.loc[date].item()]
        assert_allclose(found, limits, atol=0.06 * np.ptp(limits))

    # Slower reversion would keep a high rate high, and leave less of the long yield to the premium.
    peak = rates.idxmax()
    premium = fit.term_premium("10Y").loc[peak].item()
    assert premium - lower.loc[peak].item() > 1.3 * (upper.loc[peak].item() - premium)


def test_forecast_limits_are_those_of_paths_under_drawn_drifts(fit, drifts):
    intercept, root = drifts
    rate, random = fit.panel.yields["1M"].iloc[-1], np.random.default_rng(1)
    for _ in range(60):
        rate = intercept + root * rate + SIGMA * random.standard_normal(len(root))
    limits, columns = np.quantile(rate, [0.05, 0.95]), ["short_rate_lower", "short_rate_upper"]
    drawn, delta = fit.forecast("5Y").iloc[-1], fit.forecast("5Y", band="delta").iloc[-1]
    assert_allclose(drawn[columns], limits, atol=0.02 * np.ptp(limits))
    assert np.ptp(drawn[columns]) > 1.05 * np.ptp(delta[columns])
    assert drawn["short_rate"] == delta["short_rate"]
    narrow = fit.forecast("5Y", confidence=0.01)
    assert narrow["short_rate"].between(narrow["short_rate_lower"], narrow["short_rate_upper"]).all()


def test_an_assumed_path_has_no_spread(fit):
    forecast = fit.forecast("6M", "10Y", assume={"short_rate": [4.0, 4.5]})
    assert_allclose(forecast.iloc[:2][["short_rate_lower", "short_rate_upper"]].T, [[4, 4.5]] * 2, atol=1e-4)
    assert (forecast["10Y_upper"] - forecast["10Y_lower"]).iloc[2:].gt(0.1).all()


def test_the_lost_score_gives_the_bias_of_least_squares():
    transition, shocks = np.array([[0.8, 0.2], [-0.1, 0.6]]), np.array([[1.0, 0], [0.5, 0.7]])
    covariance, random = solve_discrete_lyapunov(transition, shocks @ shocks.T), np.random.default_rng(0)
    paths = [random.multivariate_normal([0, 0], covariance, 20_000)]
    for _ in range(200):
        paths.append(paths[-1] @ transition.T + random.standard_normal(paths[0].shape) @ shocks.T)
    paths = np.stack(paths, axis=1)
    before = paths[:, :-1] - paths[:, :-1].mean(1, keepdims=True)
    estimates = np.linalg.solve(before.mT @ before, before.mT @ paths[:, 1:]).mT

    score = lost_score(transition - np.eye(2), period=1, years=np.inf)
    correction = shocks @ shocks.T @ score @ np.linalg.inv(covariance) / 200
    assert_allclose(correction, transition - estimates.mean(0), atol=1e-3)
    assert correction.max() > 0.015


def test_a_wider_covariance_spreads_the_draws_and_does_not_move_them(fit):
    fitted = fit.core
    model, slopes, root = fitted.system.main, fitted.delta.sensitivity.main, fitted.covariance.root
    narrow, wide = (
        drifts_module.drift_draws(
            model, slopes, slopes.drift_p, np.ones(1), scale * root, drifts_module.Bias(40, root), None
        ).drifts.slope
        for scale in (1, 1.2)
    )
    assert wide.std() == pytest.approx(1.2 * narrow.std(), rel=0.01)
    assert wide.mean() == pytest.approx(narrow.mean(), abs=2e-4)
    assert narrow.mean() - fit.params["root"] > 0.006


def test_continuous_time_is_the_limit_of_short_periods():
    generator = np.array([[-0.2, 0.3], [-0.4, -1.0]])
    assert_allclose(lost_score(generator, None, 30), lost_score(generator, 1e-6, 30), rtol=1e-5)


def test_a_fan_gives_any_percentile_of_its_draws():
    draws = np.random.default_rng(0).lognormal(0, 0.5, (3, 2, 4000)) - 1
    fan = fan_by_rows(lambda rows: draws[rows].copy(), n_rows=3, length=3, cells=4_000_000)
    for confidence in (0.5, 0.68, 0.9, 0.95):
        lower, upper = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=-1)
        assert_allclose(fan(confidence), [-lower, upper], rtol=0.02)
    assert (fan(0.9999).above > fan(0.99).above).all()


def test_it_holds_the_errors_in_prices_and_in_the_state(example_fit):
    """No expectation enters a fitted yield, so there the delta method is right."""
    drawn, delta = (example_fit.band("fitted", "3M,10Y", kind=kind) for kind in ("drawn", "delta"))
    assert_allclose(drawn.upper - drawn.lower, delta.upper - delta.lower, rtol=0.05)
    reach = NormalDist().inv_cdf(0.95) * example_fit.noise.iloc[0]
    assert (drawn.upper - drawn.lower).mean().between(0.5 * reach, 2 * reach).all()


def test_it_is_the_same_after_saving_and_whatever_else_is_asked(example_fit, tmp_path):
    example_fit.save(tmp_path)
    alone = ja.load(tmp_path).band("term_premium", "10Y")
    among_others = example_fit.band("term_premium", "2Y,10Y,5Y5Y")
    assert_allclose(alone.lower, among_others.lower[["10Y"]], atol=1e-5)
    assert_allclose(pd.read_csv(tmp_path / "term_premium_upper.csv")[["10Y"]], alone.upper, atol=1e-5)


def test_new_rows_revise_no_filtered_band():
    fit = ja.load(FOLDER / "gaussian")
    later = pd.DataFrame([fit.panel.yields.iloc[-1] + 0.1], pd.to_datetime(["1991-03-31"]))
    before, after = fit.band().upper, ja.update(fit, later).band().upper
    assert_allclose(after.iloc[:-1], before, atol=1e-5)


@pytest.mark.slow
def test_the_coordinates_of_latent_factors_do_not_matter(fit, monkeypatch):
    """The factor of this family is shifted and scaled by parameters. Its own mean is zero, and its shocks one."""

    def standardised(p):
        return ja.AffineModel(
            ["x"],
            period="1M",
            rate_intercept=p["mean"],
            rate_loadings=SIGMA,
            transition=p["root"],
            sigma=1,
            pricing={"mean": [(6 - p["mean"]) / SIGMA], "transition": [[0.98]]},
        )

    parameters = {"mean": 5, "root": {"initial": 0.9, "lower": 0, "upper": 1}}
    other = ja.fit(ja.Family(standardised, parameters, noise=0.001), fit.panel)
    assert other.llf == pytest.approx(fit.llf, abs=1e-5)
    # The two have other draws, so take enough for that not to show.
    monkeypatch.setattr(drifts_module, "_COUNT", 40_000)
    monkeypatch.setattr(drifts_module, "_POOL", 80_000)
    ours, theirs = (ja.Fit(replace(each.core)).band("term_premium", "10Y") for each in (fit, other))
    assert_allclose(theirs, ours, atol=0.02 * (ours.upper - ours.lower).max().item())


@pytest.mark.slow
def test_a_response_s_band_is_that_of_its_drawn_roots(fit, drifts):
    lower, upper = fit.band("impulse_responses", "1M", horizon="2Y")
    limits = SIGMA * np.quantile(drifts[1] ** 24, [0.05, 0.95])
    assert_allclose([lower.iloc[-1, 0], upper.iloc[-1, 0]], limits, atol=0.06 * np.ptp(limits))


@pytest.mark.parametrize("name", sorted(folder.name for folder in FOLDER.iterdir()))
@pytest.mark.slow_except("gaussian")
def test_a_released_fit_gets_it_by_default(name):
    fit, kind = ja.load(FOLDER / name), {"bootstrap": "bootstrap", "calendar": "delta"}.get(name, "drawn")
    longest = fit.panel.yields.columns[-1]
    lower, upper = fit.band("term_premium", longest)
    assert_frame_equal(lower, fit.band("term_premium", longest, kind=kind).lower)
    assert ((lower <= fit.term_premium(longest)) & (fit.term_premium(longest) <= upper)).all(axis=None)


def test_the_commands_keep_the_old_numbers_when_asked(tmp_path):
    fit = ja.load(FOLDER / "gaussian")
    fit.panel.yields.to_csv(tmp_path / "yields.csv")
    run("update", FOLDER / "gaussian", tmp_path / "yields.csv", "--band", "delta", "--out", tmp_path / "old")
    written = pd.read_csv(tmp_path / "old/term_premium_lower.csv", index_col=0)
    assert_allclose(written, fit.band(kind="delta").lower, atol=1e-6)
    assert "is the delta method's" in " ".join(ja.load(tmp_path / "old").summary().split())

    asked = run("forecast", FOLDER / "gaussian", "--horizon", "3M", "--band", "delta").stdout
    assert asked == run("forecast", tmp_path / "old", "--horizon", "3M").stdout
    assert asked != run("forecast", FOLDER / "gaussian", "--horizon", "3M").stdout


def test_a_band_that_a_fit_lacks_is_refused():
    assert "--bootstrap 200" in refusal("fit", "example", "--band", "bootstrap")
    assert "--posterior 4000" in refusal("forecast", FOLDER / "gaussian", "--band", "posterior")
    with pytest.raises(ja.InputError, match="without jumps on dates"):
        ja.load(FOLDER / "calendar").band(kind="drawn")
