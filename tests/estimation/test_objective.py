import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel

import jaxaffine as ja
from jaxaffine.core import Measurement, Normal, StateSpace, Transition
from jaxaffine.families.parameters import Parameter, ParameterSpace
from tests.support import dense_reference, finite_differences


@pytest.fixture(scope="module")
def objective(example):
    return ja.likelihood(ja.Gaussian(factors=3), example)


def state_space_by_hand(model, maturities, noise):
    """From the keys of the model file, with the recursion of the manual in plain NumPy."""
    rate, sigma, risk = model["short_rate"], np.array(model["volatility"]["sigma"]), model["risk"]
    mean, matrix = np.array(model["dynamics"]["mean"]), np.array(model["dynamics"]["transition"])
    intercept = mean - matrix @ mean
    a, b, rows = 0.0, np.zeros(len(mean)), []
    for months in range(1, 121):
        a += (
            (intercept - sigma @ risk["lambda0"]) @ b
            + ((b @ sigma) ** 2).sum() / 2
            - rate["intercept"] / 1200
        )
        b = b @ (matrix - sigma @ risk["lambda1"]) - np.array(rate["loadings"]) / 1200
        rows.append(-1200 / months * np.append(a, b))
    rows = np.array(rows)[[round(12 * years) - 1 for years in maturities]]
    return StateSpace(
        Transition(intercept, matrix, sigma @ sigma.T),
        Measurement(rows[:, 0], rows[:, 1:], np.full(len(rows), noise)),
        Normal(mean, linalg.solve_discrete_lyapunov(matrix, sigma @ sigma.T)),
    )


def test_the_fitted_likelihood_equals_statsmodels(example_fit, example):
    step, measurement, *_ = state_space_by_hand(
        example_fit.model.to_dict(), example.maturities, example_fit.params["noise"]
    )
    peer = MLEModel(example.yields.to_numpy(), k_states=3, initialization="stationary", tolerance=0)
    peer["design"], peer["obs_intercept"], peer["obs_cov"] = (
        measurement.loadings,
        measurement.intercepts,
        np.diag(measurement.noise**2),
    )
    peer["transition"], peer["state_intercept"] = step.matrix, step.intercept
    peer["selection"], peer["state_cov"] = np.eye(3), step.covariance
    smoothed = peer.smooth([], cov_type="none")

    assert example_fit.llf == pytest.approx(smoothed.llf, abs=1e-7)
    assert_allclose(example_fit.factors(), smoothed.smoothed_state.T, atol=1e-8)
    assert_allclose(example_fit.factors(states="filtered"), smoothed.filtered_state.T, atol=1e-8)


@pytest.mark.slow
def test_the_likelihood_with_gaps_equals_a_dense_joint_normal(example):
    yields = example.yields.iloc[300:340].copy()
    yields.iloc[5] = yields.iloc[:12, -1] = np.nan
    objective = ja.likelihood(ja.Gaussian(factors=2), yields)
    noise = objective.constrain(objective.initial)[objective.names.index("noise")]
    space = state_space_by_hand(objective.model(objective.initial).to_dict(), example.maturities, noise)

    assert_allclose(objective(objective.initial), dense_reference(space, yields.to_numpy())[0], rtol=1e-9)


def test_gradient_and_hessian_equal_finite_differences(objective):
    x = objective.initial
    hessian = np.asarray(objective.hessian(x))
    scale = np.abs(np.diag(hessian)) ** -0.5

    def gradient(x):
        return objective.value_and_grad(x)[1]

    assert_allclose(gradient(x) * scale, finite_differences(objective, x, 1e-3 * scale) * scale, atol=1e-6)
    differences = finite_differences(gradient, x, 1e-3 * scale)
    assert_allclose((hessian - differences) * np.outer(scale, scale), 0, atol=1e-6)


@pytest.mark.slow
def test_it_is_open_to_a_caller_s_transformations(objective):
    points = objective.initial + 1e-4 * np.random.default_rng(0).normal(size=(256, 23))
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(objective)))(points)
    value, gradient = objective.value_and_grad(points[7])

    assert_allclose(values[7], value)
    assert_allclose(gradients[7], gradient, rtol=1e-6)


def test_at_a_fit_s_x_it_has_that_fit_s_states_and_premium(objective, example_fit):
    x, premium = example_fit.x, example_fit.term_premium("10Y")
    assert objective(x) == pytest.approx(example_fit.llf)
    assert_allclose(objective.states(x), example_fit.factors(), atol=1e-8)
    assert_allclose(objective.states(x, "filtered"), example_fit.factors(states="filtered"), atol=1e-8)
    assert_allclose(objective.model(x).term_premium("10Y", objective.states(x)), premium, atol=1e-8)
    assert_allclose(objective.model(x).term_premium("10Y"), premium.iloc[-1], atol=1e-8)
    with pytest.raises(ja.InputError, match=r"Pass fit\.x"):
        objective.model(example_fit.params)
    with pytest.warns(ja.JaxaffineWarning, match="another model"):
        assert_allclose(ja.update(example_fit, example_fit.panel.yields[-2:].shift(2, freq="ME")).x, x)


@pytest.mark.slow
def test_each_of_a_sampler_s_draws_has_its_own_last_state(example):
    objective = ja.likelihood(ja.Gaussian(factors=1), example)
    draws = objective.initial + 1e-3 * np.random.default_rng(0).normal(size=(3, 6))
    latest = jax.jit(jax.vmap(lambda x: objective.model(x).term_premium("10Y")))(draws)
    for x, premium in zip(draws, latest, strict=True):
        assert_allclose(premium, objective.model(x).term_premium("10Y", objective.states(x)[-1]))


def test_other_observations_take_the_data_s_place(objective, example):
    changed = example.yields.copy()
    changed.iloc[100:110, -1] = np.nan
    x = objective.initial
    assert objective(x, example.yields.iloc[:, ::-1]) == objective(x)
    noise = objective.constrain(x)[objective.names.index("noise")]
    space = state_space_by_hand(objective.model(x).to_dict(), example.maturities, noise)
    assert objective(x, changed) == pytest.approx(float(ja.core.log_likelihood(space, changed.to_numpy())))
    with pytest.raises(ja.InputError, match="531 dates by the columns"):
        objective(x, changed[1:])
    with pytest.raises(ja.InputError, match="lack the column 1Y"):
        objective(x, changed.rename(columns={"1Y": "12M"}))


def test_no_likelihood_is_minus_infinity(objective):
    explosive = objective.unconstrain({"transition_level_level": 1.2})
    value, gradient = objective.value_and_grad(explosive)

    assert objective(explosive) == value == objective(np.full(23, np.nan)) == -np.inf
    assert np.isfinite(gradient).all()
    with pytest.raises(ja.InputError, match="23 parameters"):
        objective(np.zeros(5))


@pytest.mark.slow
def test_bounds_of_every_kind_invert_and_have_the_stated_jacobian():
    bounds = {"free": (-np.inf, np.inf), "above": (1, np.inf), "below": (-np.inf, 3), "between": (1, 5)}
    space = ParameterSpace.of({name: Parameter(2.0, *limits) for name, limits in bounds.items()})
    x = np.array([0.3, -1.0, 0.7, 2.0])

    assert_allclose(space.unconstrain(space.constrain(x)), x)
    assert_allclose(space.log_jacobian(x), jnp.linalg.slogdet(jax.jacobian(space.constrain)(x))[1])


@pytest.mark.slow
def test_numpyro_samples_around_the_maximum(example):
    family = ja.Gaussian(factors=1)
    fit, objective = ja.fit(family, example, covariance="hessian"), ja.likelihood(family, example)
    peak = fit.x
    sampler = numpyro.infer.NUTS(
        potential_fn=lambda x: -objective(x) - objective.log_jacobian(x),
        inverse_mass_matrix=np.linalg.inv(-objective.hessian(peak)),
        dense_mass=True,
        adapt_mass_matrix=False,
    )
    chain = numpyro.infer.MCMC(sampler, num_warmup=100, num_samples=400, progress_bar=False)
    chain.run(jax.random.key(0), init_params=jnp.asarray(peak))
    noise = objective.constrain(chain.get_samples())[:, objective.names.index("noise")]

    assert noise.mean() == pytest.approx(fit.params["noise"], abs=0.4 * fit.bse["noise"])
    assert noise.std() == pytest.approx(fit.bse["noise"], rel=0.25)
