"""Choose a source's sheet, and find the table on it."""

from collections.abc import Callable
from typing import TypeVar

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, suggestion
from jaxaffine.data.reader.body import NoTable
from jaxaffine.data.reader.cells import Cells
from jaxaffine.data.reader.column import Grid, Table
from jaxaffine.data.reader.one_curve import dated_curve
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.publishers import usual_sheet
from jaxaffine.data.reader.sources import Source
from jaxaffine.data.reader.table import find_table
from jaxaffine.data.reader.text import SEPARATOR_NAMES

Found = TypeVar("Found")


def table_of(source: Source, options: Options, needs_the_sheet: bool = True) -> tuple[str, Table]:
    """The dated table, with its sheet's name."""

    def find(rows: Grid) -> Table:
        try:
            return dated_curve(rows, source, options) or find_table(rows, source, options)
        except NoTable:
            if not options.is_todays_curve:
                raise
            raise NoTable(
                f"Found no curve in {source.name}. It needs rates beside their maturities, as in the columns "
                "maturity,rate; or a dated table of yields."
            ) from None

    return on_one_sheet(source, options, find, needs_the_sheet)


def on_one_sheet(
    source: Source, options: Options, find: Callable[[Grid], Found], needs_the_sheet: bool
) -> tuple[str, Found]:
    """Apply `find` to the sheet that the user names, the publisher's usual one, or the only one where it succeeds.

    Without `needs_the_sheet`, a name that this source lacks was meant for another.
    """
    names = list(source.sheets)
    sheet = None
    if options.sheet is not None and source.is_workbook:
        sheet = _named_sheet(names, str(options.sheet))
        if sheet is None and needs_the_sheet:
            raise InputError(
                f"{source.name} has no sheet {options.sheet!r}. {suggestion(str(options.sheet), names)}"
            )
    if sheet is None:
        sheet = names[0] if len(names) == 1 else usual_sheet(names)
    if sheet is not None:
        return sheet, find(source.sheets[sheet]())

    found: dict[str, Found | InputError] = {}
    for sheet in names:
        try:
            found[sheet] = find(source.sheets[sheet]())
        except NoTable:
            continue
        except InputError as error:
            found[sheet] = error
    if len(found) != 1:
        kind = InputError if found else NoTable
        raise kind(
            f"{source.name} has dated tables on {len(found) or 'none'} of its sheets: "
            f"{listing(map(repr, found or names), 12)}. Choose one with {argument('sheet')}."
        )
    ((sheet, only),) = found.items()
    if isinstance(only, InputError):
        raise only
    return sheet, only


def _named_sheet(names: list[str], wanted: str) -> str | None:
    """By its name, or else by its number from one."""
    wanted = wanted.strip().casefold()
    by_name = {name.strip().casefold(): name for name in reversed(names)}
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    return by_name.get(wanted, by_number.get(wanted.lstrip("0")))


def table_facts(source: Source, sheet: str, table: Table, cells: Cells) -> list[str]:
    """What was found of the layout, where it is not that of a plain CSV file."""
    facts = [f"sheet {sheet!r}"] if sheet else []
    if source.is_text and source.separator != ",":
        facts.append(f"separated by {SEPARATOR_NAMES[source.separator]}")
    return [*facts, *table.notes, *(["decimal comma"] if cells.mark == "comma" else [])]
