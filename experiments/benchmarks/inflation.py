"""A compiled fit of nominal and indexed bonds with surveys, beside scripts that fit the nominal curve alone."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import statsmodels_peer
from timing import race

import jaxaffine as ja


def compiled_fit(options):
    """It needs the public data sets, in the folder that JAXAFFINE_DATA names."""
    if "JAXAFFINE_DATA" not in os.environ:
        return
    data = Path(os.environ["JAXAFFINE_DATA"])
    maturities = [f"{years}Y" for years in range(1, 11)]
    panel = ja.read_yields(data / "us/gsw_monthly_average.csv", start="1999", maturities=maturities)
    real = ja.read_yields(data / "us/tips.csv", start="2003", maturities="5Y,7Y,10Y")
    files = {"prices": data / "published/us_cpi.csv", "surveys": data / "us/spf.csv"}
    ours, work = partial(ja.fit, "gaussian", panel, real=real, **files), "A further fit with indexed bonds"
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as scratch:
        assert ours().converged
        yield (
            work,
            "statsmodels, nominal only",
            *race(ours, partial(statsmodels_peer.fit, panel.yields, 3), 3),
        )
        if options.script:
            panel.yields.to_csv(table := Path(scratch, "nominal.csv"))
            theirs = partial(
                subprocess.run, [sys.executable, options.script, table, "3"], check=True, capture_output=True
            )
            yield work, options.script.name, *race(ours, theirs, 3)
