"""The route that batches take on a GPU, run on the CPU: many problems at once, static loops, and blocks side by side."""

from unittest import mock

import numpy as np
import pytest
from gpu_check.batches import BATCHES
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.estimation import batches
from jaxaffine.estimation.estimator import estimator_for
from jaxaffine.execution.compilation import Program, bytes_needed
from jaxaffine.scenarios import runs
from jaxaffine.unofficial import ON_GPU
from tests.support import FIXTURES, MODELS, problem_of

pytestmark = pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")  # of the small samples


@pytest.fixture
def on_gpu(monkeypatch):
    """The variants that have run as on a GPU, with their programs."""
    found, usual = {}, Program._ready

    def ready(program, variant, arrays):
        compiled = usual(program, variant, arrays)
        if variant.options == ON_GPU:
            found[variant] = compiled
        return compiled

    monkeypatch.setattr(Program, "_ready", ready)
    monkeypatch.setenv("JAXAFFINE_BATCHES", "gpu")
    return found


@pytest.mark.parametrize("name", BATCHES)
@pytest.mark.slow_except("prices")
def test_every_kind_of_batch_gives_the_cpu_s_answer(name, on_gpu, monkeypatch):
    work = BATCHES[name](small=True)
    assert not on_gpu  # a single fit stays on the CPU
    answer = work.answer()
    assert on_gpu
    monkeypatch.setenv("JAXAFFINE_BATCHES", "cpu")
    expected = work.answer()
    assert_allclose(answer, expected, rtol=0, atol=work.tolerance * np.abs(expected).max(), equal_nan=False)


@pytest.mark.slow
def test_uneven_stretches_with_jumps_on_dates_give_the_same_paths(on_gpu, monkeypatch):
    model = ja.read_model(FIXTURES / "model-format-1.toml")
    there = ja.simulate(model, horizon="2Y", paths=50)
    monkeypatch.setenv("JAXAFFINE_BATCHES", "cpu")
    assert_allclose(there.factors, ja.simulate(model, horizon="2Y", paths=50).factors, rtol=1e-5)


def test_paths_fit_the_memory_and_their_loops_have_known_lengths(on_gpu, monkeypatch):
    monkeypatch.setattr(runs, "budget", mock.Mock(return_value=40_000_000))
    ja.simulated_yields(ja.read_model(MODELS / "spreij-dependent.toml"), "3M,1Y", paths=100_000)
    ((variant, compiled),) = on_gpu.items()
    assert 1 < variant.static[0].n_blocks < 100_000 / 4096
    assert bytes_needed(compiled) < 40_000_000
    loops = [line for line in compiled.as_text().splitlines() if " while(" in line]
    assert all("known_trip_count" in line for line in loops)


@pytest.mark.slow
def test_a_batch_is_halved_until_its_program_fits_the_memory(on_gpu, monkeypatch, example):
    estimator, problem = problem_of(ja.Gaussian(1), example.yields[["3M", "1Y", "5Y", "10Y"]][-100:])
    assert batches.batch_size(estimator, problem, 20) == 32
    (needed,) = map(bytes_needed, on_gpu.values())
    monkeypatch.setattr(batches, "budget", mock.Mock(return_value=needed - 1))
    assert batches.batch_size(estimator, problem, 20) == 16


def test_small_batches_stay_on_the_cpu_unless_the_user_says_otherwise(monkeypatch):
    monkeypatch.setattr(batches, "gpu", mock.Mock())
    monkeypatch.setattr(batches, "count_gpus", mock.Mock(return_value=2))
    assert [batches.is_batch(count) for count in (200, 600)] == [False, True]
    by_filter, by_moments = (estimator_for(ja.Gaussian(), method) for method in ("kalman", "gmm"))
    sizes = [batches.shard_size(by_filter, count, 8, None) for count in (200, 600, 1100, 2100)]
    assert sizes == [8, 600, 550, 700]
    assert batches.shard_size(by_moments, 600, 8, None) == 8
    monkeypatch.setenv("JAXAFFINE_BATCHES", "gpu")
    assert batches.is_batch(4)
    monkeypatch.setenv("JAXAFFINE_BATCHES", "cuda")
    with pytest.raises(ja.InputError, match="JAXAFFINE_BATCHES"):
        batches.is_batch(4)


@pytest.mark.slow
def test_an_estimator_without_batches_backtests_on_the_cpu(on_gpu, example):
    assert ja.backtest("acm", example, horizons="1M", first=example.dates[-4]).failed == 0
    assert not on_gpu
