"""Every estimator on the same samples from a Cox-Ingersoll-Ross model: bias, spread and time."""

import time

import common
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
truth = pd.Series({"mean_1": 5.0, "reversion_1": 0.4, "sigma_1": 0.6, "lambda0_1": -0.2, "noise": 0.05})
model = ja.cox_ingersoll_ross(0.4, 5, 0.6, lambda0=-0.2, unit="percent")
methods = [
    "closed-form",
    "kalman",
    "quasi",
    "hermite",
    "forward-equation",
    "gmm",
    "gmm-characteristic",
    "simulated",
    "fourier",
]
samples = [
    ja.simulate_panel(model, ["3M", "5Y"], rows=250, noise=[0, 0.05], seed=seed)
    for seed in range(2 if options.quick else 60)
]
cir = ja.read_family("cir")
# The filter is told, as the other methods are, that the three-month yield has no error.
filtered = ja.Family(
    lambda p: cir.model(**{name: p[name] for name in ("mean", "reversion", "sigma", "lambda0")}),
    {
        "mean": {"initial": [5.0], "lower": 0},
        "reversion": {"initial": [0.1], "lower": 0},
        "sigma": {"initial": [0.45], "lower": 0},
        "lambda0": [-0.1],
    },
    noise={"3M": 0},
)

rows = {}
for method in methods[: 1 if options.quick else None]:
    estimates, covered, seconds, rejected = [], [], [], []
    for panel in samples:
        began = time.perf_counter()
        fit = ja.fit(filtered if method == "kalman" else cir, panel, method=method, starts=1)
        seconds.append(time.perf_counter() - began)
        if fit.converged:
            estimates.append(fit.params)
            covered.append((fit.params - truth).abs() < 1.645 * fit.bse)
            rejected += [fit.j_test().pvalue < 0.1] if method.startswith("gmm") else []
    errors = pd.DataFrame(estimates) - truth
    rows[method] = pd.concat(
        [errors.mean().add_prefix("bias_"), errors.std().add_prefix("spread_")]
    ).to_dict() | {
        "coverage": pd.DataFrame(covered).mean(axis=None),
        "j_rejects": pd.Series(rejected, dtype=float).mean(),
        "failed": len(samples) - len(estimates),
        "first_seconds": seconds[0],
        "later_seconds": pd.Series(seconds[1:]).median(),
    }
    print(method, {name: round(float(value), 4) for name, value in rows[method].items()}, flush=True)
pd.DataFrame(rows).T.rename_axis("method").to_csv(options.out / "estimators.csv")
