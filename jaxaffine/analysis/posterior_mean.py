"""From the posterior's mode to the parameters whose expectations are the posterior's mean ones.

An expected rate is not linear in the parameters, so its mean is not its value at their mode. One model that gives
the means, rather than a mean over many, keeps the tables, the forecasts and the scenarios in agreement.
"""

import itertools

import numpy as np

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.tables import DatedTable
from jaxaffine.conventions.maturities import Span

_YEARS = (0, 1, 2, 3, 5, 7, 10)  # between which the expected rates are to agree
_MOST_DATES = 128
_WORTH = 0.01  # in points: closing the gap by so much is worth a step of one standard error


def step_to_mean(fitted: Fitted) -> np.ndarray:
    """In the unconstrained parameters, from a fit at the mode."""
    assert fitted.drawn is not None
    results, spans = fitted.filter_results, [Span(*ends) for ends in itertools.pairwise(_YEARS)]
    # Fitted yields hardly differ between draws, so the premium serves, and shares the band's programs.
    table = DatedTable.of(fitted, "term_premium", spans).shared(fitted.system.main)
    rows = (
        np.linspace(0, results.length - 1, min(_MOST_DATES, len(results.rows.observations)))
        .round()
        .astype(int)
    )
    gaps, slopes = (part[..., : len(spans)] for part in fitted.drawn.mean_errors(table, results, rows))

    scale, root = _WORTH * gaps.size**0.5, fitted.covariance.root
    effects = root.T @ slopes.reshape(len(root), -1) / scale
    return root @ np.linalg.solve(effects @ effects.T + np.eye(len(root)), effects @ gaps.ravel() / scale)
