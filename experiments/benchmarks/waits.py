"""Whole processes, beside a statsmodels script that fits the example once."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import count
from pathlib import Path

import pandas as pd
import statsmodels_peer
import swaptions
from timing import race

import jaxaffine as ja

_SCRIPT = """
import sys, jaxaffine as ja
fit = ja.fit(ja.Gaussian(factors=3), sys.argv[1])
assert fit.converged and fit.bse.notna().all()
fit.summary(), fit.term_premium()
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | environment, check=True, capture_output=True).stdout


def first_answers(options):
    """Each kind of work with an empty cache, and then with the programs that this left."""
    with tempfile.TemporaryDirectory() as scratch:
        example, other, curve, quotes = (
            f"{scratch}/{name}.csv" for name in ("example", "other", "curve", "bp")
        )
        ja.example_yields().yields.to_csv(example)
        ja.read_yields("example", start="1952", maturities="1M,3M,6M,1Y,3Y,5Y,10Y").yields.to_csv(other)
        pd.Series(swaptions.CURVE, name="rate").rename_axis("maturity").to_csv(curve)
        swaptions.quotes().add_suffix("Y").rename_axis("expiry").to_csv(quotes)

        def command(*words):
            return "-m", "jaxaffine", *words, "--out", f"{scratch}/{words[0]}"

        bound = ["--lower-bound", "auto"]
        market = ["--curve", curve, "--compounding", "continuous", "--swaptions", quotes]
        works = {
            "A script that fits once": (("-c", _SCRIPT, example), ("-c", _SCRIPT, other)),
            "`fit` with its report": (command("fit", "example"),) * 2,
            "`fit --model gaussian`": (command("fit", "example", "--model", "gaussian"),) * 2,
            "`fit` with a lower bound": (command("fit", example, *bound), command("fit", other, *bound)),
            "`calibrate g2`": (command("calibrate", "g2", *market), None),
        }
        script, caches = options.script or Path(statsmodels_peer.__file__), count()
        peer, rounds = partial(python, script, example, "3"), 1 if options.quick else options.rounds

        def ours(arguments, cache=None):
            cache = next(caches) if cache is None else cache
            python(*arguments, JAX_COMPILATION_CACHE_DIR=f"{scratch}/cache-{cache}")

        for work, (first, second) in works.items():
            yield f"{work}, with an empty cache", script.name, *race(partial(ours, first), peer, rounds)
            if second:
                again = partial(ours, second, next(caches) - 1)
                which = "again" if second == first else "then on other maturities and rows"
                yield f"{work}, {which}", script.name, *race(again, peer, rounds, 3)


def further_fit(options):
    """Against the time that the script reports for its own fit, without its imports."""
    if not options.script:
        return
    with tempfile.TemporaryDirectory() as scratch:
        ja.example_yields().yields.to_csv(example := f"{scratch}/example.csv")
        ours, theirs = partial(ja.fit, ja.Gaussian(3), ja.example_yields()), []
        ours()
        took, _ = race(ours, lambda: theirs.append(python(options.script, example, "3")), options.rounds, 15)
    yield (
        "A further fit with standard errors",
        options.script.name,
        took,
        min(json.loads(each)["seconds"] for each in theirs),
    )
