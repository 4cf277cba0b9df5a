"""What survey forecasts do to the ten-year premium and its band, on US yields since 1990, beside Kim and Wright's."""

import common
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
if options.data:
    panel = ja.read_yields(options.data / "us/liu_wu.csv", start="1990", maturities="3M,6M,1Y,2Y,4Y,7Y,10Y")
    surveys, published = options.data / "us/spf.csv", common.table(options, "us/kim_wright.csv")["tp_10Y"]
else:
    # Forecasts that the example's own fit would have made.
    panel = ja.example_yields()
    fit = ja.fit(ja.Gaussian(factors=3), panel)
    published, rates = fit.term_premium("10Y")["10Y"], fit.expected_short_rate("1Y")["1Y"][::3]
    ahead = rates.index + pd.offsets.MonthEnd(12)
    surveys = pd.DataFrame(
        {"date": rates.index, "rate": "1M", "from": ahead, "to": ahead, "value": rates.round(0).to_numpy()}
    )

cases = {
    "yields-only": {},
    "surveys": {"surveys": surveys},
    "surveys-fixed-0.75": {"surveys": surveys, "survey_noise": 0.75},
}
rows = {}
for name, settings in list(cases.items())[: 2 if options.quick else None]:
    fit = common.keep(options, name, ja.fit(ja.Gaussian(factors=3), panel, **settings))
    premium, (lower, upper) = fit.term_premium("10Y")["10Y"], fit.band("term_premium", "10Y")
    rows[name] = {
        "band_half_width": (upper - lower)["10Y"].mean() / 2,
        "correlation": premium.corr(published),
        "mean_gap": (premium - published).mean(),
        "survey_noise": fit.noise.iloc[-1] if settings else None,
    }
table = pd.DataFrame(rows).T
table.to_csv(options.out / "surveys.csv")
print(table.round(3).to_string())
