"""How far acm's ten-year premium moves when it must interpolate, on curves that have every maturity."""

import common
import pandas as pd

import jaxaffine as ja

KEPT = ["3M,6M,1Y,2Y,3Y,5Y,7Y,10Y", "1Y..10Y", "2Y,3Y,5Y,7Y,10Y"]

options = common.start(__doc__)
if options.data:
    files = {"Federal Reserve": "us/gsw_monthly.csv", "Liu and Wu": "us/liu_wu.csv"}
    curves = {
        name: ja.read_yields(options.data / file, maturities="1M..10Y", start="1972")
        for name, file in files.items()
    }
else:
    # The example lacks maturities itself, so this only shows that the script runs.
    curves, KEPT = {"example": ja.example_yields()}, ["3M,6M,1Y,3Y,5Y,10Y"]

rows = {}
for name, curve in curves.items():
    whole = ja.fit("acm", curve).term_premium("10Y")["10Y"]
    for maturities in KEPT:
        few = ja.fit("acm", ja.read_yields(curve.yields, maturities=maturities)).term_premium("10Y")["10Y"]
        gaps = 100 * (few - whole)
        rows[name, maturities] = {"rms_bp": (gaps**2).mean() ** 0.5, "largest_bp": gaps.abs().max()}

table = pd.DataFrame(rows).T.rename_axis(["curve", "maturities"])
table.to_csv(options.out / "gaps.csv")
print(table.round(1).to_string())
