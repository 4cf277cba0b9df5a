"""Tables that several commands write or show."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

import jaxaffine as ja

if TYPE_CHECKING:
    import pandas as pd


def write_tables(
    out: str, command: str, tables: "dict[str, pd.DataFrame]", page: str = "", **about: str | list[str]
) -> None:
    """`about` joins the document, for exports."""
    from jaxaffine.conventions.documents import (
        NEWEST_FORMATS,
        REPORT,
        TABLES_DOCUMENT,
        read_document,
        to_json,
    )
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.execution.folders import write_files

    earlier = Path(out, TABLES_DOCUMENT).expanduser()
    if (
        earlier.is_file()
        and (other := read_document(earlier, NEWEST_FORMATS[TABLES_DOCUMENT]).get("command")) != command
    ):
        raise ja.InputError(
            f"{out} holds the result of {other}, which this would replace. Name another folder."
        )
    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()} | (
        {REPORT: page} if page else {}
    )
    write_files(
        out,
        files | {TABLES_DOCUMENT: to_json({"format": 1, "command": command, "files": list(files), **about})},
    )
    click.echo(f"Wrote {len(files)} files to {out}", err=True)


def print_csv(table: "pd.DataFrame", decimals: int) -> None:
    """Rounded for a reader at a terminal, and otherwise in full."""
    from jaxaffine.conventions.tables import to_csv

    if sys.stdout.isatty():
        table = table.assign(**(table.select_dtypes(float).round(decimals) + 0.0))
    click.echo(to_csv(table), nl=False)


def show_table(table: "pd.DataFrame") -> None:
    click.echo(table.to_string(float_format="{:.3f}".format, na_rep="-", max_rows=60))
