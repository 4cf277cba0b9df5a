"""A short rate that strays from the shortest yield. No yield shows it, and yet every premium is measured from it."""

import numpy as np

from jaxaffine.data.panel import Panel
from jaxaffine.estimation.states import FilterResults
from jaxaffine.models.prices import short_rate

# In points, or the yield's own deviation if that is more. Sound fits to eight countries' curves stay within two.
_USUAL_GAP = 2.5
_PER_YEAR = 0.3  # of the shortest maturity


def implausible_gap(filter_results: FilterResults, panel: Panel) -> float | None:
    """The root mean square gap to the fitted shortest yield, in points, if it is too wide to believe."""
    fitted = panel.yields.iloc[:, 0] - np.asarray(filter_results.paths.filtered_errors)[:, 0]
    gaps = fitted - np.asarray(short_rate(filter_results.model).at(filter_results.law("filtered").mean))[:, 0]
    gap = float((gaps**2).mean() ** 0.5)
    return gap if gap > max(_USUAL_GAP, fitted.std()) + _PER_YEAR * panel.maturities[0] else None
