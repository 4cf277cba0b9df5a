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


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"{text!r} must be numbers between commas, one per factor, such as 2.4,3.0."
        ) from None


seed = click.option(
    "--seed", type=int, default=0, show_default=True, help="The same seed gives the same result."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
chunk_size = click.option(
    "--chunk-size", type=int, help="About how much work makes one task; it changes no result."
)
simulation = together(
    click.option(
        "--state",
        callback=_numbers,
        metavar="2.4,3.0",
        help="The factors today, in the model's unit.  [default: a fit's last state, else the mean under P]",
    ),
    seed,
    click.option(
        "--step", metavar="1W", help="The longest step of a continuous-time model.  [default: 1M or less]"
    ),
    chunk_size,
    scheduler,
)
