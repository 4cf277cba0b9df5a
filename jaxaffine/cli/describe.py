"""jaxaffine describe"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.tables import show_table, write_tables
from jaxaffine.cli.terminal import read_and_tell


@click.command()
@options.files
@options.out
@options.reading
def describe(files: tuple[str, ...], out: str, **reading: Any) -> None:
    """Tabulate and draw the stylised facts of yields.

    For the folder of a saved fit in place of FILE, the model's own facts stand beside the data's.
    """
    from jaxaffine.report.facts_page import facts_page
    from jaxaffine.results.storage import is_saved_fit

    if (saved := len(files) == 1 and is_saved_fit(files[0])) and any(reading.values()):
        raise ja.InputError(
            "A saved fit is described on its own data. Leave the reading flags out, or name the yield file."
        )
    source = ja.load(files[0]) if saved else read_and_tell(files, **reading)
    tables = ja.describe(source)
    write_tables(
        out, "describe", tables, facts_page(source.panel if isinstance(source, ja.Fit) else source, tables)
    )
    show_table(tables["moments"])
