"""The report's section on breakeven inflation."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaffine.analysis import tables
from jaxaffine.analysis.inflation import last_real_date, observed_breakevens
from jaxaffine.analysis.morning import latest_moves
from jaxaffine.conventions.maturities import label, to_spans
from jaxaffine.models.inflation import DEFINITION, PARTS
from jaxaffine.report.html import Section, formatted, in_words
from jaxaffine.report.morning import move_labels
from jaxaffine.report.style import BLUE, GREEN, GREY, INK, ORANGE, canvas, date_axis, legend_above, zero_line
from jaxaffine.results.fit import Fit

_HEADINGS = {
    "real_fitted": "Real yield",
    "breakeven": "Fitted breakeven",
    "expected_inflation": "Expected inflation",
    "inflation_premium": "Inflation premium",
    "liquidity_premium": "Liquidity premium",
}


def section(fit: Fit, maturities: list[str], figure: Figure) -> Section:
    date, headline = last_real_date(fit.core), _headline(fit)
    shown = _within_real_curve(fit, maturities)
    table = pd.DataFrame(
        {heading: getattr(fit, name)(shown).loc[date] for name, heading in _HEADINGS.items()}
    )
    _, breakeven, expected, premium, liquidity = table.loc[headline]
    lower, upper = (float(limit[headline][date]) for limit in fit.band("expected_inflation", headline))
    band = f" ({fit.core.confidence:.0%} band {lower:z.2f} to {upper:z.2f})" if pd.notna(lower) else ""
    text = (
        f"On {in_words(date)} the fitted {headline} breakeven was {breakeven:z.2f}%: expected inflation of "
        f"{expected:z.2f}%{band}, plus an inflation premium of {premium:z.2f}%, less a liquidity premium of "
        f"{liquidity:z.2f}%. {DEFINITION}"
    )
    table.insert(1, "Observed breakeven", observed_breakevens(fit.core).T[date])
    return Section("Breakeven inflation", text, figure, formatted(table.rename_axis("Maturity")))


def moves_section(fit: Fit, maturities: list[str]) -> Section:
    headings = {
        "breakeven": "Change",
        **{name: _HEADINGS[name] for name in PARTS[1:]},
        "breakeven_residual": "Fit error",
    }
    moves = latest_moves(fit.core, _within_real_curve(fit, maturities))
    table = formatted(moves[list(headings)], 1).rename(columns=headings).set_axis(move_labels(moves))
    text = "Changes in basis points. A rise in the liquidity premium lowers the breakeven; the other parts add to it."
    return Section("What moved the breakeven", text, table=table)


def inflation_figure(fit: Fit, _: list[str]) -> Figure:
    """From the first real yield on."""
    tables.spans_of(fit.core, "breakeven", None)  # refuses a fit that has none
    maturity = _headline(fit)
    since = fit.core.observed[fit.core.real_columns].dropna(how="all").index[0]
    figure, (levels, premia) = canvas(rows=2, height=6, sharex=True)
    if maturity in (observed := observed_breakevens(fit.core)):
        levels.plot(
            observed[maturity].dropna(), color=GREY, linewidth=2.5, label=f"Observed {maturity} breakeven"
        )
    levels.plot(fit.breakeven(maturity).loc[since:].dropna(), color=INK, linewidth=1, label="Fitted")
    _with_band(levels, fit, "expected_inflation", maturity, since, BLUE)
    _with_band(premia, fit, "inflation_premium", maturity, since, ORANGE)
    _with_band(premia, fit, "liquidity_premium", maturity, since, GREEN)
    zero_line(premia)
    for axes in (levels, premia):
        axes.set(ylabel="Percent")
        legend_above(axes)
    date_axis(premia)
    return figure


def _with_band(axes: Axes, fit: Fit, name: str, maturity: str, since: pd.Timestamp, color: str) -> None:
    centre = tables.dated(fit.core, name, maturity)[maturity].loc[since:].dropna()
    lower, upper = (limit[maturity][centre.index] for limit in fit.band(name, maturity))
    axes.plot(centre, color=color, label=f"{_HEADINGS[name]}, with {fit.core.confidence:.0%} band")
    axes.fill_between(centre.index, lower, upper, color=color, alpha=0.18, linewidth=0)


def _headline(fit: Fit) -> str:
    """The real maturity nearest to ten years."""
    return label(min(fit.core.real_maturities, key=lambda years: abs(years - 10)))


def _within_real_curve(fit: Fit, maturities: list[str]) -> list[str]:
    """Those of the page that the real yields span, with the headline, and 5Y5Y if they reach that far."""
    shortest, longest = min(fit.core.real_maturities), max(fit.core.real_maturities)
    asked = to_spans([*maturities, _headline(fit), *(["5Y5Y"] if longest >= 10 else [])])
    return [span.label for span in sorted(set(asked)) if shortest <= span.end <= longest]
