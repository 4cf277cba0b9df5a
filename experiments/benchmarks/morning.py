"""A day's `update` with its report and its programs in the cache, beside a statsmodels script that fits once."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels_peer
from timing import race
from waits import python

import jaxaffine as ja

MODELS = {"the standard model": [], "a lower bound": ["--lower-bound", "0"]}


def update(options):
    with tempfile.TemporaryDirectory() as scratch:
        command = partial(_command, scratch)
        days, script = _quarter_of_days(), options.script or Path(statsmodels_peer.__file__)
        days[:-1].to_csv(f"{scratch}/days.csv")
        days[-1:].to_csv(f"{scratch}/today.csv")
        ja.example_yields().yields.to_csv(example := f"{scratch}/example.csv")
        for name, flags in list(MODELS.items())[: 1 if options.quick else None]:
            command("fit", "example", *flags, "--out", "yesterday")
            command("update", "yesterday", "days.csv", "--out", "yesterday")
            ours = partial(command, "update", "yesterday", "today.csv", "--out", "today")
            ours()  # fills the cache
            times = race(
                ours, partial(python, script, example, "3"), 1 if options.quick else options.rounds, 3
            )
            yield f"`update` of {name}", script.name, *times


def _quarter_of_days():
    """The example's last curve, moved up and down by a random walk."""
    last = ja.example_yields().yields.iloc[-1]
    dates = pd.bdate_range("1991-03-01", "1991-05-31", name="date")
    shifts = np.random.default_rng(0).normal(0, 0.04, (len(dates), 1)).cumsum(0)
    return pd.DataFrame(last.to_numpy() + shifts, dates, last.index)


def _command(scratch, *arguments):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache"}
    command = [sys.executable, "-m", "jaxaffine", *arguments]
    subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
