"""Every kernel lowers for CUDA. That needs no GPU, and says nothing about speed on one."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxaffine as ja
from jaxaffine.core import kalman_filter, kalman_smoother, log_likelihood
from jaxaffine.core.densities import DENSITIES
from jaxaffine.core.system import Inversion
from jaxaffine.estimation import criteria
from jaxaffine.models import sampling
from jaxaffine.models.schemes import schedule_for
from jaxaffine.scenarios import monte_carlo, runs
from tests.scenarios.test_simulation import ZOO
from tests.support import FIXTURES, MODELS, problem_of, random_space


def lowers(function, *arguments):
    flat = jax.jit(lambda: jax.tree.leaves(jax.jit(function)(*arguments)))
    module = jax.export.export(flat, platforms=["cuda"])().mlir_module()
    return "callback" not in module and "lapack" not in module


@pytest.mark.parametrize("name", ZOO)
@pytest.mark.slow
def test_pricers_and_simulators(name):
    model = ZOO[name]()
    state, key = np.ones(len(model.factors)), np.zeros(2, np.uint32)
    assert lowers(jax.hessian(lambda model: model.yields("10Y", state)[0]), model)
    for measure in "PQ":
        schedule = schedule_for(model.core, measure, np.array([1.0, 2.0]), model.period or 1 / 12)
        assert lowers(
            lambda schedule: runs._paths(runs._Form(64, 1, True, 0), schedule, state, key, 0), schedule
        )
    assert lowers(
        jax.grad(lambda model: ja.simulate(model, state, horizon="1Y", paths=8).deflator.mean()), model
    )


@pytest.mark.slow
def test_the_gap_estimator_and_the_sampler():
    model, key = ZOO["discrete"]().core, np.zeros(2, np.uint32)
    gap = monte_carlo._gap_schedule(model, np.array([1.0, 5.0]))
    assert lowers(
        lambda schedule: runs._paths(runs._Form(64, 1, False, 2), schedule, np.ones(2), key, 0), gap
    )
    space, schedule = random_space(0, n_factors=2)[0], schedule_for(model, "P", np.array([0.25, 0.5]), 0.25)
    assert lowers(sampling._samples, space, schedule, key, np.arange(4))


def test_filters_and_the_likelihood(example):
    space, observations = random_space(0)
    assert lowers(lambda space: kalman_smoother(space, kalman_filter(space, observations)), space)
    assert lowers(jax.grad(log_likelihood), space, observations)
    estimator, problem = problem_of(ja.Gaussian(3), example)
    for function in (criteria.value_and_grad, criteria.hessian):
        assert lowers(partial(function, estimator, problem.specification), problem.start(), problem.data)


@pytest.mark.slow
def test_the_extended_filter_and_batched_refits(example):
    estimator, problem = problem_of(MODELS / "cir-free.toml", example)
    members = jax.tree.map(lambda array: np.stack([array] * 2), (problem.start(), problem.data))
    assert lowers(jax.vmap(partial(criteria.hessian, estimator, problem.specification)), *members)
    assert lowers(partial(criteria.scores, estimator, problem.specification), problem.start(), problem.data)


@pytest.mark.slow
def test_the_iterated_filter(example):
    estimator, problem = problem_of(ja.read_family("gaussian", factors=2, lower_bound=0, sharpe=0.5), example)
    assert lowers(
        partial(criteria.value_and_grad, estimator, problem.specification), problem.start(), problem.data
    )


@pytest.mark.slow
def test_jumps_and_options():
    model, key = ja.read_model(FIXTURES / "model-format-1.toml"), np.zeros(2, np.uint32)
    schedule = schedule_for(model.core, "P", np.array([1.0]), 1 / 12, floor=0.0)
    assert lowers(
        lambda schedule: runs._paths(runs._Form(64, 1, False, 0), schedule, np.ones(2), key, 0),
        schedule,
    )
    assert lowers(lambda model: model.swaption("1Y", "1Y", 4.0, np.ones(2)), model)


@pytest.mark.parametrize("method", DENSITIES)
@pytest.mark.slow
def test_densities(method):
    how, states = Inversion(method, (), is_root=(True,)), np.full((3, 1), 0.05)
    assert lowers(
        lambda model: DENSITIES[method](model, 1 / 12, jnp.array(states), jnp.array(states), how),
        ja.cox_ingersoll_ross(0.3, 0.05, 0.1).core,
    )
