"""The report's sections on a lower bound and on a long-run rate that moves."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.report.html import Section
from jaxaffine.report.style import BLUE, GREY, INK, ORANGE, canvas, date_axis, legend_above
from jaxaffine.results.fit import Fit
from jaxaffine.results.summary import about_liftoff


def sections(fit: Fit, figures: Mapping[str, Figure]) -> list[Section]:
    found = []
    if "shadow_rate" in figures:
        rate, lower, upper, bound = fit.shadow_rate().iloc[-1]
        band = f" ({fit.core.confidence:.0%} band {lower:z.2f} to {upper:z.2f})" if pd.notna(lower) else ""
        text = (
            "The short rate is the larger of the shadow rate and the lower bound. "
            f"On the last date the bound was {bound:z.2f}% and the shadow rate {rate:z.2f}%{band}. "
            f"{about_liftoff(fit.core)} How deep a shadow rate goes depends much on the model and the bound."
        )
        if fit.panel.maturities[0] >= 1:
            text += (
                " With no yield shorter than a year it is an extrapolation, which can fall on a day when yields rise. "
                "The time to lift-off is the better guide to policy."
            )
        found.append(Section("Shadow rate", text, figures["shadow_rate"]))
    if "long_run_rate" in figures:
        latest = fit.long_run_rate().to_numpy()[-1, 0]
        text = f"Where the short rate is expected to settle: {latest:z.2f}% on the last date."
        found.append(Section("Long-run rate", text, figures["long_run_rate"]))
    return found


def shadow_rate_figure(fit: Fit, _: list[str]) -> Figure:
    table, shortest = fit.shadow_rate(), fit.panel.yields.iloc[:, 0]
    figure, (axes,) = canvas()
    axes.plot(table.index, table["shadow_rate"], color=BLUE, label="Shadow rate")
    band = f"{fit.core.confidence:.0%} band"
    axes.fill_between(
        table.index, table["lower"], table["upper"], color=BLUE, alpha=0.18, linewidth=0, label=band
    )
    axes.plot(shortest.dropna(), color=INK, linewidth=0.9, label=f"Observed {shortest.name} rate")
    axes.plot(table.index, table["bound"], color=ORANGE, linewidth=0.9, linestyle="--", label="Lower bound")
    axes.set(ylabel="Percent")
    date_axis(axes)
    legend_above(axes)
    return figure


def long_run_figure(fit: Fit, _: list[str]) -> Figure:
    shortest = fit.panel.yields.iloc[:, 0]
    figure, (axes,) = canvas()
    axes.plot(fit.long_run_rate(), color=BLUE, label="Long-run rate")
    axes.plot(shortest.dropna(), color=GREY, linewidth=0.9, label=f"Observed {shortest.name} rate")
    axes.set(ylabel="Percent")
    date_axis(axes)
    legend_above(axes)
    return figure
