"""How much Sobol numbers cut the error of the martingale test, and whether their standard errors are honest."""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
CURVE = {"1Y": 2.0, "10Y": 2.9, "100Y": 3.1}
EQUITY = {"name": "equity", "kind": "equity", "volatility": 0.18, "correlations": {"10Y": 0.2}}
MODELS = {
    "hull-white": ja.read_model("hull-white", a=0.05, sigma=0.008),
    "g2": ja.read_model("g2", a=0.46, sigma=0.016, b=0.04, eta=0.01, rho=-0.9),
}
SET = {"horizon": "60Y", "step": "1Y", "paths": 2048, "measure": "Q", "maturities": "10Y"}
YEARS, SEEDS = [1, 10, 30, 60], range(2 if options.quick else 200)


def tests(model, kind):
    found = (ja.simulate(model, seed=seed, variance_reduction=kind, **SET) for seed in SEEDS)
    return pd.concat({seed: paths.martingale_test() for seed, paths in enumerate(found)}, names=["seed"])


def root_mean_square(values):
    return np.sqrt((values**2).groupby(["asset", "time"]).mean())


rows = {}
for name, model in MODELS.items():
    even, plain = (tests(model.with_curve(CURVE).with_indices([EQUITY]), kind) for kind in ("sobol", None))
    error = root_mean_square(even["ratio"] - 1)
    columns = {
        "error_percent": 100 * error,
        "gain": root_mean_square(plain["ratio"] - 1) / error,
        "reported_over_true": root_mean_square(even["standard_error"]) / error,
    }
    rows[name] = pd.DataFrame(columns).query("time in @YEARS")
    failed = (even["verdict"] == "fail").groupby("seed").any().sum()
    print(f"{name}: {failed} of {len(SEEDS)} sound sets fail the test.")
table = pd.concat(rows, names=["model"])
table.to_csv(options.out / "gains.csv")
print(table.round(2).to_string())
