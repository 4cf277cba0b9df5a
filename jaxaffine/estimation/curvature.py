"""The shape of a log-likelihood at a point, whatever the units of its parameters."""

from typing import NamedTuple

import numpy as np

# On the scale of correlations. A direction flatter than this cannot be told from rounding.
_FLAT = 1e-9


class Curvature(NamedTuple):
    """The eigensystem of minus the Hessian, scaled to a unit diagonal. Leading axes are a batch."""

    values: np.ndarray  # (..., n), rising
    directions: np.ndarray  # (..., n, n): one per column, in the parameters' own units
    scales: np.ndarray  # (..., n): each parameter's standard error were the others known

    @classmethod
    def of(cls, hessian: np.ndarray, free: np.ndarray) -> "Curvature":
        """Analyse the block of `free` parameters; directions leave the others where they are."""
        information = -(hessian + hessian.mT) / 2
        diagonal = np.abs(np.diagonal(information, axis1=-2, axis2=-1))
        scales = np.where(free, 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)), 0)
        held = np.eye(hessian.shape[-1]) * (scales == 0)[..., None]
        values, vectors = np.linalg.eigh(information * scales[..., :, None] * scales[..., None, :] + held)
        return cls(values, scales[..., None] * vectors, scales)

    @property
    def is_maximum(self) -> np.ndarray:
        """Whether it curves downwards in every direction that is not flat."""
        return self.values[..., 0] > -_FLAT

    @property
    def flat(self) -> np.ndarray:
        """Which directions the data do not identify."""
        return np.abs(self.values) <= _FLAT

    def round_basis(self) -> np.ndarray:
        """Directions scaled to unit curvature, with an upward curve treated as a downward one."""
        return self.directions / np.sqrt(np.maximum(np.abs(self.values), _FLAT))[..., None, :]
