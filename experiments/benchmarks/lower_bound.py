"""The default model with an estimated lower bound, on 400 simulated months."""

import math
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import jax
import numba
import numpy as np
import statsmodels_peer
from numpy.polynomial import legendre
from timing import race, seconds

import jaxaffine as ja

MATURITIES = np.array([3, 6, 12, 24, 36, 60, 84, 120])  # months
FAMILY = ja.read_family("gaussian", lower_bound="estimate")
TRUTH = ja.AffineModel(
    ["a", "b", "c"],
    period="1M",
    rate_intercept=2.5,
    transition=np.diag([0.985, 0.96, 0.88]),
    sigma=[[0.22, 0, 0], [-0.2, 0.35, 0], [0, -0.25, 0.15]],
    pricing={"mean": [4, 0, 0], "transition": np.diag([0.997, 0.96, 0.88])},
    lower_bound=0.0,
    bound_order=2,
)


def sample(rows):
    return ja.simulate_panel(TRUTH, MATURITIES / 12, rows=rows, noise=0.06, seed=4)


def quadrature():
    """The library's own rule, so that the peer values as few puts: at 30 horizons in place of 120.

    Returns the horizons, their weights in each yield, and those in an integral up to each horizon, in years.
    """
    months, basis = list(range(6)), np.eye(120, 30) * (np.arange(30) < 6)
    for low, high in [(6, 15), (15, 30), (30, 60), (60, 120)]:
        nodes = np.round(low - 0.5 + (high - low) * (legendre.leggauss(6)[0] + 1) / 2)
        powers = np.vander((np.arange(low, high) - low) / high, 6)
        basis[low:high, len(months) : len(months) + 6] = powers @ np.linalg.inv(
            np.vander((nodes - low) / high, 6)
        )
        months += list(nodes.astype(int))
    sums = np.vstack([np.zeros(30), basis.cumsum(0)])
    return np.array(months), (sums[MATURITIES].T / MATURITIES).copy(), (sums[months] + np.eye(30) / 2) / 12


@numba.njit(fastmath=True)
def invert(a, out):
    """A symmetric 3 by 3 matrix, into `out`. Returns its determinant."""
    c00, c01, c02 = (
        a[1, 1] * a[2, 2] - a[1, 2] ** 2,
        a[0, 2] * a[1, 2] - a[0, 1] * a[2, 2],
        a[0, 1] * a[1, 2] - a[0, 2] * a[1, 1],
    )
    determinant = a[0, 0] * c00 + a[0, 1] * c01 + a[0, 2] * c02
    out[0, 0], out[1, 1] = c00 / determinant, (a[0, 0] * a[2, 2] - a[0, 2] ** 2) / determinant
    out[2, 2] = (a[0, 0] * a[1, 1] - a[0, 1] ** 2) / determinant
    out[0, 1] = out[1, 0] = c01 / determinant
    out[0, 2] = out[2, 0] = c02 / determinant
    out[1, 2] = out[2, 1] = (a[0, 1] * a[0, 2] - a[0, 0] * a[1, 2]) / determinant
    return determinant


@numba.njit(fastmath=True)
def log_likelihood(numbers, yields, months, weights, years):
    """The iterated filter in scalars, with nothing allocated in its loop. `numbers` are the model's arrays."""
    mean_p, slope_p, mean_q, slope_q = numbers[:3], numbers[3:12], numbers[12:15], numbers[15:24]
    slope_p, slope_q, sigma = slope_p.reshape(3, 3), slope_q.reshape(3, 3), numbers[24:33].reshape(3, 3)
    response, level, noise, bound = numbers[33:36].copy(), numbers[36], numbers[37], numbers[38]
    forwards, deviations, exposure, variance = np.empty((120, 4)), np.empty(120), np.zeros(3), 0.0
    responses = np.empty((120, 3))
    for month in range(120):
        forwards[month, :3], forwards[month, 3] = response, level - exposure @ exposure / 2400
        deviations[month] = math.sqrt(variance) if month else 0.02
        shock = response @ sigma
        responses[month] = shock
        level, exposure, variance = level + response @ mean_q, exposure + shock, variance + shock @ shock
        response = response @ slope_q
    unbounded = np.empty((len(MATURITIES), 4))
    for k, maturity in enumerate(MATURITIES):
        unbounded[k] = forwards[:maturity].sum(0) / maturity

    by_covariance, by_square = np.zeros((30, 30)), np.zeros((30, 30))
    for node, month in enumerate(months):
        for other, earlier in enumerate(months):
            covariance_of_rates = 0.0
            for age in range(1, min(month, earlier) + 1):
                for i in range(3):
                    covariance_of_rates += responses[month - age, i] * responses[earlier - age, i]
            by_covariance[node, other] = years[node, other] * covariance_of_rates / 100
            by_square[node, other] = years[node, other] * covariance_of_rates**2 / 200
    chances, densities = np.empty(30), np.empty(30)

    shocks = sigma @ sigma.T
    predicted = np.linalg.solve(np.eye(3) - slope_p, mean_p)
    spread = np.linalg.solve(np.eye(9) - np.kron(slope_p, slope_p), shocks.ravel()).reshape(3, 3)
    tangent, x, pull = np.empty_like(unbounded), np.empty(3), np.empty(3)
    prior, precision, covariance = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3))
    total = 0.0
    for row in yields:
        determinant = invert(spread, prior)
        x[:] = predicted
        for _ in range(3):
            tangent[:] = unbounded
            for node, month in enumerate(months):
                f = forwards[month]
                z = (bound - f[3] - f[0] * x[0] - f[1] * x[1] - f[2] * x[2]) / deviations[month]
                chances[node] = math.erfc(-z / math.sqrt(2)) / 2
                densities[node] = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / deviations[month]
            for node, month in enumerate(months):
                f, chance, first, second = forwards[month], chances[node], 0.0, 0.0
                for other in range(30):
                    first += by_covariance[node, other] * chances[other]
                    second += by_square[node, other] * densities[other]
                lift = chance * (bound - f[3]) + (deviations[month] ** 2 - second) * densities[node]
                lift += (1 - chance) * first
                for k in range(len(row)):
                    tangent[k, 3] += weights[node, k] * lift
                    for i in range(3):
                        tangent[k, i] -= weights[node, k] * chance * f[i]
            precision[:], pull[:], squares = prior, 0.0, 0.0
            for k in range(len(row)):
                h = tangent[k]
                surprise = row[k] - h[3] - h[0] * predicted[0] - h[1] * predicted[1] - h[2] * predicted[2]
                squares += (surprise / noise) ** 2
                for i in range(3):
                    pull[i] += h[i] * surprise / noise**2
                    for j in range(3):
                        precision[i, j] += h[i] * h[j] / noise**2
            gain = invert(precision, covariance)
            for i in range(3):
                move = covariance[i, 0] * pull[0] + covariance[i, 1] * pull[1] + covariance[i, 2] * pull[2]
                x[i], squares = predicted[i] + move, squares - move * pull[i]
        total += squares + math.log(determinant * gain) + len(row) * math.log(2 * math.pi * noise**2)
        for i in range(3):
            predicted[i] = mean_p[i] + slope_p[i, 0] * x[0] + slope_p[i, 1] * x[1] + slope_p[i, 2] * x[2]
            for j in range(3):
                spread[i, j] = shocks[i, j]
                for a in range(3):
                    for b in range(3):
                        spread[i, j] += slope_p[i, a] * covariance[a, b] * slope_p[j, b]
    return -total / 2


@numba.njit
def central_differences(nudged, yields, months, weights, years):
    """`nudged` holds the model's arrays a step up and a step down in each parameter."""
    data = yields, months, weights, years
    ups, downs = nudged[0], nudged[1]
    return np.array(
        [log_likelihood(ups[k], *data) - log_likelihood(downs[k], *data) for k in range(len(ups))]
    )


def _numbers(objective, x):
    model, noise = objective.model(x).core, objective.constrain(x)[objective.names.index("noise")]
    parts = [*model.drift_p, *model.drift_q, model.sigma, model.rate_loadings, model.rate_intercept]
    return jax.numpy.hstack([*(part.ravel() for part in parts), noise, model.lower_bound])


def gradient(options):
    """The peer is spared the map from the parameters to the model's arrays."""
    panel, step = sample(400), 1e-6
    objective = ja.likelihood(FAMILY, panel)
    x, data = objective.initial, (np.ascontiguousarray(panel.yields), *quadrature())
    points = x + step * np.vstack([np.eye(len(x)), -np.eye(len(x)), 0 * x])
    numbers = np.array(jax.jit(jax.vmap(lambda x: _numbers(objective, x)))(points))
    nudged = numbers[:-1].reshape(2, len(x), -1)
    value, exact = objective.value_and_grad(x)
    np.testing.assert_allclose(value, log_likelihood(numbers[-1], *data), rtol=1e-8)
    np.testing.assert_allclose(exact, central_differences(nudged, *data) / (2 * step), rtol=1e-3, atol=0.02)

    def ours():
        jax.block_until_ready(objective.value_and_grad(x))

    times = race(ours, lambda: central_differences(nudged, *data), 3 if options.quick else 31, 5)
    yield "Gradient with a lower bound", "Numba, central differences", *times


def fits(options):
    panel = sample(400)
    warnings.simplefilter("ignore", ja.JaxaffineWarning)
    yield "The first fit with a lower bound, with compilation", "", seconds(lambda: _fit(panel)), None
    rounds = 1 if options.quick else 3
    work = "A further fit with a lower bound and standard errors"
    yield (
        work,
        "statsmodels, no bound",
        *race(lambda: _fit(panel), lambda: statsmodels_peer.fit(panel.yields, 3), rounds),
    )
    if options.script:
        with tempfile.TemporaryDirectory() as scratch:
            panel.yields.to_csv(table := Path(scratch, "sample.csv"))
            command = [sys.executable, options.script, table, "3"]
            times = race(
                lambda: _fit(panel), lambda: subprocess.run(command, check=True, capture_output=True), rounds
            )
        yield work, f"{options.script.name}, no bound", *times

    longer = sample(800 if options.quick else 4000)
    _fit(longer)
    took = seconds(lambda: _fit(longer))
    yield f"The same on {len(longer):,} months", "", took, None


def _fit(panel):
    fit = ja.fit(FAMILY, panel)
    assert fit.converged
    assert abs(fit.params["lower_bound"]) < 0.05
