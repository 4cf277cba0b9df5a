"""A fit's last state stays the default under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import FIXTURES

METHODS = {
    "prices": ("10Y",),
    "yields": (["10Y", "30Y"],),
    "forward_rates": ("2Y",),
    "average_expected_short_rate": ("10Y",),
    "term_premium": ("10Y",),
    "expected_excess_returns": ("5Y",),
    "par_yields": ("5Y",),
    "bond_option": ("1Y", "2Y", 0.93),
    "cap": ("1Y", 6.0),
    "floor": ("1Y", 6.0),
    "swaption": ("1Y", "1Y", 7.0),
    "transform": ("1Y", [0.1]),
    "characteristic_function": ("1Y", [0.1]),
    "moment": ("1Y", [2]),
    "yield_volatility": ("5Y",),
    "conditional_moments": ("1Y",),
}


@pytest.fixture(scope="module")
def fit():
    return ja.load(FIXTURES / "fit-format-1")


@pytest.fixture(scope="module")
def later(fit):
    return ja.update(fit, fit.panel.yields.iloc[-2:].shift(2, freq="ME") + 0.5)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.slow_except("yields", "term_premium")
def test_jit_keeps_the_last_state(fit, name):
    expected = getattr(fit.model, name)(*METHODS[name], fit.factors().iloc[-1])
    found = jax.jit(lambda model: getattr(model, name)(*METHODS[name]))(fit.model)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert_allclose(ours, theirs, rtol=1e-10)


def test_coupon_bonds_and_paths_start_there_too(fit):
    def both(model):
        return model.bond_prices("5Y", coupon=5), ja.simulate(model, horizon="3M", paths=4).factors[:, 0]

    for ours, theirs in zip(jax.jit(both)(fit.model), both(fit.model), strict=True):
        assert_allclose(ours, theirs, rtol=1e-10)


def test_another_state_compiles_nothing_and_models_stack(fit, later):
    traces = []

    @jax.jit
    def ten_years(model):
        traces.append(model)
        return model.yields("10Y")[0]

    expected = [each.fitted("10Y").iloc[-1, 0] for each in (fit, later)]
    assert_allclose([ten_years(fit.model), ten_years(later.model)], expected, rtol=1e-12)
    assert len(traces) == 1
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), fit.model, later.model)
    assert_allclose(jax.vmap(ten_years)(stacked), expected, rtol=1e-12)


@pytest.mark.slow
def test_gradients_and_the_delta_method_are_at_the_last_state(fit):
    state = fit.factors().iloc[-1].to_numpy()
    default = jax.grad(lambda model: model.prices("10Y")[0])(fit.model)
    given = jax.grad(lambda model: model.prices("10Y", state)[0])(fit.model)
    for ours, theirs in zip(jax.tree.leaves(default.core), jax.tree.leaves(given.core), strict=True):
        assert_allclose(ours, theirs, rtol=1e-12)

    table = fit.delta_method(lambda model: model.yields(["10Y", "30Y"]))
    assert_allclose(table, fit.delta_method(lambda model: model.yields(["10Y", "30Y"], state)), rtol=1e-12)
    assert_allclose(table["estimate"], fit.fitted(["10Y", "30Y"]).iloc[-1], rtol=1e-12)


def test_a_model_closed_over_prices_far_out(fit):
    state = np.array([1.0])
    found = jax.jit(lambda x: fit.model.yields("30Y", x))(state)
    assert_allclose(found, fit.model.yields("30Y", state), rtol=1e-12)
