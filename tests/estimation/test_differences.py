"""Standard errors from differences of gradients, against the exact Hessian's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.estimation.differences import USUAL, Differences

CASES = {
    "default": (ja.Gaussian(3), "example", {}),
    "exact-yields": (ja.Gaussian(2, noise="each"), ja.read_yields("example", maturities="3M,1Y,3Y,10Y"), {}),
    "bound": (
        ja.Gaussian(2),
        ja.read_yields("example", end="1965", maturities="3M,1Y,10Y"),
        {"lower_bound": 0},
    ),
    "square-root": ("cir", ja.read_yields("example", start="1975", maturities="3M,1Y,10Y"), {}),
}


@pytest.mark.slow_except("default")
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
@pytest.mark.parametrize("name", CASES)
def test_standard_errors_have_four_digits_of_the_exact_hessian_s(name):
    family, panel, options = CASES[name]
    fit = ja.fit(family, panel, covariance="hessian", starts=1, **options)
    objective, is_free = ja.likelihood(family, panel, **options), ~fit.core.covariance.at_bound
    exact = np.linalg.inv(-np.asarray(objective.hessian(fit.x))[np.ix_(is_free, is_free)])
    found = np.linalg.norm(fit.core.covariance.root, axis=1)[is_free]
    assert_allclose(found, np.sqrt(np.diag(exact)), rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_scales_and_correlations_cost_no_digits(seed):
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(6, 6)))[0] * np.logspace(0, 3, 6)
    whiten = (axes * 10 ** random.uniform(0, 3, (6, 1))).T
    top = random.normal(size=6)

    def gradients(points):  # of minus the summed cosh
        return -np.sinh((points - top) @ whiten.T) @ whiten

    differences = Differences(gradients, USUAL)
    for _ in range(2):
        hessian = differences.hessian(top, np.zeros(6))
    assert_allclose(np.diag(np.linalg.inv(-hessian)), (np.linalg.inv(whiten) ** 2).sum(1), rtol=1e-4)


def test_a_parameter_with_no_effect_is_named_and_spoils_no_other():
    def build(p):
        return ja.AffineModel(
            ["x"], period="1M", rate_intercept=p.level - p.shift, mean=[p.shift], transition=[[p.root]],
            sigma=[[0.5]], lambda0=[p.risk],
        )  # fmt: skip

    guesses = {"level": 5.0, "root": {"initial": 0.98, "lower": 0, "upper": 1}, "risk": 0.0}
    panel = ja.read_yields("example", end="1986", maturities="3M,1Y,5Y,10Y")
    with pytest.warns(ja.JaxaffineWarning, match="shift is not identified"):
        idle = ja.fit(ja.Family(build, guesses | {"shift": 1.0}), panel, starts=1)
    held = ja.fit(ja.Family(build, guesses | {"shift": {"initial": 1.0, "fixed": True}}), panel, starts=1)
    assert_allclose(idle.bse[held.bse.index], held.bse, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
@pytest.mark.parametrize("unit", [1e-6, 1e3, 1e7])
def test_the_unit_of_a_series_moves_no_premium_band_or_sharpe_ratio(unit):
    yields = ja.read_yields("example", start="1970", maturities="3M,1Y,3Y,10Y").yields
    series = 80 + np.convolve(np.random.default_rng(0).normal(size=len(yields)), 0.9 ** np.arange(30), "same")
    plain, scaled = (
        ja.fit(ja.Gaussian(2), yields.assign(output=size * series), unspanned=["output"])
        for size in (1, unit)
    )
    assert scaled.converged
    assert_allclose(scaled.sharpe_ratio(), plain.sharpe_ratio(), atol=1e-3)
    assert_allclose(scaled.band(maturities="10Y"), plain.band(maturities="10Y"), atol=0.05)
