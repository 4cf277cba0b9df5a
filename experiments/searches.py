"""Whether the search finds the highest maximum of the square-root families, with no start given."""

import time

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

FAMILIES = {
    **{f"A{m}(3)": ja.read_family("dai-singleton", volatility_factors=m) for m in range(3)},
    **{f"cir {n}": ja.read_family("cir", factors=n) for n in (1, 2, 3)},
    "chen": ja.read_family("chen"),
}
FURTHER = 20


def further_starts(objective, centre, random):
    """Drawn by another rule than the search's own: each parameter moves by up to its size or one."""
    starts = []
    while len(starts) < FURTHER:
        around = centre if len(starts) % 2 else objective.initial
        x = around.clip(-5, 5) + random.uniform(-1, 1, len(around)) * np.abs(around).clip(0.3, 1.5)
        if np.isfinite(objective.value_and_grad(x)[0]):
            starts.append(x)
    return starts


options = common.start(__doc__, parts=list(FAMILIES))
panels = {"example": ja.example_yields()}
if options.data:
    panels["Diebold-Li"] = ja.read_yields(options.data / "us/diebold_li.csv")
    panels["UK"] = ja.read_yields(
        options.data / "europe/wright_uk.csv", maturities="3M,6M,1Y,2Y,3Y,5Y,7Y,10Y"
    )

rows = {}
for name in ["cir 1"] if options.quick else options.only:
    for source, panel in panels.items():
        began = time.perf_counter()
        fit = ja.fit(FAMILIES[name], panel)
        seconds = time.perf_counter() - began
        starts = further_starts(ja.likelihood(FAMILIES[name], panel), fit.x, np.random.default_rng(1))
        others = ja.fit(FAMILIES[name], panel, initial=starts)
        states = np.vstack([fit.factors("filtered"), fit.factors("smoothed")])
        rows[name, source] = {
            "converged": fit.converged,
            "llf": fit.llf,
            "maxima": len(fit.maxima),
            "starts_at_best": fit.maxima["starts"].iloc[0],
            "further_gain": others.maxima["llf"].max() - fit.llf,
            "least_variance": fit.model.core.variances(states).min(),
            "mean_premium": fit.maxima["mean_premium"].iloc[0],
            "noise": fit.params["noise"],
            "at_bounds": fit.parameters["note"].str.startswith("at its bound").sum(),
            "seconds": seconds,
        }
        print(name, source, *(f"{key} {value:.6g}" for key, value in rows[name, source].items()), flush=True)
        print(*(f"  {message[:200]}" for message in fit.warnings), sep="\n", flush=True)
pd.DataFrame(rows).T.rename_axis(["family", "data"]).to_csv(options.out / "searches.csv")
