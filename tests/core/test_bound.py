"""Bounded rates and the iterated filter, against sums and loops written out in NumPy."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxaffine as ja
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.horizons import quadrature
from jaxaffine.core.likelihood import terms_and_states
from jaxaffine.core.observations import MAIN, Forecasts, Yields
from jaxaffine.core.system import System, state_space
from jaxaffine.execution.compilation import Program
from tests.support import finite_differences

PHI, SIGMA, BOUND = np.array([[0.995, 0.0], [0.01, 0.94]]), np.array([[0.25, 0], [-0.15, 0.3]]), 0.1
MODEL = ja.AffineModel(
    ["slow", "fast"],
    period="1M",
    rate_intercept=1.0,
    transition=[[0.98, 0.01], [0, 0.9]],
    sigma=SIGMA,
    pricing={"intercept": [0.02, 0], "transition": PHI},
    lower_bound=BOUND,
    bound_order=1,
)
MONTHS = np.array([1, 3, 12, 120])


def put(gap, deviation):
    return gap * stats.norm.cdf(gap / deviation) + deviation * stats.norm.pdf(gap / deviation)


def wu_xia_yields(state, bound=BOUND, corner=1e-12):
    """Their forward rates for every month, averaged."""
    forwards, response, level, exposure, variance = [], np.ones(2), 1.0, np.zeros(2), 0.0
    for _ in range(120):
        mean = level + response @ state - exposure @ exposure / 2400
        forwards.append(mean + put(bound - mean, np.sqrt(variance) or corner))
        shock = response @ SIGMA
        level, exposure, variance = level + 0.02 * response[0], exposure + shock, variance + shock @ shock
        response = response @ PHI
    return np.cumsum(forwards)[MONTHS - 1] / MONTHS


@given(st.integers(0, 400), st.integers(1, 400), st.sampled_from([None, 1 / 12]))
def test_the_rule_averages_a_polynomial_of_degree_five_exactly(start, length, period):
    polynomial = np.polynomial.Polynomial([1, -2, 0.5, 3, -1, 0.7], domain=[0, 70])
    span = start / 12, (start + length) / 12
    horizons, weights, _ = quadrature((span,), period)
    if period:
        expected = polynomial(np.arange(start, start + length) / 12).mean()
    else:
        expected = np.diff(polynomial.integ()(np.array(span)))[0] * 12 / length
    assert weights @ polynomial(horizons) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("state", [[3.0, 1.0], [0.0, -0.9], [1.0, -5.0], [-4.0, -1.0]])
def test_yields_are_the_mean_of_wu_and_xia_s_forward_rates(state):
    assert_allclose(MODEL.yields(MONTHS / 12, state), wu_xia_yields(np.array(state)), atol=2e-4)


def test_in_continuous_time_they_are_the_integral_of_krippner_s():
    speed, mean, sigma, state = 0.3, 0.03, 0.012, -0.01
    model = ja.AffineModel(
        ["s"], unit="decimal", mean=mean, reversion=speed, sigma=sigma, lower_bound=0.001, bound_order=1
    )

    def forward(t):
        decay = np.exp(-speed * t)
        shadow = mean + (state - mean) * decay - (sigma * (1 - decay) / speed) ** 2 / 2
        return 100 * (shadow + put(0.001 - shadow, sigma * np.sqrt((1 - decay**2) / (2 * speed))))

    expected = [
        integrate.quad(forward, start, end)[0] / (end - start) for start, end in [(0, 0.25), (0, 7), (5, 10)]
    ]
    assert_allclose(model.yields("3M,7Y,5Y5Y", state), expected, atol=2e-4)
    assert_allclose(model.forward_rates("2Y", state), forward(2), atol=1e-7)


@pytest.mark.slow
def test_a_survey_s_forecast_is_the_mean_of_simulated_yields():
    state = np.array([-0.5, -1.5])
    paths = ja.simulate(MODEL, state, horizon="3Y", every="1M", paths=20_000, maturities="3M,10Y")
    block = Forecasts(((0.25, 1, 36), (10.0, 10, 12)), 1 / 12, np.ones(2))
    averages = np.array([paths["3M"][:, 1:].mean(1), paths["10Y"][:, 10:13].mean(1)])
    errors = averages.std(1) / np.sqrt(20_000)
    assert (abs(block.quantity({MAIN: MODEL.core}).at(state) - averages.mean(1)) < 3.5 * errors).all()


def bounded_case(noise=0.08):
    system = System(
        replace(MODEL.core, bound_column="shift"), (Yields(tuple(MONTHS / 12), np.full(4, noise)),), 1 / 12
    )
    random = np.random.default_rng(0)
    bounds = np.linspace(0, -0.4, 9)
    states = np.linspace([0.5, 0.0], [-0.5, -2.0], 9)
    rows = np.array(
        [wu_xia_yields(state, BOUND + shift) for state, shift in zip(states, bounds, strict=True)]
    )
    rows += random.normal(0, noise, rows.shape)
    rows[2, 1] = rows[5] = np.nan
    return system, bounds, rows


def textbook_filter(space, bounds, rows, iterations):
    (intercept, matrix, shocks, _), (mean, covariance) = space.transition, space.first_state
    total, means = 0.0, []
    for shift, row in zip(bounds, rows, strict=True):
        seen, x = ~np.isnan(row), mean

        def observed(state, seen=seen, shift=shift):
            return wu_xia_yields(state, BOUND + shift, corner=0.02)[seen]

        if seen.any():
            for _ in range(1 + iterations):
                slopes = finite_differences(observed, x, 1e-4).T
                surprise = row[seen] - observed(x) - slopes @ (mean - x)
                variance = slopes @ covariance @ slopes.T + np.diag(space.measurement.noise[seen] ** 2)
                gain = covariance @ slopes.T @ np.linalg.inv(variance)
                x = mean + gain @ surprise
            total += stats.multivariate_normal(cov=variance).logpdf(surprise)
            covariance = covariance - gain @ slopes @ covariance
        means.append(x)
        mean, covariance = intercept + matrix @ x, matrix @ covariance @ matrix.T + shocks
    return total, np.array(means)


@pytest.mark.slow_except("2")
@pytest.mark.parametrize("iterations", [0, 2])
def test_every_route_of_the_filter_equals_the_textbook_s(iterations):
    system, bounds, rows = bounded_case()
    system, exogenous = replace(system, iterations=iterations), Exogenous(series={"shift": bounds})
    total, means = textbook_filter(
        jax.tree.map(np.asarray, jax.jit(state_space)(system)), bounds, rows, iterations
    )
    plain, fast = (
        jax.jit(terms_and_states, static_argnums=3)(system, exogenous, rows, regular)
        for regular in (False, True)
    )
    assert plain[0].sum() == pytest.approx(total, abs=1e-3)
    assert_allclose(plain[1], means, atol=1e-3)
    for found, expected in zip(fast, plain, strict=True):
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("regular", [True, False])
def test_its_gradient_and_hessian_equal_finite_differences(regular):
    system, bounds, rows = bounded_case()

    def log_likelihood(x):
        model = replace(system.main, lower_bound=x[0], sigma=x[1] * system.main.sigma, rate_intercept=x[2])
        exogenous = Exogenous(series={"shift": bounds})
        terms, means = terms_and_states(replace(system, main=model), exogenous, rows, regular)
        return terms.sum() - x[1] * (means**2).sum()

    # The library's programs make each loop one kernel, and a user's own `jit` cannot.
    x, gradient = np.array([0.1, 1.0, 1.0]), jax.jit(jax.value_and_grad(log_likelihood))
    assert_allclose(gradient(x)[1], finite_differences(lambda x: gradient(x)[0], x), rtol=1e-6)
    if regular:
        hessian = Program(lambda x: jax.hessian(log_likelihood)(x))(x)
        assert_allclose(hessian, finite_differences(lambda x: gradient(x)[1], x), rtol=1e-6)
