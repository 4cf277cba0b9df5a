"""jaxaffine read"""

from typing import Any

import click

from jaxaffine.cli import options
from jaxaffine.cli.terminal import read_and_tell


@click.command()
@options.yields_or_bonds
@click.option("--raw", is_flag=True, help="Give the file's own quotes in percent, unconverted.")
@options.series
@options.reading
def read(files: tuple[str, ...], **reading: Any) -> None:
    """Print the panel that a fit would use, as clean CSV.

    FILE is a text, Excel, Parquet, Stata, JSON or zip file as its publisher saved it, or the word
    `example`. Several are joined by date. What was detected goes to standard error.
    """
    from jaxaffine.conventions.tables import to_csv

    click.echo(to_csv(read_and_tell(files, **reading).to_frame()), nl=False)
