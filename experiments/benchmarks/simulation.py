"""The 50-year bond of Spreij, Veerman and Vlaar's dependent model by plain Monte Carlo: 200 steps a path."""

import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np
from timing import race, time_and_peak

import jaxaffine as ja

FILE = Path(__file__).parents[1] / "models" / "spreij-dependent.toml"
STEPS, BLOCK = 200, 8192


def quarter(x1, x2, z1, z2, numbers):
    """The paper's equation (20), on arrays for NumPy and on numbers for Numba."""
    c1, c2, f11, f12, f21, f22, s11, s12, s21, s22, a1, a2, b11, b12, b21, b22, l1, l2 = numbers
    v1, v2 = np.maximum(a1 + b11 * x1 + b12 * x2, 0.0), np.maximum(a2 + b21 * x1 + b22 * x2, 0.0)
    e1, e2 = np.sqrt(v1) * z1 - v1 * l1, np.sqrt(v2) * z2 - v2 * l2
    return c1 + f11 * x1 + f12 * x2 + s11 * e1 + s12 * e2, c2 + f21 * x1 + f22 * x2 + s21 * e1 + s22 * e2


def numpy_price(paths, state, numbers):
    random, total = np.random.default_rng(0), 0.0
    for first in range(0, paths, BLOCK):
        size = min(BLOCK, paths - first)
        (x1, x2), rates = state, np.zeros(size)
        for _ in range(STEPS):
            rates += x1 + x2
            x1, x2 = quarter(x1, x2, *random.standard_normal((2, size)), numbers)
        total += np.exp(-rates / 400).sum()
    return total / paths


compiled_quarter = numba.njit(quarter, fastmath=True)


@numba.njit(parallel=True, fastmath=True)
def numba_price(paths, state, numbers):
    total = 0.0
    for _path in numba.prange(paths):
        (x1, x2), rates = state, 0.0
        for _ in range(STEPS):
            rates += x1 + x2
            # Numba's per-thread generator, which is the one that `prange` allows.
            z1, z2 = np.random.standard_normal(), np.random.standard_normal()  # noqa: NPY002
            x1, x2 = compiled_quarter(x1, x2, z1, z2, numbers)
        total += np.exp(-rates / 400)
    return total / paths


def paths(options):
    for count, rounds in [(10_000, 1)] if options.quick else [(200_000, 5), (2_000_000, 1)]:
        yield from _beside_peers(count, rounds)


def _beside_peers(count, rounds):
    model = ja.read_model(FILE)
    keys = model.to_dict()
    mean, matrix = np.array(keys["dynamics"]["mean"]), np.array(keys["dynamics"]["transition"])
    parts = [mean - matrix @ mean, matrix, *keys["volatility"].values(), keys["risk"]["lambda0"]]
    numbers = tuple(np.concatenate([np.ravel(part) for part in parts]))

    ours = partial(ja.simulated_yields, model, "50Y", paths=count)
    simulated, error = ours().iloc[0]
    for name, price in [("NumPy", numpy_price), ("Numba, all cores", numba_price)]:
        theirs = partial(price, count, tuple(mean), numbers)
        assert abs(-2 * np.log(theirs()) - simulated) < 7 * error
        yield f"{count:,} simulated paths", name, *race(ours, theirs, rounds)


def memory(options):
    """Whole commands, each in a process of its own, with its peak memory."""
    million = 1000 if options.quick else 1_000_000
    with tempfile.TemporaryDirectory() as out:
        written = ["simulate", FILE, "--horizon", "50Y", "--out", out, "--format"]
        monthly = ["simulate", "g2", "--measure", "Q", "--horizon", "60Y", "--every", "1M", "--out", out]
        for work, arguments, count in [
            ("`price`", ["price", FILE, "--maturities", "50Y"], million),
            ("`price`", ["price", FILE, "--maturities", "50Y"], 10 * million),
            ("`simulate` to Parquet", [*written, "parquet"], million),
            ("`simulate` to CSV", [*written, "csv"], million),
            ("`simulate` monthly for 60 years, wide", [*monthly, "--layout", "wide"], million // 10),
        ]:
            took, peak = time_and_peak("-m", "jaxaffine", *arguments, "--paths", str(count))
            yield f"{work}, {count:,} paths, peak {peak:.2f} GB", "", took, None
