"""How often today's curve is refused for a slip: on true curves, and on those with one decimal point moved."""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja
from jaxaffine.data.reader.slips import slipped_on_curve

FILES = ["us/liu_wu", "us/gsw_daily", "us/cmt_par", "us/tips", "europe/ecb_aaa", "europe/germany_zero"]
FILES += ["europe/wright_japan", "europe/wright_switzerland", "world/uk_nominal", "world/uk_real"]

options, random, counts = common.start(__doc__), np.random.default_rng(0), {}
for name in FILES if options.data else ["example"]:
    table = common.table(options, f"{name}.csv") if options.data else ja.example_yields().yields
    panel = ja.read_yields(table.filter(regex=r"^\d+[MY]$"), unit="percent", quote="zero")
    years, wrongly, caught = np.array(panel.maturities), [], []
    for rates in panel.yields.to_numpy()[:: 50 if options.quick else 1]:
        if len(seen := np.flatnonzero(~np.isnan(rates))) < 3:
            continue
        few = np.sort(random.choice(seen, min(len(seen), 5), replace=False))
        wrongly += [slipped_on_curve(years[kept], rates[kept]) is not None for kept in (seen, few)]
        if abs(rates[k := random.choice(seen)]) > 1:
            slipped = np.where(np.arange(len(years)) == k, random.choice([0, 0.01, 0.1, 10, 100]), 1) * rates
            place = slipped_on_curve(years[seen], slipped[seen])
            caught.append(place is not None and seen[place] == k)
    counts[name] = [len(wrongly), sum(wrongly), len(caught), sum(caught)]
found = pd.DataFrame(counts, ["true curves", "refused", "slips", "named"]).T
found.loc["all"] = found.sum()
found.to_csv(options.out / "curve_slips.csv")
print(found.to_string())
