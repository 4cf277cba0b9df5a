from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.test_util import check_grads
from numpy.testing import assert_allclose
from scipy import linalg

import jaxaffine as ja
from jaxaffine.core import log_price_coefficients
from jaxaffine.core.model import change_state, prices_of_risk
from jaxaffine.core.transition import stationary_moments, transition


def random_model(seed, period=1 / 12, **changes):
    random = np.random.default_rng(seed)
    reversion = np.diag([0.2, 1.0]) + 0.1 * random.uniform(-1, 1, (2, 2))
    dynamics = {"transition": np.eye(2) - period * reversion} if period else {"reversion": reversion}
    arguments = {
        "mean": random.uniform(1, 3, 2),
        "sigma": (np.eye(2) + 0.3 * random.uniform(-1, 1, (2, 2))) * np.sqrt(period or 1),
        "rate_intercept": 0.5,
        "rate_loadings": random.uniform(0.5, 1, 2),
        "lambda0": 0.1 * random.normal(size=2),
    }
    return ja.AffineModel(["a", "b"], period=period, **dynamics, **arguments | changes).core


@given(seed=st.integers(0, 10**6))
@settings(max_examples=10)
@pytest.mark.slow
def test_prices_equal_the_lognormal_mean_of_the_summed_short_rates(seed):
    model, state, n = random_model(seed), np.array([2.0, -1.0]), 60
    intercept, slope = model.drift_q
    propagate = np.linalg.inv(np.eye(2 * n) - np.kron(np.eye(n, k=-1), slope))
    weights = np.tile(model.rate_loadings, n) @ propagate / 1200
    mean = n * model.rate_intercept / 1200 + weights @ np.concatenate([state, np.tile(intercept, n - 1)])
    variance = ((weights.reshape(n, 2)[1:] @ model.sigma) ** 2).sum()

    assert_allclose(log_price_coefficients(model, np.array([5.0])).at(state), variance / 2 - mean, rtol=1e-12)


def test_prices_do_not_depend_on_the_state_s_coordinates_or_on_p():
    model = random_model(0, beta=[[0.1, 0.05], [0.0, 0.2]])
    offset, matrix, state, years = (
        np.array([1.0, -2.0]),
        np.array([[1, 0.3], [-0.6, 2]]),
        np.ones(2),
        np.array([1.0, 30]),
    )
    moved = change_state(model, offset, matrix, np.linalg.inv(matrix))
    moved = replace(moved, drift_p=random_model(1).drift_p)

    assert_allclose(
        log_price_coefficients(moved, years).at(offset + matrix @ state),
        log_price_coefficients(model, years).at(state),
    )


def test_prices_of_risk_are_recovered_from_the_two_drifts():
    lambda0, lambda1 = [0.3, -0.2], [[0, 0], [0.1, -0.4]]
    model = random_model(0, alpha=[0, 1], beta=[[1, 0], [0.5, 0]], lambda0=lambda0, lambda1=lambda1)
    for found, wanted in zip(prices_of_risk(model), (lambda0, lambda1), strict=True):
        assert_allclose(found, wanted, atol=1e-12)


def test_the_stationary_law_solves_lyapunov_s_equation_or_is_nan():
    step = transition(random_model(3), "P", 1 / 12)
    mean, covariance = stationary_moments(step)

    assert_allclose(mean, step.intercept + step.matrix @ mean)
    assert_allclose(covariance, linalg.solve_discrete_lyapunov(step.matrix, step.covariance))
    for unstable in (np.eye(2), 1.001 * np.eye(2)):
        assert np.isnan(stationary_moments(step._replace(matrix=unstable))[1]).all()


@pytest.mark.slow
def test_the_stationary_law_s_derivatives_equal_finite_differences():
    step = transition(random_model(3, alpha=[0, 1], beta=[[1, 0], [0.5, 0]]), "P", 1 / 12)
    check_grads(jax.jit(stationary_moments), (step,), order=2, eps=1e-7, rtol=1e-5)


@pytest.mark.parametrize("periods", [1, 2, 3])
def test_the_compiled_gradient_is_right_for_the_shortest_bonds(periods):
    def log_price(intercept):
        return log_price_coefficients(
            replace(random_model(0), rate_intercept=intercept), np.array([periods / 12])
        ).intercepts[0]

    assert jax.jit(jax.grad(log_price))(1.0) == pytest.approx(-periods / 1200)
