import os

import dask
import pytest
from distributed import Client, LocalCluster

import jaxaffine as ja
from jaxaffine.execution.workers import map_shards


@pytest.mark.slow
def test_a_task_that_kills_its_workers_gives_one_message():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
        pytest.raises(ja.InputError, match=r"killed every Dask worker.*smaller `chunk_size`"),
    ):
        list(map_shards(os._exit, [1], client))
