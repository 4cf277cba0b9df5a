"""Run each kind of batch on the GPU and on the same machine's CPU, compare the answers, and time both."""

import os
import platform
import threading
import time
import warnings
from unittest import mock

import jax
import numpy as np
from batches import BATCHES, no_batches

MOST_SECONDS = 460


def measured(work, device, repeats=False):
    """The answer, and the seconds that the first and any second call took."""
    seconds = []
    with mock.patch.dict(os.environ, JAXAFFINE_BATCHES=device), warnings.catch_warnings(action="ignore"):
        for _ in range(1 + repeats):
            began = time.perf_counter()
            answer = work.answer()
            seconds.append(time.perf_counter() - began)
    return answer, seconds


def allocations_by(work):
    before = jax.devices()[0].memory_stats()["num_allocs"]
    with warnings.catch_warnings(action="ignore"):
        work()
    return jax.devices()[0].memory_stats()["num_allocs"] - before


def relative_gap(answer, expected):
    return np.abs(answer - expected).max() / np.abs(expected).max()


def check(only, write):
    """Write the table, and return what is wrong."""
    left, faults = list(only or BATCHES), []

    def give_up():
        write(f"\nStopped after {MOST_SECONDS} seconds, without: {', '.join(left)}. Run those with --only.")
        os._exit(1)  # nothing interrupts XLA

    watchdog = threading.Timer(MOST_SECONDS, give_up)
    watchdog.daemon = True
    watchdog.start()
    versions = f"Python {platform.python_version()}, JAX {jax.__version__}"
    write(f"{jax.devices()[0].device_kind}, {os.cpu_count()} cores, {versions}\n")
    if not only and (count := allocations_by(no_batches)):
        faults.append(f"Work that is no batch made {count} allocations on the GPU.")
    write("Work", "GPU", "CPU", "GPU, times faster", "First call, GPU", "First call, CPU", "Relative gap")
    write("---", *["---:"] * 6)
    while left:
        work = BATCHES[left[0]](small=False)
        (answer, on_gpu), (expected, on_cpu) = (
            measured(work, device, work.repeats) for device in ("gpu", "cpu")
        )
        again = [f"{on_gpu[-1]:.3g} s", f"{on_cpu[-1]:.3g} s", f"{on_cpu[-1] / on_gpu[-1]:.2g}"]
        gap = relative_gap(answer, expected)
        write(
            work.title,
            *(again if work.repeats else [""] * 3),
            f"{on_gpu[0]:.3g} s",
            f"{on_cpu[0]:.3g} s",
            f"{gap:.0e}",
        )
        if not gap <= work.tolerance:
            faults.append(f"The devices disagree on: {work.title}")
        del left[0]
    watchdog.cancel()
    return faults
