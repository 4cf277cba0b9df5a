"""Dai and Singleton's A1(3) on Diebold and Li's yields: its gradient, and its whole search."""

import math
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import numba
import numpy as np
import statsmodels_peer
from timing import race

import jaxaffine as ja

compiled = numba.njit(fastmath={"contract", "reassoc", "arcp"})
STEPS_PER_YEAR, SOFTNESS, SLACK = 64, 0.4, 1e-7  # as in the package, so that the answers are equal


@compiled
def unpacked(x):
    """In the standard form: each shock's variance is ``1 + beta * z[0]``, and the drift under Q is ``c + Q z``."""
    mean_rate, exposure = x[0], x[1:4]
    volatility, pull = 0.03 + 9.97 / (1 + math.exp(-x[4])), 0.001 + math.exp(x[5])
    constant_share, mean_risk = 0.001 + 0.999 / (1 + np.exp(-x[12:14])), x[14:17]
    beta, real = np.full(3, volatility), np.zeros((3, 3))
    beta[1:] *= 1 - constant_share
    real[0, 0], real[1:] = -pull, -x[6:12].reshape(2, 3)
    neutral = real.copy()
    neutral[0, 0] -= mean_risk[0] * volatility
    neutral[1:] -= x[17:23].reshape(2, 3)
    return mean_rate, exposure, beta, real, -mean_risk, neutral, 0.001 + math.exp(x[23])


@compiled
def yield_coefficients(mean_rate, exposure, beta, c, q, years):
    def change(b0, b1, b2):
        return (
            c[0] * b0 + c[1] * b1 + c[2] * b2 + (b0 * b0 + b1 * b1 + b2 * b2) / 2 - mean_rate / 100,
            q[0, 0] * b0 + q[1, 0] * b1 + q[2, 0] * b2 - exposure[0] / 100
            + (beta[0] * b0 * b0 + beta[1] * b1 * b1 + beta[2] * b2 * b2) / 2,
            q[1, 1] * b1 + q[2, 1] * b2 - exposure[1] / 100,
            q[1, 2] * b1 + q[2, 2] * b2 - exposure[2] / 100,
        )  # fmt: skip

    def step(start, h):
        a, b0, b1, b2 = start
        k = change(b0, b1, b2)
        m = change(b0 + h / 2 * k[1], b1 + h / 2 * k[2], b2 + h / 2 * k[3])
        n = change(b0 + h / 2 * m[1], b1 + h / 2 * m[2], b2 + h / 2 * m[3])
        p = change(b0 + h * n[1], b1 + h * n[2], b2 + h * n[3])
        return (
            a + h / 6 * (k[0] + 2 * (m[0] + n[0]) + p[0]),
            b0 + h / 6 * (k[1] + 2 * (m[1] + n[1]) + p[1]),
            b1 + h / 6 * (k[2] + 2 * (m[2] + n[2]) + p[2]),
            b2 + h / 6 * (k[3] + 2 * (m[3] + n[3]) + p[3]),
        )

    rows, on_grid, done = np.empty((len(years), 4)), (0.0, 0.0, 0.0, 0.0), 0
    for k in range(len(years)):
        while done + 1 <= years[k] * STEPS_PER_YEAR:
            on_grid, done = step(on_grid, 1 / STEPS_PER_YEAR), done + 1
        found = step(on_grid, years[k] - done / STEPS_PER_YEAR)
        for j in range(4):
            rows[k, j] = -100 * found[j] / years[k]
    return rows


@compiled
def moments(real, beta):
    """A month's transition, its covariance and that one's slope in z[0]; then the stationary covariance."""
    transition, covariance, slope = np.eye(3), np.zeros((3, 3)), np.zeros((3, 3))
    power, level, tilt = np.eye(3), np.eye(3) / 12, np.diag(beta) / 12
    for order in range(1, 14):
        power = power @ real / (12 * order)
        transition, covariance, slope = transition + power, covariance + level, slope + tilt
        level, tilt = real @ level, real @ tilt
        level, tilt = (level + level.T) / (12 * (order + 1)), (tilt + tilt.T) / (12 * (order + 1))
        tilt += np.diag(beta) * power[0, 0] / (12 * (order + 1))
    lyapunov = np.kron(real, np.eye(3)) + np.kron(np.eye(3), real)
    return transition, covariance, slope, np.linalg.solve(lyapunov, -np.eye(3).ravel()).reshape(3, 3)


@compiled
def log_likelihood(x, yields, years):
    """The textbook filter in scalars, with one yield at a time and one logarithm a date."""
    mean_rate, exposure, beta, real, c, neutral, noise = unpacked(x)
    rows = yield_coefficients(mean_rate, exposure, beta, c, neutral, years)
    f, v, w, p = moments(real, beta)
    p00, p01, p02, p11, p12, p22 = p[0, 0], p[0, 1], p[0, 2], p[1, 1], p[1, 2], p[2, 2]
    z0 = z1 = z2 = total = 0.0
    for t in range(len(yields)):
        determinant = 1.0
        for k in range(len(years)):
            a, b0, b1, b2 = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
            g0, g1 = p00 * b0 + p01 * b1 + p02 * b2, p01 * b0 + p11 * b1 + p12 * b2
            g2 = p02 * b0 + p12 * b1 + p22 * b2
            variance = g0 * b0 + g1 * b1 + g2 * b2 + noise**2
            error = yields[t, k] - a - b0 * z0 - b1 * z1 - b2 * z2
            k0, k1, k2 = g0 / variance, g1 / variance, g2 / variance
            z0, z1, z2 = z0 + k0 * error, z1 + k1 * error, z2 + k2 * error
            p00, p01, p02 = p00 - k0 * g0, p01 - k0 * g1, p02 - k0 * g2
            p11, p12, p22 = p11 - k1 * g1, p12 - k1 * g2, p22 - k2 * g2
            total, determinant = total + error * error / variance, determinant * 2 * math.pi * variance

        # Move the state inside its domain.
        deviation = math.sqrt(p00 + SLACK * (v[0, 0] + (beta[0] / 12) ** 2))
        depth = -(z0 + 1 / beta[0]) / deviation
        push = (depth + math.sqrt(math.sqrt(depth**4 + SOFTNESS**4))) / 2
        z0 += push * deviation
        z1 += push * (p01 + SLACK * v[0, 1]) / deviation
        z2 += push * (p02 + SLACK * v[0, 2]) / deviation
        total += math.log(determinant) + push**2

        a0, a1, a2 = f[1, 0], f[1, 1], f[1, 2]
        b0, b1, b2 = f[2, 0], f[2, 1], f[2, 2]
        g0, g1, g2 = (
            a0 * p00 + a1 * p01 + a2 * p02,
            a0 * p01 + a1 * p11 + a2 * p12,
            a0 * p02 + a1 * p12 + a2 * p22,
        )
        h0, h1, h2 = (
            b0 * p00 + b1 * p01 + b2 * p02,
            b0 * p01 + b1 * p11 + b2 * p12,
            b0 * p02 + b1 * p12 + b2 * p22,
        )
        p00 = f[0, 0] ** 2 * p00 + v[0, 0] + w[0, 0] * z0
        p01, p02 = f[0, 0] * g0 + v[0, 1] + w[0, 1] * z0, f[0, 0] * h0 + v[0, 2] + w[0, 2] * z0
        p11 = a0 * g0 + a1 * g1 + a2 * g2 + v[1, 1] + w[1, 1] * z0
        p12 = a0 * h0 + a1 * h1 + a2 * h2 + v[1, 2] + w[1, 2] * z0
        p22 = b0 * h0 + b1 * h1 + b2 * h2 + v[2, 2] + w[2, 2] * z0
        z0, z1, z2 = f[0, 0] * z0, a0 * z0 + a1 * z1 + a2 * z2, b0 * z0 + b1 * z1 + b2 * z2
    return -total / 2


@numba.njit
def central_differences(x, yields, years):
    gradient, steps = np.empty(len(x)), 1e-6 * np.eye(len(x))
    for k, step in enumerate(steps):
        gradient[k] = (
            log_likelihood(x + step, yields, years) - log_likelihood(x - step, yields, years)
        ) / 2e-6
    return gradient


def _table():
    """Diebold and Li's, if the folder JAXAFFINE_DATA has them; otherwise the built-in example."""
    path = Path(os.environ.get("JAXAFFINE_DATA", ""), "us", "diebold_li.csv")
    return path if path.is_file() else "example"


def gradient(options):
    panel = ja.example_yields() if (table := _table()) == "example" else ja.read_yields(table)
    objective = ja.likelihood("dai-singleton", panel)
    arguments = objective.initial, np.ascontiguousarray(panel.yields), np.array(panel.maturities)
    value, exact = objective.value_and_grad(objective.initial)
    np.testing.assert_allclose(value, log_likelihood(*arguments), rtol=1e-9)
    np.testing.assert_allclose(exact, central_differences(*arguments), rtol=1e-4, atol=1e-3)
    ours, theirs = (
        lambda: jax.block_until_ready(objective.value_and_grad(objective.initial)),
        lambda: central_differences(*arguments),
    )
    yield (
        "Gradient of A1(3)",
        "Numba, central differences",
        *race(ours, theirs, 3 if options.quick else 101, 5),
    )


def search(options):
    """The whole command with nothing cached, beside a script that fits the Gaussian model from one start."""
    with tempfile.TemporaryDirectory() as scratch:
        if (table := _table()) == "example":
            ja.example_yields().yields.to_csv(table := Path(scratch, "example.csv"))
        run = partial(subprocess.run, check=True, capture_output=True)
        command = [sys.executable, "-m", "jaxaffine", "fit", table, "--model", "dai-singleton"]
        command += ["--out", f"{scratch}/out", *(["--starts", "1"] if options.quick else [])]
        for k, script in enumerate([options.script or Path(statsmodels_peer.__file__)]):
            ours = partial(
                run, command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache-{k}"}
            )
            theirs = partial(run, [sys.executable, script, table, "3"])
            yield "The search of A1(3), first run", script.name, *race(ours, theirs, 1)
