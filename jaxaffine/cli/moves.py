"""jaxaffine moves"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.tables import print_csv
from jaxaffine.conventions.flags import one_file


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--since",
    multiple=True,
    metavar="1D,1W,2024-01-31",
    help="Where the moves start: lengths, YTD, QTD, MTD, dates, or FROM..TO.  [default: the fit's, or 1D,1W]",
)
@one_file("--events", "A list of dates. Each gets the move from the row before it.")
@click.option("--maturities", metavar="2Y,10Y", help="The yields to split.  [default: the fitted ones]")
@click.option("--totals", is_flag=True, help="Print the totals on and off the events, in place of each move.")
@click.option("--confidence", type=float, help="The level of the premium's limits.  [default: the fit's]")
@options.band()
@options.list_of_dates
def moves(
    folder: str,
    since: tuple[str, ...],
    events: str | None,
    maturities: str | None,
    totals: bool,
    confidence: float | None,
    band: str | None,
    **reading: Any,
) -> None:
    """Split changes in yields into expectations, premium and fit error.

    It prints CSV in basis points, from the saved fit in DIR.
    """
    from jaxaffine.data.events import read_events

    options.require_a_file("--events", events, reading)
    dates = None if events is None else read_events(events, **reading)
    if dates:
        click.echo(dates.note, err=True)
    fit, starts = ja.load(folder), ",".join(since) if since else None
    table = fit.moves(starts, maturities, events=dates, totals=totals, confidence=confidence, band=band)
    print_csv(table, decimals=1)
    if dates is not None and not totals:
        sums = fit.moves(None, maturities, events=dates, totals=True, confidence=confidence, band=band)
        _, start, end, _ = sums.index[0]
        click.echo(f"Totals in basis points from {start:%Y-%m-%d} to {end:%Y-%m-%d}:", err=True)
        click.echo(
            sums.droplevel(["from", "to"]).to_string(float_format="{:z.1f}".format, na_rep="-"), err=True
        )
