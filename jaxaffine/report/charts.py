"""Draw what components show."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from jaxaffine.analysis.passages import Chart, Passage, formatted
from jaxaffine.report.html import Section
from jaxaffine.report.style import BLUE, GREEN, GREY, INK, ORANGE, canvas, date_axis, legend_above, zero_line

_COLOURS = {"blue": BLUE, "orange": ORANGE, "green": GREEN, "ink": INK, "grey": GREY}


def figure_of(charts: list[Chart], confidence: float) -> Figure:
    figure, panels = canvas(rows=len(charts), height=1.2 + 2.4 * len(charts), sharex=True)
    for axes, chart in zip(panels, charts, strict=True):
        for line in chart.lines:
            colour, values = _COLOURS[line.colour], line.values.dropna()
            label = f"{line.label}, with {confidence:.0%} band" if line.band else line.label
            style = "." if line.is_points else "--" if line.is_dashed else "-"
            axes.plot(values.index, values, style, color=colour, linewidth=line.width, label=label)
            if line.band:
                lower, upper = (limit[values.index] for limit in line.band)
                axes.fill_between(values.index, lower, upper, color=colour, alpha=0.18, linewidth=0)
        if chart.marks_zero:
            zero_line(axes)
        axes.set(ylabel=chart.unit)
        legend_above(axes)
    if across := charts[-1].across:
        panels[-1].set(xlabel=across)
    else:
        date_axis(panels[-1])
    return figure


def section_of(passage: Passage, figures: Mapping[str, Figure]) -> Section:
    table = None if passage.table is None else formatted(passage.table, passage.decimals)
    return Section(passage.heading, passage.text, figures[passage.figure] if passage.figure else None, table)
