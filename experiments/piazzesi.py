"""The named models of Piazzesi's chapter on US yields, each with her section 3.6 check on negative rates."""

import common
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
panel = ja.read_yields(ja.example_yields(), maturities="3M,1Y,3Y,5Y,10Y", start="1952")
names = [
    "cir",
    "duarte",
    "endowment",
    "stochastic-mean",
    "longstaff-schwartz",
    "negative-cir",
    "bdfs",
    "chen",
]
rows = {}
for name in ["endowment"] if options.quick else names:
    if options.quick:
        model, row = ja.read_model(name), {}
    else:
        fit = common.keep(
            options, name, ja.fit(name, panel, method="hermite" if name == "duarte" else "kalman")
        )
        model, row = fit.model, {"llf": fit.llf, "noise": fit.params["noise"], "converged": fit.converged}
    floored = ja.simulated_yields(
        model, "10Y", model.stationary_moments().mean, floor=0, paths=20_000 if options.quick else 200_000
    ).iloc[0]
    rows[name] = row | {
        "floor_adds_bp": 100 * (floored["yield"] - floored["affine_yield"]),
        "error_bp": 100 * floored["standard_error"],
    }
table = pd.DataFrame(rows).T.rename_axis("model")
table.to_csv(options.out / "models.csv")
print(table.to_string())

if options.data:
    real = common.table(options, "us/tips.csv")[["5Y", "10Y"]].add_prefix("real_")
    prices = common.table(options, "us/macro_monthly.csv")["CPIAUCSL"]
    data = (
        common.table(options, "us/liu_wu.csv")[["12M", "24M", "60M", "120M"]]
        .join(real)
        .assign(inflation=1200 * prices.pct_change())
    )
    fit = common.keep(
        options,
        "real-nominal",
        ja.fit(ja.read_family("real-nominal", real="5Y,10Y"), data.loc["2004":"2019"]),
    )
    print(fit.inflation("10Y").describe().round(2).to_string())
