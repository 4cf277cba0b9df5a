"""What a report opens with after an update: the latest moves, and the path of the short rate."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaffine.analysis.morning import latest_moves, move_labels, usual_path
from jaxaffine.analysis.passages import date_in_words
from jaxaffine.conventions.maturities import label, to_span
from jaxaffine.report.html import Section, formatted
from jaxaffine.report.style import BLUE, GREY, INK, ORANGE, canvas, date_axis, legend_above, zero_line
from jaxaffine.results.fit import Fit

_PARTS = {
    "expectations": ("Expected short rates", BLUE),
    "premium": ("Term premium", ORANGE),
    "residual": ("Fit error", GREY),
}
_MONTHS_SHOWN = [1, 3, 6, 12, 18, 24]


def lead(fit: Fit, maturities: list[str], headline: str) -> str:
    moves = latest_moves(fit.core, maturities).reset_index()
    move = moves[moves["maturity"] == headline].iloc[0]
    change, is_observed = move["yield"], pd.notna(move["residual"])
    verb = (
        "was unchanged"
        if abs(change) < 0.05
        else f"{'rose' if change > 0 else 'fell'} by {abs(change):.1f} bp"
    )
    parts = f"expected short rates moved by {_signed(move['expectations'])}"
    parts += f"{',' if is_observed else ' and'} the term premium by {_signed(move['premium'])}"
    if is_observed:
        parts += f", and the fit error by {_signed(move['residual'])}"
    subject = f"{headline} rate" if is_observed else f"fitted {headline} rate"
    return f"From {date_in_words(move['from'])} to {date_in_words(move['to'])} the {subject} {verb}: {parts}."


def moves_section(fit: Fit, maturities: list[str], figure: Figure) -> Section:
    moves = latest_moves(fit.core, maturities)
    headings = {"yield": "Change", **{name: title for name, (title, _) in _PARTS.items()}}
    table = formatted(moves[list(headings)], 1).rename(columns=headings)
    limits = formatted(moves[["premium_lower", "premium_upper"]], 1)
    table[f"The premium's {fit.core.confidence:.0%} band"] = (
        limits["premium_lower"] + " to " + limits["premium_upper"]
    ).where(moves["premium_lower"].notna(), "–")
    text = (
        "Changes in basis points. The three parts add up to the change. The band shows how far the split "
        "depends on the estimated parameters."
    )
    return Section("What moved", text, figure, table.set_axis(move_labels(moves)))


def policy_section(fit: Fit, figure: Figure) -> Section:
    path = usual_path(fit.core).iloc[np.subtract(_MONTHS_SHOWN, 1)]
    forward, expected = path[["forward", "expected"]].iloc[_MONTHS_SHOWN.index(12)]
    rate = (
        f"The short rate is the model's {label(fit.model.period)} yield"
        if fit.model.period
        else "The short rate is the model's instantaneous rate"
    )
    shortest = str(fit.panel.yields.dropna(how="all").iloc[-1].first_valid_index())
    if to_span(shortest).end > 0.5:
        rate += f", extrapolated from {shortest} and beyond"
    text = (
        f"For a year ahead, yields price a short rate of {forward:z.2f}%, and the model expects {expected:z.2f}%. "
        f"The gap is a premium. {rate}. It can differ from the policy rate itself."
    )
    columns = ["Forward rate", "Expected rate", f"{fit.core.confidence:.0%} of outcomes from", "to"]
    dates = pd.Index([date_in_words(date) for date in path.index], name="Date")
    return Section("The policy path", text, figure, formatted(path).set_axis(columns, axis=1).set_axis(dates))


def moves_figure(fit: Fit, maturities: list[str]) -> Figure:
    moves = latest_moves(fit.core, maturities)
    starts = moves.index.unique("from")
    figure, panels = canvas(columns=len(starts), height=3.2)
    for axes, start in zip(panels, starts, strict=True):
        _stacked_bars(axes, moves.loc[start].droplevel("to"))
        axes.set(xlabel=f"Since {date_in_words(start)}")
    panels[0].set(ylabel="Change, bp")
    legend_above(panels[0])
    return figure


def _stacked_bars(axes: Axes, moves: pd.DataFrame) -> None:
    """Rises pile up from zero, and falls down from it."""
    places = np.arange(len(moves))
    above, below = np.zeros(len(moves)), np.zeros(len(moves))
    for name, (title, colour) in _PARTS.items():
        part = moves[name].fillna(0).to_numpy()
        axes.bar(places, part, 0.55, bottom=np.where(part > 0, above, below), color=colour, label=title)
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    axes.plot(places, moves["yield"], "D", color=INK, markeredgecolor="white", label="Change in the rate")
    room = max(0.08 * (above.max() - below.min()), 0.1)
    axes.set(xticks=places, xticklabels=moves.index, xlim=(-0.6, len(moves) - 0.4))
    axes.set(ylim=(below.min() - room, above.max() + room))
    axes.grid(axis="x", visible=False)
    zero_line(axes)


def policy_figure(fit: Fit, _: list[str]) -> Figure:
    path, (figure, (axes,)) = usual_path(fit.core), canvas(height=3.2)
    axes.plot(path.index, path["forward"], color=INK, label="Forward rate")
    axes.plot(path.index, path["expected"], color=BLUE, linestyle="--", label="Expected short rate")
    band = f"{fit.core.confidence:.0%} of outcomes"
    axes.fill_between(
        path.index, path["lower"], path["upper"], color=BLUE, alpha=0.15, linewidth=0, label=band
    )
    axes.set(ylabel="Percent")
    date_axis(axes)
    legend_above(axes)
    return figure


def _signed(change: float) -> str:
    return "0.0 bp" if abs(change) < 0.05 else f"{change:+.1f} bp".replace("-", "−")
