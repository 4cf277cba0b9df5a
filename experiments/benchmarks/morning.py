"""The command `update` with its report, beside a second `fit example`. Both find their programs in the cache."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd
from timing import race

import jaxaffine as ja

MODELS = {"the standard model": [], "a lower bound": ["--lower-bound", "0"]}


def update(options):
    with tempfile.TemporaryDirectory() as scratch:
        command = partial(_command, scratch)
        _quarter_of_days().to_csv(f"{scratch}/days.csv")
        for name, flags in list(MODELS.items())[: 1 if options.quick else None]:
            command("fit", "example", *flags, "--out", "monthly")
            ours = partial(command, "update", "monthly", "days.csv", "--out", "daily")
            peer = partial(command, "fit", "example", "--out", "again")
            race(ours, peer, rounds=1)  # fills the cache
            yield (
                f"`update` of {name}",
                "A second `fit example`",
                *race(ours, peer, 1 if options.quick else 7),
            )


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
