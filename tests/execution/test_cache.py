import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxaffine.execution import cache
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.store import Store
from tests.support import MODELS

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
    assert len(files) >= 2  # a traced program, and its machine code
    kinds, damaged = list(DAMAGE.values()), {}
    for number, file in enumerate(files):
        damaged[file] = kinds[number % len(kinds)](file.read_bytes())
        file.write_bytes(damaged[file])

    second = prices()
    assert (second.stdout, second.stderr) == (first.stdout, first.stderr)
    assert [file for file in files if file.read_bytes() == damaged[file]] == []


def doubled_on_the_host(x):
    return jax.pure_callback(lambda x: 2 * x, jax.ShapeDtypeStruct(x.shape, x.dtype), x)


def test_a_program_that_cannot_be_exported_still_runs(tmp_path, monkeypatch):
    """A callback is such a program on any device, as eigenvalues are on a GPU."""
    with pytest.raises(NotImplementedError):
        jax.export.export(jax.jit(doubled_on_the_host))(np.ones(2))
    monkeypatch.setattr(cache, "_store", Store(tmp_path, most_bytes=10**6))
    assert Program(doubled_on_the_host)(np.ones(2)).tolist() == [2, 2]
