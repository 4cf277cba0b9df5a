"""The CSV dialect of every table that the library writes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: object) -> object:
    """Guard text that a spreadsheet would run as a formula, with the usual leading apostrophe."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell


def as_typed(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and cell == as_text(cell[1:]) else cell


def printable(text: str) -> str:
    """With a space for each line break and control character, which neither XML nor LaTeX can hold in a cell."""
    return "".join(character if character.isprintable() else " " for character in text)


def to_csv(table: "pd.DataFrame") -> str:
    """Render a table with its index first, ISO dates and numbers at full precision."""
    flat = table.reset_index().rename(columns=as_text)
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind == "O":
            flat.isetitem(position, flat.iloc[:, position].map(as_text).array)
    return str(flat.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d"))
