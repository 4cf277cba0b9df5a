"""The bias of the filter's quasi-likelihood against the exact likelihood, on Cox-Ingersoll-Ross samples."""

import common
import pandas as pd

import jaxaffine as ja

# By the Feller ratio, twice the reversion times the mean over sigma squared. Below one, the rate touches zero.
TRUTHS = {11.1: (5.0, 0.6), 1.25: (1.0, 0.8), 0.5: (0.4, 0.8)}
REVERSION, PRICE, NOISE = 0.4, -0.2, 0.05

options, rows = common.start(__doc__), {}
for ratio, (mean, sigma) in list(TRUTHS.items())[: 1 if options.quick else None]:
    truth = pd.Series({"mean_1": mean, "reversion_1": REVERSION, "sigma_1": sigma, "lambda0_1": PRICE})
    model = ja.cox_ingersoll_ross(REVERSION, mean, sigma, lambda0=PRICE, unit="percent")
    # One seed gives one path of the rate. The exact method needs a yield without error; the filter gets none.
    noises = {"closed-form": [0, NOISE, NOISE], "kalman": NOISE}
    if ratio < 1:  # the exact density is infinite at zero, so that likelihood has no maximum
        del noises["closed-form"]
    for method, noise in noises.items():
        samples = (
            ja.simulate_panel(model, ["3M", "2Y", "10Y"], rows=480, noise=noise, seed=seed)
            for seed in range(2 if options.quick else 100)
        )
        fits = [ja.fit("cir", sample, method=method, starts=1) for sample in samples]
        estimates = pd.DataFrame([fit.params[truth.index] for fit in fits if fit.converged])
        errors = estimates - truth
        rows[ratio, method] = {
            "converged": len(estimates),
            **errors.mean().add_prefix("bias_"),
            **errors.std().add_prefix("spread_"),
        }
        print(
            ratio, method, *(f"{key} {value:.3g}" for key, value in rows[ratio, method].items()), flush=True
        )
pd.DataFrame(rows).T.rename_axis(["feller_ratio", "method"]).to_csv(options.out / "bias.csv")
