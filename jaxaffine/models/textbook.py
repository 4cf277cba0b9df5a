"""Textbook models in continuous time. The short rate is the sum of the factors."""

from typing import Any

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.execution.devices import on_cpu
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import Numbers, as_array
from jaxaffine.unofficial import is_traced


@on_cpu
def vasicek(
    reversion: Numbers,
    mean: Numbers,
    sigma: Numbers,
    *,
    correlation: Numbers | None = None,
    lambda0: Numbers = 0.0,
    unit: str = "decimal",
) -> AffineModel:
    """``dx = reversion (mean - x) dt + sigma dW`` under P, with one number, or one per factor.

    Under Q each drift is lower by ``sigma * lambda0``. `correlation` is the shocks' matrix.
    """
    speeds, means, sigmas, prices = _per_factor(reversion=reversion, mean=mean, sigma=sigma, lambda0=lambda0)
    n, xp = len(means), means.__array_namespace__()
    root = np.eye(n)
    if correlation is not None:
        matrix = as_array("correlation", correlation, (n, n))
        if not is_traced(matrix) and not _is_correlation(matrix):
            raise InputError(
                "correlation must be symmetric and positive definite, with ones on its diagonal."
            )
        root = matrix.__array_namespace__().linalg.cholesky(matrix)
    independent_prices = root.__array_namespace__().linalg.inv(root) @ prices
    return AffineModel(
        _names(n),
        unit=unit,
        mean=means,
        reversion=xp.diag(speeds),
        sigma=sigmas[:, None] * root,
        lambda0=independent_prices,
    )


@on_cpu
def cox_ingersoll_ross(
    reversion: Numbers, mean: Numbers, sigma: Numbers, *, lambda0: Numbers = 0.0, unit: str = "decimal"
) -> AffineModel:
    """``dx = reversion (mean - x) dt + sigma √x dW`` under P, for independent factors.

    Under Q each reversion is higher by ``sigma * lambda0``. The Feller condition need not hold.
    """
    speeds, means, sigmas, prices = _per_factor(reversion=reversion, mean=mean, sigma=sigma, lambda0=lambda0)
    n, xp = len(means), means.__array_namespace__()
    return AffineModel(
        _names(n), unit=unit, mean=means, reversion=xp.diag(speeds), sigma=xp.diag(sigmas), alpha=np.zeros(n),
        beta=np.eye(n), lambda0=prices,
    )  # fmt: skip


def _per_factor(**arguments: Numbers) -> list[Any]:
    arrays = {name: as_array(name, value) for name, value in arguments.items()}
    n = max(array.size for array in arrays.values())
    zeros = sum(0 * array.sum() for array in arrays.values()) + np.zeros(n)
    return [zeros + (as_array(name, array, (n,)) if array.ndim else array) for name, array in arrays.items()]


def _names(n: int) -> list[str]:
    return [f"x{k}" for k in range(1, n + 1)]


def _is_correlation(matrix: np.ndarray) -> bool:
    return (
        np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] > 0
    )
