import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.core.observations import Series
from jaxaffine.core.system import System
from jaxaffine.estimation.optimiser import Landscape, maximise
from jaxaffine.families.base import BaseFamily, Setup
from jaxaffine.families.parameters import Parameter


def landscape(function, lowest=-np.inf):
    def members(transform):
        compiled = jax.jit(jax.vmap(transform(function)))
        return lambda x: jax.tree.map(np.asarray, compiled(x))

    return Landscape(
        members(jax.value_and_grad), members(jax.hessian), (np.full(2, lowest), np.full(2, np.inf))
    )


def rosenbrock(x):
    return -((1 - x[0]) ** 2) - 100 * (x[1] - x[0] ** 2) ** 2


def test_members_reach_the_top_and_ignore_each_other():
    starts = np.random.default_rng(0).uniform(-2, 2, (16, 2))
    together, alone = maximise(landscape(rosenbrock), starts), maximise(landscape(rosenbrock), starts[3:4])

    assert together.converged.all()
    assert_allclose(together.x, 1, atol=1e-3)
    assert together.iterations[3] == alone.iterations[0]


def test_a_saddle_is_left_and_never_called_converged():
    saddle = landscape(lambda x: -((x[0] ** 2 - 1) ** 2) - x[1] ** 2)
    assert not maximise(saddle, np.zeros((1, 2)), max_iterations=0).converged[0]
    assert_allclose(np.abs(maximise(saddle, np.zeros((1, 2))).x), [[1, 0]], atol=1e-4)


def test_a_slope_without_end_does_not_converge():
    assert not maximise(landscape(lambda x: x[0] - x[1] ** 2), np.ones((1, 2)), max_iterations=50).converged[
        0
    ]


@pytest.mark.parametrize("power", [1, 2])
def test_a_parameter_leaves_its_bound_along_a_ridge(power):
    def ridge(x):
        size = jnp.exp(power * x[0])
        return -((size - 1) ** 2) - 1e6 * (x[1] - size) ** 2

    optimum = maximise(landscape(ridge, np.array([-5, -np.inf])), np.array([[-25.0, 0]])).member(0)
    assert optimum.converged
    assert_allclose(optimum.x, [0, 1], atol=1e-3)


def test_a_bound_holds_only_a_parameter_that_presses_against_it():
    def on_a_log_scale(x):
        return -((jnp.exp(x[0]) + 1) ** 2) - (jnp.exp(x[1]) - 1) ** 2

    optimum = maximise(landscape(on_a_log_scale, lowest=-4.0), np.array([[0.0, -16.0]])).member(0)
    assert optimum.converged
    assert optimum.at_bound.tolist() == [True, False]
    assert optimum.x[1] == pytest.approx(0, abs=1e-3)


class SumOfTwo(BaseFamily):
    """Independent draws around a + b."""

    title = "Sum of two"

    def __init__(self, fix_b):
        self.fix_b = fix_b

    def options(self):
        return {"name": "test"}

    def factor_names(self, layout):
        return ("unused",)

    def prepare(self, panel):
        return Setup({"a": Parameter(0.0), "b": Parameter(0.0, fixed=self.fix_b)})

    def build(self, params, context, layout):
        model = ja.AffineModel(["unused"], period="1M", transition=0.5, sigma=1.0).core
        return System(
            model,
            (Series(jnp.atleast_1d(params["a"] + params["b"]), np.zeros((1, 1)), np.full(1, 0.01)),),
            1 / 12,
        )


DRAWS = pd.DataFrame({"1Y": [0.01, 0.02, 0.03, 0.06]}, pd.date_range("2024-01-31", periods=4, freq="ME"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample", "ignore:The series 1Y is fitted badly")
def test_parameters_that_trade_off_are_named_and_get_no_standard_error():
    panel = ja.Panel(DRAWS, DRAWS.iloc[:, :0], "monthly")
    assert_allclose(ja.likelihood(SumOfTwo(False), panel).hessian(np.zeros(2)), -40_000)
    with pytest.warns(ja.JaxaffineWarning, match="a, b are not separately identified"):
        fit = ja.fit(SumOfTwo(False), panel)
    assert fit.bse.isna().all()
    assert fit.parameters["note"].tolist() == ["not identified"] * 2

    fit = ja.fit(SumOfTwo(True), panel, covariance="hessian")
    assert_allclose([fit.params["a"], fit.bse["a"]], [0.03, 0.005], rtol=1e-5)
