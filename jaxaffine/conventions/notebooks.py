"""How results show in a notebook. All text is escaped."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 200


def as_html(
    title: str,
    facts: Mapping[str, str],
    tables: Mapping[str, "pd.DataFrame"],
    paragraphs: Sequence[str] = (),
    most_rows: int = _MOST_ROWS,
) -> str:
    """A title, a table of facts, some tables under their captions, and then any text."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    parts = [f"<p><strong>{escape(title)}</strong></p>", f"<table>{rows}</table>" if rows else ""]
    for caption, table in tables.items():
        body = table.to_html(
            float_format="{:z.6g}".format, na_rep="", max_rows=most_rows, max_cols=20, border=0
        )
        parts += [f"<p>{escape(caption)}</p>", body]
    parts += [f"<p>{escape(text)}</p>" for text in paragraphs]
    # Without these classes, a notebook would read a dollar sign in a user's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
