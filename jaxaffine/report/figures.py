"""The figures of a fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaffine.analysis.periods import by_period
from jaxaffine.components.registry import COMPONENTS
from jaxaffine.conventions.errors import require_choice
from jaxaffine.conventions.maturities import Maturities, to_spans
from jaxaffine.execution.devices import on_cpu
from jaxaffine.models.premia import TABLES
from jaxaffine.report.charts import figure_of
from jaxaffine.report.morning import moves_figure, policy_figure
from jaxaffine.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    VISIBLE,
    canvas,
    date_axis,
    grid,
    legend_above,
    shade_premium,
    styled,
    zero_line,
)
from jaxaffine.report.wording import headline_maturities, headline_of
from jaxaffine.results.fit import Fit


@on_cpu
def plot(fit: Fit, figure: str = "term_premium", maturities: Maturities | None = None) -> Figure:
    """Draw one of the report's figures.

    Args:
        fit: The estimated model.
        figure: "curve", "term_premium", "decomposition", "fit", "loadings", "factors", "responses",
            "shadow_rate", "long_run_rate", "inflation" or "bonds"; or "moves", "policy", or "recent" for the premia
            of the last two years beside the whole history.
        maturities: Those to show over time; "decomposition" takes the longest.
    """
    charts = {name: chart for kind in COMPONENTS.values() for name, chart in kind.figures.items()}
    require_choice("figure", figure, [*FIGURES, *charts])
    labels = headline_maturities(fit) if maturities is None else [span.label for span in to_spans(maturities)]
    with styled():
        if figure in charts:
            drawn = figure_of(charts[figure](fit.core), fit.core.confidence)
        else:
            drawn = FIGURES[figure](fit, list(dict.fromkeys(labels)))
        if not fit.converged:
            drawn.text(0.5, 0.5, "NOT CONVERGED", size=36, color=ORANGE, alpha=0.35, ha="center", va="center")
    return drawn


def observed_label(fit: Fit) -> str:
    return "Observed at par" if fit.panel.coupons_per_year else "Observed"


def _smooth_grid(fit: Fit) -> np.ndarray:
    longest = fit.panel.maturities[-1]
    period = fit.model.period or longest / 120
    count = round(longest / period)
    return period * np.unique(np.linspace(1, count, min(count, 120)).round())


def _curve(fit: Fit, _: list[str]) -> Figure:
    figure, (axes,) = canvas()
    years = _smooth_grid(fit)
    fitted, expected = (
        TABLES[fit.core.labels.premium][name](fit.model.core, to_spans(years)).at(fit.core.state_means()[-1])
        for name in ("fitted", "average_expected_short_rate")
    )
    if (is_spot := np.array([not span.start for span in fit.panel.spans])).any():
        observed = np.array(fit.panel.maturities)[is_spot], fit.panel.yields.iloc[-1][is_spot]
        axes.plot(*observed, "o", color=INK, ms=4, label=observed_label(fit), zorder=3)
    axes.plot(years, fitted, color=INK, label="Fitted yield")
    axes.plot(years, expected, color=BLUE, label="Expected short rates")
    shade_premium(axes, years, expected, fitted)
    axes.set(xlabel="Maturity, years", ylabel="Percent")
    legend_above(axes)
    return figure


def _term_premium(fit: Fit, maturities: list[str]) -> Figure:
    figure, (axes,) = canvas()
    _draw_premia(axes, fit.term_premium(maturities), fit)
    axes.set(ylabel="Term premium, percent")
    legend_above(axes)
    return figure


def _recent(fit: Fit, maturities: list[str]) -> Figure:
    figure, (whole, recent) = canvas(columns=2)
    draw_history(whole, recent, fit, maturities)
    return figure


def draw_history(whole: Axes, recent: Axes, fit: Fit, maturities: list[str]) -> None:
    premia = fit.term_premium(maturities)
    _draw_premia(whole, premia, fit)
    # The band would flatten the lines there.
    _draw_premia(recent, premia.loc[premia.index[-1] - pd.DateOffset(years=2) :], None)
    whole.set(ylabel="Term premium, percent", xlabel="The whole history")
    recent.set(xlabel="The last two years")
    legend_above(whole)


def _draw_premia(axes: Axes, premia: pd.DataFrame, fit: Fit | None) -> None:
    """With the band of the `fit`, if one is given."""
    for maturity, premium in premia.items():
        (line,) = axes.plot(premium.index, premium.to_numpy(), label=maturity, linewidth=1.1)
        if fit and maturity == headline_of(fit, list(premia.columns)):
            lower, upper = (limit[maturity] for limit in fit.band("term_premium", maturity))
            name = f"{fit.core.confidence:.0%} band" + f" of {maturity}" * (premia.shape[1] > 1)
            axes.fill_between(
                premium.index, lower, upper, color=line.get_color(), alpha=0.18, linewidth=0, label=name
            )
    zero_line(axes)
    if (premia < -VISIBLE).any(axis=None):
        bottom, top = axes.get_ylim()
        axes.axhspan(bottom, 0, linewidth=0, zorder=0, label="Negative premium", color=PURPLE, alpha=0.12)
        axes.set(ylim=(bottom, top))
    date_axis(axes)


def _decomposition(fit: Fit, maturities: list[str]) -> Figure:
    figure, (axes,) = canvas()
    maturity, dates = headline_of(fit, maturities), fit.panel.dates
    axes.plot(dates, fit.fitted(maturity), color=INK, label=f"Fitted {maturity} rate")
    axes.plot(dates, fit.average_expected_short_rate(maturity), color=BLUE, label="Expected short rates")
    premium = fit.term_premium(maturity)[maturity]
    axes.plot(dates, premium, color=ORANGE, linewidth=1)
    shade_premium(axes, dates, 0, premium)
    axes.set(ylabel="Percent")
    zero_line(axes)
    date_axis(axes)
    legend_above(axes)
    return figure


def _fit(fit: Fit, _: list[str]) -> Figure:
    figure, (over_time, by_maturity) = canvas(columns=2, height=3.2)
    errors = 100 * fit.resid[fit.panel.yields.columns]
    over_time.plot(fit.panel.dates, (errors**2).mean(axis=1) ** 0.5, linewidth=0.9)
    over_time.set(title="By date", ylabel="Root mean square error, bp", ylim=(0, None))
    date_axis(over_time)
    sizes = fit.fit_errors()["rmse_bp"][fit.panel.yields.columns]
    by_maturity.plot(fit.panel.maturities, sizes, "o-", ms=3.5, clip_on=False)
    by_maturity.set(title="By maturity", xlabel="Maturity, years", ylim=(0, None))
    return figure


def _loadings(fit: Fit, _: list[str]) -> Figure:
    figure, (axes,) = canvas(height=3.2)
    years = _smooth_grid(fit)
    loadings = fit.loadings(years).to_numpy()[:, 1:]
    for name, column in zip(fit.model.factors, loadings.T, strict=True):
        if column.any():
            axes.plot(years, column, label=name)
    axes.set(xlabel="Maturity, years", ylabel="Points of yield per unit")
    zero_line(axes)
    legend_above(axes)
    return figure


def _factors(fit: Fit, _: list[str]) -> Figure:
    factors = fit.factors().iloc[:, :8]
    figure, panels = canvas(rows=factors.shape[1], height=0.6 + 1.5 * factors.shape[1], sharex=True)
    means = by_period(factors, fit.panel.frequency).mean()
    for axes, (name, factor) in zip(panels, factors.items(), strict=True):
        axes.plot(factor.index, factor.to_numpy(), linewidth=1.1)
        axes.axhline(means[str(name)], color=GREY, linewidth=0.8, linestyle=":")
        axes.set(title=name)
    date_axis(panels[-1])
    return figure


def _responses(fit: Fit, maturities: list[str]) -> Figure:
    maturities = [fit.panel.yields.columns[0], *maturities]
    table = fit.impulse_responses(maturities)
    lower, upper = fit.band("impulse_responses", maturities)
    shocks = list(table.index.unique("shock"))
    figure, panels = grid(len(shocks), "Years after the shock")
    for axes, shock in zip(panels, shocks, strict=True):
        for name, response in table.loc[shock].iloc[:, :8].items():
            (line,) = axes.plot(response.index, response.to_numpy(), label=name)
            axes.fill_between(
                response.index,
                lower.loc[shock, name],
                upper.loc[shock, name],
                color=line.get_color(),
                alpha=0.1,
                linewidth=0,
            )
        axes.set(title=f"Shock to {shock}")
        zero_line(axes)
    panels[0].legend(fontsize=8, ncols=2)
    return figure


FIGURES: dict[str, Callable[[Fit, list[str]], Figure]] = {
    "curve": _curve,
    "term_premium": _term_premium,
    "decomposition": _decomposition,
    "fit": _fit,
    "loadings": _loadings,
    "factors": _factors,
    "responses": _responses,
    "moves": moves_figure,
    "policy": policy_figure,
    "recent": _recent,
}
