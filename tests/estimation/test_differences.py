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
