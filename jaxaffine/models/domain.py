"""Which of a model's variances mark the edge of its domain."""

import numpy as np

from jaxaffine.core.model import Model, moment_matched


def limiting_variances(model: Model) -> tuple[int, ...] | None:
    """Those that keep all others positive, among the shocks and then the Poisson jumps.

    None if no variance moves, and in discrete time, where a state may leave the domain and its variance is cut off.
    """
    matched = moment_matched(model, "P")
    if model.period or matched.beta is None:
        return None
    from scipy.optimize import nnls

    rows = np.column_stack([matched.alpha, matched.beta])
    constant = np.eye(rows.shape[1])[0]
    kept = [k for k, row in enumerate(rows) if row[1:].any()]
    for k in kept[::-1]:
        others = np.vstack([constant, *(rows[other] for other in kept if other != k)])
        if nnls(others.T, rows[k] / np.linalg.norm(rows[k]))[1] < 1e-9:
            kept.remove(k)
    # Two limits on one direction, as from above and below, are no affine model's, and only the first is kept.
    independent: list[int] = []
    for k in kept:
        if np.linalg.matrix_rank(rows[[*independent, k], 1:]) > len(independent):
            independent.append(k)
    return tuple(independent) or None
