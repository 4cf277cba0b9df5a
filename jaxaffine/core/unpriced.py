"""Gaussian factors that enter no price. They come last in the state."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.model import Drift, Model
from jaxaffine.core.small import invert


def with_unpriced_factors(priced: Model, drift_p: Drift, sigma_rows: Array) -> Model:
    """`drift_p` is the whole state's, and `sigma_rows` are their own rows of sigma."""
    count = len(sigma_rows)
    model = replace(
        priced,
        rate_loadings=jnp.pad(priced.rate_loadings, (0, count)),
        drift_p=drift_p,
        drift_q=Drift(*(jnp.pad(part, (0, count)) for part in priced.drift_q)),
        sigma=jnp.vstack([jnp.pad(priced.sigma, ((0, 0), (0, count))), sigma_rows]),
        alpha=jnp.ones(priced.n_factors + count),
    )
    return without_own_prices(model, priced.n_factors)


def without_own_prices(model: Model, n_priced: int) -> Model:
    """Yields say nothing of what their own shocks earn. At zero, the model's Sharpe ratio is that of bonds."""
    shared = model.sigma[n_priced:, :n_priced] @ invert(model.sigma[:n_priced, :n_priced])

    def completed(real: Array, neutral: Array) -> Array:
        prices = real[:n_priced] - neutral[:n_priced]
        return jnp.concatenate([neutral[:n_priced], real[n_priced:] - shared @ prices])

    return replace(model, drift_q=Drift(*map(completed, model.drift_p, model.drift_q)))
