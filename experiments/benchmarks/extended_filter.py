"""The gradient of a quasi-likelihood: two square-root factors in discrete time, on the built-in example."""

import math

import jax
import jax.numpy as jnp
import numba
import numpy as np
from timing import race

import jaxaffine as ja

GUESSES = {
    "mean": [3.0, 2.0],
    "transition": [[0.995, 0.002], [0.003, 0.92]],
    "sigma": [0.15, 0.3],
    "lambda0": [-0.02, -0.05],
    "noise": 0.25,
}


def build(p):
    return ja.AffineModel(
        ["a", "b"],
        period="1M",
        mean=p.mean,
        transition=p.transition,
        sigma=jnp.diag(p.sigma),
        alpha=[0, 0],
        beta=np.eye(2),
        lambda0=p.lambda0,
    )


@numba.njit(fastmath={"contract", "reassoc", "arcp"})
def positive_part(mean, variance):
    if mean > 0 and mean * mean > 50 * variance:
        return mean
    z = mean / math.sqrt(variance)
    return mean * math.erfc(-z / math.sqrt(2)) / 2 + math.sqrt(variance / (2 * math.pi)) * math.exp(
        -z * z / 2
    )


@numba.njit(fastmath={"contract", "reassoc", "arcp"})
def log_likelihood(x, yields, months):
    """The textbook filter, written out in scalars, with one yield at a time and one logarithm a date."""
    m1, m2, f11, f12, f21, f22, s1, s2, l1, l2, noise = x
    c1, c2 = m1 - f11 * m1 - f12 * m2, m2 - f21 * m1 - f22 * m2
    a, b1, b2, rows = 0.0, 0.0, 0.0, np.empty((months[-1], 3))
    for n in range(months[-1]):
        a += c1 * b1 + c2 * b2
        b1, b2 = (
            (f11 - s1 * l1) * b1 + f21 * b2 + (s1 * b1) ** 2 / 2 - 1 / 1200,
            f12 * b1 + (f22 - s2 * l2) * b2 + (s2 * b2) ** 2 / 2 - 1 / 1200,
        )
        rows[n, 0], rows[n, 1], rows[n, 2] = -1200 * a / (n + 1), -1200 * b1 / (n + 1), -1200 * b2 / (n + 1)
    carry = np.array(
        [
            [f11**2, 2 * f11 * f12, f12**2],
            [f11 * f21, f11 * f22 + f12 * f21, f12 * f22],
            [f21**2, 2 * f21 * f22, f22**2],
        ]
    )
    p11, p12, p22 = np.linalg.solve(np.eye(3) - carry, np.array([s1**2 * m1, 0.0, s2**2 * m2]))
    x1, x2, total = m1, m2, 0.0
    for t in range(len(yields)):
        determinant = 1.0
        for k in range(len(months)):
            a, z1, z2 = rows[months[k] - 1, 0], rows[months[k] - 1, 1], rows[months[k] - 1, 2]
            g1, g2 = p11 * z1 + p12 * z2, p12 * z1 + p22 * z2
            variance, error = g1 * z1 + g2 * z2 + noise**2, yields[t, k] - a - z1 * x1 - z2 * x2
            x1, x2 = x1 + g1 * error / variance, x2 + g2 * error / variance
            p11, p12, p22 = p11 - g1 * g1 / variance, p12 - g1 * g2 / variance, p22 - g2 * g2 / variance
            total, determinant = total + error * error / variance, determinant * 2 * math.pi * variance
        total += math.log(determinant)
        p11, p12, p22 = (
            carry[0, 0] * p11 + carry[0, 1] * p12 + carry[0, 2] * p22 + s1**2 * positive_part(x1, p11),
            carry[1, 0] * p11 + carry[1, 1] * p12 + carry[1, 2] * p22,
            carry[2, 0] * p11 + carry[2, 1] * p12 + carry[2, 2] * p22 + s2**2 * positive_part(x2, p22),
        )
        x1, x2 = c1 + f11 * x1 + f12 * x2, c2 + f21 * x1 + f22 * x2
    return -total / 2


@numba.njit
def central_differences(x, yields, months):
    steps = 1e-6 * np.eye(len(x))
    return np.array(
        [
            (log_likelihood(x + step, yields, months) - log_likelihood(x - step, yields, months)) / 2e-6
            for step in steps
        ]
    )


def gradient(options):
    panel = ja.example_yields()
    objective = ja.likelihood(ja.Family(build, GUESSES), panel)
    arguments = (
        objective.initial,
        np.ascontiguousarray(panel.yields),
        np.round(12 * np.array(panel.maturities)).astype(int),
    )
    value, exact = objective.value_and_grad(objective.initial)
    np.testing.assert_allclose(value, log_likelihood(*arguments), rtol=1e-9)
    np.testing.assert_allclose(exact, central_differences(*arguments), rtol=1e-4)
    ours, theirs = (
        lambda: jax.block_until_ready(objective.value_and_grad(objective.initial)),
        lambda: central_differences(*arguments),
    )
    yield (
        "Extended filter's gradient",
        "Numba, central differences",
        *race(ours, theirs, 3 if options.quick else 101, 5),
    )
