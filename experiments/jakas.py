"""Jakas (2012): German and Greek yields on observed macro factors, with the models' loadings beside OLS."""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

MATURITIES = ["1M", "2Y", "5Y", "10Y"]


def germany(options):
    macro, zeros = (
        common.table(options, "europe/euro_macro.csv"),
        common.table(options, "europe/germany_zero.csv"),
    )
    # Levels of prices and money trend, so growth rates stand in. Constants keep square-root factors positive.
    growth = 100 * np.log(macro[["ppi", "m3"]]).diff(12) + 10
    factors = growth.assign(unemployment=macro["unemployment"], confidence=macro["consumer_confidence"] + 50)
    yields = macro[["eonia"]].set_axis(["1M"], axis=1).join(100 * np.log1p(zeros[MATURITIES[1:]] / 100))
    return ja.read_yields(yields["1999-12":"2010-01"], series=factors)


def greece(options):
    table = common.table(options, "europe/greece.csv")
    # Annual ratios are observed in December only; the filter fills the months between.
    factors = np.log(table[["unemployment", "debt_gdp", "deficit_gdp"]]["2001-06":"2012-04"])
    return ja.read_yields(table[["10Y"]]["2001-06":"2012-04"], series=factors)


def simulated():
    names = ["unemployment", "confidence"]
    model = ja.AffineModel(
        names,
        period="1M",
        rate_loadings=[-0.5, 0.2],
        mean=[9, 40],
        transition=np.diag([0.98, 0.95]),
        sigma=np.diag([0.1, 2]),
        lambda0=[0.2, -0.1],
    )
    factors = common.simulated_factors(model, 122)
    return ja.read_yields(common.simulated_yields(model, factors, MATURITIES), series=factors)


def loadings(panel, fits):
    rows = panel.to_frame().interpolate(limit_direction="both")
    regressors = rows[panel.series.columns].assign(intercept=1.0)
    ols = pd.DataFrame(
        np.linalg.lstsq(regressors, rows[panel.yields.columns])[0].T, panel.yields.columns, regressors.columns
    )
    return pd.concat({"OLS": ols} | {name: fit.loadings() for name, fit in fits.items()}).round(3)


options = common.start(__doc__)
studies = [
    (
        "germany",
        germany(options) if options.data else simulated(),
        ["vasicek", "cir", "general"][: 1 if options.quick else None],
    )
]
studies += [("greece", greece(options), ["vasicek", "cir"])] if options.data else []
for country, panel, kinds in studies:
    settings = {"columns": list(panel.series), "calibrate": len(panel.maturities) > 1}
    fits = {
        kind: common.keep(
            options,
            f"{country}-{kind}",
            ja.fit(ja.read_family("jakas", volatility=kind, **settings), panel, starts=options.starts),
        )
        for kind in kinds
    }
    loadings(panel, fits).to_csv(options.out / f"{country}-loadings.csv")
    print(
        loadings(panel, fits).to_string(),
        *(f"{kind}: error {fit.noise.iloc[len(panel.maturities) - 1]:.2f}" for kind, fit in fits.items()),
        sep="\n",
    )
