"""The posterior, against answers that need no sampler."""

import json
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import jaxaffine as ja
from jaxaffine.estimation.bayes.coordinates import Coordinates, Dynamics
from tests.support import FIXTURES, refusal, run

TRUTH = ja.AffineModel(["x"], period="1M", mean=5, transition=0.98, sigma=0.3, lambda0=-0.1, lambda1=-0.02)
SAVED = FIXTURES / "fit-format-2-posterior"

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like", "ignore:Short sample")


def constant_rate(p):
    return ja.AffineModel(["x"], period="1M", rate_intercept=p.mean, rate_loadings=0, transition=0.5, sigma=1)


def noisy_constant(count):
    values = np.random.default_rng(0).normal(4, 1, count)
    return pd.DataFrame({"1M": values}, pd.date_range("1990", periods=count, freq="ME"))


def draws_of(fit, name):
    posterior = fit.core.posterior
    return posterior.values[..., posterior.names.index(name)].ravel()


def assert_follows(draws, values, weights):
    """At five percentiles, the share of draws below is the weights' share, within its sampling error."""
    for limit in np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95]):
        share = weights[values <= limit].sum() / weights.sum()
        assert (draws <= limit).mean() == pytest.approx(share, abs=4 * (share * (1 - share) / 1500) ** 0.5)


@pytest.mark.filterwarnings("ignore:.* is fitted badly")  # The data are noise around a mean, by design.
def test_a_skewed_posterior_equals_a_grid():
    """Twelve values leave the noise's posterior far from normal, so a wrong Jacobian or prior would show."""
    data = noisy_constant(12)
    family = ja.Family(constant_rate, {"mean": 0, "size": {"initial": 1, "lower": 0}}, noise="size")
    fit = ja.fit(family, data, posterior=6000, prior={"mean": (3, 0.5)})

    mean, size = np.meshgrid(np.linspace(0, 7, 1401), np.linspace(0.05, 5, 1981))
    density = stats.norm.pdf(mean, 3, 0.5) * stats.norm.pdf(size, 1, 10)
    for value in data["1M"]:
        density *= stats.norm.pdf(value, mean, size)
    assert_follows(draws_of(fit, "mean"), mean, density)
    assert_follows(draws_of(fit, "size"), size, density)

    limits = np.quantile(draws_of(fit, "mean"), [0.05, 0.95])
    assert_allclose(fit.conf_int().loc["mean"], limits)
    assert_allclose([limit.iloc[0, 0] for limit in fit.band("fitted", "1M")], limits, atol=0.05)
    assert "6,000 draws in 4 chains; R-hat at most 1.00" in " ".join(fit.summary().split())


@pytest.fixture(scope="module")
def panel():
    return ja.simulate_panel(TRUTH, "3M,1Y,10Y", rows=192, noise=0.1)


@pytest.fixture(scope="module")
def fit(panel):
    return ja.fit(ja.Gaussian(1), panel, posterior=6000)


@pytest.mark.slow
def test_near_a_unit_root_it_equals_plain_metropolis_on_the_public_likelihood(fit, panel):
    """That sampler has none of our coordinates, and its prior is the one that the manual states."""
    objective, random = ja.likelihood(ja.Gaussian(1), panel), np.random.default_rng(0)
    guesses = np.asarray(objective.constrain(objective.initial))
    deviations = np.where(np.array(objective.names) == "mean_level", 5, 10 * np.maximum(np.abs(guesses), 1))

    @jax.jit
    @jax.vmap
    def log_posterior(x):
        prior = -(((objective.constrain(x) - guesses) / deviations) ** 2).sum() / 2
        return objective(x) + objective.log_jacobian(x) + prior

    root = np.linalg.cholesky(np.linalg.inv(-objective.hessian(fit.x)))
    x = np.tile(fit.x, (100, 1))
    height, kept = np.array(log_posterior(x)), []
    for _ in range(2500):
        proposal = x + random.choice([0.5, 1, 2], (100, 1)) * random.standard_normal(x.shape) @ root.T
        proposed = np.asarray(log_posterior(proposal))
        moves = np.log(random.random(100)) < proposed - height
        x[moves], height[moves] = proposal[moves], proposed[moves]
        kept.append(x.copy())
    values = np.asarray(objective.constrain(np.concatenate(kept[1000::5])))
    for name, column in zip(objective.names, values.T, strict=True):
        assert_follows(draws_of(fit, name), column, np.ones(len(column)))


@pytest.mark.slow
def test_it_saves_loads_updates_and_forecasts(fit, panel, tmp_path):
    fit.save(tmp_path)
    loaded = ja.load(tmp_path)
    assert loaded.summary() == fit.summary()
    assert_frame_equal(loaded.band().upper, fit.band().upper)
    assert json.loads((tmp_path / "fit.json").read_text())["band"] == "posterior"

    later = pd.DataFrame([panel.yields.iloc[-1] + 0.1], panel.dates[-1:] + pd.offsets.MonthEnd())
    before, after = (each.band(states="filtered").lower for each in (loaded, ja.update(loaded, later)))
    assert_allclose(after.iloc[:-1], before, atol=1e-9)
    assert ja.update(loaded, later, refit=True, posterior=2000).core.posterior.count == 2000

    # Each draw's own autoregression, from the last state.
    mean, root, size = (
        draws_of(fit, name) for name in ("mean_level", "transition_level_level", "sigma_level_level")
    )
    state, random = fit.factors().iloc[-1, 0], np.random.default_rng(0)
    for _ in range(60):
        state = mean + root * (state - mean) + size * random.standard_normal((10, len(root)))
    limits = np.asarray(fit.model.yields("1Y", np.quantile(state, [0.05, 0.95])[:, None]))[:, 0]
    found = loaded.forecast("5Y", "1Y").iloc[-1][["1Y_lower", "1Y_upper"]]
    assert_allclose(found, limits, atol=0.03 * np.ptp(limits))


@pytest.mark.slow
def test_its_band_draws_the_states_too(fit):
    """A fitted yield's error is nearly all the state's, which the delta method knows exactly."""
    ours, delta = (fit.band("fitted", "1Y", kind=kind) for kind in ("posterior", "delta"))
    assert_allclose(ours.upper - ours.lower, delta.upper - delta.lower, rtol=0.1)


@pytest.mark.slow
def test_its_diagnostics_equal_arviz_s(fit):
    import arviz

    data, table = fit.to_arviz(), fit.parameters
    for column, found in (("r_hat", arviz.rhat(data)), ("effective_draws", arviz.ess(data))):
        assert_allclose(table[column], [float(found[name]) for name in table.index], rtol=0.02)


@pytest.mark.long
def test_the_example_s_chains_mix(example):
    posterior = ja.fit(ja.Gaussian(3), example, posterior=2000).core.posterior
    assert posterior.values.shape[:2] == (4, 500)
    assert np.nanmax(posterior.r_hat) < 1.01
    assert np.nanmin(posterior.effective) > 400
    assert posterior.diverged.mean() < 0.01
    assert posterior.gradients < 300_000


@pytest.mark.parametrize("period", [None, 1 / 12])
def test_the_sampler_s_coordinates_always_revert_and_know_their_jacobian(period):
    dynamics, coordinates = Dynamics(1, 5, 2, period), Coordinates(np.array(30.0), np.array([4.0, 1.0]))
    onto = jax.jit(lambda free: coordinates.unconstrained(dynamics, free))
    slopes, back = (
        jax.jit(jax.jacfwd(lambda free: onto(free)[0])),
        jax.jit(lambda x: coordinates.free(dynamics, x)),
    )
    for free in np.random.default_rng(0).normal(0, 0.2, (20, 7)):
        free[1:5] = np.eye(2).ravel() + period * free[1:5] if period else free[1:5]
        x, log_determinant = onto(free)
        roots = np.linalg.eigvals(x[1:5].reshape(2, 2))
        assert np.abs(roots).max() < 1 if period else roots.real.min() > 0
        assert log_determinant == pytest.approx(np.linalg.slogdet(slopes(free))[1], abs=1e-7)
        assert_allclose(back(x), free, atol=1e-7)


def test_a_stored_posterior_gives_its_stored_band_and_table():
    fit = ja.load(SAVED)
    assert_allclose(fit.band().lower, pd.read_csv(SAVED / "term_premium_lower.csv", index_col=0), atol=1e-6)
    stored = pd.read_csv(SAVED / "parameters.csv", index_col=0).drop(columns="note")
    assert_allclose(fit.parameters[stored.columns], stored, rtol=1e-6)


def test_poor_chains_are_a_warning():
    fitted = ja.load(SAVED).core
    assert any("effective draws of the 400 needed. Ask for more" in each for each in ja.Fit(fitted).warnings)
    diverged = np.arange(fitted.posterior.count).reshape(4, -1) < 5
    posterior = replace(fitted.posterior, diverged=diverged, r_hat=fitted.posterior.r_hat + 0.2)
    text = " ".join(ja.Fit(replace(fitted, posterior=posterior)).warnings)
    assert "the chains disagree on" in text
    assert "5.0% of the draws diverged" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--posterior", 10], "from 100"),
        (["--posterior", 400, "--bias-correct"], "Choose one"),
        (["--posterior", 400, "--model", "acm"], "needs a likelihood"),
    ],
)
def test_bad_settings_are_refused(flags, words):
    assert words in refusal("fit", "example", *flags)


def test_a_missing_extra_is_named_before_any_work(monkeypatch):
    monkeypatch.setattr("jaxaffine.uncertainty.posterior.find_spec", lambda name: None)
    assert 'needs blackjax. Install the extra: pip install ".[posterior]"' in refusal(
        "fit", "example", "--posterior", 400
    )
    assert run("forecast", SAVED, "--horizon", "1M").exit_code == 0


@pytest.mark.parametrize(
    ("shift", "prior", "words"),
    [
        (0, {"mean": (-9, 0.5)}, "The prior on mean, .* all but excludes"),
        (60, None, "The default prior on mean, .* state a prior, as in prior="),
    ],
)
@pytest.mark.slow_except("0-prior0-The prior on mean, .* all but excludes")
def test_a_prior_that_excludes_the_start_is_refused(shift, prior, words):
    family = ja.Family(constant_rate, {"mean": 0}, noise=0.3)
    data = ja.read_yields(noisy_constant(12) / 4 + shift, unit="percent")
    with pytest.raises(ja.InputError, match=words):
        ja.fit(family, data, posterior=400, prior=prior)
