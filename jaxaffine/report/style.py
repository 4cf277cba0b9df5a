"""The look of every figure, applied without touching matplotlib's global settings."""

import base64
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, AMBER = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
INK, GREY = "#222222", "#8a8a8a"

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"])
    * cycler(color=[BLUE, ORANGE, GREEN, PURPLE, SKY, AMBER]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or each title is placed by laying out all the ticks
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "font.size": 10,
    "grid.color": "#e8e8e8",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "text.parse_math": False,  # a dollar sign in a user's name is text
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxaffine",
}
_WIDTH = 9.0
VISIBLE = 0.02  # percent; a premium smaller than this hides under its line, and earns no place in a legend


@contextmanager
def styled(changes: Mapping[Any, Any] = {}) -> Iterator[None]:
    with mpl.rc_context({**_SETTINGS, **changes}):
        yield


def canvas(rows: int = 1, columns: int = 1, height: float = 3.6, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure with fixed margins in inches; automatic layout would draw it twice."""
    figure = Figure(figsize=(_WIDTH, height))
    margins = {"left": 0.75 / _WIDTH, "right": 0.98, "bottom": 0.5 / height, "top": 1 - 0.4 / height}
    gaps = {"hspace": 0.5 * rows / (height - 0.5 * rows - 0.4), "wspace": 0.25}
    return figure, list(
        figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins | gaps, **sharing).flat
    )


def grid(count: int, xlabel: str) -> tuple[Figure, list[Axes]]:
    """Panels in two columns."""
    columns, rows = min(count, 2), -(-count // 2)
    figure, panels = canvas(rows, columns, height=0.7 + 2.4 * rows)
    for axes in panels[count:]:
        axes.remove()
    for axes in panels[max(count - 2, 0) : count]:
        axes.set(xlabel=xlabel)
    return figure, panels[:count]


def legend_above(axes: Axes) -> None:
    """Put the legend in the top margin, where it can never hide data."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=8,
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.5,
    )


def date_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=max(round(12 * axes.get_position().width), 6))
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)


def over_time(table: pd.DataFrame, unit: str) -> Figure:
    """A line for each column of a dated table."""
    figure, (axes,) = canvas()
    for name, column in table.items():
        label = f" {name}" if str(name).startswith("_") else name  # which matplotlib would hide
        axes.plot(column.dropna().index, column.dropna().to_numpy(), label=label, linewidth=1.1)
    axes.set(ylabel=unit)
    zero_line(axes)
    date_axis(axes)
    legend_above(axes)
    return figure


def shade_premium(axes: Axes, x: Any, base: Any, top: Any) -> None:
    """Fill from `base` to `top`. Where the premium is negative, hatching tells it apart in black and white too."""
    base, top = np.broadcast_arrays(np.asarray(base), np.asarray(top))
    looks: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "Positive premium": (top - base, {"facecolor": (ORANGE, 0.25)}),
        "Negative premium": (base - top, {"facecolor": (PURPLE, 0.2), "edgecolor": PURPLE, "hatch": "////"}),
    }
    for name, (size, look) in looks.items():
        if (size > VISIBLE).any():
            where = list(size > 0)
            axes.fill_between(x, base, top, where=where, interpolate=True, linewidth=0, label=name, **look)


def as_data_uri(figure: Figure) -> str:
    """The figure as an SVG image, in which nothing can run."""
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
