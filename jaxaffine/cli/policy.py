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
    "--meetings", "A list of dates, and perhaps a column effective.  [default: the fit's, or each month]"
)
@click.option(
    "--horizon", metavar="2Y", help="How far ahead: a length or a date.  [default: 2Y, or every meeting]"
)
@click.option(
    "--below", type=float, metavar="2", help="Add the probabilities of a rate below this, in percent."
)
@options.policy_rate
@click.option("--step", type=float, default=25, show_default=True, help="The usual move, in basis points.")
@click.option("--confidence", type=float, help="The level of the limits.  [default: the fit's]")
@options.band()
@options.list_of_dates
@options.quoting
@options.unit
@options.column
def policy(folder: str, **settings: Any) -> None:
    """Give the forward and the expected short rate, and the odds at each meeting.

    It prints CSV in percent, from the last row of the saved fit in DIR. The flags from --quote on describe the swaps.
    """
    options.require_a_file(
        "--meetings", settings["meetings"], {name: settings[name] for name in ("sheet", "date_order")}
    )
    table = ja.load(folder).policy(
        **{name: value for name, value in settings.items() if value not in (None, ())}
    )
    if note := table.attrs.get("note"):
        click.echo(note, err=True)
    print_csv(table, decimals=2)
