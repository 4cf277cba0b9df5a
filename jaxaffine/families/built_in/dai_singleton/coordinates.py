"""Two ways to write one A_m(N) model.

Dai and Singleton give each Gaussian factor's variance a constant of one. As that constant loses its weight, their
parameters run to infinity, and so they do as a square-root factor becomes Gaussian. In the standard form each factor
has mean zero and a shock whose variance is one on average, so both limits are ordinary bounds.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np


class Canonical(NamedTuple):
    """Dai and Singleton's, with m square-root factors and then k Gaussian ones."""

    rate_intercept: Any
    rate_loadings: Any  # (n,)
    inflow: Any  # (m,): the drift at zero
    reversion: Any  # (n, n)
    beta: Any  # (n, n), with zeros outside the Gaussian rows and the square-root columns
    lambda0: Any  # (n,)
    lambda1: Any  # (n, n), with zeros outside the Gaussian rows


class Standard(NamedTuple):
    mean_rate: Any  # the short rate's long-run mean
    rate_exposure: Any  # (n,)
    variance_volatility: Any  # (m,): of a square-root factor, over its mean
    own_pull: Any  # (m,): its speed towards its mean
    cross_pull: Any  # (m, m), with a zero diagonal: its speed towards each other one, both over their means
    feedback: Any  # (k, n): the Gaussian rows of the reversion
    constant_share: Any  # (k,): of a Gaussian factor's mean variance
    variance_split: (
        Any  # (k, m - 1): the share of the rest, or of what is left of it, that each factor drives
    )
    mean_risk: Any  # (n,): the drift under P less that under Q, at the mean
    risk_slope: Any  # (k, n): how that moves; None if it is proportional to the variance


def canonical_of(form: Standard) -> Canonical:
    m, n = len(form.own_pull), len(form.rate_exposure)
    root_means = form.variance_volatility**-2.0
    means = jnp.append(root_means, jnp.zeros(n - m))
    signs = jnp.where(form.rate_exposure[m:] < 0, -1, 1)  # their Gaussian factors raise the short rate
    units = jnp.append(1 / form.variance_volatility, signs * form.constant_share**-0.5)

    among_roots = jnp.diag(form.own_pull + form.cross_pull.sum(1)) - form.cross_pull * _ratios(root_means)
    reversion = jnp.vstack([jnp.pad(among_roots, ((0, 0), (0, n - m))), form.feedback * _ratios(units)[m:]])
    moving = (1 / form.constant_share - 1)[:, None] * _shares(form.variance_split)[:, :m] / root_means
    beta = jnp.pad(moving, ((m, 0), (0, n - m)))
    lambda0, lambda1 = form.mean_risk / units, jnp.zeros((n, n))
    if form.risk_slope is not None:
        slopes = form.risk_slope * _ratios(units)[m:]
        lambda0 = lambda0.at[m:].set(form.mean_risk[m:] * units[m:] - slopes @ means)
        lambda1 = lambda1.at[m:].set(slopes - lambda0[m:, None] * beta[m:])
    loadings = form.rate_exposure / units
    intercept = form.mean_rate - loadings @ means
    return Canonical(intercept, loadings, form.own_pull * root_means, reversion, beta, lambda0, lambda1)


def standard_of(form: Canonical, is_essential: bool) -> Standard:
    """Invert `canonical_of`. The square-root factors must revert."""
    m, n = len(form.inflow), len(form.rate_loadings)
    root_means = np.linalg.solve(form.reversion[:m, :m], form.inflow)
    means = np.append(root_means, np.zeros(n - m))
    moving = form.beta[m:, :m] * root_means
    variances = np.append(root_means, 1 + moving.sum(1))
    units = np.sqrt(variances)

    left = moving[:, ::-1].cumsum(1)[:, ::-1]
    slopes = (form.lambda1 + form.lambda0[:, None] * form.beta) / _ratios(units)
    return Standard(
        mean_rate=form.rate_intercept + form.rate_loadings @ means,
        rate_exposure=form.rate_loadings * units,
        variance_volatility=1 / units[:m],
        own_pull=form.inflow / root_means,
        cross_pull=(np.eye(m) - 1) * form.reversion[:m, :m] / _ratios(root_means),
        feedback=(form.reversion / _ratios(units))[m:],
        constant_share=1 / variances[m:],
        variance_split=(moving / left)[:, :-1],
        mean_risk=(form.lambda0 * variances + form.lambda1 @ means) / units,
        risk_slope=slopes[m:] if is_essential else None,
    )


def _ratios(sizes: Any) -> Any:
    return sizes[:, None] / sizes


def _shares(splits: Any) -> Any:
    """Each takes its split of what the earlier ones left, and the last takes all of that."""
    left, shares = jnp.ones(len(splits)), []
    for split in splits.T:
        shares.append(left * split)
        left = left * (1 - split)
    return jnp.stack([*shares, left], axis=1)
