"""The package under its users' own jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import finite_differences

VASICEK = ja.vasicek(0.3, 0.05, 0.01, lambda0=-0.2)


def test_a_gradient_reads_in_the_numbers_that_were_given():
    def closed_form(x):
        reversion, mean, sigma, price = x
        weight = -np.expm1(-10 * reversion) / (10 * reversion)
        long_yield = mean - sigma * price / reversion - sigma**2 / (2 * reversion**2)
        return 100 * (
            long_yield + (0.02 - long_yield) * weight + 10 * (sigma * weight) ** 2 / (4 * reversion)
        )

    keys = jax.grad(lambda model: model.yields("10Y", 0.02)[0])(VASICEK).to_dict()
    found = [
        keys["dynamics"]["reversion"],
        keys["dynamics"]["mean"],
        keys["volatility"]["sigma"],
        keys["risk"]["lambda0"],
    ]
    expected = finite_differences(closed_form, np.array([0.3, 0.05, 0.01, -0.2]))
    assert_allclose([np.ravel(each)[0] for each in found], expected, rtol=1e-7)


def test_a_model_on_a_curve_keeps_pricing_it_as_its_numbers_move():
    model = ja.read_model("hull-white").with_curve({"1Y": 2.0, "10Y": 3.0})
    keys = jax.grad(lambda model: model.yields("10Y", 0.0)[0])(model)
    assert_allclose(keys.core.sigma, 0, atol=1e-9)


def test_models_pass_through_transformations_whole():
    assert jax.jit(lambda model: model)(VASICEK).to_dict()["dynamics"] == {
        "mean": [0.05],
        "reversion": [[0.3]],
    }
    batch = jax.vmap(lambda speed: ja.vasicek(speed, 0.05, 0.01, lambda0=-0.2))(jnp.array([0.3, 0.6]))
    assert_allclose(batch.core.drift_q.slope.ravel(), [-0.3, -0.6])
    assert_allclose(jax.vmap(lambda model: model.yields("10Y", 0.02))(batch)[0], VASICEK.yields("10Y", 0.02))


def paths(seed):
    return ja.simulate(VASICEK, horizon="2Y", paths=4, maturities="5Y", seed=seed)


def test_a_key_is_a_seed():
    for key in (jax.random.key(7), jax.random.PRNGKey(7)):
        assert (paths(key).short_rate == paths(7).short_rate).all()
    panels = [ja.simulate_panel(VASICEK, "1Y", rows=30, seed=seed).yields for seed in (jax.random.key(7), 7)]
    assert panels[0].equals(panels[1])
    with pytest.raises(ja.InputError, match="one key"):
        paths(jax.random.split(jax.random.key(0)))


def test_scenarios_are_a_pytree_that_vmaps_over_keys():
    keys = jax.random.split(jax.random.key(0))
    batch = jax.vmap(paths)(keys)
    second = jax.tree.map(lambda array: array[1], batch)
    assert isinstance(second, ja.Scenarios)
    assert_allclose(second.to_frame(), paths(keys[1]).to_frame(), atol=1e-12)
    assert jax.tree.structure(paths(1)) == jax.tree.structure(paths(2))
    with pytest.raises(ja.InputError, match="Take one set of a batch"):
        batch.to_frame()
    with pytest.raises(ja.InputError, match="keeps their arrays and not their model"):
        second.martingale_test()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: ja.fit("gaussian", x * np.ones((40, 5))),
        lambda x: ja.likelihood("gaussian", x * np.ones((40, 5))),
        lambda x: ja.simulate_panel(ja.vasicek(x, 0.05, 0.01), "1Y"),
        lambda x: ja.simulated_yields(VASICEK, "1Y", x),
        lambda x: ja.vasicek(x, 0.05, 0.01).to_dict(),
        lambda x: ja.vasicek(x, 0.05, 0.01).impulse_responses("1Y"),
        lambda x: ja.cox_ingersoll_ross(x, 0.05, 0.1).feller_conditions(),
        lambda x: ja.simulate(VASICEK, x, horizon="1Y", paths=2).to_frame(),
        lambda x: ja.simulate(VASICEK, horizon=x),
        lambda x: VASICEK.yields(x),
        lambda x: VASICEK.yields([x, 2.0]),
    ],
)
def test_what_cannot_be_traced_gets_a_message(call):
    with pytest.raises(ja.InputError, match=r"cannot (run on|be) traced"):
        jax.jit(call)(0.1)


@pytest.mark.parametrize("read", [ja.read_family, ja.read_model])
@pytest.mark.parametrize("name", ["vasicek", "cirr"])
def test_an_unknown_name_lists_the_known_ones(read, name):
    with pytest.raises(ja.InputError, match=r"gaussian, acm, .*cp2022"):
        read(name)
