"""The distinct maxima that a search found, and how far their term premia are apart."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.data.panel import Panel

SUMMARY = ("llf", "gap", "starts", "mean_premium", "premium_distance", "note")  # the table's first columns
_LONGEST = 10  # years; beyond that a premium is seldom quoted


class Maxima(NamedTuple):
    """Each list has one entry for each maximum, and the fit's own comes first."""

    tried: int  # how many starts
    llf: list[float]
    gap: list[float]  # how far its criterion is below the first's
    starts: list[int]  # that led to it
    mean_premium: list[float]  # at `premium_maturity`, over the sample
    premium_distance: list[float]  # from the first's, in root mean square
    note: list[str]  # what is wrong with it; empty for a sound maximum
    values: list[list[float]]  # of the free parameters

    def table(self, names: list[str]) -> pd.DataFrame:
        summary = pd.DataFrame({name: getattr(self, name) for name in SUMMARY})
        table = pd.concat([summary, pd.DataFrame(np.array(self.values, float), columns=names)], axis=1)
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="maximum"))


def premium_maturity(panel: Panel) -> str:
    """The fitted maturity nearest to ten years."""
    return panel.yields.columns[int(np.abs(np.array(panel.maturities) - _LONGEST).argmin())]
