"""Timing helpers. Each benchmark yields rows of: work, peer, our seconds, the peer's seconds."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(ours, theirs, rounds, repeats=1):
    """Median times, taken in turns so that a noisy spell hits both. Ours runs `repeats` times a round."""
    times = [
        (statistics.median(seconds(ours) for _ in range(repeats)), seconds(theirs)) for _ in range(rounds)
    ]
    return tuple(statistics.median(column) for column in zip(*times, strict=True))


def time_and_peak(*arguments, **environment):
    """Of Python with these arguments, in seconds and GB."""
    command = [sys.executable, Path(__file__).with_name("peak.py"), *arguments]
    began = time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - began, float(done.stdout)
