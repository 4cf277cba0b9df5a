"""Figures 1 to 4 of Spreij, Veerman and Vlaar (2011), from the parameters of their Tables 1 and 2."""

from pathlib import Path

import common
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxaffine as ja

MODELS = Path(__file__).parent / "models"
NAMES = ["constant"] + [
    kind + rule for kind in ("proportional", "dependent", "independent") for rule in ("", "-feller")
]
Z_99 = 2.5758


def model(name):
    return ja.read_model(MODELS / f"spreij-{name}.toml")


def sample_path():
    """A path that crosses the line of zero variance, with the drift of the variance along that line."""
    keys = model("proportional").to_dict()
    alpha, beta = keys["volatility"]["alpha"][0], np.array(keys["volatility"]["beta"][0])
    paths = ja.simulate(model("proportional"), horizon="50Y", every="3M", paths=100).factors
    path = next(path for path in paths if (alpha + path @ beta < 0).any())
    real = np.linspace(-6, 10, 400)
    line = np.column_stack([real, -(alpha + beta[0] * real) / beta[1]])
    inward = (line - keys["dynamics"]["mean"]) @ (
        np.array(keys["dynamics"]["transition"]) - np.eye(2)
    ).T @ beta > 0

    axes = Figure(figsize=(7, 5), layout="constrained").subplots()
    axes.plot(*path.T, ".-", linewidth=0.6, markersize=3, label="200 quarters")
    axes.plot(*line[inward].T, "k", label="Zero variance, drifting back inside")
    axes.plot(*line[~inward].T, "r--", label="Zero variance, drifting outside")
    axes.set(
        title="Figure 1: a path of the proportional model", xlabel="Real rate", ylabel="Expected inflation"
    )
    axes.legend()
    return axes.figure


def distribution(paths, data):
    axes = Figure(figsize=(7, 5), layout="constrained").subplots()
    for name in ("constant", "proportional"):
        rates = ja.simulate(model(name), horizon="50Y", every="50Y", paths=paths).short_rate[:, -1]
        shares = np.linspace(0.0005, 0.9995, 1000)
        axes.plot(
            np.quantile(rates, shares),
            shares,
            label=f"{name} volatility: {(rates < 0).mean():.1%} below zero",
        )
    if data:
        observed = pd.read_csv(data / "europe/germany_macro.csv", index_col=0).loc[
            :"2007-06-30", "three_month"
        ]
        axes.ecdf(observed[2::3], color="k", label="German three-month rate, 1960 to 2007")
    axes.set(
        title="Figure 2: the short rate in the long run",
        xlabel="Percent",
        ylabel="Share below",
        xlim=(-3, 18),
    )
    axes.legend()
    return axes.figure


def gaps(axes, name, state, paths):
    """Simulated minus analytic yields in basis points, by the plain mean and by the gap estimator."""
    rows = []
    for method, years, count in [
        (None, np.arange(1, 201) / 4, paths),
        ("gap", np.array([1, 2, 5, 10, 20, 30, 40, 50]), paths // 10),
    ]:
        simulated = 100 * ja.simulated_yields(
            model(name), years, state, paths=count, variance_reduction=method
        )
        gap, error = (
            simulated["yield"] - 100 * np.asarray(model(name).yields(years, state)),
            simulated["standard_error"],
        )
        if method:
            axes.errorbar(years, gap, Z_99 * error, fmt="k.", label="Gap estimator")
        else:
            axes.plot(years, gap, label="Plain mean")
            axes.fill_between(years, gap - Z_99 * error, gap + Z_99 * error, alpha=0.2, label="99% band")
        rows.append([name, method or "plain", gap.abs().max(), gap.iloc[-1], error.iloc[-1]])
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.set(title=name, xlabel="Maturity, years", ylabel="Basis points")
    return rows


def main():
    options = common.start(__doc__)
    paths = 10_000 if options.quick else 1_000_000

    third = Figure(figsize=(10, 11), layout="constrained")
    third.suptitle("Figure 3: simulated minus analytic yields, from the mean state")
    places = [1, 3, 4, 5, 6, 7, 8]
    rows = [
        row
        for name, place in zip(NAMES, places, strict=True)
        for row in gaps(third.add_subplot(4, 2, place), name, None, paths)
    ]
    third.legend(*third.axes[0].get_legend_handles_labels(), loc=(0.65, 0.83))
    fourth = Figure(figsize=(7, 5), layout="constrained")
    gaps(fourth.subplots(), "dependent", [1, 1], paths)
    fourth.axes[0].set(title="Figure 4: the same for the dependent model, from zero volatility")
    fourth.axes[0].legend()

    for number, figure in enumerate(
        [sample_path(), distribution(paths, options.data), third, fourth], start=1
    ):
        figure.savefig(options.out / f"figure-{number}.png")
    table = pd.DataFrame(
        rows, columns=["model", "estimator", "largest_gap_bp", "gap_at_50Y_bp", "standard_error_bp"]
    )
    table.to_csv(options.out / "gaps.csv", index=False)
    print(
        f"Simulated from the published parameters, on {paths:,} paths.\n{table.round(4).to_string(index=False)}"
    )


if __name__ == "__main__":
    main()
