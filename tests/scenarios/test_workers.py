import os
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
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
def test_three_devices_give_the_same_paths():
    code = f"""
import sys, jax, jaxaffine as ja
from jaxaffine.scenarios.runs import _BLOCK
paths = ja.simulate(ja.read_model({str(FILE)!r}), horizon="2Y", paths=20_000)
assert len({{compiled.result().output_shardings.log_deflator.device_set.pop() for compiled in _BLOCK._compiled.values()}}) == 3
print(paths.deflator[::500, -1].tolist())
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    expected = ja.simulate(ja.read_model(FILE), horizon="2Y", paths=20_000).deflator[::500, -1]
    assert_array_equal([float(number) for number in printed.stdout.strip("[]\n").split(",")], expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample")
def test_refits_on_a_cluster_are_the_same(client):
    panel = ja.read_yields("example", start="1988", maturities="3M,1Y,10Y")
    here, there = (
        ja.fit(ja.Gaussian(1), panel, bootstrap=20, client=where).band() for where in (None, client)
    )
    assert_frame_equal(here.lower, there.lower, check_exact=True)
