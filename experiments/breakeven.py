"""The split of US breakeven inflation, with and without surveys, beside D'Amico, Kim and Wei's."""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja


def made_up():
    """Real yields and prices to go with the example."""
    panel, random = (
        ja.read_yields("example", start="1971", maturities="1Y,3Y,5Y,10Y"),
        np.random.default_rng(0),
    )
    expected = 1 + 0.4 * panel.yields["10Y"]
    liquidity = pd.Series(random.normal(0, 1, len(panel)), panel.dates).ewm(halflife=12).mean()
    real = panel.yields[["5Y", "10Y"]].sub(expected, axis=0) + np.outer(liquidity, [1.5, 1])
    prices = 100 * np.exp((expected + random.normal(0, 3, len(panel))).cumsum() / 1200)
    published = {
        "expected_inflation_10Y": expected,
        "tips_liquidity_10Y": liquidity,
        "inflation_rp_10Y": np.nan,
    }
    return (
        panel,
        {"real": real + random.normal(0, 0.03, real.shape), "prices": prices},
        pd.DataFrame(published),
    )


options = common.start(__doc__)
if options.data:
    maturities = [f"{years}Y" for years in range(1, 11)]
    panel = ja.read_yields(options.data / "us/gsw_monthly_average.csv", start="1999", maturities=maturities)
    cpi, published = (
        common.table(options, f"published/{name}.csv") for name in ("us_cpi", "dkw_monthly_average")
    )
    real = ja.read_yields(options.data / "us/tips.csv", start="2003", maturities="5Y,7Y,10Y")
    alone = {"real": real, "prices": cpi["CPIAUCSL"]}
    usual = alone | {"surveys": options.data / "us/spf.csv"}
    cases = {
        "surveys": usual,
        "no-surveys": alone,
        "surveys-sharpe": usual | {"sharpe": 0.5},
        "no-surveys-sharpe": alone | {"sharpe": 0.5},
        "unadjusted-prices": usual | {"prices": cpi["CPIAUCNS"]},
        "whole-real-file": usual | {"real": options.data / "us/tips.csv"},
        "twenty-starts": usual | {"starts": 20},
    }
else:
    panel, alone, published = made_up()
    cases = {"no-surveys": alone}

rows = {}
for name, settings in cases.items():
    fit = ja.fit(ja.Gaussian(factors=2 if options.quick else 3), panel, **settings)
    if not options.quick:
        common.keep(options, name, fit)
    parts = fit.inflation("10Y").droplevel(1, axis=1)
    expected, liquidity = parts["expected"], parts["liquidity"][fit.panel.series["real_10Y"].notna()]
    theirs = published.reindex(parts.index)
    lower, upper = fit.band("expected_inflation", "10Y")
    rows[name] = {
        "llf": fit.llf,
        "breakeven_error_bp": fit.fit_errors()["rmse_bp"]["breakeven_10Y"],
        "forward_error_bp": fit.fit_errors()["rmse_bp"]["breakeven_5Y5Y"],
        "expected_mean": expected.mean(),
        "expected_deviation": expected.std(),
        "expected_gap": ((expected - theirs["expected_inflation_10Y"]) ** 2).mean() ** 0.5,
        "expected_correlation": expected.corr(theirs["expected_inflation_10Y"]),
        "band_half_width": (upper - lower)["10Y"].mean() / 2,
        "premium_mean": parts["premium"].mean(),
        "premium_deviation": parts["premium"].std(),
        "premium_correlation": parts["premium"][liquidity.index].corr(theirs["inflation_rp_10Y"]),
        "liquidity_mean": liquidity.mean(),
        "liquidity_correlation": liquidity.corr(theirs["tips_liquidity_10Y"]),
        "liquidity_peak": liquidity.max(),
        "peak_date": f"{liquidity.idxmax():%Y-%m}",
    }
table = pd.DataFrame(rows).T.infer_objects()
table.to_csv(options.out / "breakeven.csv")
print(table.round(2).T.to_string())

# Indexed bonds pay the prices of about two months earlier: they gain two known months, and lose their last two.
inflation = fit.panel.series["inflation"]
lag = (inflation - inflation.mean()).rolling(2).sum() / 120
print(
    f"The indexation lag is worth {100 * lag.std():.0f} bp at ten years, and {100 * lag.abs().max():.0f} at most."
)
