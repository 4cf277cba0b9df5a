"""A fit's morning note on one page of A4."""

import textwrap
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import jaxaffine
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.documents import FIT_DOCUMENT
from jaxaffine.conventions.errors import InputError, finding_of, warn
from jaxaffine.report import wording
from jaxaffine.report.exports.images import image
from jaxaffine.report.figures import draw_history
from jaxaffine.report.html import with_minus_signs
from jaxaffine.report.morning import count_periods, draw_moves, draw_policy
from jaxaffine.report.style import GREY, INK, ORANGE, styled
from jaxaffine.results.fit import Fit
from jaxaffine.results.storage import read_fitted
from jaxaffine.results.stored import Stored

# In inches.
_WIDTH, _HEIGHT, _MARGIN = 8.27, 11.69, 0.6
_INNER = _WIDTH - 2 * _MARGIN
_AXES_INDENT, _ABOVE_AXES, _BELOW_AXES = 0.45, 0.22, 0.45
_LETTER, _LINE = (
    0.55 / 72,
    1.35 / 72,
)  # the usual width of a character and height of a line, per point of size
_MOST_CAUTIONS = 3


class _Block(NamedTuple):
    height: float | None  # None shares the room that is left
    draw: Callable[[Figure, float, float], object]  # given its top, from that of the page, and its height


def note(stored: Stored) -> bytes:
    if stored.kind != FIT_DOCUMENT:
        raise InputError(
            f"A note is of a fit, and {stored.folder} holds none. Use {argument('format', 'pdf')}."
        )
    fit = Fit(read_fitted(stored.folder))
    with styled({"font.size": 7}):
        blocks = _blocks(fit, wording.drawn_maturities(fit, stored.document["report_maturities"]))
        fixed = [block.height for block in blocks if block.height is not None]
        share = (_HEIGHT - 2 * _MARGIN - sum(fixed)) / (len(blocks) - len(fixed))
        figure, top = Figure(figsize=(_WIDTH, _HEIGHT)), _MARGIN
        for height, draw in blocks:
            draw(figure, top, height or share)
            top += height or share
    with warnings.catch_warnings(record=True, action="always") as caught:
        content = image([figure], "pdf", {"font.size": 7})
    if any("missing from font" in str(each.message) for each in caught):
        warn(
            f"The PDF's font lacks some letters of this note. Print report.html, or give another {argument('title')}."
        )
    return content


def _blocks(fit: Fit, maturities: list[str]) -> list[_Block]:
    core, headline = fit.core, wording.headline_of(fit, maturities)
    gists = [
        each.gist
        for component in core.components
        for each in component.sections(core, maturities, maturities)
    ]
    cautions = [finding_of(message) for message in fit.warnings]
    if len(cautions) > _MOST_CAUTIONS:
        cautions[_MOST_CAUTIONS:] = ["The full report has further cautions."]
    return [
        _text(wording.title(fit), 15, weight="bold"),
        _text(wording.subtitle(fit), 9, color=GREY),
        _text(" ".join([*wording.lead(fit, maturities), core.note.largest_revision]), 9.5),
        *(_text(f"Caution: {text}", 7, color=ORANGE) for text in cautions),
        _heading("What moved"),
        _chart(count_periods(fit, maturities), lambda panels: draw_moves(panels, fit, maturities)),
        _table(wording.moves_table(fit, [headline]).rename_axis("Basis points")),
        _heading("The policy rate"),
        _text(" ".join(filter(None, [wording.about_policy(fit), *gists])), 8),
        _chart(1, lambda panels: draw_policy(panels[0], fit)),
        _table(wording.policy_table(fit)),
        _heading(f"The {headline} term premium"),
        _chart(2, lambda panels: draw_history(panels[0], panels[1], fit, [headline])),
        _text(
            f"{fit.definition} Rates are in percent per year, and yields are continuously compounded. "
            f"{core.labels.title}. Source: {fit.panel.source}. Made with jaxaffine {jaxaffine.__version__}.",
            6.5,
            color=GREY,
        ),
    ]


def _write(figure: Figure, x: float, y: float, text: str, size: float, color: str = INK, **look: Any) -> None:
    """Line by line on their baselines, since the top of a text depends on its letters."""
    for number, line in enumerate(text.splitlines()):
        baseline = y + (number + 0.6) * size * _LINE
        figure.text(x / _WIDTH, 1 - baseline / _HEIGHT, line, size=size, color=color, **look)


def _rule(figure: Figure, y: float) -> None:
    ends = [_MARGIN / _WIDTH, 1 - _MARGIN / _WIDTH]
    figure.add_artist(Line2D(ends, [1 - y / _HEIGHT] * 2, color=GREY, linewidth=0.4))


def _text(text: str, size: float, **look: Any) -> _Block:
    width = _INNER / (size * _LETTER * (1.2 if "weight" in look else 1))
    lines = textwrap.wrap(with_minus_signs(text), int(width))
    return _Block(
        len(lines) * size * _LINE + 0.05,
        lambda figure, top, _: _write(figure, _MARGIN, top, "\n".join(lines), size, **look),
    )


def _heading(text: str) -> _Block:
    def draw(figure: Figure, top: float, _: float) -> None:
        _rule(figure, top + 0.06)
        _write(figure, _MARGIN, top + 0.11, text, 10, weight="bold")

    return _Block(0.31, draw)


def _chart(columns: int, fill: Callable[[list[Axes]], None]) -> _Block:
    def draw(figure: Figure, top: float, height: float) -> None:
        grid = figure.add_gridspec(
            1,
            columns,
            left=(_MARGIN + _AXES_INDENT) / _WIDTH,
            right=1 - _MARGIN / _WIDTH,
            top=1 - (top + _ABOVE_AXES) / _HEIGHT,
            bottom=1 - (top + height - _BELOW_AXES) / _HEIGHT,
        )
        fill([figure.add_subplot(place) for place in grid])  # type: ignore[attr-defined]

    return _Block(None, draw)


def _table(table: pd.DataFrame, size: float = 7) -> _Block:
    """The first column is set to the left, and the others share the rest of the width."""
    first = (max(map(len, table.index)) + 2) * size * _LETTER
    width, row = (_INNER - first) / table.shape[1], 1.1 * size * _LINE
    headings = [textwrap.wrap(name, int(width / (size * _LETTER)) - 2) for name in table.columns]
    head = max(map(len, headings)) * size * _LINE + 0.04

    def draw(figure: Figure, top: float, _: float) -> None:
        rights = [_MARGIN + first + width * (number + 1) for number in range(table.shape[1])]
        for right, lines in zip(rights, headings, strict=True):
            _write(figure, right, top, "\n".join(lines), size, ha="right")
        _write(figure, _MARGIN, top, str(table.index.name), size)
        _rule(figure, top + head - 0.03)
        for number, (name, *cells) in enumerate(table.itertuples(name=None)):
            _write(figure, _MARGIN, top + head + number * row, name, size)
            for right, cell in zip(rights, cells, strict=True):
                _write(figure, right, top + head + number * row, cell, size, ha="right")

    return _Block(head + len(table) * row, draw)
