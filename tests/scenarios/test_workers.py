import json
import os
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from tests.support import MODELS, run

FILE = MODELS / "spreij-dependent.toml"


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_cluster_writes_the_same_files(client, tmp_path):
    for name, flags in [("here", []), ("there", ["--scheduler", client.scheduler.address])]:
        assert (
            run(
                "simulate", FILE, "--paths", 10_000, "--horizon", "5Y", "--out", tmp_path / name, *flags
            ).exit_code
            == 0
        )
    for file in (tmp_path / "here").iterdir():
        assert file.read_bytes() == (tmp_path / "there" / file.name).read_bytes()


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(client):
    model, victims = ja.read_model(FILE), list(client.run(os.getpid).values())[:1]

    def kill_once(_):
        while victims:
            os.kill(victims.pop(), 9)

    there = ja.simulated_yields(
        model, "50Y", paths=300_000, chunk_size=8000, client=client, progress=kill_once
    )
    assert not victims
    assert_frame_equal(there, ja.simulated_yields(model, "50Y", paths=300_000), check_exact=True)


@pytest.mark.slow
def test_two_gpus_take_turns_and_give_the_same_paths_while_a_fit_stays_on_the_cpu(monkeypatch):
    """Of three CPU devices, the last two stand in for them."""
    code = f"""
import sys, jax, jaxaffine as ja
from jaxaffine.execution.compilation import _PROGRAMS
model = ja.read_model({str(FILE)!r})
paths = ja.simulate(model, horizon="2Y", paths=20_000, chunk_size=8192)
ja.fit(ja.Gaussian(1), ja.read_yields("example", start="1982", maturities="3M,1Y,5Y,10Y"), starts=3)
ja.vasicek(0.3, 0.05, jax.device_put(0.01, jax.devices()[2])).yields("1Y", 0.04)
with jax.default_device(jax.devices()[1]):
    elsewhere = jax.numpy.array(0.01) + 0
jax.jit(lambda state: ja.vasicek(0.3, 0.05, 0.01).yields("1Y", state))(0.04), ja.vasicek(0.3, 0.05, elsewhere).yields("1Y", 0.04)
for for_gpu, numbers in ((True, {{1, 2}}), (False, {{0}})):
    compiled = [each.result() for program in _PROGRAMS if program.for_gpu == for_gpu for each in program._compiled.values()]
    assert {{each.runtime_executable().local_devices()[0].id for each in compiled}} == numbers
print(paths.deflator[::500, -1].tolist())
"""
    environment = os.environ | {
        "JAX_NUM_CPU_DEVICES": "3",
        "JAX_PLATFORMS": "cpu",
        "JAXAFFINE_BATCHES": "gpu",
    }
    printed = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    monkeypatch.setenv("JAXAFFINE_BATCHES", "gpu")
    expected = ja.simulate(ja.read_model(FILE), horizon="2Y", paths=20_000).deflator[::500, -1]
    assert json.loads(printed.stdout) == expected.tolist()


@pytest.mark.slow
def test_work_that_is_no_batch_keeps_off_the_default_device():
    """A second CPU device stands in for a GPU that is JAX's default."""
    code = """
import jax
from gpu_check.batches import no_batches
jax.config.update("jax_default_device", jax.devices()[1])
made = no_batches()
print(sorted({device.id for array in jax.live_arrays() for device in array.devices()}))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=environment, cwd=MODELS.parent, text=True
    )
    assert json.loads(printed) == [0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample")
def test_refits_on_a_cluster_are_the_same(client):
    panel = ja.read_yields("example", start="1988", maturities="3M,1Y,10Y")
    here, there = (
        ja.fit(ja.Gaussian(1), panel, bootstrap=20, client=where).band() for where in (None, client)
    )
    assert_frame_equal(here.lower, there.lower, check_exact=True)


@pytest.mark.slow
def test_a_worker_compiles_a_user_s_model_once_for_all_shards(client, example):
    def variants():
        from jaxaffine.estimation.criteria import ROUND

        return len(ROUND._compiled)

    family = ja.Family(
        lambda p: ja.AffineModel(["x"], period="1M", mean=6, transition=p.root, sigma=0.5), {"root": 0.95}
    )
    before = client.run(variants)
    ja.study(family, rows=100, replications=12, maturities="1Y,5Y", chunk_size=2, client=client)
    assert max(count - before[worker] for worker, count in client.run(variants).items()) == 1
