"""The page on compared fits."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.analysis.passages import date_in_words, formatted
from jaxaffine.report.html import Section, render
from jaxaffine.report.style import BLUE, canvas, date_axis, legend_above, over_time, styled, zero_line
from jaxaffine.results.fit import Fit
from jaxaffine.workflows.comparison import cautions_of

_HEADINGS = {
    "latest": "Latest",
    "mean": "Mean",
    "std": "Standard deviation",
    "correlation": "Correlation",
    "mean_gap": "Mean gap",
    "rmse_bp": "Fit error, bp",
    "llf": "Log-likelihood",
}


def comparison_page(
    fits: Mapping[str, Fit],
    maturity: str,
    premia: pd.DataFrame,
    table: pd.DataFrame,
    suite: pd.DataFrame | None,
) -> str:
    with styled():
        figures = comparison_figures(premia, suite, maturity)
    text = (
        "Correlations and gaps are against the first outside series, or else the first fit. Likelihoods "
        "compare only within one data set."
    )
    numbers = formatted(table.reindex(columns=list(_HEADINGS))).rename(columns=_HEADINGS)
    numbers.insert(1, "On", table["latest_date"].dt.strftime("%Y-%m-%d"))
    numbers.insert(len(numbers.columns) - 1, "Data set", formatted(table[["data"]], 0)["data"])
    about_fits = {
        name: f"{fit.core.labels.title}, on {fit.panel}. Method: {fit.core.provenance.method}. {fit.definition}"
        for name, fit in fits.items()
    }
    sections = [
        Section("Each series over time", figure=figures["term_premia"]),
        Section("In numbers", text, table=numbers),
        Section("The fits", facts=about_fits),
    ]
    lead = ""
    if suite is not None:
        lead = _lead(suite, maturity)
        members = ", ".join(name for name, fit in fits.items() if fit.converged)
        text = (
            f"The mean and the range of {members}, on the dates that all of them cover. The range shows how far the "
            "models disagree. It is no confidence band: each model has an error of its own too."
        )
        sections.insert(0, Section("The suite", text, figures["suite"]))
    title = f"The {maturity} term premium, compared"
    return render(title, ", ".join(map(str, premia)), lead, cautions_of(fits), sections)


def comparison_figures(premia: pd.DataFrame, suite: pd.DataFrame | None, maturity: str) -> dict[str, Figure]:
    unit = f"{maturity} term premium, percent" if maturity else "Term premium, percent"
    each = {"term_premia": over_time(premia, unit)}
    return each if suite is None else {"suite": _suite(suite, unit), **each}


def _suite(suite: pd.DataFrame, unit: str) -> Figure:
    figure, panels = canvas(columns=2)
    recent = suite.loc[suite.index[-1] - pd.DateOffset(years=2) :]
    for axes, rows, title in zip(
        panels, (suite, recent), ("The whole history", "The last two years"), strict=True
    ):
        axes.plot(rows.index, rows["mean"], color=BLUE, label="Mean of the models")
        axes.fill_between(
            rows.index, rows["min"], rows["max"], color=BLUE, alpha=0.2, linewidth=0, label="Their range"
        )
        axes.set(xlabel=title)
        zero_line(axes)
        date_axis(axes)
    panels[0].set(ylabel=unit)
    legend_above(panels[0])
    return figure


def _lead(suite: pd.DataFrame, maturity: str) -> str:
    mean, lowest, highest = suite[["mean", "min", "max"]].iloc[-1]
    return (
        f"As of {date_in_words(suite.index[-1])}, the models put the {maturity} term premium between {lowest:z.2f}% "
        f"and {highest:z.2f}%, with a mean of {mean:z.2f}%."
    )
