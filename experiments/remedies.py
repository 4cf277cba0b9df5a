"""Backtests of a lower bound, a Sharpe prior and a trend, alone and together. Each window sees only its own rows."""

import itertools

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

REMEDIES = {"lower_bound": "auto", "sharpe": 0.5, "trend": "random-walk"}
MATURITIES = "3M,6M,1Y,2Y,3Y,5Y,7Y,10Y"
# The file, its first and last year, and the end of the first window.
COUNTRIES = {
    "US": ("us/liu_wu.csv", "1990", "2023", "2004"),
    "Germany": ("europe/germany_zero.csv", "1990", "2023", "2004"),
    "Japan": ("europe/wright_japan.csv", "1985", "2009", "1996"),
}

options = common.start(__doc__)
if options.data:
    samples = {
        country: (ja.read_yields(options.data / file, start=start, end=end, maturities=MATURITIES), first)
        for country, (file, start, end, first) in COUNTRIES.items()
    }
else:
    samples = {"Example": (ja.read_yields("example", maturities="3M,1Y,5Y,10Y"), "1986")}
combinations = [names for count in range(4) for names in itertools.combinations(REMEDIES, count)]

rows, forecasts = {}, {}
for names in combinations[3:4] if options.quick else combinations:
    title = " + ".join(names) or "default"
    for country, (panel, first) in samples.items():
        chosen = {name: REMEDIES[name] for name in names}
        result = ja.backtest("gaussian", panel, horizons="1Y,3Y", first=first, every="1Y", **chosen)
        ratios = result.summary["ratio"].loc[:, ["3M", "10Y"]]
        rows[title, country] = {
            f"{maturity} in {horizon}": ratio for (horizon, maturity), ratio in ratios.items()
        }
        rows[title, country] |= {"all": np.exp(np.log(ratios).mean()), "failed": result.failed}
        forecasts[title, country] = result.forecasts
        print(title, country, f"{rows[title, country]['all']:.2f}, {result.failed} failed", flush=True)

table = pd.DataFrame(rows).T.rename_axis(["remedies", "country"])
table.to_csv(options.out / "ratios.csv")
pd.concat(forecasts, names=table.index.names).to_csv(options.out / "forecasts.csv")
logs = np.log(table.drop(columns="failed"))
by_country = np.exp(logs["all"].unstack(sort=False))
overall = np.exp(logs.groupby("remedies", sort=False).mean())
print("Root mean square errors over the random walk's, as geometric means")
print(by_country.join(overall).round(2).to_string())
