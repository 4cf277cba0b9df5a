"""The figures that a note opens with: the latest moves, and the path of the policy rate."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaffine.analysis.morning import latest_moves, period_in_words
from jaxaffine.report.style import BLUE, GREY, INK, ORANGE, canvas, date_axis, legend_above, zero_line
from jaxaffine.report.wording import PARTS
from jaxaffine.results.fit import Fit
from jaxaffine.results.policy_path import has_coming_meetings, usual_path

_COLOURS = {"expectations": BLUE, "premium": ORANGE, "residual": GREY}
_MOST_PANELS, _MOST_BARS = 4, 14
_LAST_STEP = pd.Timedelta(weeks=6)  # how long it is drawn


def moves_figure(fit: Fit, maturities: list[str]) -> Figure:
    figure, panels = canvas(columns=count_periods(fit, maturities), height=3.2)
    draw_moves(panels, fit, maturities)
    return figure


def count_periods(fit: Fit, maturities: list[str]) -> int:
    """That are drawn. The table has all."""
    return min(len(latest_moves(fit.core, maturities)) // len(maturities), _MOST_PANELS)


def draw_moves(panels: list[Axes], fit: Fit, maturities: list[str]) -> None:
    maturities = maturities[-(_MOST_BARS // len(panels)) :]
    moves = latest_moves(fit.core, maturities)
    for number, axes in enumerate(panels):
        of_period = moves.iloc[number * len(maturities) :][: len(maturities)]
        _stacked_bars(axes, of_period.droplevel(["from", "to"]))
        start, end, _ = of_period.index[0]
        words = period_in_words(start, end, fit.panel.dates[-1])
        axes.set(xlabel=words[0].upper() + words[1:])
    panels[0].set(ylabel="Change, bp")
    legend_above(panels[0])


def _stacked_bars(axes: Axes, moves: pd.DataFrame) -> None:
    """Rises pile up from zero, and falls down from it."""
    places = np.arange(len(moves))
    above, below = np.zeros(len(moves)), np.zeros(len(moves))
    for name, title in PARTS.items():
        part = moves[name].fillna(0).to_numpy()
        axes.bar(
            places, part, 0.55, bottom=np.where(part > 0, above, below), color=_COLOURS[name], label=title
        )
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    axes.plot(places, moves["yield"], "D", color=INK, markeredgecolor="white", label="Change in the rate")
    room = max(0.08 * (above.max() - below.min()), 0.1)
    axes.set(xticks=places, xticklabels=moves.index, xlim=(-0.6, len(moves) - 0.4))
    axes.set(ylim=(below.min() - room, above.max() + room))
    axes.grid(axis="x", visible=False)
    zero_line(axes)


def policy_figure(fit: Fit, _: list[str]) -> Figure:
    figure, (axes,) = canvas(height=3.2)
    draw_policy(axes, fit)
    return figure


def draw_policy(axes: Axes, fit: Fit) -> None:
    path, is_stepped = usual_path(fit.core), has_coming_meetings(fit.core)
    if is_stepped:
        path = path.set_index("effective") if "effective" in path else path
        path = pd.concat([path, path.iloc[-1:].set_axis(path.index[-1:] + _LAST_STEP)])
    style = "steps-post" if is_stepped else "default"
    axes.plot(path.index, path["forward"], color=INK, drawstyle=style, label="Priced")
    axes.plot(path.index, path["expected"], color=BLUE, drawstyle=style, linestyle="--", label="Expected")
    look = {"color": BLUE, "alpha": 0.15, "linewidth": 0, "label": f"{fit.core.confidence:.0%} of outcomes"}
    axes.fill_between(path.index, path["lower"], path["upper"], step="post" if is_stepped else None, **look)  # type: ignore[arg-type]
    axes.set(ylabel="Percent")
    date_axis(axes)
    legend_above(axes)
