"""What the summary and the report say of breakeven inflation."""

import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.bands import band
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.morning import latest_moves, move_labels
from jaxaffine.analysis.passages import Chart, Line, Passage, band_in_words, date_in_words
from jaxaffine.components.indexed_bonds.parts import DEFINITION, PARTS
from jaxaffine.components.indexed_bonds.tables import (
    decomposition,
    last_real_date,
    observed_breakevens,
    real_maturities,
    refusal,
)
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Maturities, label, to_spans

_HEADINGS = {
    "real_fitted": "Real yield",
    "breakeven": "Fitted breakeven",
    "expected_inflation": "Expected inflation",
    "inflation_premium": "Inflation premium",
    "liquidity_premium": "Liquidity premium",
}


def summary(fitted: Fitted, asked: Maturities | None) -> Passage:
    """By default at the real yields' maturities."""
    date, maturities = last_real_date(fitted), real_maturities(fitted) if asked is None else asked
    split = decomposition(fitted, maturities, None).loc[date].unstack(0, sort=False)
    errors = tables.fit_errors(fitted)["rmse_bp"].reindex("breakeven_" + split.index).to_numpy()
    table = split.assign(error_bp=errors).rename_axis("maturity")
    return Passage(f"Breakeven inflation in percent on {date:%Y-%m-%d}", DEFINITION, table=table)


def section(fitted: Fitted, maturities: list[str]) -> Passage:
    date, headline, shown = last_real_date(fitted), _headline(fitted), _within_real_curve(fitted, maturities)
    table = pd.DataFrame(
        {heading: tables.dated(fitted, name, shown).loc[date] for name, heading in _HEADINGS.items()}
    )
    _, breakeven, expected, premium, liquidity = table.loc[headline]
    lower, upper = (float(limit[headline][date]) for limit in band(fitted, "expected_inflation", headline))
    text = (
        f"On {date_in_words(date)} the fitted {headline} breakeven was {breakeven:z.2f}%: expected inflation of "
        f"{expected:z.2f}%{band_in_words(fitted.confidence, lower, upper)}, plus an inflation premium of "
        f"{premium:z.2f}%, less a liquidity premium of {liquidity:z.2f}%. {DEFINITION}"
    )
    table.insert(1, "Observed breakeven", observed_breakevens(fitted).T[date])
    return Passage("Breakeven inflation", text, "inflation", table.rename_axis("Maturity"))


def moves_section(fitted: Fitted, maturities: list[str]) -> Passage:
    headings = {
        "breakeven": "Change",
        **{name: _HEADINGS[name] for name in PARTS[1:]},
        "breakeven_residual": "Fit error",
    }
    moves = latest_moves(fitted, _within_real_curve(fitted, maturities))
    table = (
        moves[list(headings)].rename(columns=headings).set_axis(move_labels(moves, fitted.panel.dates[-1]))
    )
    text = "Changes in basis points. A rise in the liquidity premium lowers the breakeven; the other parts add to it."
    return Passage("What moved the breakeven", text, table=table, decimals=1, is_news=True)


def figure(fitted: Fitted) -> list[Chart]:
    """From the first real yield on."""
    if not fitted.other_yields:
        raise InputError(refusal("breakeven"))
    maturity, observed = _headline(fitted), observed_breakevens(fitted)
    since = fitted.observed[fitted.other_yields].dropna(how="all").index[0]

    def path(name: str) -> pd.Series:
        return tables.dated(fitted, name, maturity)[maturity].loc[since:]

    def banded(name: str) -> Line:
        lower, upper = band(fitted, name, maturity)
        return Line(_HEADINGS[name], path(name), band=(lower[maturity], upper[maturity]))

    levels = [Line("Fitted", path("breakeven"), "ink", 1), banded("expected_inflation")]
    if maturity in observed:
        levels.insert(0, Line(f"Observed {maturity} breakeven", observed[maturity], "grey", 2.5))
    premia = [
        banded("inflation_premium")._replace(colour="orange"),
        banded("liquidity_premium")._replace(colour="green"),
    ]
    return [Chart(levels), Chart(premia, marks_zero=True)]


def _headline(fitted: Fitted) -> str:
    """The real maturity nearest to ten years."""
    return label(min(real_maturities(fitted), key=lambda years: abs(years - 10)))


def _within_real_curve(fitted: Fitted, maturities: list[str]) -> list[str]:
    """Those of the page that the real yields span, with the headline, and 5Y5Y if they reach that far."""
    shortest, longest = min(real_maturities(fitted)), max(real_maturities(fitted))
    asked = to_spans([*maturities, _headline(fitted), *(["5Y5Y"] if longest >= 10 else [])])
    return [span.label for span in sorted(set(asked)) if shortest <= span.end <= longest]
