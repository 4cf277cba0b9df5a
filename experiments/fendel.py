"""Fendel (2004): Tables 2 and 3, and Figures 5 and 6, on German data from 1979 to 1998."""

import common
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxaffine as ja

MATURITIES = ["1M", "3M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]


def german(options):
    macro, zeros = (common.table(options, f"europe/germany_{name}.csv") for name in ("macro", "zero"))
    output = 100 * np.log(macro["industrial_production"]["1970":"2003"])
    trend = np.polyval(np.polyfit(months := np.arange(len(output)), output, 1), months)
    # The Bundesbank's price norm is not in the data; 2% was its level from 1985.
    gaps = pd.DataFrame(
        {"inflation_gap": 100 * np.log(macro["cpi"]).diff(12) - 2, "output_gap": output - trend}
    )
    money = macro[["overnight", "three_month"]].set_axis(MATURITIES[:2], axis=1)
    return money.join(100 * np.log1p(zeros[MATURITIES[2:]] / 100))["1979":"1998"], gaps


def simulated():
    model = ja.AffineModel(
        ["p", "y", "other"],
        period="1M",
        rate_intercept=5,
        rate_loadings=[1.7, 0.1, 1],
        transition=np.diag([0.99, 0.97, 0.89]),
        sigma=np.diag([0.15, 1, 0.4]),
        lambda0=[-0.1, 0, -0.1],
    )
    factors = common.simulated_factors(model, 240)
    gaps = factors[["p", "y"]] / [0.99**12, 0.97**3] + np.random.default_rng(1).normal(0, 0.5, (240, 2))
    return common.simulated_yields(model, factors, MATURITIES), gaps.set_axis(
        ["inflation_gap", "output_gap"], axis=1
    )


def linear_gmm(rate, regressors, instruments):
    """Two-step GMM with twelve Bartlett lags; with the regressors as instruments it is least squares."""
    rows = pd.concat([rate, regressors, instruments], axis=1, sort=True).loc[rate.index].dropna().index
    y, (x, z) = (
        rate[rows].to_numpy(),
        (part.loc[rows].assign(constant=1.0).to_numpy() for part in (regressors, instruments)),
    )
    weight = np.linalg.inv(z.T @ z)
    for _ in range(2):
        covariance = np.linalg.inv(x.T @ z @ weight @ z.T @ x)
        estimate = covariance @ x.T @ z @ weight @ z.T @ y
        moments = z * (y - x @ estimate)[:, None]
        kernel = np.maximum(1 - np.abs(np.subtract.outer(*[np.arange(len(y))] * 2)) / 13, 0)
        weight = np.linalg.inv(moments.T @ kernel @ moments)
    return estimate, np.linalg.inv(x.T @ z @ weight @ z.T @ x)


def policy_rules(rate, gaps):
    estimate, covariance = linear_gmm(rate, gaps, gaps)
    print(
        f"Taylor rule, inflation and output: {estimate[:2].round(2)}, errors "
        f"{np.sqrt(np.diag(covariance))[:2].round(2)}"
    )
    ahead = pd.concat(
        [gaps["inflation_gap"].shift(-12), gaps["output_gap"].shift(-3), rate.shift()], axis=1, sort=True
    )
    lagged = pd.concat(
        [gaps.shift(lag) for lag in (1, 2, 3, 4, 5, 6, 9, 12)] + [rate.shift(lag) for lag in (1, 6, 9, 12)],
        axis=1,
        sort=True,
    )
    estimate, covariance = linear_gmm(rate, ahead, lagged)
    responses = estimate[:2] / (1 - estimate[2])
    jacobian = np.column_stack([np.eye(2), responses, np.zeros(2)]) / (1 - estimate[2])
    errors = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
    print(
        f"Forward-looking rule: {responses.round(2)}, errors {errors.round(2)}, smoothing {estimate[2]:.2f}"
    )


def figures(fit):
    figure = Figure(figsize=(10, 4), layout="constrained")
    fifth, sixth = figure.subplots(1, 2)
    years = np.arange(1, 121) / 12
    loadings = fit.loadings(years).drop(columns="intercept")
    fifth.plot(years, loadings / loadings.iloc[0], label=list(loadings))
    fifth.set(title="Figure 5: factor loadings, relative to one month", xlabel="Maturity, years")
    for scale in (0.5, 1, 1.5):
        keys = fit.model.to_dict()
        keys["short_rate"]["loadings"][0] *= scale
        impact = ja.read_model(keys).impulse_responses(years, horizon="1M").loc["inflation"].iloc[0]
        sixth.plot(years, impact, label=f"response {keys['short_rate']['loadings'][0]:.2f}")
    sixth.set(
        title="Figure 6: an inflation shock, by the policy response",
        xlabel="Maturity, years",
        ylabel="Points",
    )
    fifth.legend(), sixth.legend()
    return figure


options = common.start(__doc__)
yields, gaps = german(options) if options.data else simulated()
policy_rules(yields["1M"], gaps)
panel = ja.read_yields(yields, series=gaps)
models = {"latent-2": {"factors": 2, "identified": False}, "identified-2": {"factors": 2}, "identified-3": {}}
fits = {
    name: common.keep(
        options,
        name,
        ja.fit(ja.read_family("fendel", **given), panel, covariance="newey-west", starts=options.starts),
    )
    for name, given in list(models.items())[2 * options.quick :]
}
common.side_by_side(options, fits)
figures(fits["identified-3"]).savefig(options.out / "figures-5-and-6.png")
