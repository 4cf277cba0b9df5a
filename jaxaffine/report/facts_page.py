"""The page on stylised facts."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.conventions.maturities import to_years
from jaxaffine.data.panel import Panel
from jaxaffine.report.html import Section, render, with_spaces
from jaxaffine.report.style import canvas, legend_above, over_time, styled
from jaxaffine.workflows.description import SAMPLES

_MOST_ROWS = 20
# Each table's heading, its explanation, and the columns to draw by maturity.
_FACTS = {
    "moments": ("Yields", "In percent. Kurtosis is three for a normal law.", ["mean", "std"]),
    "components": ("Principal components", "Percent of the variance explained, cumulatively.", []),
    "component_loadings": (
        "Their loadings",
        "Of the components of changes.",
        ["level", "slope", "curvature"],
    ),
    "component_fit": (
        "Their fit",
        "Absolute errors of three components of levels, in percentage points.",
        [],
    ),
    "autocorrelations": ("Persistence", "The slope of each yield on its last value.", []),
    "volatility": (
        "The volatility curve",
        "The standard deviation of changes, per root year.",
        ["volatility"],
    ),
    "squared_residuals": (
        "Volatility and the level",
        "Squared residuals of a vector autoregression, on the yield and on their last value.",
        [],
    ),
    "change_moments": ("Changes", "From one row to the next, in percentage points.", []),
    "fama_bliss": (
        "Fama-Bliss",
        "One-year excess returns on the forward spread. Constant premia give a slope of zero.",
        [],
    ),
    "cochrane_piazzesi": (
        "Cochrane-Piazzesi",
        "The slope on the return-forecasting factor, and R² on the first five forward rates.",
        [],
    ),
    "campbell_shiller": (
        "Campbell-Shiller",
        "The year's change in a yield on its scaled spread. Constant premia give one.",
        [],
    ),
    "forward_regression": (
        "Forward rates",
        "Next year's forward spread on this year's. Constant premia give one.",
        [],
    ),
    "model_slopes": (
        "The model's slopes",
        "The last two slopes, d and c, in an endless sample without errors.",
        [],
    ),
}
_UNITS = {"moments": "Percent", "component_loadings": "Loading", "volatility": "Points per root year"}


def facts_page(panel: Panel, tables: Mapping[str, pd.DataFrame]) -> str:
    count = panel.yields.shape[1]
    with styled():
        figures = facts_figures(tables)
        history = over_time(panel.yields.iloc[:, sorted({0, count // 2, count - 1})], "Percent")
    sections = [Section("Yields over time", figure=history)]
    for name, (heading, text, _) in _FACTS.items():
        if (table := tables.get(name)) is None:
            continue
        shown = table.iloc[:: -(-len(table) // _MOST_ROWS)]
        if shown.index.nlevels > 1:
            shown = shown.set_axis([", ".join(key) for key in shown.index]).rename_axis("held, maturity")
        implied = shown.filter(regex="^model_")
        sections.append(
            Section(heading, text, figures.get(name), with_spaces(shown.drop(columns=implied.columns), 3))
        )
        if implied.size:
            own = implied.rename(columns=lambda column: column.removeprefix("model_"))
            sections.append(Section(f"{heading}, in the model", table=with_spaces(own, 3)))
    lead = (
        "Standard errors are Newey and West's. Whole years between the data's maturities are interpolated "
        "for the return regressions."
    )
    if "model_mean" in tables["moments"]:
        lead += f" The model's columns are means over {SAMPLES} samples of the data's length."
    return render("Stylised facts", f"{panel}. {panel.source}", lead, [], sections)


def facts_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, Figure]:
    figures = {}
    for name, (_, _, drawn) in _FACTS.items():
        if drawn and name in tables:
            columns = [column for column in tables[name].columns if column.removeprefix("model_") in drawn]
            if columns:
                figures[name] = _by_maturity(tables[name][columns], _UNITS[name])
    return figures


def _by_maturity(table: pd.DataFrame, unit: str) -> Figure:
    figure, (axes,) = canvas(height=2.8)
    for name in table.columns:
        style = "--" if name.startswith("model_") else "-"
        axes.plot(
            [to_years(maturity) for maturity in table.index],
            table[name].to_numpy(),
            linestyle=style,
            label=name.replace("_", " "),
        )
    axes.set(xlabel="Maturity, years", ylabel=unit)
    legend_above(axes)
    return figure
