"""What the papers' scripts share: their flags, and how they show a fit."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxaffine as ja


def start(description, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument(
        "--data", type=Path, help="the folder of public data sets, which the manual describes"
    )
    parser.add_argument("--quick", action="store_true", help="a small size, to check that everything runs")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    options.starts = 1 if options.quick else None
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", ja.JaxaffineWarning)  # `keep` prints them
    print(
        f"On the data in {options.data}."
        if options.data
        else "On simulated or built-in data; --data gives the real series."
    )
    return options


def table(options, name):
    return pd.read_csv(options.data / name, index_col="date", parse_dates=True)


def keep(options, name, fit):
    """Save a fit with its report, and print its headline."""
    fit.save(options.out / name)
    ja.write_report(fit, options.out / name / "report.html")
    print(
        f"{name}: log-likelihood {fit.llf:.2f}, {fit.df_model} parameters, converged: {fit.converged}",
        flush=True,
    )
    print(*(f"  {message[:110]}" for message in fit.warnings), sep="\n", end="\n" * bool(fit.warnings))
    return fit


def side_by_side(options, fits):
    """Estimates with standard errors, one column per fit."""
    cells = {
        name: fit.params.map("{:.3f}".format) + fit.bse.map(" ({:.3f})".format) for name, fit in fits.items()
    }
    shown = pd.concat(cells, axis=1, sort=False).fillna("")
    shown.to_csv(options.out / "estimates.csv")
    print(shown.to_string())


def simulated_yields(model, factors, maturities, noise=0.1):
    """Yields at these states, with errors."""
    yields = np.asarray(model.yields(maturities, factors.to_numpy()))
    return pd.DataFrame(
        yields + np.random.default_rng(0).normal(0, noise, yields.shape), factors.index, maturities
    )


def simulated_factors(model, rows, frequency="ME"):
    period = model.period or 1 / 12
    path = ja.simulate(model, horizon=rows * period, every=period, paths=1).factors[0, 1:]
    return pd.DataFrame(path, pd.date_range("1960-01-01", periods=rows, freq=frequency), model.factors)
