import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import jaxaffine as ja
from jaxaffine.core import kalman_filter, kalman_smoother, log_likelihood
from jaxaffine.core.domain import Domain, move_inside
from jaxaffine.core.system import state_space
from jaxaffine.models.domain import limiting_variances
from tests.support import finite_differences, problem_of

MOVE = jax.jit(move_inside)


def random_case(seed, n_limits, spread=1.0):
    random = np.random.default_rng(seed)
    root = random.normal(size=(3, 3))
    domain = Domain(random.normal(size=n_limits), random.normal(size=(n_limits, 3)), np.zeros((3, 3)))
    return 2 * random.normal(size=3), spread**2 * (root @ root.T + 0.1 * np.eye(3)), domain


@pytest.mark.parametrize("n_limits", [1, 3])
@given(seed=st.integers(0, 10**6))
@settings(max_examples=60)
def test_any_state_ends_inside(n_limits, seed):
    mean, covariance, domain = random_case(seed, n_limits)
    move = MOVE(mean, covariance, domain)
    assert (domain.intercepts + domain.loadings @ (mean + move.change) > 0).all()
    assert_allclose(move.change, covariance @ move.score, atol=1e-8)


@pytest.mark.parametrize("n_limits", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_well_known_state_moves_to_the_most_likely_one_inside(n_limits, seed):
    """Far from the edge in standard deviations, the soft move is the solution of a quadratic programme."""
    mean, covariance, domain = random_case(seed, n_limits, spread=1e-3)
    precision = np.linalg.inv(covariance * 1e6)
    best = optimize.minimize(
        lambda change: change @ precision @ change / 2,
        np.zeros(3),
        constraints={
            "type": "ineq",
            "fun": lambda change: domain.intercepts + domain.loadings @ (mean + change),
        },
        tol=1e-13,
    )
    move = MOVE(mean, covariance, domain)
    assert_allclose(move.change, best.x, atol=1e-4)
    assert_allclose(move.cost / 1e6, best.fun, atol=1e-5)


def test_the_move_has_the_derivatives_of_its_value_across_the_edge():
    _, covariance, domain = random_case(1, 2)
    at_corner = np.linalg.lstsq(domain.loadings, -domain.intercepts)[0]

    def cost(mean):
        return move_inside(mean, covariance, domain).cost

    slope = jax.jit(jax.grad(cost))
    assert_allclose(slope(at_corner), finite_differences(jax.jit(cost), at_corner), rtol=1e-6)
    assert_allclose(jax.jit(jax.hessian(cost))(at_corner), finite_differences(slope, at_corner), rtol=1e-5)


def test_only_variances_that_others_do_not_imply_are_limits():
    assert limiting_variances(ja.read_model("dai-singleton").core) == (0,)
    assert limiting_variances(ja.read_model("chen").core) == (0, 1)  # the rate's variance is the third factor
    assert limiting_variances(ja.vasicek(0.1, 0.03, 0.01).core) is None
    assert limiting_variances(ja.read_model("spreij").core) is None  # discrete time cuts off


@pytest.mark.slow
def test_both_routes_agree_and_stay_inside_where_the_data_pull_outside(example):
    estimator, problem = problem_of(ja.read_family("cir", factors=2), example)
    system = estimator.point(problem, problem.start()).system
    space, yields = state_space(system), problem.observations.copy()
    yields[10], yields[20, :3] = np.nan, np.nan
    filtered = kalman_filter(space, yields)
    assert_allclose(log_likelihood(space, yields, regular=True), filtered.log_likelihoods.sum(), rtol=1e-10)
    assert filtered.states.mean.min() > 0
    assert kalman_smoother(space, filtered).mean.min() > 0
    assert kalman_filter(state_space(problem.first_system), yields).states.mean.min() < -1
