"""The sampling uncertainty of estimates, and the delta method."""

from typing import NamedTuple

import numpy as np

from jaxaffine.estimation.curvature import Curvature


class Uncertainty(NamedTuple):
    """The covariance of the unconstrained estimates is ``root @ root.T``, apart from flat directions."""

    root: np.ndarray  # (n_parameters, n_parameters); NaN without a maximum
    flat: np.ndarray  # (n_parameters, n_flat): directions that the data do not identify
    scales: np.ndarray  # (n_parameters,): the size of a telling change in each parameter

    def undetermined(self, jacobian: np.ndarray) -> np.ndarray:
        """Which quantities, given their rows of derivatives, move along a flat direction."""
        size = np.linalg.norm(jacobian * self.scales, axis=-1)
        return np.linalg.norm(jacobian @ self.flat, axis=-1) > 1e-3 * size

    def standard_errors(self, jacobian: np.ndarray) -> np.ndarray:
        return np.where(self.undetermined(jacobian), np.nan, np.linalg.norm(jacobian @ self.root, axis=-1))


def from_hessian(hessian: np.ndarray, free: np.ndarray, converged: bool) -> Uncertainty:
    """Invert minus the Hessian over the free, identified directions."""
    curvature = Curvature.of(hessian, free)
    if not converged:
        return Uncertainty(np.full_like(hessian, np.nan), hessian[:, :0], curvature.scales)
    root = curvature.round_basis() * ~curvature.flat
    return Uncertainty(root, curvature.directions[:, curvature.flat], curvature.scales)
