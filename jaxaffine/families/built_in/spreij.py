"""Spreij, Veerman and Vlaar (2011): the real rate and expected inflation, with volatility that moves with both."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.core.model import AnyArray, select_factors
from jaxaffine.core.state_space import Normal
from jaxaffine.core.transition import local_moments, stationary_moments
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import Numbers

_FACTORS = ["real_rate", "expected_inflation", "expected_before", "season", "season_1", "season_2"]
_SEASONS = np.array([[-1.0, -1, -1], [1, 0, 0], [0, 1, 0]])
_POSITIVE = {"lower": 0}
_SHARPE = 0.5  # the Feller conditions can leave a shock so small that data cannot pin its price down


class _Core(NamedTuple):
    """The two economic factors."""

    transition: AnyArray
    sigma: AnyArray
    beta: AnyArray
    mean_variances: AnyArray


def spreij(volatility: str = "proportional", feller: bool = False, two_steps: bool = True) -> Family:
    """Quarterly. It needs a 3M yield, priced exactly, and the column inflation: a quarter's own, unadjusted, per year.

    `volatility` is "constant", "proportional", "dependent" or "independent", and `feller` imposes the
    Feller conditions. The first of `two_steps` fits the dynamics to the short rate and inflation alone, and gives the
    factors: long yields would pull expected inflation far from inflation itself.
    """
    require_choice("volatility", volatility, _FORMS)
    if feller and volatility == "constant":
        raise InputError("Constant volatility has no Feller conditions. Leave the option feller out.")
    shape, core_of = (_FELLER_FORMS if feller else _FORMS)[volatility]
    moving = volatility != "constant"
    dynamics = {
        "mean": {"initial": [2.4, 3.0], "labels": _FACTORS[:2]},
        **shape,
        "inflation_noise": {"initial": 1.5, **_POSITIVE},
        "season_noise": {"initial": 0.4, **_POSITIVE},
    }
    pricing = {
        "lambda0": [0.0, 0.0],
        **({"noise_loadings": {"initial": [0.3, 0.3], **_POSITIVE}} if moving else {}),
    }

    def build(p: Values) -> AffineModel:
        core = core_of(p)
        # The last quarter's expectation and the seasons are states too; the seasonal shock shares variance 2.
        rows = np.eye(2)[[0, 1, 1, 1, 1, 1]]
        transition = block_diag(core.transition, np.zeros((1, 1)), _SEASONS).at[2, 1].set(1)
        return AffineModel(
            _FACTORS,
            period="3M",
            rate_loadings=[1, 1, 0, 0, 0, 0],
            transition=transition,
            drift_intercept=jnp.pad(p.mean - core.transition @ p.mean, (0, 4)),
            sigma=block_diag(core.sigma, jnp.diag(jnp.array([0, p.season_noise, 0, 0]))),
            alpha=rows @ (core.mean_variances - core.beta @ p.mean),
            beta=jnp.pad(rows @ core.beta, ((0, 0), (0, 4))) if moving else None,
            lambda0=jnp.pad(p.lambda0, (0, 4)),
        )

    def first_moments(p: Values) -> Normal:
        return Normal(*stationary_moments(local_moments(select_factors(build(p).core, [0, 1, 2]), "P")))

    def report(p: Values) -> dict[str, Any]:
        core = core_of(p)
        matrices = {"transition": core.transition, **({"beta": core.beta} if moving else {})}
        entries = {
            f"{name}_{i + 1}_{j + 1}": matrix[i, j]
            for name, matrix in matrices.items()
            for i, j in np.ndindex(2, 2)
            if name not in shape or matrix.ndim > np.ndim(shape[name]["initial"])
        }
        return entries | ({f"alpha_{i + 1}": build(p).core.alpha[i] for i in range(2)} if moving else {})

    inflation: dict[str, Any] = {
        "column": "inflation",
        "loadings": [0, 0, 1, 1, 0, 0],
        "noise": "inflation_noise",
    }
    if moving:
        inflation |= {"noise": 0, "noise_loadings": [0, "inflation_noise", 0, 0, 0, 0]}
    title = f"Spreij, Veerman and Vlaar's model with {volatility} volatility"
    return Family(
        build,
        dynamics | pricing,
        [inflation],
        noise={"3M": 0},
        noise_loadings=(lambda p: jnp.pad(p.noise_loadings, (0, 4))) if moving else None,
        steps=[{"parameters": list(dynamics), "columns": ["3M", "inflation"], "factors": True}]
        if two_steps
        else [],
        # Seasons never settle, so they start from a wide law.
        first_state={
            "mean": lambda p: jnp.pad(first_moments(p).mean, (0, 3)),
            "covariance": lambda p: block_diag(first_moments(p).covariance, 25 * np.eye(3)),
        },
        starts=[
            {
                "inflation_noise": 0.8,
                "season_noise": 0.2,
                **({} if feller else {"transition": [[0.86, 0.12], [-0.07, 0.97]]}),
            }
        ],
        report=report,
        title=f"{title}, Feller conditions imposed" if feller else title,
    ).shrunk_to(_SHARPE if feller else None)


def _guesses(**guesses: Numbers) -> dict[str, Any]:
    signed = ("transition", "beta", "sigma_12", "sigma_21", "transition_row_2")
    return {
        name: {"initial": guess, **({} if name in signed else _POSITIVE)} for name, guess in guesses.items()
    }


_TRANSITION = [[0.9, 0.08], [0.0, 0.93]]
_FORMS = {
    "constant": (
        # The paper's limit on inflation's effect on the real rate. Without it, inflation loses its own shock.
        {"transition": {"initial": _TRANSITION, "upper": [[np.inf, 0.125], [np.inf, np.inf]]}}
        | _guesses(sigma_11=0.7, sigma_21=-0.1, sigma_22=0.5),
        lambda p: _Core(
            p.transition, jnp.array([[p.sigma_11, 0], [p.sigma_21, p.sigma_22]]), np.zeros((2, 2)), np.ones(2)
        ),
    ),
    "proportional": (
        _guesses(transition=_TRANSITION, beta=[0.05, 0.1], mean_variance=0.7, sigma_21=-0.2, sigma_22=0.6),
        lambda p: _Core(
            p.transition,
            jnp.array([[1, 0], [p.sigma_21, p.sigma_22]]),
            jnp.stack([p.beta] * 2),
            p.mean_variance * np.ones(2),
        ),
    ),
    "dependent": (
        _guesses(
            transition=_TRANSITION,
            beta=[0.05, 0.1],
            mean_variance=[0.6, 0.8],
            sigma_12=-0.3,
            sigma_21=0.05,
            sigma_22=0.5,
        ),
        lambda p: _Core(
            p.transition,
            jnp.array([[1, p.sigma_12], [p.sigma_21, p.sigma_22]]),
            jnp.stack([p.beta] * 2),
            p.mean_variance,
        ),
    ),
    "independent": (
        _guesses(
            transition=_TRANSITION,
            beta=[[0.06, 0.1], [0.01, 0.04]],
            mean_variance=[0.6, 0.25],
            sigma_12=-0.4,
            sigma_21=0.05,
        ),
        lambda p: _Core(p.transition, jnp.array([[1, p.sigma_12], [p.sigma_21, 1]]), p.beta, p.mean_variance),
    ),
}


def _one_variance(p: Values, sigma_12: Array | float, excess: Array | float) -> _Core:
    """The variance reverts by itself (A4), and fast enough at zero (A3): `slack` is the margin."""
    sigma = jnp.array([[1, sigma_12], [p.sigma_21, p.sigma_22]])
    first_row = ((1 - p.variance_reversion) * p.beta - p.beta[1] * p.transition_row_2) / p.beta[0]
    mean_variance = ((p.beta @ sigma) ** 2).sum() / (2 * p.variance_reversion) + p.slack
    return _Core(
        jnp.stack([first_row, p.transition_row_2]),
        sigma,
        jnp.stack([p.beta] * 2),
        mean_variance + jnp.array([0, excess]),
    )


def _two_variances(p: Values) -> _Core:
    """Each variance has its own shock (A6, A7), gains from the other (A10, A11), and has a margin at zero."""
    sigma = jnp.array([[1, p.sigma_12], [p.sigma_21, 1]])
    beta = p.own_beta[:, None] * jnp.array([[1, -p.sigma_12], [-p.sigma_21, 1]])
    reversion = jnp.diag(p.variance_reversion) - jnp.fliplr(jnp.diag(p.spillover))
    mean_variances = jnp.linalg.solve(reversion, jnp.diag(beta @ sigma) ** 2 / 2 + p.slack)
    return _Core(np.eye(2) - jnp.linalg.solve(beta, reversion @ beta), sigma, beta, mean_variances)


_ONE_VARIANCE: dict[str, Numbers] = {
    "beta": [0.05, 0.1],
    "variance_reversion": 0.04,
    "transition_row_2": [0.02, 0.92],
    "slack": 0.4,
}
_FELLER_FORMS = {
    "proportional": (
        _guesses(**_ONE_VARIANCE, sigma_21=-0.2, sigma_22=0.6),
        lambda p: _one_variance(p, 0, 0),
    ),
    # (A5): the second shock leaves the variance alone.
    "dependent": (
        _guesses(**_ONE_VARIANCE, sigma_21=0.4, sigma_22=0.35, excess_variance=0.2),
        lambda p: _one_variance(p, -p.beta[1] * p.sigma_22 / p.beta[0], p.excess_variance),
    ),
    "independent": (
        _guesses(
            own_beta=[0.1, 0.08],
            variance_reversion=[0.08, 0.06],
            spillover=[0.03, 0.005],
            slack=[0.03, 0.01],
            sigma_12=0.0,
            sigma_21=-0.1,
        ),
        _two_variances,
    ),
}
