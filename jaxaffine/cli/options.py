"""Flags that several commands share. Each is the Python argument of the same name."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


out = click.option("--out", required=True, metavar="DIR", help="The folder to write to.")
states = click.option(
    "--states",
    type=click.Choice(["smoothed", "filtered"]),
    default="smoothed",
    show_default=True,
    help="The states behind the tables; later rows never revise filtered ones.",
)
report_maturities = click.option(
    "--report-maturities", metavar="10Y,5Y5Y", help="Columns of the tables.  [default: the fitted maturities]"
)
reading = together(
    click.option("--maturities", metavar="3M,2Y,10Y", help="Use only these maturities."),
    click.option("--start", metavar="DATE", help="The first date to use, such as 1990 or 1990-01."),
    click.option("--end", metavar="DATE", help="The last date to use."),
)
