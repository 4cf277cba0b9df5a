"""Real-world sets from default fits on EIOPA's curves: where the mean curve is in year 60, and what it pays."""

import itertools

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
PANELS = {
    "US": ("us/gsw_daily.csv", None),
    "euro area": ("europe/ecb_aaa.csv", None),
    "Germany": ("europe/germany_zero.csv", None),
    "Germany from 1999": ("europe/germany_zero.csv", "1999"),
    "Britain": ("world/uk_nominal.csv", None),
}
VIEWS = {
    "the model's": {},
    "a rate": {"long_run_rate": 2.5},
    "a curve": {"long_run_rate": 2.5, "long_run_yields": {"10Y": 3.5, "30Y": 3.8}},
}
YEAR = 60


def models_on_curves():
    if not options.data:
        model = ja.fit(ja.Standard(), ja.example_yields()).model
        yield ("example", "flat"), model.with_curve({"150Y": 3.0})
        return
    curves = pd.read_csv(options.data / "published/eiopa_eur.csv", index_col=[0, 1])["spot"]
    for name, (file, start) in PANELS.items():
        model = ja.fit(ja.Standard(), ja.read_yields(options.data / file, start=start)).model
        for date in curves.index.unique("date"):
            yield (name, date[:4]), model.with_curve(curves[date], compounding="annual")


def outcome(model, view):
    size = {"paths": 256 if options.quick else 8192, "variance_reduction": "sobol"}
    paths = ja.simulate(model, horizon=YEAR + 1, maturities="1Y,10Y,29Y,30Y", **size, **view)
    means = {name: paths[name][:, YEAR].mean() for name in ("short_rate", "10Y", "30Y")}
    bond = np.exp(0.30 * paths["30Y"][:, YEAR] - 0.29 * paths["29Y"][:, YEAR + 1])
    return means | {
        "slope": means["30Y"] - means["short_rate"],
        "excess_return": 100 * (bond - np.exp(paths["1Y"][:, YEAR] / 100)).mean(),
        "sharpe_ratio": np.log(paths.deflator[:, YEAR + 1] / paths.deflator[:, YEAR]).std(),
    }


cases = itertools.product(models_on_curves(), VIEWS.items())
table = pd.DataFrame({(*case, name): outcome(model, view) for (case, model), (name, view) in cases}).T
table.rename_axis(["fit", "curve", "view"]).to_csv(options.out / "year_60.csv")
print(table.round(2).to_string(), table.groupby(level=2).agg(["min", "max"]).round(2).to_string(), sep="\n\n")
