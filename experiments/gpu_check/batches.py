"""Each kind of work that goes to a GPU, with the answer that it gives and how closely two devices must agree on it."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxaffine as ja

MODELS = Path(__file__).parents[1] / "models"
OF_A_MAXIMUM = 1e-4  # two climbs stop at slightly different points
OF_PATHS = 1e-5  # kinds of processor round the 32-bit normal draws differently
OF_CHAINS = 0.6  # in posterior deviations. Rounding soon parts two chains, so only their means agree


class Work(NamedTuple):
    title: str
    answer: Callable[[], np.ndarray]
    tolerance: float  # of the largest gap, as a share of the largest number
    repeats: bool = True  # to time it without compiling


def _setting(small, count=1000):
    """All batches of fits have one model, so those with as many members share their programs."""
    if small:
        return ja.Gaussian(1), ja.read_yields("example", start="1982", maturities="3M,1Y,5Y,10Y"), 20
    return ja.Gaussian(3), ja.example_yields(), count


def refits(small):
    family, panel, count = _setting(small)

    def widths():
        lower, upper = ja.fit(family, panel, bootstrap=count).band("term_premium", "10Y")
        return (upper - lower).to_numpy()

    return Work(f"A bootstrap, of {count + min(count, 200):,} refits in all", widths, OF_A_MAXIMUM)


def starts(small):
    family, panel, count = _setting(small, count=520)
    return Work(
        f"A search from {count} starts",
        lambda: ja.fit(family, panel, starts=count).term_premium("10Y").to_numpy(),
        OF_A_MAXIMUM,
        repeats=False,
    )


def study(small):
    family, panel, count = _setting(small, count=520)
    truth = ja.fit(family, panel)
    return Work(
        f"A study of {count} replications",
        lambda: ja.study(truth, replications=count).summary["rmse"].filter(like="term_premium").to_numpy(),
        OF_A_MAXIMUM,
    )


def backtest(small):
    family, panel, count = _setting(small, count=300)
    first = panel.dates[-1 - count]
    return Work(
        f"A backtest of {count} windows",
        lambda: ja.backtest(family, panel, horizons="1M", first=first).forecasts["forecast"].to_numpy(),
        OF_A_MAXIMUM,
    )


def chains(small):
    """One factor and ten years, since four chains cannot keep a GPU busy."""
    family, panel, _ = _setting(small=True)

    def means():
        table = ja.fit(family, panel, posterior=400).parameters
        gaps = ((table["posterior_mean"] - table["estimate"]) / table["standard_error"]).dropna()
        return np.append(1, np.tanh(gaps))  # so that the largest number is one deviation

    return Work("A posterior of 400 draws", means, OF_CHAINS, repeats=False)


def prices(small):
    model, paths = ja.read_model(MODELS / "spreij-dependent.toml"), 10_000 if small else 20_000_000
    return Work(
        f"Prices on {paths:,} paths of 200 steps",
        lambda: ja.simulated_yields(
            model, "1Y,10Y,50Y", paths=paths, variance_reduction="antithetic"
        ).to_numpy(),
        OF_PATHS,
    )


def scenarios(small):
    model, paths = ja.read_model(MODELS / "cir.toml"), 5000 if small else 500_000
    return Work(
        f"{paths:,} square-root scenarios of 30 years",
        lambda: ja.simulate(model, horizon="30Y", paths=paths).deflator.mean(0),
        OF_PATHS,
    )


def files(small):
    model, paths = ja.read_model(MODELS / "spreij-dependent.toml"), 500 if small else 50_000

    def written():
        with tempfile.TemporaryDirectory() as folder:
            ja.write_scenarios(model, out=folder, horizon="30Y", paths=paths)
            return pd.read_csv(Path(folder, "part-00000.csv"))["short_rate"].to_numpy()

    return Work(f"{paths:,} scenarios written to CSV", written, OF_PATHS)


def no_batches():
    """Work that must leave JAX's default device alone. It returns all that it made."""
    model = ja.vasicek(0.3, 0.05, 0.01).with_curve({1: 2.0, 10: 3.0})
    family, panel, _ = _setting(small=True)
    fit, objective = ja.fit(family, panel), ja.likelihood(family, panel)
    return [
        model,
        model.yields("1Y,10Y"),
        model.prices("5Y"),
        model.swaption("1Y", "5Y"),
        model.cap("5Y", quote="normal_vol"),
        ja.read_model(MODELS / "cir.toml").par_yields("5Y"),
        fit.model.term_premium("10Y"),
        fit.band(),
        fit.forecast(),
        fit.summary(),
        objective(objective.initial),
        objective.constrain(objective.initial),
    ]


BATCHES = {
    work.__name__: work for work in (prices, scenarios, files, refits, study, backtest, starts, chains)
}
