"""Programs that serve any maturities give what those give that are made for one panel."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.core.pricing import yield_coefficients
from jaxaffine.core.tenors import Tenors
from jaxaffine.estimation.criteria import HESSIAN, VALUE_AND_GRAD
from jaxaffine.estimation.estimator import estimator_for
from jaxaffine.estimation.padding import narrowed, shared_rows, widened
from tests.support import problem_of

FAMILIES = {
    "default": lambda: ja.Gaussian(2),
    "portfolios and series": lambda: ja.read_family("jsz", factors=2, unspanned="macro"),
    "a user's": lambda: ja.Family(
        lambda p: ja.AffineModel(["x"], mean=5, reversion=p.speed, sigma=1, lambda0=p.price),
        {"speed": 0.2, "price": -0.1},
        [{"column": "macro", "loadings": [0.1], "noise": 1.0}],
    ),
}


def test_monthly_panels_of_usual_sizes_have_one_variant(example):
    random = np.random.default_rng(0)

    def variant(rows, count):
        months = np.sort(random.choice(np.arange(1, 121), count, replace=False))
        yields = example.yields.to_numpy()[np.arange(rows) % 531] @ random.dirichlet(np.ones(10), count).T
        table = pd.DataFrame(
            yields, pd.date_range("1960", periods=rows, freq="ME"), [f"{k}M" for k in months]
        )
        estimator, problem = problem_of(ja.Gaussian(3), table)
        return HESSIAN.variant(estimator, problem.specification, problem.start(), problem.data)

    assert len({variant(rows, count) for rows, count in [(300, 16), (640, 4), (451, 9)]}) == 1


def test_prices_of_risk_that_are_held_at_zero_tie_no_program_to_a_sample(example):
    family = ja.read_family("gaussian", zero_prices="slope")
    first, second = (problem_of(family, example.yields[:rows])[1].specification for rows in (400, 401))
    assert first == second


def test_padding_never_adds_much_to_a_long_panel():
    counts = np.arange(641, 30_000, 7)
    sizes = np.array([shared_rows(int(count)) for count in counts])
    assert ((counts <= sizes) & (sizes <= 1.25 * counts)).all()


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow_except("a user's")
def test_empty_rows_and_columns_change_no_likelihood_and_no_system(name, example):
    table = example.yields[["3M", "1Y", "5Y", "10Y"]][-100:]
    table, family = table.assign(macro=np.sin(np.arange(100.0) ** 2)), FAMILIES[name]()
    table, found = table[[*table.columns[:4], *family.series_names()]], []
    for is_shared in (True, False):
        estimator, problem = estimator_for(family).problem_for(family, table, is_shared=is_shared)
        assert (problem.data.rows.observations.shape[1] >= 16) == is_shared
        point = estimator.point(problem, problem.start())
        found.append((point, VALUE_AND_GRAD(estimator, problem.specification, point.x, problem.data)))
    jax.tree.map(lambda shared, own: assert_allclose(shared, own, rtol=1e-8, atol=1e-9), *found)
    again = narrowed(widened(point.sensitivity), problem.layout.maturities, problem.layout.starts)
    jax.tree.map(assert_allclose, again, point.sensitivity)


@pytest.mark.parametrize("period", [None, "1M"])
def test_tenors_price_spot_and_forward_rates_and_nothing_in_the_padding(period):
    speed = {"transition": 0.97} if period else {"reversion": 0.3}
    model = ja.AffineModel(["x"], period=period, mean=5, sigma=0.5, lambda0=-0.1, **speed).core
    found = Tenors.of([(0, 0.25), (5, 10), (1, 12)], 4).rates(model)
    for ours, theirs in zip(found, yield_coefficients(model, [0.25, 10, 12], (0, 5, 1)), strict=True):
        assert_allclose(ours[:3], theirs, rtol=1e-12)
        assert not ours[3].any()
