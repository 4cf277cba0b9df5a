import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.estimation.optimiser import Landscape, maximise
from jaxaffine.estimation.starts import random_starts
from jaxaffine.families.built_in.dai_singleton.starts import starts_from_gaussian
from tests.support import refusal, run

pytestmark = pytest.mark.filterwarnings("ignore:Short sample", "ignore:Sharpe ratio")


def two_peaks(p):
    """The true mean, 5, is at both `place` = 1 and -1. The volatility differs, and is the true one at -1."""
    return ja.AffineModel(
        ["rate"],
        period="1M",
        transition=0.98,
        sigma=0.3 + 0.1 * jnp.tanh(3 * (p.place + 1)),
        mean=5 * p.place**2,
        lambda0=-0.1,
    )


def apart_in_premium(p):
    """Under Q it is one model. Under P the mean is 4 or 6.5, and the sample's own is between them."""
    return ja.AffineModel(
        ["rate"],
        period="1M",
        transition=0.995,
        sigma=0.3 + 0.3 * (p.place**2 - 1) ** 2,
        mean=5.25 + 1.25 * p.place,
        pricing={"mean": 8.0, "transition": 0.98},
    )


@pytest.fixture(scope="module")
def sample():
    return ja.simulate_panel(ja.Family(two_peaks, {"place": -1.0}).model(), "3M,2Y,10Y", rows=240, noise=0.1)


@pytest.fixture(scope="module")
def family():
    return ja.Family(two_peaks, {"place": 0.6})


@pytest.fixture(scope="module")
def searched(family, sample):
    return ja.fit(family, sample)


def test_a_user_s_family_leaves_the_wrong_maximum_that_its_guess_leads_to(family, sample, searched):
    stuck = ja.fit(family, sample, starts=1)
    assert stuck.params["place"] > 0
    assert searched.params["place"] == pytest.approx(-1, abs=0.02)
    maxima = searched.maxima
    assert_allclose(maxima["llf"], [searched.llf, stuck.llf], atol=1e-6)
    assert_allclose(maxima["gap"], [0, searched.llf - stuck.llf], atol=1e-6)
    means = [fit.term_premium("10Y").mean().item() for fit in (searched, stuck)]
    assert_allclose(maxima["mean_premium"], means, atol=1e-4)
    assert (
        f"{maxima['starts'][1]} of {maxima['starts'].sum()} starts reached this maximum" in searched.summary()
    )


def test_starts_are_counted_and_seeded(family, sample):
    first, again = (ja.fit(family, sample, starts=12, seed=3).maxima for _ in range(2))
    assert first["starts"].sum() == 12
    assert first.equals(again)


def test_a_row_of_the_maxima_starts_a_fit_there(family, sample, searched):
    rival = searched.maxima.loc[2]
    assert ja.fit(family, sample, initial=rival).llf == pytest.approx(rival["llf"], abs=1e-6)


def test_the_maxima_are_saved(searched, tmp_path):
    searched.save(tmp_path)
    assert ja.load(tmp_path).maxima.equals(searched.maxima)
    assert (tmp_path / "maxima.csv").read_text().startswith("maximum,llf,gap,starts,mean_premium,")


def test_a_close_rival_with_another_premium_is_a_warning():
    family = ja.Family(apart_in_premium, {"place": 0.5})
    sample = ja.simulate_panel(family.model(place=1.0), "3M,2Y,10Y", rows=240, noise=0.1)
    with pytest.warns(ja.JaxaffineWarning, match="A rival maximum is only"):
        fit = ja.fit(family, sample)
    # The expected short rate closes the gap in the means at the rate 0.995 a month.
    expected = 2.5 * (1 - np.mean(0.995 ** np.arange(120)))
    assert fit.maxima["premium_distance"][2] == pytest.approx(expected, rel=0.05)


def test_a_first_step_is_the_same_from_every_start():
    """Its yield depends a little on the price of risk, which it leaves to the second step."""
    family = ja.Family(
        lambda p: ja.AffineModel(
            ["rate"], period="1M", transition=0.95, sigma=0.3, mean=p.mean, lambda0=p.price
        ),
        {"mean": 5.0, "price": 0.0},
        noise=0.1,
        steps=[{"parameters": ["mean"], "columns": ["3M"]}],
    )
    sample = ja.simulate_panel(family.model(price=-0.2), "3M,2Y,10Y", rows=240, noise=0.1)
    assert ja.fit(family, sample, starts=5).maxima["starts"].tolist() == [5]


@pytest.mark.long
def test_a_maximum_that_gives_up_its_dynamics_is_a_warning(example):
    near = {"mean": [0.06, 0.2], "reversion": [25, 0.3], "sigma": [16, 1.4], "lambda0": [-1.5, -0.3]}
    with pytest.warns(ja.JaxaffineWarning, match="Expectations are not credible"):
        ja.fit(ja.read_family("cir", factors=2), example, initial=near)


@pytest.mark.long
def test_a_square_root_factor_that_is_expected_to_vanish_is_a_warning(example):
    guess = {
        "mean": [0.031, 0.071, 1.677],
        "reversion": [119.4, 0.163, 0.758],
        "sigma": [933.5, 1.02, 1.4],
        "lambda0": [-0.0142, -0.22, -0.114],
    }
    with pytest.warns(ja.JaxaffineWarning, match="variance of shock 1 to lose 99%"):
        ja.fit(ja.read_family("cir", factors=3), example, initial=guess | {"noise": 0.137})


def test_random_starts_keep_a_root_next_to_one_where_there_is_a_likelihood():
    def value(x):
        return 0.0 if x[0] < 1 else -np.inf

    starts = random_starts(value, [np.array([0.99, 0.0])], np.array([False, True]), np.random.default_rng(0))
    roots, others = np.array([next(starts) for _ in range(200)]).T
    assert 0.95 < roots.min() < 0.985 < roots.max() < 1
    assert others.std() > 0.7


def test_a_slow_climb_far_below_the_mark_gives_up():
    ridge = Landscape(
        lambda x: (np.log(np.log(np.e + x[:, 0] ** 2)), 2 * x / (np.e + x**2) / np.log(np.e + x**2)),
        lambda x: np.full((1, 1, 1), -1.0),
        (np.array([-np.inf]), np.array([np.inf])),
        steps_per_round=2,
    )
    patient, hopeless = (maximise(ridge, np.ones((1, 1)), max_iterations=100, mark=mark) for mark in (0, 100))
    assert hopeless.iterations < patient.iterations / 2
    assert not hopeless.converged


@pytest.mark.slow
def test_the_default_model_takes_further_starts_and_finds_nothing_better(example, example_fit):
    assert ja.fit("gaussian", example, starts=12).llf == pytest.approx(example_fit.llf, abs=1e-4)


@pytest.mark.slow
def test_the_command_counts_starts():
    result = run("fit", "example", "--model", "cir", "--starts", 3)
    assert "3 of 3 starts reached this maximum; no other was found" in result.stdout
    assert "starts must be a whole number" in refusal("fit", "example", "--model", "cir", "--starts", 0)


@pytest.mark.filterwarnings("ignore:.* is fitted badly")
def test_more_iterations_are_advised_only_where_a_limit_cut_the_search(family, sample):
    with pytest.warns(ja.JaxaffineWarning, match="Try more iterations"):
        ja.fit(family, sample, max_iterations=1, starts=1)


@pytest.mark.slow
def test_a_maximum_on_a_boundary_names_it():
    panel = ja.read_yields("example", start="1976", maturities="3M,1Y,3Y,10Y")
    with pytest.warns(ja.JaxaffineWarning, match="the variance of x2 has next to no constant"):
        fit = ja.fit(ja.read_family("dai-singleton", factors=2), panel, starts=2)
    assert fit.converged
    assert not any("iterations" in message for message in fit.warnings)
    assert fit.parameters["note"]["beta_2_1"] == "scaled by a bound"
    assert fit.bse["reversion_2_2"] > 0


def test_errors_in_few_yields_are_not_taken_for_fast_factors_at_the_start():
    speeds, years = np.array([0.05, 0.6, 2.5]), np.array([1 / 12, 1, 3, 10])
    random, states = np.random.default_rng(0), np.zeros((3000, 3))
    for row in range(1, len(states)):
        states[row] = np.exp(-speeds / 12) * states[row - 1] + random.normal(0, [0.25, 0.2, 0.5])
    loadings = -np.expm1(-np.outer(speeds, years)) / np.outer(speeds, years)
    yields = 14 + states @ loadings + random.normal(0, 0.1, (len(states), 4))
    dates = pd.date_range("1800", periods=len(states), freq="ME")
    panel = ja.read_yields(pd.DataFrame(yields, dates, ["1M", "1Y", "3Y", "10Y"]))
    (start, _), *_ = starts_from_gaussian(panel, 3, 0)
    assert np.diag(start.feedback).max() < 1.5 * speeds.max()


def test_guesses_in_both_of_dai_and_singleton_s_forms_are_refused():
    family = ja.read_family("dai-singleton", factors=2)
    with pytest.raises(ja.InputError, match="one form only"):
        family.translated({"own_pull_1": 0.3, "rate_intercept": 2.0})
    assert "own_pull_typo" in family.translated({"own_pull_typo": 0.3, "rate_intercept": 2.0})


@pytest.mark.slow
def test_a_wild_short_rate_widens_the_search_and_is_a_warning(data):
    """Germany's early three-month yields are erratic. The family's own starts end at a short rate of 28%."""
    with pytest.warns(ja.JaxaffineWarning, match="slip"):
        panel = ja.read_yields(data / "europe/wright_germany.csv", maturities="3M,1Y,2Y,5Y,10Y")
    with pytest.warns(ja.JaxaffineWarning) as caught:
        own, wider = (ja.fit("gaussian", panel, starts=starts) for starts in (2, None))
    assert wider.llf > own.llf + 30
    assert abs(wider.term_premium("10Y").mean().item()) < 2
    assert "short rate is typically 24.6 points from its 3M yield" in str(caught[0].message)
