"""Tables as LaTeX, with the packages booktabs and longtable. Text is escaped, so none of it is a command."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd
from anyascii import anyascii

from jaxaffine.conventions.tables import printable
from jaxaffine.report.exports.digits import decimals_for, has_one_unit


def _greek_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.title() if letter.isupper() else name.lower()


_MOST_ROWS = 40  # a longer table runs over pages
_LINE = 114  # characters across a page of the document; a wider table is set in several parts
_GAP = 2.5  # characters between columns
_AUTHORS = ("fama_bliss", "cochrane_piazzesi", "campbell_shiller")  # tables that bear people's names
_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after the end of a row, these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "−": "$-$",
    **{letter: f"$\\{_greek_name(letter)}$" for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"},
}
# What lies outside the Latin letters and marks that LaTeX's standard fonts have.
_NO_GLYPH = re.compile(r"([^ -ž–—‘’‚“”„†‡•…‰€]+|[ĦħĸĿŀŉŦŧ])")
_NON_LATIN = r"\providecommand{\nonlatin}[2]{#2}% with a font for the original names, change #2 to #1"
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\LTleft}{0pt}
\setlength{\tabcolsep}{5pt}
\begin{document}
"""


def document(tables: Mapping[str, pd.DataFrame], about: Sequence[str]) -> str:
    title, *notes = map(escaped, about)
    parts = [f"\\section*{{{title}}}", *notes, r"\footnotesize"]
    for name, table in tables.items():
        if table.empty:
            continue
        parts += [f"\\subsection*{{{escaped(_heading(name))}}}", _tabulars(table)]
    return _PREAMBLE + _with_commands("\n\n".join([*parts, r"\end{document}"])) + "\n"


def fragment(name: str, table: pd.DataFrame) -> str:
    """For \\input."""
    body = _with_commands(_tabulars(table))
    return f"% {printable(name)}.csv. It needs the packages booktabs and longtable.\n{body}\n"


def escaped(text: str) -> str:
    """Other scripts are also spelled in Latin letters, which every LaTeX can print."""
    text = unicodedata.normalize("NFC", printable(text))
    pieces = _NO_GLYPH.split(text)
    for k, piece in enumerate(pieces):
        is_set = k % 2 == 0 or all(letter in _ESCAPES for letter in piece)
        pieces[k] = _plain(piece) if is_set else rf"\nonlatin{{{piece}}}{{{_plain(anyascii(piece))}}}"
    return "".join(pieces)


def _plain(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_ESCAPES)))  # two hyphens would make a dash


def _with_commands(body: str) -> str:
    return f"{_NON_LATIN}\n{body}" if r"\nonlatin{" in body else body


def _heading(name: str) -> str:
    return name.replace("_", "-").title() if name in _AUTHORS else name.replace("_", " ").capitalize()


def _tabulars(table: pd.DataFrame) -> str:
    columns = [_Column(str(heading), column, has_one_unit(table)) for heading, column in table.items()]
    # The leading columns of dates and text label the rows, so every part repeats them.
    n_labels = max(next((k for k, column in enumerate(columns) if column.is_numeric), 1), 1)
    labels, parts = columns[:n_labels], [columns[:n_labels]]
    for column in columns[n_labels:]:
        if len(parts[-1]) > n_labels and sum(each.width for each in [*parts[-1], column]) > _LINE:
            parts.append([*labels])
        parts[-1].append(column)
    return "\n\n".join(_tabular(part) for part in parts)


class _Column:
    def __init__(self, heading: str, values: pd.Series, in_one_unit: bool) -> None:
        self.is_numeric = values.dtype.kind == "f"
        if self.is_numeric:
            decimals = decimals_for(values, in_one_unit)
            spec = "z#.4g" if decimals is None else f"z.{decimals}f"
            texts = ["" if math.isnan(value) else format(value, spec) for value in values]
            self.cells = [f"${text}$" if text.startswith("-") else text for text in map(_with_power, texts)]
        else:
            texts = list(
                (values.dt.strftime("%Y-%m-%d") if values.dtype.kind == "M" else values).fillna("").map(str)
            )
            self.cells = texts if values.dtype.kind == "M" else [escaped(text) for text in texts]
        self.heading = escaped(heading)
        self.width = _GAP + max(len(anyascii(text)) for text in [heading, *texts])
        self.longest = max(self.cells, key=len, default="")


def _with_power(text: str) -> str:
    digits, _, power = text.partition("e")
    if not power:
        return text
    product = rf"{digits}\times10^{{{int(power)}}}"
    return product if digits.startswith("-") else f"${product}$"


def _tabular(columns: list[_Column]) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    rows = [line(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    kind = "longtable" if len(rows) > _MOST_ROWS else "tabular"
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    head = [r"\toprule", line([column.heading for column in columns]), r"\midrule"]
    if kind == "longtable":
        # A hidden row gives the heading the columns' widths, which LaTeX would only learn on a second run.
        head = [" & ".join(column.longest for column in columns) + r" \kill", *head, r"\endhead"]
    return "\n".join([f"\\begin{{{kind}}}{{{alignment}}}", *head, *rows, r"\bottomrule", f"\\end{{{kind}}}"])
