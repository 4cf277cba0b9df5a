"""Fits to the prices of coupon bonds."""

import sys
import tempfile
from functools import partial
from itertools import count
from pathlib import Path

import jax
import numba
import numpy as np
import pandas as pd
from lower_bound import invert
from timing import race, time_and_peak
from waits import python

import jaxaffine as ja
from jaxaffine.data.bonds.flows import Flows

sys.path.append(str(Path(__file__).parents[1]))
from bond_market import market


@numba.njit(fastmath=True)
def log_likelihood(numbers, first_bonds, first_flows, months, amounts, log_prices, durations):
    """The iterated extended filter on the bonds themselves, with each error turned into yield by its duration."""
    mean_p, slope_p, mean_q, slope_q = numbers[:3], numbers[3:12], numbers[12:15], numbers[15:24]
    slope_p, slope_q, sigma = slope_p.reshape(3, 3), slope_q.reshape(3, 3), numbers[24:33].reshape(3, 3)
    response, level, noise = numbers[33:36].copy(), numbers[36], numbers[37]
    logs, exposure = np.zeros((int(months.max()) + 2, 4)), np.zeros(3)
    for month in range(1, len(logs)):
        logs[month, :3] = logs[month - 1, :3] - response / 1200
        logs[month, 3] = logs[month - 1, 3] - (level - exposure @ exposure / 2400) / 1200
        level, exposure, response = level + response @ mean_q, exposure + response @ sigma, response @ slope_q

    shocks, predicted = sigma @ sigma.T, np.linalg.solve(np.eye(3) - slope_p, mean_p)
    spread = np.linalg.solve(np.eye(9) - np.kron(slope_p, slope_p), shocks.ravel()).reshape(3, 3)
    x, pull, h, b = np.empty(3), np.empty(3), np.empty(3), np.empty(4)
    prior, precision, covariance, total = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3)), 0.0
    for date in range(len(first_bonds) - 1):
        determinant = invert(spread, prior)
        x[:] = predicted
        for _ in range(3):
            precision[:], pull[:], squares = prior, 0.0, 0.0
            for bond in range(first_bonds[date], first_bonds[date + 1]):
                price, h[:] = 0.0, 0.0
                for flow in range(first_flows[bond], first_flows[bond + 1]):
                    k = int(months[flow])
                    for i in range(4):
                        b[i] = logs[k, i] + (months[flow] - k) * (logs[k + 1, i] - logs[k, i])
                    value = amounts[flow] * np.exp(b[3] + b[0] * x[0] + b[1] * x[1] + b[2] * x[2])
                    price += value
                    for i in range(3):
                        h[i] += value * b[i]
                scale = 1 / (durations[bond] * noise)
                surprise = (log_prices[bond] - np.log(price)) * scale
                for i in range(3):
                    h[i] *= scale / price
                    surprise += h[i] * (x[i] - predicted[i])
                squares += surprise**2
                for i in range(3):
                    pull[i] += h[i] * surprise
                    for j in range(3):
                        precision[i, j] += h[i] * h[j]
            gain = invert(precision, covariance)
            for i in range(3):
                move = covariance[i, 0] * pull[0] + covariance[i, 1] * pull[1] + covariance[i, 2] * pull[2]
                x[i], squares = predicted[i] + move, squares - move * pull[i]
        total += squares + np.log(determinant * gain)
        predicted, spread = mean_p + slope_p @ x, shocks + slope_p @ covariance @ slope_p.T
    return -total / 2 - len(durations) * np.log(noise)


def gradient(options):
    """The peer is spared the map from the parameters to the model's arrays. The noise's slopes differ by design."""
    table, _ = market(pd.date_range("2000-01-31", periods=100, freq="ME"), 30)
    panel, step = ja.read_bonds(table, coupons_per_year=1), 1e-6
    objective, bonds = ja.likelihood(ja.Gaussian(3), panel), panel.bonds
    flows, prices = Flows.of(bonds.used, 1, bonds.day_count), bonds.used["price"].to_numpy()
    firsts = (
        np.searchsorted(owners, np.arange(owners[-1] + 2)) for owners in (bonds.day_numbers, flows.owners)
    )
    data = *firsts, 12 * flows.years, flows.amounts, np.log(prices), 1 / flows.yields(prices)[1]

    def arrays(x):
        model, noise = objective.model(x).core, objective.constrain(x)[-1]
        parts = [*model.drift_p, *model.drift_q, model.sigma, model.rate_loadings, model.rate_intercept]
        return jax.numpy.hstack([*(part.ravel() for part in parts), noise])

    fit = ja.fit(ja.Gaussian(3), panel, covariance="hessian")
    x = np.asarray(fit.x)
    ups, downs = (np.array(jax.jit(jax.vmap(arrays))(x + side * np.eye(len(x)))) for side in (step, -step))

    def theirs():
        return np.array(
            [
                log_likelihood(up, *data) - log_likelihood(down, *data)
                for up, down in zip(ups, downs, strict=True)
            ]
        )

    def ours():
        return jax.block_until_ready(objective.value_and_grad(x))[1]

    # The peer's maximum is within a standard error of ours.
    assert np.linalg.norm(theirs()[:-1] / (2 * step) @ fit.core.covariance.root[:-1]) < 1
    yield (
        "Gradient on 30 bonds and 100 months",
        "Numba, central differences",
        *race(ours, theirs, 3 if options.quick else 15, 5),
    )


def waits(options):
    with tempfile.TemporaryDirectory() as scratch:
        ja.example_yields().yields.to_csv(example := f"{scratch}/example.csv")
        if options.script and options.gilts:
            words = "-m", "jaxaffine", "fit", "--bonds", options.gilts, "--out", f"{scratch}/fit"
            peer, caches = partial(python, options.script, example, "3"), count()
            for work, flags in {
                "": "",
                " of 1 to 25 years, with four factors": "--shortest 1Y --longest 25Y --factors 4",
            }.items():

                def first(flags=flags):
                    python(
                        *words, *flags.split(), JAX_COMPILATION_CACHE_DIR=f"{scratch}/cache-{next(caches)}"
                    )

                yield f"The first fit to gilts{work}", options.script.name, *race(first, peer, options.rounds)

        days, n_bonds = (100, 30) if options.quick else (5000, 300)
        market(pd.bdate_range("2000-01-03", periods=days), n_bonds)[0].to_csv(
            file := f"{scratch}/bonds.csv", index=False
        )
        took, peak = time_and_peak(
            "-m", "jaxaffine", "fit", "--bonds", file, "--coupons-per-year", "1", "--out", f"{scratch}/large"
        )
        yield f"`fit` on {days:,} days of {n_bonds} bonds, in {peak:.1f} GB", "", took, None
