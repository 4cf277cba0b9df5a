"""jaxaffine policy"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.tables import print_csv
from jaxaffine.conventions.flags import one_file


@click.command()
@click.argument("folder", metavar="DIR")
@one_file(
    "--meetings", "A list of dates, and perhaps a column effective.  [default: each month from the last row]"
)
@click.option(
    "--horizon", metavar="2Y", help="How far ahead: a length or a date.  [default: 2Y, or every meeting]"
)
@click.option(
    "--below", type=float, metavar="2", help="Add the probabilities of a rate below this, in percent."
)
@click.option("--confidence", type=float, help="The level of the limits.  [default: the fit's]")
@options.band()
@options.list_of_dates
def policy(
    folder: str,
    meetings: str | None,
    horizon: str | None,
    below: float | None,
    confidence: float | None,
    band: str | None,
    **reading: Any,
) -> None:
    """Give the forward and the expected short rate at each meeting or month.

    It prints CSV in percent, from the last row of the saved fit in DIR.
    """
    from jaxaffine.data.events import read_events

    options.require_a_file("--meetings", meetings, reading)
    dates = None if meetings is None else read_events(meetings, **reading)
    if dates:
        click.echo(dates.note, err=True)
    table = ja.load(folder).policy(dates, horizon=horizon, below=below, confidence=confidence, band=band)
    print_csv(table, decimals=2)
