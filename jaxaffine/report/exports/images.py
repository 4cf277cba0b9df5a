"""Figures as PNG and PDF."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import imsave

from jaxaffine.report.style import styled

_DOTS_PER_INCH = 200


def image(figures: Sequence[Figure], format: str, style: Mapping[str, object] = {}) -> bytes:
    """One file: a page for each figure, or in a PNG one above the other."""
    buffer = io.BytesIO()
    with styled(style):
        if format == "pdf":
            with PdfPages(buffer, metadata={"Creator": "jaxaffine", "CreationDate": None}) as pages:
                for figure in figures:
                    pages.savefig(figure)
        else:
            imsave(
                buffer, np.vstack([_pixels(figure) for figure in figures]), format="png", dpi=_DOTS_PER_INCH
            )
    return buffer.getvalue()


def _pixels(figure: Figure) -> np.ndarray:
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())
