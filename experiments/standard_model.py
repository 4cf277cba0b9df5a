"""The standard model on several countries, with no option: premia, forecasts, bands, intervals and shadow rates."""

from dataclasses import replace

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

MATURITIES = "3M,6M,1Y,2Y,3Y,5Y,7Y,10Y"
# The prior was chosen on these. Each is a file and its first year.
PANELS = {
    "US": ("us/liu_wu", "1990"),
    "US from 1972": ("us/liu_wu", "1972"),
    "Germany": ("europe/germany_zero", None),
    "Euro area": ("europe/ecb_aaa", None),
    "Britain to 2009": ("europe/wright_uk", None),
    "Switzerland": ("europe/wright_switzerland", None),
    "Canada": ("europe/wright_canada", None),
    "Japan": ("europe/wright_japan", None),
}
KEPT_ASIDE = {"Sweden": ("europe/wright_sweden", None), "Britain to 2024": ("world/uk_nominal", None)}
FIRST_WINDOW = 120  # months


def panel(name, **options):
    if not OPTIONS.data:
        return ja.read_yields("example", start="1975", maturities="3M,1Y,5Y,10Y")
    file, start = (PANELS | KEPT_ASIDE)[name]
    return ja.read_yields(
        OPTIONS.data / f"{file}.csv", **{"start": start, "maturities": MATURITIES} | options
    )


def gap(first, second):
    return ((first - second) ** 2).mean() ** 0.5


def premium_of(fit):
    return fit.term_premium("10Y")["10Y"].to_period("M")


def premia():
    fit = common.keep(OPTIONS, "us", ja.fit("standard", panel("US")))
    ours, (lower, upper) = (
        premium_of(fit),
        (each["10Y"].to_period("M") for each in fit.band(maturities="10Y")),
    )
    theirs = common.table(OPTIONS, "us/kim_wright.csv")["tp_10Y"].to_period("M").reindex(ours.index)
    with_surveys = ja.fit("standard", panel("US"), surveys=OPTIONS.data / "us/spf.csv")
    euro = ja.fit("standard", panel("Euro area"))
    return {
        "gap to Kim-Wright": gap(ours, theirs),
        "Kim-Wright within the band": theirs.between(lower, upper).mean(),
        "half-width": (upper - lower).mean() / 2,
        "revision, from 2000": gap(ours, premium_of(ja.fit("standard", panel("US", start="2000")))),
        "revision, to 2012": gap(ours, premium_of(ja.fit("standard", panel("US", end="2012")))),
        "gap with surveys": gap(premium_of(with_surveys), theirs),
        "half-width with surveys": np.subtract(*with_surveys.band(maturities="10Y")[::-1]).mean(axis=None)
        / 2,
        "shortest median lift-off, months": 12 * fit.liftoff()["median"]["2009-01":"2014-06"].min(),
        "euro short rate a year after 2020-12": euro.expected_short_rate("1Y").loc["2020-12"].iloc[0, 0],
    }


def forecasts():
    rows = {}
    for name in PANELS | KEPT_ASIDE if OPTIONS.data else ["Example"]:
        yields = panel(name)
        every = "3Y" if OPTIONS.quick else "6M" if len(yields) < 300 else "1Y"
        found = ja.backtest(
            "standard", yields, horizons="1Y,3Y", first=yields.dates[FIRST_WINDOW - 1], every=every
        )
        shown = found.summary.loc[:, ["3M", "10Y"], :]
        rows[name] = {
            f"{maturity} in {horizon}": ratio for (horizon, maturity), ratio in shown["ratio"].items()
        }
        rows[name] |= {
            "ratio": np.exp(np.log(shown["ratio"]).mean()),
            "coverage": np.average(shown["coverage"], weights=shown["forecasts"]),
            "forecasts": shown["forecasts"].sum(),
            "failed": found.failed,
        }
    table = pd.DataFrame(rows).T
    chosen_on = table.drop(index=list(KEPT_ASIDE), errors="ignore")
    table.loc["All but those kept aside"] = np.exp(np.log(chosen_on.iloc[:, :5]).mean())
    table.iloc[-1, 5] = np.average(chosen_on["coverage"], weights=chosen_on["forecasts"])
    return table


def coverage():
    """Of the band on the ten-year premium. Each truth is a country's own fit."""
    rows = {}
    for name in ("US", "Euro area", "Britain to 2009", "Canada", "Japan", "Sweden"):
        study = ja.study(ja.fit("standard", panel(name)), replications=100)
        rows[name] = study.summary.loc["term_premium_10Y_posterior", ["coverage", "standard_error", "rmse"]]
        rows[name]["failed"] = study.failed
    return pd.DataFrame(rows).T


def intervals():
    """Of the parameters under Q, on samples from the example's fit whose errors have this autocorrelation."""
    from scipy.signal import lfilter

    rows = {}
    for family in ("standard", "gaussian"):
        truth = ja.fit(family, "example")
        true = truth.params.filter(regex="^q_")
        for persistence in (0, 0.9):
            scores = []
            for seed in range(300):
                exact = ja.simulate_panel(truth.model, MATURITIES, rows=400, noise=1e-9, seed=seed)
                shocks = np.random.default_rng(seed).normal(0, truth.params["noise"], (600, 8))
                errors = lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], shocks, axis=0)[200:]
                sample = replace(exact, yields=exact.yields + errors)
                fit = ja.fit(family, sample, lower_bound="none")
                scores.append(((fit.params - true) / fit.bse)[true.index])
            table = pd.DataFrame(scores)
            rows[family, persistence] = (table.abs() < 1.645).sum() / table.count()
    return pd.DataFrame(rows).T


def shadow_rates():
    """The lowest, and the third lowest, on samples that are hard for a bound."""
    years = "1Y,2Y,3Y,5Y,7Y,10Y"
    samples = {
        name: panel(name)
        for name in ("US", "US from 1972", "Germany", "Euro area", "Japan", "Britain to 2024")
    }
    samples |= {
        "US from 2009": panel("US", start="2009"),
        "US from 2009, no bills": panel("US", start="2009", maturities=years),
        "US 2009 to 2015": panel("US", start="2009", end="2015"),
        "Euro area 2012 to 2021": panel("Euro area", start="2012", end="2021"),
        "Japan from 1999, no bills": panel("Japan", start="1999", maturities=years),
    }
    rates = {name: ja.fit("standard", each).shadow_rate()["shadow_rate"] for name, each in samples.items()}
    return pd.DataFrame({name: np.sort(each)[[0, 2]] for name, each in rates.items()}, ["lowest", "third"]).T


def inflation():
    data, published = (
        OPTIONS.data,
        common.table(OPTIONS, "published/dkw.csv")["expected_inflation_10Y"].to_period("M"),
    )
    us = {"real": data / "us/tips.csv", "prices": common.table(OPTIONS, "published/us_cpi.csv")["CPIAUCSL"]}
    britain = {"real": data / "world/uk_real.csv", "prices": data / "world/uk_rpi.csv"}
    fits = {
        "US": ja.fit("standard", panel("US", start="1999"), **us),
        "US, surveys": ja.fit("standard", panel("US", start="1999"), surveys=data / "us/spf.csv", **us),
        "Britain": ja.fit("standard", ja.read_yields(data / "world/uk_nominal.csv", start="1997"), **britain),
    }
    rows = {}
    for name, fit in fits.items():
        errors, expected = fit.fit_errors()["rmse_bp"], fit.expected_inflation("10Y")["10Y"].to_period("M")
        rows[name] = {
            "worst breakeven, bp": errors.filter(regex=r"breakeven_\d+Y$").max(),
            "5Y5Y, bp": errors["breakeven_5Y5Y"],
            "half-width": np.subtract(*fit.band("expected_inflation", "10Y")[::-1]).mean(axis=None) / 2,
        }
        if name.startswith("US"):
            rows[name] |= {"gap": gap(expected, published), "correlation": expected.corr(published)}
    return pd.DataFrame(rows).T


PARTS = {part.__name__: part for part in (premia, forecasts, coverage, intervals, shadow_rates, inflation)}
OPTIONS = common.start(__doc__, parts=list(PARTS))
for name in OPTIONS.only if OPTIONS.data else ["forecasts"]:
    found = PARTS[name]()
    table = pd.Series(found) if isinstance(found, dict) else found
    table.to_csv(OPTIONS.out / f"{name}.csv")
    print(table.astype(float).round(3).to_string(), flush=True)
