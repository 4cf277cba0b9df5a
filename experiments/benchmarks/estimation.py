"""Estimation of three factors on the built-in example, beside statsmodels."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import statsmodels_peer
from timing import race, seconds

import jaxaffine as ja


def in_process(options):
    panel, family, rounds = ja.example_yields(), ja.Gaussian(factors=3), 1 if options.quick else 5
    first = seconds(lambda: ja.fit(family, panel))
    ours, theirs = ja.fit(family, panel), statsmodels_peer.fit(panel.yields, 3)
    assert abs(ours.llf - theirs.llf) < 0.01, (ours.llf, theirs.llf)

    objective = ja.likelihood(family, panel)
    x, peer, params = objective.initial, theirs.model, theirs.params
    ready = jax.block_until_ready
    yield (
        "Gradient",
        "statsmodels",
        *race(lambda: ready(objective.value_and_grad(x)), lambda: peer.score(params), 4 * rounds, 20),
    )
    yield (
        "Hessian",
        "statsmodels",
        *race(lambda: ready(objective.hessian(x)), lambda: peer.hessian(params), rounds, 10),
    )
    further = race(
        lambda: ja.fit(family, panel).bse, lambda: statsmodels_peer.fit(panel.yields, 3), rounds, 3
    )
    yield "A further fit with standard errors", "statsmodels", *further
    yield "The first fit, with compilation", "statsmodels", first, further[1]


def whole_command(options):
    with tempfile.TemporaryDirectory() as scratch:
        ja.example_yields().yields.to_csv(table := Path(scratch, "example.csv"))
        runs = iter(range(100))

        def command(cache):
            arguments = [sys.executable, "-m", "jaxaffine", "fit", "example", "--out", f"{scratch}/out"]
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache-{cache}"}
            subprocess.run(arguments, env=environment, check=True, capture_output=True)

        for script in filter(None, [Path(statsmodels_peer.__file__), options.script]):
            peer = partial(
                subprocess.run, [sys.executable, script, table, "3"], check=True, capture_output=True
            )
            rounds = 1 if options.quick else 3
            yield "`fit example`, first run", script.name, *race(lambda: command(next(runs)), peer, rounds)
            yield "`fit example`, second run", script.name, *race(lambda: command(0), peer, rounds)


def daily(options):
    """A gradient on 55 years of days, per row, beside one on the example's months."""
    example, rows = ja.example_yields(), 1000 if options.quick else 14_178
    model = ja.vasicek([0.05, 0.5, 2.0], [0.05, 0, 0], [0.01, 0.01, 0.01])
    days = ja.simulate_panel(model, range(1, 11), rows=rows, frequency="daily")
    objectives = [ja.likelihood(ja.Gaussian(factors=3), panel) for panel in (days, example)]
    gradients = [
        lambda each=each: jax.block_until_ready(each.value_and_grad(each.initial)) for each in objectives
    ]
    long, short = race(*gradients, rounds=41)
    yield f"Gradient on {rows:,} days, per 531 rows", "the example", long * len(example) / rows, short


def batched(options):
    """Refits on samples from the fitted example; the peer's time is its own on the first three of them."""
    fit, count = ja.fit(ja.Gaussian(factors=3), ja.example_yields()), 20 if options.quick else 800
    ja.fit(ja.Gaussian(factors=3), fit.panel, bootstrap=20)
    total = count + min(count, 200)  # a bootstrap first estimates the bias
    ours = seconds(lambda: ja.fit(ja.Gaussian(factors=3), fit.panel, bootstrap=count)) / total
    samples = [
        ja.simulate_panel(fit.model, fit.panel.maturities, rows=531, noise=0.1, seed=seed)
        for seed in range(1 if options.quick else 3)
    ]
    theirs = [seconds(partial(statsmodels_peer.fit, sample.yields, 3, errors=False)) for sample in samples]
    yield f"{total:,} batched refits, per fit", "statsmodels, without errors", ours, sum(theirs) / len(theirs)


def backtest(options):
    """Expanding windows of the example, compilation included; the peer is timed on three of them."""
    panel, windows = ja.example_yields(), 4 if options.quick else 200
    ends = range(len(panel) - 1 - windows, len(panel) - 1)
    ours = partial(ja.backtest, ja.Gaussian(factors=3), panel, horizons="1M", first=panel.dates[ends[0]])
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
