"""Today's curve, which a scenario set can be made to fit."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.maturities import to_years


class Curve(NamedTuple):
    """Discount factors, interpolated log-linearly; past the last one its forward rate goes on."""

    maturities: np.ndarray  # years, rising
    yields: np.ndarray  # percent per year, continuously compounded

    def log_discount(self, years: np.ndarray) -> np.ndarray:
        knots, values = self._knots()
        beyond = np.maximum(years - knots[-1], 0) * self.forward(knots[-1:])[0] / 100
        return np.interp(years, knots, values) - beyond

    def forward(self, years: np.ndarray) -> np.ndarray:
        """The instantaneous forward rate in percent; at a knot, the one that starts there."""
        knots, values = self._knots()
        stretch = np.minimum(np.searchsorted(knots, years + 1e-9) - 1, len(knots) - 2)
        return (-100 * np.diff(values) / np.diff(knots))[stretch]

    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        return np.append(0, self.maturities), np.append(0, -self.maturities * self.yields / 100)


def read_curve(source: Any) -> Curve:
    rates = pd.Series(source)
    return Curve(np.array([to_years(m) for m in rates.index]), rates.to_numpy(float))
