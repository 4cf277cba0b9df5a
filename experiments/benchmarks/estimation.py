"""Estimation of three factors on the built-in example, beside statsmodels."""

import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np
import statsmodels_peer
from timing import race, seconds, time_and_peak
from waits import python

import jaxaffine as ja

FAMILY = ja.Gaussian(factors=3)


def in_process(options):
    yield from _beside_statsmodels("", ja.example_yields(), 1 if options.quick else 5)


def larger(options):
    """Samples from the fitted example, with ten times its rows, and with ten times its maturities."""
    example = ja.example_yields()
    model, times = ja.fit(FAMILY, example).model, 2 if options.quick else 10
    months = [f"{round(month)}M" for month in np.linspace(1, 120, times * len(example.maturities))]
    for size, maturities, rows in [
        ("rows", example.maturities, times * len(example)),
        ("maturities", months, len(example)),
    ]:
        panel = ja.simulate_panel(model, maturities, rows=rows, noise=0.1)
        yield from _beside_statsmodels(f", {times} times the {size}", panel, rounds=1)


def _beside_statsmodels(size, panel, rounds):
    first, fits = seconds(lambda: ja.fit(FAMILY, panel)), {}
    further = race(
        lambda: fits.update(ours=ja.fit(FAMILY, panel)),
        lambda: fits.update(theirs=statsmodels_peer.fit(panel.yields, 3)),
        rounds,
        3,
    )
    assert abs(fits["ours"].llf - fits["theirs"].llf) < 0.01, fits
    assert fits["ours"].bse.notna().all()

    objective, ready = ja.likelihood(FAMILY, panel), jax.block_until_ready
    x, peer, params = objective.initial, fits["theirs"].model, fits["theirs"].params
    gradient = race(lambda: ready(objective.value_and_grad(x)), lambda: peer.score(params), 4 * rounds, 20)
    hessian = race(lambda: ready(objective.hessian(x)), lambda: peer.hessian(params), rounds, 10)
    yield f"Gradient{size}", "statsmodels", *gradient
    yield f"Hessian{size}", "statsmodels", *hessian
    yield f"A further fit with standard errors{size}", "statsmodels", *further
    yield f"The first fit, with compilation{size}", "statsmodels", first, further[1]


_LOOP = """
import sys, jaxaffine as ja
for file in sys.argv[2:]:
    ja.fit(ja.Gaussian(factors=3, noise=sys.argv[1]), file).band()
"""


def many_panels(options):
    """The peak memory of a process that fits panels of different shapes, with no cache on disk."""
    random, example = np.random.default_rng(0), ja.example_yields().yields
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{number}.csv") for number in range(3 if options.quick else 50)]
        for file in files:
            columns = np.sort(random.choice(10, random.integers(5, 11), replace=False))
            example.iloc[-random.integers(100, 532) :, columns].to_csv(file)
        for noise in ("common", "each"):  # the second has programs for each panel
            took, peak = time_and_peak("-c", _LOOP, noise, *files, JAXAFFINE_CACHE="0")
            yield (
                f"{len(files)} panels with noise={noise}, in one process, peak {peak:.2f} GB",
                "",
                took,
                None,
            )


def drawn_band(options):
    """What the default band costs the command, beside the delta method's."""
    with tempfile.TemporaryDirectory() as scratch:
        runs, rounds = iter(range(1, 100)), 1 if options.quick else 5

        def command(band, is_first):
            _fit_example(scratch, next(runs) if is_first else 0, "--band", band)

        for band in ("drawn", "delta"):
            command(band, is_first=False)
        for which, is_first in (("first", True), ("second", False)):
            times = race(partial(command, "drawn", is_first), partial(command, "delta", is_first), rounds)
            yield f"`fit example`, {which} run", "The same with `--band delta`", *times


def _fit_example(scratch, cache, *flags):
    arguments = ["-m", "jaxaffine", "fit", "example", "--out", f"{scratch}/out", *flags]
    python(*arguments, JAX_COMPILATION_CACHE_DIR=f"{scratch}/cache-{cache}")


def batched(options):
    """Refits on samples from the fitted example; the peer's time is its own on ten such samples."""
    fit, count = ja.fit(FAMILY, ja.example_yields()), 20 if options.quick else 800
    ja.fit(FAMILY, fit.panel, bootstrap=20)
    total = count + min(count, 200)  # a bootstrap first estimates the bias
    ours = seconds(lambda: ja.fit(FAMILY, fit.panel, bootstrap=count)) / total
    samples = [
        ja.simulate_panel(fit.model, fit.panel.maturities, rows=531, noise=0.1, seed=seed)
        for seed in range(1 if options.quick else 10)
    ]
    theirs = [seconds(partial(statsmodels_peer.fit, sample.yields, 3, errors=False)) for sample in samples]
    yield f"{total:,} batched refits, per fit", "statsmodels, without errors", ours, sum(theirs) / len(theirs)


def backtest(options):
    """Expanding windows of the example, compilation included; the peer is timed on three of them."""
    panel, windows = ja.example_yields(), 4 if options.quick else 200
    ends = range(len(panel) - 1 - windows, len(panel) - 1)
    ours = partial(ja.backtest, FAMILY, panel, horizons="1M", first=panel.dates[ends[0]], band="delta")
    first, again = seconds(ours), seconds(ours)
    sample = [
        seconds(partial(statsmodels_peer.fit, panel.yields[: end + 1], 3, errors=False))
        for end in ends[windows // 6 :: windows // 3]
    ]
    for work, took in [("with any compilation", first), ("again", again)]:
        yield (
            f"A backtest of {windows} windows, {work}",
            "statsmodels, without errors",
            took,
            windows * sum(sample) / len(sample),
        )
