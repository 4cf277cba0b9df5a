"""Spreij, Veerman and Vlaar (2011): Tables 1 and 2, on German quarters from 1960 to 2007."""

from pathlib import Path

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

MATURITIES = ["3M", "1Y", "2Y", "4Y", "7Y", "10Y", "15Y", "30Y"]


def german(options):
    macro, zeros = (common.table(options, f"europe/germany_{name}.csv") for name in ("macro", "zero"))
    quarters = macro[macro.index.is_quarter_end][:"2007-06"]
    yields = (
        quarters[["three_month"]].set_axis(["3M"], axis=1).join(100 * np.log1p(zeros[MATURITIES[1:]] / 100))
    )
    return yields, (400 * np.log(quarters["cpi"]).diff()).rename("inflation")


def simulated():
    model = ja.read_model(Path(__file__).parent / "models/spreij-constant.toml")
    factors = common.simulated_factors(model, 192, "QE")
    seasons = np.tile([2.0, 0, -1.5, -0.5], 48) + np.random.default_rng(1).normal(0, 1.5, 192)
    yields = common.simulated_yields(model, factors, MATURITIES, noise=0.3).assign(
        **{"3M": factors.sum(axis=1)}
    )
    return yields, (factors["expected_inflation"].shift() + seasons).rename("inflation")


def beside_the_paper(name, fit):
    def numbers(model):
        keys = model.to_dict()
        parts = {
            key: np.array(value)
            for table in ("dynamics", "volatility", "risk")
            for key, value in keys[table].items()
        }
        return {
            "_".join([key, *(str(k + 1) for k in place)]): parts[key][place]
            for key in ("transition", "alpha", "beta", "sigma", "lambda0")
            for place in np.ndindex((2,) * parts[key].ndim)
        }

    paper = ja.read_model(Path(__file__).parent / f"models/spreij-{name}.toml")
    means = {
        "ours": fit.params.filter(regex="mean_(real|expected)"),
        "paper": paper.stationary_moments().mean,
    }
    return pd.concat(
        [pd.DataFrame(means), pd.DataFrame({"ours": numbers(fit.model), "paper": numbers(paper)})]
    ).T


options = common.start(__doc__)
yields, inflation = german(options) if options.data else simulated()
panel, fits = ja.read_yields(yields, series=inflation), {}
cases = [
    ("constant", False),
    *((kind, feller) for kind in ("proportional", "dependent", "independent") for feller in (False, True)),
]
for volatility, feller in cases[: 1 if options.quick else None]:
    name = volatility + "-feller" * feller
    fits[name] = fit = common.keep(
        options,
        name,
        ja.fit(ja.read_family("spreij", volatility=volatility, feller=feller), panel, starts=options.starts),
    )
    print(
        f"  First step's log-likelihood {fit.step_llf[0]:.2f}; Feller conditions hold: "
        f"{bool(fit.model.feller_conditions(1e-8))}"
    )
    print(beside_the_paper(name, fit).round(3).to_string())
    means = {f"step {step}": fit.factors(step=step).iloc[:, :2].mean() for step in (1, 2)}
    data = {"real_rate": (yields["3M"] - inflation).mean(), "expected_inflation": inflation.mean()}
    print(pd.DataFrame({"mean in the data": data, **means}).round(2).to_string())
common.side_by_side(options, fits)
