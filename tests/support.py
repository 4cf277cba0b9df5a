"""Slow, obvious references that share no trick with the library, and small helpers."""

from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy import linalg, stats

import jaxaffine as ja
from jaxaffine.cli import main
from jaxaffine.core import Measurement, Normal, StateSpace, Transition
from jaxaffine.estimation.estimator import estimator_for

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
MODELS = ROOT / "experiments" / "models"


def run(*arguments):
    """Run the command in this process; any exception but a clean exit fails the test."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def refusal(*arguments):
    """The one message of a command that must refuse its input."""
    result = run(*arguments)
    assert result.exit_code == 2, result.output
    assert result.stdout == ""
    assert result.stderr.count("Error:") == 1
    return result.stderr


def days_after(fit, count, step=0.03):
    """Weekdays after a fit's last row, whose curve walks on from there in steps of about this size."""
    last, random = fit.panel.yields.iloc[-1], np.random.default_rng(0)
    moves = random.normal(size=(count, 1)) + 0.3 * random.normal(size=(count, len(last)))
    dates = pd.bdate_range(last.name + pd.Timedelta(days=1), periods=count, name="date")
    return pd.DataFrame(last.to_numpy() + step * moves.cumsum(0), dates, last.index)


def random_space(seed, n_factors=3, n_series=5, n_dates=12, gaps=0.25):
    """A stationary state space with nothing diagonal, and data with gaps."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(n_factors, n_factors))
    matrix *= 0.9 / np.abs(np.linalg.eigvals(matrix)).max()
    shocks, first = (
        root @ root.T + 0.1 * np.eye(n_factors) for root in random.normal(size=(2, *matrix.shape))
    )
    space = StateSpace(
        Transition(random.normal(size=n_factors), matrix, shocks),
        Measurement(
            random.normal(size=n_series),
            random.normal(size=(n_series, n_factors)),
            random.uniform(0.2, 1, n_series),
        ),
        Normal(random.normal(size=n_factors), first),
    )
    observations = random.normal(size=(n_dates, n_series))
    observations[random.random(observations.shape) < gaps] = np.nan
    observations[n_dates // 2] = np.nan
    return space, observations


def dense_reference(space, observations):
    """The log-likelihood and the smoothed states from one joint normal of everything."""
    (intercept, matrix, shocks, _), measurement = space.transition, space.measurement
    n_dates, n_factors = len(observations), len(matrix)
    propagate = np.linalg.inv(np.eye(n_dates * n_factors) - np.kron(np.eye(n_dates, k=-1), matrix))
    mean = propagate @ np.concatenate([space.first_state.mean, np.tile(intercept, n_dates - 1)])
    covariance = (
        propagate @ linalg.block_diag(space.first_state.covariance, *[shocks] * (n_dates - 1)) @ propagate.T
    )

    seen = ~np.isnan(observations).ravel()
    design = np.kron(np.eye(n_dates), measurement.loadings)[seen]
    errors = (observations - measurement.intercepts).ravel()[seen] - design @ mean
    variance = design @ covariance @ design.T + np.diag(np.tile(measurement.noise**2, n_dates)[seen])
    gain = np.linalg.solve(variance, design @ covariance).T
    posterior = (covariance - gain @ design @ covariance).reshape(n_dates, n_factors, n_dates, n_factors)
    smoothed = Normal((mean + gain @ errors).reshape(n_dates, -1), np.einsum("titj->tij", posterior))
    return stats.multivariate_normal(cov=variance).logpdf(errors), smoothed


def finite_differences(function, x, step=1e-5):
    """Five-point derivatives, with the parameter on the first axis."""
    steps = np.eye(len(x)) * step

    def slope(move):
        near, far = (np.asarray(function(x + k * move)) - np.asarray(function(x - k * move)) for k in (1, 2))
        return (8 * near - far) / (12 * np.abs(move).sum())

    return np.array([slope(move) for move in steps])


def problem_of(family, data, method="kalman"):
    """The estimator and the problem that `fit` would solve."""
    family = ja.read_family(family)
    return estimator_for(family, method).problem_for(family, data)
