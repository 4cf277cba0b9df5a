"""Continuous-time families whose short rate adds up independent square-root factors."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaffine.conventions.errors import counted, require_count
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel

_SPEEDS = np.array([0.1, 0.7, 2.5, 5.0, 9.0])


def cox_ingersoll_ross(factors: int = 1, shift: bool = False) -> Family:
    """The short rate is the sum of independent square-root factors, plus a constant if `shift`."""
    require_count("factors", factors, 1, len(_SPEEDS))
    return _independent("Cox-Ingersoll-Ross", np.ones(factors), shift)


def negative_cir() -> Family:
    """Backus, Foresi, Mozumdar and Wu: the short rate is one square-root factor minus another."""
    return _independent("Negative Cox-Ingersoll-Ross", np.array([1.0, -1.0]), shift=False)


def duarte(factors: int = 1) -> Family:
    """As `cox_ingersoll_ross`, with a constant in each price of risk, so that premia can change sign."""
    require_count("factors", factors, 1, len(_SPEEDS))
    return _independent("Duarte", np.ones(factors), shift=False, bent=True)


def _independent(name: str, signs: np.ndarray, shift: bool, bent: bool = False) -> Family:
    factors, ones = len(signs), np.ones(len(signs))
    first_shift = -4.0 if shift else 0.0

    def build(p: Values) -> AffineModel:
        return AffineModel(
            [f"x{k + 1}" for k in range(factors)],
            rate_intercept=p.shift,
            rate_loadings=signs,
            mean=p.mean,
            reversion=jnp.diag(p.reversion),
            sigma=jnp.diag(p.sigma),
            alpha=0 * ones,
            beta=np.eye(factors),
            lambda0=p.lambda0,
            lambda_root=p.get("lambda_root"),
        )

    def at_level(rate: float) -> dict[str, Any]:
        """Each factor that is taken away is as large as the short rate."""
        level = max(rate, 0.5) - first_shift
        means = level * np.where(signs > 0, (1 + (signs < 0).sum()) / (signs > 0).sum(), 1)
        return {"mean": means, "sigma": means**-0.5}

    parameters = {
        "mean": {"initial": at_level(5)["mean"], "lower": 0},
        "reversion": {"initial": _SPEEDS[:factors], "lower": 0},
        "sigma": {"initial": at_level(5)["sigma"], "lower": 0},
        "lambda0": -0.1 * signs,
        **({"lambda_root": 0.05 * ones} if bent else {}),
        "shift": {"initial": first_shift, "fixed": not shift},
    }
    return Family(
        build,
        parameters,
        starts=lambda panel: [at_level(float(panel.yields.iloc[:, 0].mean()))],
        title=f"{name} model with {counted(factors, 'factor')}",
    )
