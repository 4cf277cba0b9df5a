from typing import NamedTuple

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

from jaxaffine.core import (
    Measurement,
    Normal,
    StateSpace,
    Transition,
    kalman_filter,
    kalman_smoother,
    log_likelihood,
)
from jaxaffine.core.pricing import Affine
from jaxaffine.core.quantity import tangent
from jaxaffine.core.state_space import NonlinearMeasurement
from tests.support import dense_reference, random_space

PANEL_Y = np.array([[0.031, 0.041], [0.035, 0.042], [0.028, 0.040], [0.033, 0.041]])
both_routes = pytest.mark.parametrize("regular", [False, True])


def model_s(noise=0.001):
    return StateSpace(
        Transition(np.zeros(1), np.array([[0.9]]), np.array([[1e-4]])),
        Measurement(np.array([0.03, 0.04]), np.array([[1.0], [0.5]]), np.full(2, noise)),
        Normal(np.zeros(1), np.array([[1e-4 / 0.19]])),
    )


@given(seed=st.integers(0, 10**6))
@settings(max_examples=25)
def test_both_routes_and_the_smoother_equal_a_dense_joint_normal(seed):
    space, observations = random_space(seed)
    expected, smoothed = dense_reference(space, observations)

    assert_allclose(log_likelihood(space, observations), expected, rtol=1e-10)
    assert_allclose(log_likelihood(space, observations, regular=True), expected, rtol=1e-10)
    filtered = kalman_filter(space, observations)
    for found, wanted in zip(kalman_smoother(space, filtered), smoothed, strict=True):
        assert_allclose(found, wanted, atol=1e-9)
    assert_allclose(filtered.states.mean[4], dense_reference(space, observations[:5])[1].mean[-1], atol=1e-9)


@both_routes
@pytest.mark.slow
def test_many_factors_take_the_general_products(regular):
    space, observations = random_space(1, n_factors=10, n_series=12)
    assert_allclose(log_likelihood(space, observations, regular), dense_reference(space, observations)[0])


def test_exact_series_and_states_without_a_shock():
    space, observations = random_space(2)
    shock = np.array([[1.0, 0.0], [0.5, 1.0], [0.0, 0.0]])
    space = space._replace(
        transition=space.transition._replace(covariance=shock @ shock.T),
        measurement=space.measurement._replace(noise=np.array([0.0, 0.3, 0.2, 0.5, 0.4])),
    )
    expected, smoothed = dense_reference(space, observations)

    assert_allclose(log_likelihood(space, observations), expected)
    for found, wanted in zip(
        kalman_smoother(space, kalman_filter(space, observations)), smoothed, strict=True
    ):
        assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.slow
def test_the_fast_route_has_the_plain_filter_s_derivatives():
    space, observations = random_space(3, n_factors=2, n_series=3)
    x, unravel = ravel_pytree(space)

    def value(x, regular):
        step, measurement, first, _ = unravel(x)
        step, first = (
            part._replace(covariance=(part.covariance + part.covariance.T) / 2) for part in (step, first)
        )
        return log_likelihood(StateSpace(step, measurement, first), observations, regular)

    for derivative in (jax.grad, jax.hessian):
        fast, plain = (jax.jit(derivative(value), static_argnums=1)(x, regular) for regular in (True, False))
        assert_allclose(fast, plain, rtol=1e-8, atol=1e-9)


@both_routes
def test_the_likelihood_has_all_its_constants(regular):
    assert log_likelihood(model_s(), PANEL_Y, regular) == pytest.approx(36.3735700678, abs=1e-9)


@both_routes
@pytest.mark.slow
def test_gaps(regular):
    observations = PANEL_Y.copy()
    observations[1, 1] = observations[2] = np.nan
    value, gradient = jax.value_and_grad(log_likelihood)(model_s(), observations, regular)

    assert value == pytest.approx(21.3921530611, abs=1e-9)
    assert np.isfinite(ravel_pytree(gradient)[0]).all()
    states = kalman_filter(model_s(), observations).states.mean[:, 0]
    assert_allclose(states, [0.00119818, 0.00496142, 0.00446528, 0.00280534], atol=5e-9)


@pytest.mark.parametrize(("noise", "expected"), [(1e-6, 164685.504), (1e-8, 210737.206)])
@pytest.mark.slow
def test_tiny_noise_in_a_long_sample(noise, expected):
    observations = np.array([0.03, 0.04]) + np.outer(0.01 * np.sin(np.arange(10_000) / 50), [1, 0.5])
    filtered = kalman_filter(model_s(noise), observations)

    for regular in (False, True):
        assert log_likelihood(model_s(noise), observations, regular) == pytest.approx(expected, abs=0.01)
    assert filtered.states.mean[-1, 0] == pytest.approx(-0.0088286575, abs=1e-10)
    assert_allclose(filtered.states.covariance[-1], 0.8 * noise**2, rtol=1e-6)
    assert (kalman_smoother(model_s(noise), filtered).covariance > 0).all()


@both_routes
def test_units_shift_the_likelihood_by_their_jacobian_alone(regular):
    (step, measurement, first, _), observations = random_space(4)
    scale = 1e-6
    tiny = StateSpace(
        Transition(scale * step.intercept, step.matrix, scale**2 * step.covariance),
        Measurement(scale * measurement.intercepts, measurement.loadings, scale * measurement.noise),
        Normal(scale * first.mean, scale**2 * first.covariance),
    )
    expected = log_likelihood(StateSpace(step, measurement, first), observations, regular)
    expected -= np.isfinite(observations).sum() * np.log(scale)
    assert_allclose(log_likelihood(tiny, scale * observations, regular), expected, rtol=1e-12)


class Scaled(NamedTuple):
    """A `Quantity` that is affine, and does not say so. Its scale differs by row."""

    inner: Affine
    scale: np.ndarray

    def at(self, states):
        return self.scale[..., None] * self.inner.at(states)

    def linearised(self, states):
        return tangent(self, states)

    def on(self, date):
        return self._replace(scale=self.scale[date])


@both_routes
def test_any_quantity_can_be_observed_and_may_differ_by_row(regular):
    space, observations = random_space(5)
    (intercepts, loadings, noise, _), scale = space.measurement, np.linspace(0.5, 2, len(observations))
    by_row = Measurement(scale[:, None] * intercepts, scale[:, None, None] * loadings, noise)
    hidden = NonlinearMeasurement(Scaled(Affine(intercepts, loadings), scale), noise, None, iterations=1)
    expected = log_likelihood(space._replace(measurement=by_row), observations)

    assert abs(expected - log_likelihood(space, observations)) > 1
    for measurement in (by_row, hidden):
        assert_allclose(
            log_likelihood(space._replace(measurement=measurement), observations, regular), expected
        )
