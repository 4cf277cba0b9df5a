"""The sampling uncertainty of estimates, from the estimating equations and their Jacobian."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.estimation.curvature import Curvature
from jaxaffine.estimation.estimator import Equations

PERSISTENT = "persistent"
COVARIANCES = {
    PERSISTENT: "allowing for fit errors that persist",
    "hessian": "from the Hessian",
    "opg": "from the outer product of the scores",
    "sandwich": "sandwich",
    "newey-west": "sandwich with Newey-West lags",
}


class Covariance(NamedTuple):
    """The covariance of the unconstrained estimates is ``root @ root.T``, apart from flat directions."""

    root: np.ndarray  # (n_parameters, n_parameters); NaN without a maximum
    flat: np.ndarray  # (n_parameters, n_flat): directions that the data do not identify
    scales: np.ndarray  # (n_parameters,): the size of a telling change in each; zero at a bound

    @property
    def at_bound(self) -> np.ndarray:
        return self.scales == 0

    def plus(self, other_root: np.ndarray) -> "Covariance":
        """With a further, independent error in the estimates."""
        units = np.where(self.at_bound, 1, self.scales)[:, None]
        _, square = np.linalg.qr((np.hstack([self.root, other_root]) / units).T)
        return self._replace(root=square.T * units * ~self.at_bound[:, None])

    def undetermined(self, jacobian: np.ndarray) -> np.ndarray:
        """Which quantities, given their rows of derivatives, move along a flat direction."""
        size = np.linalg.norm(jacobian * self.scales, axis=-1)
        return np.linalg.norm(jacobian @ self.flat, axis=-1) > 1e-3 * size

    def standard_errors(self, jacobian: np.ndarray) -> np.ndarray:
        return np.where(self.undetermined(jacobian), np.nan, np.linalg.norm(jacobian @ self.root, axis=-1))

    def variances(self, slopes: np.ndarray) -> np.ndarray:
        """Of a large table, from its derivatives on the first axis; NaN where it moves along a flat direction."""
        variances = (np.tensordot(np.ascontiguousarray(self.root).T, slopes, 1) ** 2).sum(0)
        along_flat = (np.tensordot(self.flat.T, slopes, 1) ** 2).sum(0)
        return np.where(along_flat > 1e-6 * variances + 1e-16, np.nan, variances)


def covariance_of(
    steps: Sequence[Equations], converged: bool, covariance: str = "hessian", lags: int = 0
) -> Covariance:
    """Invert over the free, identified directions. A later step inherits the errors of earlier ones."""
    curvatures = [Curvature.of(step.jacobian, step.own) for step in steps]
    scales, size = np.sum([curvature.scales for curvature in curvatures], axis=0), len(steps[0].own)
    if not converged:
        return Covariance(np.full((size, size), np.nan), np.zeros((size, 0)), scales)
    flat = np.hstack([curvature.directions[:, curvature.flat] for curvature in curvatures])
    roots = [curvature.round_basis() * ~curvature.flat for curvature in curvatures]
    if covariance in ("hessian", "opg"):
        if len(steps) > 1:
            raise InputError(
                "Estimation in steps needs a sandwich, to carry one step's errors into the next. "
                f"Use {argument('covariance', 'sandwich')}."
            )
        if covariance == "hessian":
            return Covariance(roots[0], flat, scales)
        whitened = np.vstack([steps[0].scores(), _prior_scores(steps[0], scales)]) @ roots[0]
        return Covariance(
            roots[0] @ _root(np.linalg.pinv(whitened.T @ whitened, hermitian=True)), flat, scales
        )

    influence = np.zeros((1, size))  # of each date on the estimates
    of_prior = np.zeros((size, size))
    for step, root in zip(steps, roots, strict=True):
        influence = influence + (step.scores() + influence @ step.jacobian.T) @ root @ root.T
        of_prior = (_prior_scores(step, scales) + of_prior @ step.jacobian.T) @ root @ root.T + of_prior
    units = np.where(scales > 0, scales, 1)
    root = units[:, None] * _root(
        long_run_covariance(influence / units, lags) + long_run_covariance(of_prior / units, 0)
    )
    return Covariance(root * (scales > 0)[:, None], flat, scales)


def _prior_scores(step: Equations, scales: np.ndarray) -> np.ndarray:
    """Rows whose outer product is a prior's information, which counts as further, independent data."""
    if step.prior_information is None:
        return np.zeros((len(scales),) * 2)
    units = np.where(scales > 0, scales, 1)
    return _root(step.prior_information() * np.outer(units, units)).T / units


def long_run_covariance(terms: np.ndarray, lags: int) -> np.ndarray:
    """The covariance of the sum of the rows, with Bartlett's weights on this many lags."""
    total = terms.T @ terms
    for lag in range(1, min(lags, len(terms) - 1) + 1):
        cross = terms[lag:].T @ terms[:-lag]
        total = total + (1 - lag / (lags + 1)) * (cross + cross.T)
    return total


def usual_lags(n_dates: int) -> int:
    """Newey and West's rule of thumb."""
    return int(4 * (n_dates / 100) ** (2 / 9))


def _root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))
