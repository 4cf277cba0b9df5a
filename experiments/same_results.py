"""Whether a redesign moves any result: record a fit with each feature before it, and compare after.

The first run into a folder records. Each later one prints the largest change of each result.
"""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

MATURITIES = "3M,1Y,3Y,5Y,10Y"


def with_meetings(p):
    size = {"law": "normal", "direction": 1, "mean": 0.6, "loadings": -0.1, "deviation": p.deviation}
    jumps = [{"dates": pd.date_range("1986-01-15", periods=104, freq="45D"), "size": size}]
    return ja.AffineModel(["rate"], mean=p.mean, reversion=0.3, sigma=1.0, jumps=jumps, today="1991-02-28")


def cases(options):
    """By name: the family, the panel and the options of `fit`."""
    example = ja.read_yields("example", start="1970", maturities=MATURITIES)
    yield "plain", "gaussian", example, {}
    if options.quick:
        return
    yield "bootstrap", "gaussian", example, {"bootstrap": 50, "bias_correct": True}
    yield "prior", "gaussian", example, {"sharpe": 0.5}
    yield "trend", "gaussian", example, {"trend": "random-walk"}
    yield "jsz", "jsz", example, {}
    yield "acm", "acm", ja.example_yields(), {}
    yield "square-root", "cir", example, {}
    meetings = ja.Family(with_meetings, {"deviation": {"initial": 0.5, "lower": 0}, "mean": 7.0})
    yield "calendar", meetings, ja.read_yields("example", start="1986", maturities="3M,1Y"), {}
    if not options.data:
        return
    recent = ja.read_yields(options.data / "us/liu_wu.csv", start="1999", maturities=MATURITIES)
    yield "lower-bound", "gaussian", recent, {"lower_bound": 0}
    yield "surveys", "gaussian", recent, {"surveys": options.data / "us/spf.csv"}
    real = ja.read_yields(options.data / "us/tips.csv", start="2003", maturities="5Y,10Y")
    prices = common.table(options, "published/us_cpi.csv")["CPIAUCSL"]
    yield "indexed-bonds", "gaussian", recent, {"real": real, "prices": prices}
    yields, macro = (options.data / f"published/jps_{name}.csv" for name in ("yields", "macro"))
    yield "unspanned", "jsz", ja.read_yields(yields, series=macro), {"unspanned": ["GRO", "INF"]}


def results(fit):
    lower, upper = fit.band("term_premium", "10Y")
    paths = ja.simulate(fit.model, horizon="5Y", every="1Y", paths=16, maturities="10Y", seed=1)
    return {
        "llf": fit.llf,
        "errors": fit.bse,
        "premium": fit.term_premium("2Y,10Y"),
        "band": [lower, upper],
        "expected": fit.expected_short_rate("1Y"),
        "warnings": sum(map(len, fit.warnings)),
        "paths": paths.to_frame().select_dtypes("number"),
    }


options, changes = common.start(__doc__), {}
for name, family, panel, settings in cases(options):
    found, file = results(ja.fit(family, panel, **settings)), options.out / f"{name}.npz"
    if not file.exists():
        np.savez(file, **{key: np.asarray(value, float) for key, value in found.items()})
        print(f"Recorded {name}.", flush=True)
        continue
    with np.load(file) as recorded:
        # A number that has become undefined, or defined, counts as a large change.
        changes[name] = {
            key: np.abs(np.nan_to_num(value, nan=1e9) - np.nan_to_num(recorded[key], nan=1e9)).max()
            for key, value in found.items()
        }
if changes:
    print(pd.DataFrame(changes).T.to_string(float_format="{:.1e}".format))
