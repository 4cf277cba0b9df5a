import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Compiling is most of the suite's time. `make test-optimised` checks the optimised programs.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
gc.set_threshold(500_000)

import jaxaffine as ja
from jaxaffine.execution.compilation import make_room

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Workers and the commands that they start share compiled programs, but not with the user."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if (quick := item.get_closest_marker("slow_except")) and item.callspec.id not in quick.args:
            item.add_marker("slow")
        if (long := item.get_closest_marker("long_for")) and item.callspec.id in long.args:
            item.add_marker("long")
        if item.get_closest_marker("long"):
            item.add_marker("slow")


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    """Between modules, so that few tests lose their programs midway."""
    make_room(share=0.35)


@pytest.fixture(scope="session")
def data():
    if "JAXAFFINE_DATA" not in os.environ:
        pytest.skip("set JAXAFFINE_DATA to the folder of public data sets")
    return Path(os.environ["JAXAFFINE_DATA"])


@pytest.fixture(scope="session")
def example():
    return ja.example_yields()


@pytest.fixture(scope="session")
def example_fit(example):
    return ja.fit(ja.Gaussian(factors=3), example)
