"""The unofficial uses of JAX are in one module, work on this release, and change no result."""

import json
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.experimental import xla_metadata
from numpy.testing import assert_allclose

from jaxaffine import unofficial
from jaxaffine.core.small import fused_scan
from tests.support import ROOT

on_a_cpu = pytest.mark.skipif(
    unofficial.PLAIN or jax.default_backend() != "cpu", reason="the fast paths are off"
)

WORK = """
import json, jax, numpy as np, jaxaffine as ja
from jaxaffine.core import log_likelihood
from jaxaffine.execution.cache import store
from tests.support import random_space

model, (space, observations) = ja.cox_ingersoll_ross(0.3, 0.05, 0.1), random_space(0, n_factors=2)
likelihood = jax.jit(jax.value_and_grad(log_likelihood)).lower(space, observations)
numbers = [
    model.yields("1Y,10Y", 0.04),
    *jax.tree.leaves(likelihood.compile()(space, observations)),
]
print(json.dumps({
    "numbers": np.concatenate([np.ravel(array) for array in numbers]).tolist(),
    "paths": ja.simulate(ja.vasicek(0.3, 0.05, 0.01), 0.04, horizon="2Y", paths=4).deflator.tolist(),
    "marked": "xla_cpu_small_call" in likelihood.as_text(),
    "keeps machine code": store() is not None,
}))
"""


def powers(x):
    return fused_scan(lambda power, _: (power * x, power), x, size=1, length=3)[1]


@pytest.fixture
def fresh_trial():
    unofficial._marked_loop_is_right.cache_clear()
    yield
    unofficial._marked_loop_is_right.cache_clear()


@on_a_cpu
@pytest.mark.slow
def test_the_switch_turns_the_fast_paths_off_and_both_ways_agree():
    def run(plain):
        environment = os.environ | {"JAXAFFINE_PLAIN_JAX": plain}
        command = [sys.executable, "-c", WORK]
        return json.loads(subprocess.check_output(command, env=environment, cwd=ROOT))

    fast, plain = run("0"), run("1")
    assert_allclose(plain.pop("numbers"), fast.pop("numbers"), rtol=1e-10, atol=1e-13, equal_nan=False)
    assert_allclose(plain.pop("paths"), fast.pop("paths"), rtol=1e-7)  # draws have 32 bits
    assert all(fast.values())
    assert not any(plain.values())


@on_a_cpu
@pytest.mark.usefixtures("fresh_trial")
def test_the_trial_passes_even_inside_a_transformation():
    assert "xla_cpu_small_call" in jax.jit(jax.vmap(powers)).lower(np.ones(2)).as_text()


@on_a_cpu
@pytest.mark.usefixtures("fresh_trial")
@pytest.mark.parametrize("fault", ["is gone", "gives other numbers"])
def test_a_release_that_fails_the_trial_gets_plain_loops(monkeypatch, fault):
    if fault == "is gone":
        monkeypatch.delattr(xla_metadata, "set_xla_metadata")
    else:
        monkeypatch.setattr(xla_metadata, "set_xla_metadata", lambda results, **_: [0 * x for x in results])
    assert powers(np.array(2.0)).tolist() == [2, 4, 8]
    assert unofficial.computed_once(jax.numpy.square, np.array(3.0)) == 9


@on_a_cpu
def test_only_options_that_the_compiler_knows_are_passed(monkeypatch):
    options = ("xla_no_such_option", 1), ("xla_backend_optimization_level", 1)
    assert unofficial.accepted(options) == {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(unofficial, "PLAIN", True)
    assert unofficial.accepted(options) == {}


def test_no_other_module_reaches_into_jax():
    reach = re.compile(
        r"\bjax(lib\.|\.(_|core\b|experimental|extend|interpreters|lib\b))|\bxla_|XLA_FLAGS|\.(jaxpr|eqns)\b"
    )
    files = (ROOT / "jaxaffine").rglob("*.py")
    assert [file.name for file in files if reach.search(file.read_text(encoding="utf-8"))] == [
        "unofficial.py"
    ]
