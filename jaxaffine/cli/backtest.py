"""jaxaffine backtest"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import components, options
from jaxaffine.cli.tables import show_table, write_tables
from jaxaffine.cli.terminal import read_and_tell


@click.command()
@options.yields_or_bonds
@click.option("--out", metavar="DIR", help="The folder for summary.csv and forecasts.csv.")
@options.family
@components.keywords
@options.method()
@options.series
@components.inputs
@click.option("--horizons", default="3M,1Y", show_default=True, help="How far ahead to forecast.")
@click.option("--first", metavar="DATE", help="Where the first window ends.  [default: halfway]")
@click.option("--every", metavar="1Y", help="The spacing of the windows.  [default: every row]")
@click.option("--confidence", type=float, default=0.9, show_default=True, help="The level of the limits.")
@options.band("that of a fit")
@options.chunk_size
@options.scheduler
@options.reading
def backtest(
    files: tuple[str, ...],
    out: str | None,
    series: tuple[str, ...],
    maturities: str | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Estimate on expanding windows, and compare the forecasts with the random walk."""
    from jaxaffine.conventions.documents import TABLES_DOCUMENT
    from jaxaffine.execution.folders import require_writable
    from jaxaffine.execution.workers import connected

    if out:
        require_writable(out, TABLES_DOCUMENT)
    inputs = components.take_inputs(settings)
    family, reading = components.take_whole_family(settings), options.take_conventions(settings)
    panel = read_and_tell(files, series, maturities=maturities, observed=family.needed_series(), **reading)
    with connected(scheduler) as client:
        result = ja.backtest(family, panel, client=client, **inputs, **settings)
    if out:
        write_tables(out, "backtest", {"summary": result.summary, "forecasts": result.forecasts})
    show_table(result.summary)
