"""The one page template: a title, warnings, and sections of text, figures and tables."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

import jaxaffine
from jaxaffine.analysis.passages import formatted
from jaxaffine.conventions.errors import finding_of
from jaxaffine.report.style import as_data_uri


class Section(NamedTuple):
    heading: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None  # of formatted text, with its index shown first
    facts: Mapping[str, str] = {}


def render(
    title: str,
    subtitle: str,
    lead: str,
    cautions: Sequence[str],
    sections: Sequence[Section],
    alerts: Sequence[str] = (),
) -> str:
    """Return a page that needs no other file and no network. All text is escaped.

    `alerts` put the lead itself in doubt, so they stand above it; `cautions` follow it. Neither shows its advice.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    environment.filters["data_uri"] = as_data_uri
    with warnings.catch_warnings():
        # Text stays text in the image, so the reader's browser supplies any glyph that matplotlib lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        return environment.get_template("page.html").render(
            title=title,
            subtitle=subtitle,
            alerts=[finding_of(message) for message in alerts],
            lead=with_minus_signs(lead),
            cautions=[finding_of(message) for message in cautions],
            sections=[section._replace(text=with_minus_signs(section.text)) for section in sections],
            version=jaxaffine.__version__,
        )


def with_minus_signs(text: str) -> str:
    return re.sub(r"(?<= )-(?=[0-9])", "−", text)


def with_spaces(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Formatted, and with spaces for the underscores of its headings."""
    return formatted(table, decimals).rename(columns=lambda column: column.replace("_", " "))
