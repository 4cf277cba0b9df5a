import dataclasses
import os
import pickle
import subprocess
import sys
import tomllib
from unittest import mock

import cloudpickle
import jax
import numpy as np
import pytest

import jaxaffine as ja
from jaxaffine import unofficial
from jaxaffine.estimation.criteria import VALUE
from jaxaffine.execution import cache, compilation
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.frozen import FrozenFunction
from jaxaffine.execution.store import Store
from tests.support import MODELS, finite_differences, problem_of

DAMAGE = {
    "one bit flipped": lambda content: content[:-40] + bytes([content[-40] ^ 1]) + content[-39:],
    "a page zeroed": lambda content: content[:100] + bytes(len(content[100:4196])) + content[4196:],
    "cut short": lambda content: content[: len(content) // 2],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_counts_as_missing_until_it_is_put_again(tmp_path, damage):
    store, value = Store(tmp_path, most_bytes=10**6), np.random.default_rng(0).bytes(10_000)
    store.put("key", value)
    (file,) = tmp_path.iterdir()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert store.get("key") is None
    store.put("key", value)
    assert store.get("key") == value


def test_the_entries_used_longest_ago_make_room(tmp_path):
    store = Store(tmp_path, most_bytes=3500)
    for key in "abc":
        store.put(key, bytes(1000))
    for file in tmp_path.iterdir():
        os.utime(file, (0, 0))
    assert store.get("a")
    assert store.get("c")
    store.put("d", bytes(1000))
    assert [key for key in "abcd" if store.get(key)] == ["a", "c", "d"]


def test_trimming_removes_no_file_but_an_entry(tmp_path):
    others = [tmp_path / "thesis.tex", tmp_path / ("0" * 64)]
    for file in others:
        file.write_bytes(bytes(5000))
        os.utime(file, (0, 0))
    store = Store(tmp_path, most_bytes=1500)
    for key in "ab":
        store.put(key, bytes(1000))
    assert all(file.exists() for file in others)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
def test_what_another_user_could_have_written_is_never_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    store = cache.store()
    store.put("key", b"code")
    (entry,) = store.folder.iterdir()
    assert store.get("key") == b"code"
    with mock.patch("os.getuid", return_value=os.getuid() + 1):
        assert store.get("key") is None
    entry.chmod(0o666)
    assert store.get("key") is None
    store.folder.chmod(0o777)
    assert cache.store() is None


def test_a_store_whose_folder_is_gone_is_only_empty(tmp_path):
    store = Store(tmp_path / "gone", most_bytes=1000)
    store.put("key", b"value")
    assert store.get("key") is None


@pytest.mark.slow
def test_the_command_mends_a_damaged_cache_and_gives_the_same_prices(tmp_path):
    def prices():
        command = [sys.executable, "-m", "jaxaffine", "price", MODELS / "cir.toml", "--state", "0.05"]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    first = prices()
    assert "10Y,0.72368762" in first.stdout
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert files
    kinds, damaged = list(DAMAGE.values()), {}
    for number, file in enumerate(files):
        damaged[file] = kinds[number % len(kinds)](file.read_bytes())
        file.write_bytes(damaged[file])

    second = prices()
    assert (second.stdout, second.stderr) == (first.stdout, first.stderr)
    assert [file for file in files if file.read_bytes() == damaged[file]] == []


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """With an empty cache. Calling it gives the number since the last call, and starts as a new process would."""
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    spy = mock.Mock(wraps=compilation._compile)
    monkeypatch.setattr(compilation, "_compile", spy)

    def count():
        found = spy.call_count
        spy.reset_mock()
        VALUE.forget()
        return found

    count()
    return count


def one_factor(sigma):
    return ja.Family(
        lambda p: ja.AffineModel(["x"], period="1M", mean=5, transition=p.root, sigma=sigma(p)), {"root": 0.9}
    )


def value_of(family, example):
    objective = ja.likelihood(family, example.yields[["1M", "1Y"]][:40])
    return float(objective(objective.initial))


def test_a_user_s_model_is_kept_until_an_edit_changes_what_it_computes(compilations, example):
    """The edit is to the last digit of an array inside a jitted function, which no printed trace shows."""

    def family(last):
        weights = np.append(np.full(2000, 1e-4), last)
        return one_factor(lambda p: jax.jit(lambda root: (weights * root).sum())(p.root))

    first = value_of(family(0.1), example)
    assert compilations()
    assert value_of(family(0.1), example) == first
    assert not compilations()
    assert value_of(family(0.1 + 1e-9), example) != first


def test_an_edit_to_a_rule_for_derivatives_counts():
    def with_slope(slope):
        function = jax.custom_jvp(lambda x: 2 * x)
        function.defjvps(lambda tangent, _, x: slope * tangent)
        return FrozenFunction(function, np.ones(()))

    assert with_slope(2.0) == with_slope(2.0)
    assert with_slope(2.0) != with_slope(3.0)


def test_two_models_that_differ_only_in_their_derivatives_do_not_share_a_program(example):
    def slope(of_root):
        objective = ja.likelihood(
            one_factor(lambda p: of_root(p.root) / 3), example.yields[["1M", "1Y"]][:40]
        )
        return float(objective.value_and_grad(objective.initial)[1][0]), objective

    whole, objective = slope(lambda root: root)
    by_differences = finite_differences(objective, objective.initial)[0]
    assert whole == pytest.approx(by_differences, rel=1e-6)
    assert slope(jax.lax.stop_gradient)[0] == pytest.approx(slope(lambda root: 0.9)[0], rel=1e-9)
    assert abs(slope(lambda root: 0.9)[0] - whole) > 100


def test_a_frozen_function_ignores_later_changes_and_a_worker_finds_it_equal():
    outside = {"scale": 2.0}
    frozen = FrozenFunction(lambda x: outside["scale"] * x, np.ones(()))
    assert pickle.loads(cloudpickle.dumps(frozen)) == frozen
    outside["scale"] = 3.0
    assert frozen(np.ones(())) == 2


def test_it_counts_which_of_two_like_arguments_a_function_reads():
    assert FrozenFunction(lambda x, y: 2 * x, 1.0, 1.0) != FrozenFunction(lambda x, y: 2 * y, 1.0, 1.0)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit, lambda f: jax.checkpoint(jax.jit(f))])
def test_a_frozen_function_ignores_changes_to_an_array_in_place(wrap):
    weights = np.ones(500)
    frozen = FrozenFunction(wrap(lambda x: (x * weights).sum()), np.ones(()))
    weights[0] = 10
    assert jax.jit(frozen)(np.ones(())) == 500


def test_a_model_from_a_dictionary_ignores_later_changes_to_it():
    definition = tomllib.loads((MODELS / "cir-free.toml").read_text())
    family = ja.read_family(definition)
    definition["short_rate"]["intercept"] = 0.5
    assert family.model().to_dict() == ja.read_family(MODELS / "cir-free.toml").model().to_dict()


def test_what_calls_back_into_python_or_is_a_user_s_subclass_is_never_kept(example):
    @dataclasses.dataclass(frozen=True)
    class Mine(ja.Gaussian):
        pass

    def on_the_host(x):
        return jax.pure_callback(np.sqrt, jax.ShapeDtypeStruct(x.shape, x.dtype), x)

    def key(static):
        return cache.key_of(VALUE.function, (static,), jax.devices()[0])

    assert key(problem_of(ja.Gaussian(1), example)[1].specification)
    assert (
        key(dataclasses.replace(problem_of(ja.Gaussian(1), example)[1].specification, family=Mine(1))) is None
    )
    assert key(FrozenFunction(on_the_host, np.ones(2))) is None
    assert Program(on_the_host)(np.array([4.0])).tolist() == [2]


def test_an_entry_that_does_not_load_is_compiled_again(compilations, example, monkeypatch):
    first = value_of(one_factor(lambda p: 0.3), example)
    compilations()
    monkeypatch.setattr(unofficial, "loaded", mock.Mock(side_effect=RuntimeError))
    assert value_of(one_factor(lambda p: 0.3), example) == first
    assert compilations() == 1


def test_one_variable_turns_it_off(compilations, example, monkeypatch, tmp_path):
    monkeypatch.setenv("JAXAFFINE_CACHE", "0")
    value_of(one_factor(lambda p: 0.3), example)
    assert compilations()
    assert list(tmp_path.iterdir()) == []


COUNTING = """
import sys, warnings, jax, numpy as np, jaxaffine as ja
settings, compiled = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: compiled.append("backend_compile" in name))
"""
SCRIPT = f"""{COUNTING}
with warnings.catch_warnings(action="ignore"):
    fit = ja.fit("gaussian", ja.read_yields("example", start=sys.argv[1], maturities=sys.argv[2]))
    fit.summary(), fit.band()
assert fit.converged and jax.config.values == settings
print(sum(compiled))
"""


@pytest.mark.slow
def test_a_second_script_on_another_panel_compiles_nothing_and_changes_no_setting(tmp_path):
    def compilations(*arguments):
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
        del environment["JAX_COMPILATION_CACHE_DIR"]
        return int(subprocess.check_output([sys.executable, "-c", SCRIPT, *arguments], env=environment))

    assert compilations("1947", "1M,3M,6M,1Y,3Y,5Y,10Y") > 0
    assert compilations("1965", "2M,5M,11M,3Y,5Y") == 0


BOUNDED = f"""{COUNTING}
model = ja.AffineModel(["x"], period="1M", mean=1, transition=0.98, sigma=0.3, lambda0=0.1, lower_bound=0)
jax.numpy.asarray(np.zeros(2))  # which JAX compiles in every process
compiled.clear()
model.yields("1Y,5Y", [0.0]), model.term_premium("1Y,5Y", [0.0])
print(sum(compiled))
"""


@pytest.mark.slow
def test_the_tables_of_a_model_with_a_lower_bound_are_kept(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    first, second = (
        int(subprocess.check_output([sys.executable, "-c", BOUNDED], env=environment)) for _ in range(2)
    )
    assert first > 0
    assert second == 0
