"""Figures of volatilities, for the reports on calibrations and on scenario sets."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.conventions.maturities import to_years
from jaxaffine.report.style import BLUE, INK, ORANGE, grid
from jaxaffine.scenarios.statistics import spread

_MOST_PANELS = 8
_LOOKS: dict[str, dict[str, Any]] = {
    "market": {"color": INK, "marker": "o", "ms": 4, "linestyle": ""},
    "model": {"color": BLUE, "marker": ".", "ms": 4},
    "paths": {"color": ORANGE, "marker": "x", "ms": 5, "linestyle": ""},
}


def by_expiry(table: pd.DataFrame, title: str = "{} swaps") -> Figure | None:
    """A panel for each of some tenors. The table has `expiry`, `tenor`, and any of `market`, `model` and `paths`."""
    if not (shown := [name for name in _LOOKS if name in table]):
        return None
    tenors = spread(sorted(set(table["tenor"]), key=to_years), _MOST_PANELS)
    figure, panels = grid(len(tenors), "Expiry in years")
    for axes, tenor in zip(panels, tenors, strict=True):
        rows = table[table["tenor"] == tenor]
        rows = rows.set_axis(rows["expiry"].map(to_years)).sort_index()
        for name in shown:
            # Several strikes on one expiry make no line.
            look: dict[str, Any] = _LOOKS[name] | ({"linestyle": ""} if rows.index.has_duplicates else {})
            axes.plot(rows.index, rows[name], label=name.capitalize(), **look)
        axes.set(title=title.format(tenor), ylim=(0, 1.15 * table[shown].max().max()))
    for axes in panels[::2]:
        axes.set(ylabel="Normal volatility, bp")
    panels[0].legend(loc="lower right", ncols=3)
    return figure
