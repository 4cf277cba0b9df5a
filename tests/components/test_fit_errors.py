"""Fit errors that persist: in the default standard errors, and as an autoregression in the likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import jaxaffine as ja
from tests.support import refusal

pytestmark = pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")

TRUTH = ja.AffineModel(
    ["x"],
    period="1M",
    mean=[4],
    transition=[[0.97]],
    sigma=[[0.3]],
    pricing={"mean": [6], "transition": [[0.99]]},
)
MATURITIES, NOISE = "3M,2Y,5Y,10Y", 0.05


def sample(seed, persistence, rows=280):
    exact = ja.simulate_panel(TRUTH, MATURITIES, rows=rows, noise=1e-9, seed=seed)
    shocks = np.random.default_rng(seed).normal(0, NOISE, (rows + 100, 4))
    errors = signal.lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], shocks, axis=0)[100:]
    return replace(exact, yields=exact.yields + errors)


@pytest.fixture(scope="module")
def fit():
    return ja.fit(ja.Gaussian(1), sample(0, 0.8), fit_errors="autoregressive")


@pytest.mark.slow
@pytest.mark.parametrize("persistence", [0, 0.9])
def test_default_intervals_cover_whether_or_not_the_errors_persist(persistence):
    fits = [ja.fit(ja.Gaussian(1), sample(seed, persistence)) for seed in range(150)]
    scores = np.array([(each.params["q_root_1"] - 0.99) / each.bse["q_root_1"] for each in fits])
    assert 0.83 < (np.abs(scores) < 1.645).mean() < 0.97


@pytest.mark.parametrize(("persistence", "least", "most"), [(0, 1, 1.15), (0.9, 2, 6)])
def test_standard_errors_under_q_widen_by_about_the_long_run_variance(persistence, least, most):
    panel = sample(1, persistence)
    ratios = ja.fit(ja.Gaussian(1), panel).bse / ja.fit(ja.Gaussian(1), panel, covariance="hessian").bse
    assert least - 1e-9 <= ratios["q_root_1"] < most
    assert ratios["transition_level_level"] < 1.02


def test_the_likelihood_and_the_states_are_those_of_one_joint_normal(fit):
    loadings, (rows, width) = fit.loadings(), fit.panel.yields.shape
    root, kept = fit.params["transition_level_level"], fit.params["error_persistence"]
    states = fit.params["sigma_level_level"] ** 2 / (1 - root**2) * linalg.toeplitz(root ** np.arange(rows))
    errors = fit.params["noise"] ** 2 * np.kron(linalg.toeplitz(kept ** np.arange(rows)), np.eye(width))
    design = np.kron(np.eye(rows), loadings[["level"]].to_numpy())
    variance = design @ states @ design.T + errors
    gaps = (
        (fit.panel.yields - loadings["intercept"] - loadings["level"] * fit.params["mean_level"])
        .to_numpy()
        .ravel()
    )
    assert fit.llf == pytest.approx(stats.multivariate_normal(cov=variance).logpdf(gaps), abs=1e-6)
    smoothed = fit.params["mean_level"] + states @ design.T @ np.linalg.solve(variance, gaps)
    assert_allclose(fit.factors()["level"], smoothed, atol=1e-8)


def test_it_recovers_the_errors_law_and_forecasts_with_it(fit, tmp_path):
    assert_allclose(fit.params[["error_persistence", "noise"]], [0.8, NOISE], rtol=0.1)
    fit.save(tmp_path)
    state = fit.params["mean_level"] + fit.params["transition_level_level"] * (
        fit.factors().iloc[-1, 0] - fit.params["mean_level"]
    )
    expected = (
        fit.loadings().loc["10Y"] @ [1, state] + fit.params["error_persistence"] * fit.resid["10Y"].iloc[-1]
    )
    assert ja.load(tmp_path).forecast("1M")["10Y"].iloc[0] == pytest.approx(expected)


@pytest.mark.slow
def test_a_study_draws_such_errors_and_takes_gaps():
    panel = sample(2, 0.8)
    holes = np.random.default_rng(0).random(panel.yields.shape) < 0.1
    fit = ja.fit(ja.Gaussian(1), replace(panel, yields=panel.yields.mask(holes)), fit_errors="autoregressive")
    assert abs(ja.study(fit, replications=20).summary.loc["error_persistence", "bias"]) < 0.03


@pytest.mark.slow
def test_square_root_factors_take_them_too():
    fit = ja.fit("cir", sample(3, 0.8), fit_errors="autoregressive", starts=1)
    assert fit.converged
    assert fit.params["error_persistence"] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("flags", ["--model acm", "--model jsz", "--method quasi"])
def test_estimators_without_a_filter_refuse_them(flags):
    assert "fit" in refusal("fit", "example", "--fit-errors", "autoregressive", *flags.split())
