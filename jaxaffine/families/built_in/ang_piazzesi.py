"""Ang and Piazzesi's model: observed macro factors with lags, beside independent latent factors."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxaffine.conventions.errors import require_count
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import names_in
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel


def ang_piazzesi(columns: Sequence[str] = ("inflation", "growth"), lags: int = 2, factors: int = 2) -> Family:
    """Monthly. The `columns`, observed without error, follow an autoregression that a first step estimates.

    The short rate loads on their current values and on `factors` latent ones. The price of each
    shock's risk moves with the current factors of its own group.
    """
    macro = names_in("columns", columns)
    require_count("lags", lags, 1, 12)
    require_count("factors", factors, 1, 3)
    k, past = len(macro), len(macro) * (lags - 1)
    latent = [f"latent_{i + 1}" for i in range(factors)]
    names = [*latent, *macro, *(f"{name}_{lag}" for lag in range(1, lags) for name in macro)]

    def triangle(entries: Array, size: int) -> Array:
        return jnp.zeros((size, size)).at[np.tril_indices(size)].set(entries)

    def build(p: Values) -> AffineModel:
        companion, idle = jnp.vstack([p.macro_transition, np.eye(past, k * lags)]), np.zeros((past, past))
        return AffineModel(
            names,
            period="1M",
            rate_intercept=p.rate_intercept,
            rate_loadings=jnp.concatenate([p.latent_response, p.macro_response, np.zeros(past)]),
            transition=block_diag(triangle(p.latent_transition, factors), companion),
            sigma=block_diag(np.eye(factors), triangle(p.macro_sigma, k), idle),
            lambda0=jnp.pad(p.latent_lambda0, (0, k + past)),
            lambda1=block_diag(p.latent_lambda1, p.macro_lambda1, idle),
        )

    def triangular(
        labels: list[str], diagonal: np.ndarray | list[float], lower: float = -np.inf
    ) -> dict[str, Any]:
        rows, cols = np.tril_indices(len(labels))
        pairs = [f"{labels[i]}_{labels[j]}" for i, j in zip(rows, cols, strict=True)]
        return {
            "initial": np.diag(diagonal)[rows, cols],
            "lower": np.where(rows == cols, lower, -np.inf),
            "labels": pairs,
        }

    def starts(panel: Panel) -> list[dict[str, Any]]:
        series = panel.series[macro]
        sizes = triangular(macro, 0.3 * series.std().to_numpy())["initial"]
        return [
            {
                "macro_mean": series.mean().to_numpy(),
                "macro_sigma": sizes,
                "rate_intercept": panel.yields.iloc[:, 0].mean(),
            }
        ]

    dynamics = {
        "macro_mean": {"initial": np.zeros(k), "labels": macro},
        "macro_transition": 0.93 * np.eye(k, k * lags),
        "macro_sigma": triangular(macro, np.ones(k), lower=0),
    }
    # The macro shocks' constant prices of risk would move mean yields much as the latent ones do, so they are zero.
    pricing = {
        "rate_intercept": 5.0,
        "macro_response": {"initial": np.full(k, 0.1), "labels": macro},
        "latent_response": {"initial": np.full(factors, 0.3), "lower": 0},
        "latent_transition": triangular(latent, [0.99, 0.93, 0.8][:factors]),
        "latent_lambda0": np.full(factors, -0.05),
        "latent_lambda1": np.zeros((factors, factors)),
        "macro_lambda1": np.zeros((k, k)),
    }
    observed = [
        {
            "column": name,
            "intercept": lambda p, i=i: p.macro_mean[i],
            "loadings": np.eye(len(names))[factors + i],
            "noise": 0,
        }
        for i, name in enumerate(macro)
    ]
    steps = [{"parameters": list(dynamics), "columns": macro}]
    return Family(
        build, dynamics | pricing, observed, starts=starts, steps=steps, title="Ang and Piazzesi's model"
    ).shrunk_to(0.5)  # free prices of macro risk chase the sample, to Sharpe ratios above ten
