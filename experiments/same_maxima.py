"""Whether a change to the search moves any maximum, on every public panel: record before it, and compare after.

The first run into a folder records. Each later one prints the gain in log-likelihood, and the time.
"""

import json
import time
import warnings

import common
import pandas as pd

import jaxaffine as ja

PANELS = [
    *(
        f"us/{name}"
        for name in ("diebold_li", "gsw_monthly", "jsz_sample", "liu_wu", "mcculloch_kwon", "cmt_par")
    ),
    *(f"europe/{name}" for name in ("ecb_aaa", "germany_svensson", "germany_zero")),
    *(
        f"europe/wright_{name}"
        for name in ("canada", "germany", "japan", "norway", "sweden", "switzerland", "uk", "us")
    ),
    *("world/uk_nominal", "published/falling_stars_yields", "published/jps_yields"),
]
USUAL = {0.25, 0.5, 1, 2, 3, 5, 7, 10}


def panels(options):
    yield "example", ja.example_yields()
    for name in PANELS if options.data and not options.quick else ():
        whole = ja.read_yields(options.data / f"{name}.csv", frequency="monthly")
        yield name, ja.read_yields(whole, maturities=[years for years in whole.maturities if years in USUAL])


options, rows = common.start(__doc__), {}
warnings.simplefilter("ignore", ja.JaxaffineWarning)
file = options.out / "maxima.json"
recorded = json.loads(file.read_text()) if file.exists() else {}
for name, panel in panels(options):
    cases = {"3 factors": (3, {}), "2 factors": (2, {})}
    if panel.yields.min().min() < 0.25 and not options.quick:
        cases["bound"] = 3, {"lower_bound": "auto"}
    for case, (factors, settings) in cases.items():
        began, key = time.perf_counter(), f"{name}, {case}"
        fit = ja.fit(ja.Gaussian(factors), panel, **settings)
        gain = fit.llf - recorded.setdefault(key, fit.llf)
        rows[key] = {"gain": gain, "converged": fit.converged, "seconds": time.perf_counter() - began}
file.write_text(json.dumps(recorded))
print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.2g}".format))
