"""US yields' moves on the days of FOMC decisions, and in the summer of 2013, split under three models."""

import common
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
if options.data:
    file = options.data / "us/gsw_daily.csv"
    months = ja.read_yields(file, start="1990", frequency="monthly")
    days, events = ja.read_yields(file, start="1990"), options.data / "us/fomc_dates.csv"
    episode = "2013-04-30..2013-09-30"
    models = {
        "standard": {"family": "standard"},
        "surveys": {"family": "standard", "surveys": options.data / "us/spf.csv"},
        "gaussian": {"family": "gaussian"},
    }
else:
    # Days on straight lines between the example's last months, which only shows that the script runs.
    months = ja.example_yields()
    days = months.yields.iloc[-2:].resample("D").interpolate()
    events, episode, models = days.index[7::7], "1M", {"standard": {"family": "standard"}}

totals, episodes = {}, {}
for name, settings in list(models.items())[: 1 if options.quick else None]:
    daily = ja.update(ja.fit(panel=months, **settings), days)
    daily.moves(maturities="2Y,5Y,10Y", events=events).to_csv(options.out / f"events-{name}.csv")
    totals[name] = daily.moves(maturities="2Y,5Y,10Y", events=events, totals=True)
    episodes[name] = daily.moves(episode, "2Y,5Y,10Y")

for name, tables in {"totals": totals, "episode": episodes}.items():
    table = pd.concat(tables, names=["model"])
    table.to_csv(options.out / f"{name}.csv")
    print(f"\nThe ten-year yield's {name}, in basis points")
    print(table.xs("10Y", level="maturity").round(1).to_string())
