"""The default model against maxima that independent code found."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.families.built_in import canonical

LIU_WU_RECENT = {"start": "1985-01", "maturities": "3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y"}
# File, reading options, log-likelihood, noise, roots under Q, and the 10Y premium: first, last, mean.
MAXIMA = [
    ("example", {}, -4434.2498, 0.49286, [0.99909], None),
    ("example", {}, -565.0856, 0.20511, [0.99800, 0.91014], None),
    ("example", {}, 2018.1798, 0.10082, [0.99911, 0.93589, 0.65734], [0.1094, 2.5001, 1.5575]),
    ("example", {}, 3051.2875, 0.06826, [0.99913, 0.93530, 0.79571, 0.41425], None),
    ("us/diebold_li.csv", {}, 2636.7443, 0.12100, [0.99929, 0.93440, 0.77465], [0.9857, -0.9498, 1.7140]),
    ("us/jsz_sample.csv", {}, 1326.0309, 0.05431, [0.99755, 0.95280, 0.92607], [3.2294, 0.2654, 1.3168]),
    ("europe/ecb_aaa.csv", {}, 3933.2242, 0.05957, [0.99941, 0.97377 + 0.02823j], [2.8886, 1.1795, 0.7884]),
    (
        "europe/wright_japan.csv",
        {"maturities": "3M,6M,1Y,2Y,3Y,5Y,7Y,10Y"},
        2708.1274,
        0.03775,
        [0.99623, 0.94830 + 0.01049j],
        None,
    ),
    (
        "us/gsw_monthly_average.csv",
        {"maturities": "1Y,2Y,3Y,5Y,7Y,10Y,20Y,30Y"},
        2885.8893,
        0.08551,
        [0.99974, 0.97081 + 0.01957j],
        None,
    ),
    ("us/liu_wu.csv", {}, 112497.5894, 0.05908, [0.99909, 0.95355 + 0.01955j], None),
    (
        "us/liu_wu.csv",
        LIU_WU_RECENT,
        5486.0721,
        0.02594,
        [1.00063, 0.99022 + 0.01810j, 0.90502 + 0.06107j],
        None,
    ),
]


def q_roots(fit):
    return np.sort_complex(np.linalg.eigvals(fit.model.core.drift_q.slope))


@pytest.mark.parametrize(
    "case",
    MAXIMA,
    ids=lambda case: f"{case[0]}:{case[2]}",
)
@pytest.mark.slow_except("example:2018.1798")
@pytest.mark.filterwarnings("ignore:Lower bound")
def test_the_known_maximum_is_reached_without_a_start(request, case):
    name, reading, llf, noise, roots, premium = case
    roots = np.sort_complex(np.unique([*roots, *np.conj(roots)]))
    source = name if name == "example" else request.getfixturevalue("data") / name
    fit = ja.fit(ja.Gaussian(len(roots)), ja.read_yields(source, **reading))

    assert fit.converged
    assert fit.llf == pytest.approx(llf, abs=1e-3)
    assert fit.params["noise"] == pytest.approx(noise, abs=1e-5)
    assert_allclose(q_roots(fit), roots, atol=2e-5)
    assert fit.bse.notna().all()
    assert len(fit.params) == fit.df_model + np.iscomplex(roots).sum() // 2
    if premium:
        found = fit.term_premium("10Y")["10Y"]
        assert_allclose([found.iloc[0], found.iloc[-1], found.mean()], premium, atol=2e-4)
    if name == "example" or "liu_wu" in name or "japan" in name:
        assert any("Lower bound" in message for message in fit.warnings) == (name != "example")


def test_standard_errors_match_the_independent_hessian(example_fit):
    found = ja.fit("gaussian", "example", covariance="hessian").bse[
        ["noise", "q_root_1", "q_root_2", "q_root_3"]
    ]
    assert_allclose(found, [0.0011704, 0.00007740, 0.0016217, 0.0094838], rtol=2e-4)
    assert example_fit.df_model == 23


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*from its fitted value")
def test_one_noise_per_maturity_marks_exactly_priced_yields(example):
    with pytest.warns(ja.JaxaffineWarning, match="Priced exactly.*11M, 5Y"):
        fit = ja.fit(ja.Gaussian(3, noise="each"), example)

    assert fit.converged
    assert fit.llf == pytest.approx(3304.7065, abs=1e-3)
    assert list(fit.bse.index[fit.bse.isna()]) == ["noise_11M", "noise_5Y"]
    assert_allclose(fit.noise[["11M", "5Y"]], 0.001, rtol=1e-2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Lower bound")
def test_a_sawtooth_maximum_yields_to_one_with_positive_roots(data):
    panel = ja.read_yields(data / "europe/ecb_aaa.csv")
    assert q_roots(ja.fit(ja.Gaussian(4), panel)).real.min() > 0
    assert "zigzag" in ja.Gaussian(2).objection({"q_root_1": 0.99, "q_root_2": -0.8})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:At a bound")
def test_an_explosive_root_warns_far_out_and_can_be_ruled_out():
    level = 5 + np.random.default_rng(0).normal(0, 0.2, 200).cumsum()
    years = np.array([1, 3, 5, 10])
    # Long yields that move more than short ones need a root above one.
    yields = level[:, None] * (1 + 0.01 * years) + np.random.default_rng(1).normal(0, 0.05, (200, 4))
    panel = pd.DataFrame(
        yields, pd.date_range("2000-01-31", periods=200, freq="ME"), [f"{n}Y" for n in years]
    )
    free, stationary = (ja.fit(ja.Gaussian(1, stationary_q=flag), panel) for flag in (False, True))
    assert free.params["q_root_1"] > 1 > stationary.params["q_root_1"]
    assert stationary.converged
    assert stationary.parameters.loc["q_root_1", "note"] == "set by a bound"
    with pytest.warns(ja.JaxaffineWarning, match="root under Q"):
        free.fitted("100Y")


@pytest.mark.parametrize("period", [None, 1 / 12])
@pytest.mark.parametrize("stationary", [False, True])
def test_guesses_have_the_speeds_asked_for(period, stationary):
    speeds = np.array([0.02, 0.5 + 0.3j, 0.5 - 0.3j, 2.0, 6.0])
    matrix = canonical.generator(canonical.coefficients_for(speeds, period, stationary), stationary)
    roots = np.asarray(canonical.roots(matrix, period))
    assert_allclose(
        -np.log(roots).conj() / period if period else roots, speeds + 0.001 * stationary, atol=1e-4
    )


def test_repeated_roots_are_reported_by_their_polynomial():
    estimates = {
        "q_root_1": 0.95,
        "q_root_1_imag": 0.0,
        "q_root_2": 0.9499,
        "q_root_2_imag": 0.0,
        "q_polynomial_1": 1.2,
    }
    rows = ja.Gaussian(2).shown(estimates, dict.fromkeys(estimates, 0.01))
    assert list(rows) == ["q_root_1", "q_root_2", "q_polynomial_1"]
    assert [bool(note) for note in rows.values()] == [True, True, False]
