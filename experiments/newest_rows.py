"""How often the check of the newest rows cries wolf on real yields, and which faults it catches.

Each panel is fitted once, on months, and days are carried over that fit. The check sees earlier rows only, so
one pass judges every row as if it were the last.
"""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja
from jaxaffine.analysis.newest import surprises

SHORT_TO_LONG = "3M,6M,1Y,2Y,5Y,7Y,10Y"
# Each with its file, its maturities, and whether its days are judged.
PANELS = {
    "US months": ("us/liu_wu.csv", SHORT_TO_LONG, False),
    "German months": ("europe/germany_zero.csv", SHORT_TO_LONG, False),
    "UK months": ("europe/wright_uk.csv", SHORT_TO_LONG, False),
    "Japanese months": ("europe/wright_japan.csv", SHORT_TO_LONG, False),
    "Euro months": ("europe/ecb_aaa.csv", SHORT_TO_LONG, False),
    "US days": ("us/gsw_daily.csv", "1Y,2Y,3Y,5Y,7Y,10Y", True),
    "Euro days": ("raw/ecb_portal_aaa_curve.xlsx", SHORT_TO_LONG, True),
}
FAULTS = {
    "zeros": lambda row, cell: 0 * row,
    "decimals": lambda row, cell: row / 100,
    "basis points": lambda row, cell: row * 100,
    "cell x 10": lambda row, cell: np.where(cell, row * 10, row),
    "cell / 10": lambda row, cell: np.where(cell, row / 10, row),
    "cell + 1": lambda row, cell: row + cell,
}
HISTORY = 40  # rows, which is more than the check looks back


def fitted(file, maturities, daily):
    path = options.data / file
    fit = ja.fit(ja.Gaussian(factors=3), ja.read_yields(path, maturities=maturities, frequency="monthly"))
    return ja.update(fit, ja.read_yields(path, maturities=maturities)) if daily else fit


def share_caught(fit, fault, trials):
    """Spoil rows drawn at random, one at a time, each as the last."""
    random = np.random.default_rng(0)
    yields, changes = fit.panel.yields, fit.core.filter_results.paths.expected_changes
    complete = np.flatnonzero(yields.notna().all(axis=1))
    caught = 0
    for row in random.choice(complete[complete >= HISTORY], trials):
        window = slice(row - HISTORY, row + 1)
        spoilt = yields.iloc[window].copy()
        cell = np.arange(yields.shape[1]) == random.integers(yields.shape[1])
        spoilt.iloc[-1] = fault(spoilt.iloc[-1].to_numpy(), cell)
        found = surprises(spoilt, changes[window, : spoilt.shape[1]], fit.panel.step)
        caught += any(spoilt.index[-1] in surprise.dates for surprise in found)
    return caught / trials


options = common.start(__doc__)
if options.data:
    fits = {name: fitted(*panel) for name, panel in PANELS.items()}
else:
    fits = {"Example": ja.fit(ja.Gaussian(factors=3), ja.example_yields())}

rows = {}
for name, fit in fits.items():
    flagged = [date for surprise in fit.core.surprises for date in surprise.dates]
    print(f"{name}: {', '.join(f'{date:%Y-%m-%d}' for date in flagged) or 'none'}")
    rows[name] = {"rows": fit.panel.yields.notna().any(axis=1).sum(), "false alarms": len(flagged)}
    rows[name] |= {
        kind: share_caught(fit, fault, 5 if options.quick else 200) for kind, fault in FAULTS.items()
    }
table = pd.DataFrame.from_dict(rows, orient="index")
table.to_csv(options.out / "newest_rows.csv")
print(table.round(3).to_string())
