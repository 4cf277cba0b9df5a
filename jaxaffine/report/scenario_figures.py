"""The figures of a scenario set. They need only its tables, so that a saved set can be drawn again."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from jaxaffine.report.style import BLUE, GREY, INK, canvas, grid, legend_above
from jaxaffine.report.volatilities import by_expiry
from jaxaffine.scenarios.statistics import spread

Indices = Mapping[str, bool]  # whether each named index is of equity

_MOST_BONDS = 3
_FANS = (("p0.5", "p99.5"), ("p5", "p95"), ("p25", "p75"))


def title_of(name: str, indices: Indices) -> str:
    if name in indices:
        return name
    return "Short rate" if name == "short_rate" else f"{name.replace('real_', 'Real ')} yield"


def fans(percentiles: pd.DataFrame, indices: Indices) -> Figure:
    names = list(percentiles.index.unique("variable"))
    figure, panels = grid(len(names), "Years")
    for axes, name in zip(panels, names, strict=True):
        own = percentiles.loc[name]
        for lower, upper in _FANS:
            axes.fill_between(own.index, own[lower], own[upper], color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(own.index, own["p50"], color=INK)
        axes.set(title=title_of(name, indices) + (", from 1" if name in indices else ", percent"))
        if name in indices:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:,g}")
            decades = np.ptp(np.log10(axes.get_ylim()))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if decades < 3 else (1,)))
            axes.yaxis.set_minor_formatter("" if decades > 1 else lambda value, _: f"{value:g}")
    return figure


def negative_rates(shares: pd.DataFrame, preferred: Sequence[str]) -> Figure:
    figure, (axes,) = canvas(height=2.8)
    shown = [name for name in preferred if name in shares]
    for name in shown:
        axes.plot(
            shares.index, 100 * shares[name], label=name.replace("short_rate", "Short rate"), clip_on=False
        )
    axes.set(xlabel="Years", ylabel="Percent of paths", ylim=(0, max(1, 105 * shares[shown].max().max())))
    legend_above(axes)
    return figure


def ratios_and_errors(test: pd.DataFrame, indices: Indices) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of the martingale test, by date, for a few of the assets under their titles."""
    others = [name for name in test.index.unique("asset") if name != "cash" and name not in indices]
    real = [name for name in others if name.startswith("real_")]
    bonds = [name for name in others if name not in real]
    titles = {"cash": "Cash"} | {name: f"{name} bond" for name in spread(bonds, _MOST_BONDS)}
    titles |= {name: name if is_equity else f"Cash linked to {name}" for name, is_equity in indices.items()}
    titles |= {name: f"{name.removeprefix('real_')} linked bond" for name in real[-1:]}
    ratios, errors = (
        column.unstack("asset")[list(titles)].rename(columns=titles)
        for column in (test["ratio"].where(test["z"].notna()), test["standard_error"])
    )
    return ratios, errors


def martingale(test: pd.DataFrame, indices: Indices) -> Figure | None:
    ratios, errors = ratios_and_errors(test, indices)
    if (ratios := ratios.dropna(how="all", axis=1)).empty:
        return None
    figure, panels = grid(len(ratios.columns), "Years")
    for axes, title in zip(panels, ratios.columns, strict=True):
        known = ratios[title].dropna()
        reach = 2 * errors[title][known.index]
        axes.fill_between(known.index, 1 - reach, 1 + reach, color=GREY, alpha=0.25, linewidth=0)
        axes.plot(known.index, known, marker="o" if len(known) < 12 else "", ms=3)
        axes.set(title=title)
    return figure


def swaptions(table: pd.DataFrame) -> Figure | None:
    lines = table[["market", "model", "simulated"]].dropna(how="all", axis=1)
    return by_expiry(lines.rename(columns={"simulated": "paths"}).reset_index())
