"""Unspanned factors on the command line."""

import click

_HELP = "A series that forecasts rates and enters no price. Repeatable."
KEYWORDS = [click.option("--unspanned", multiple=True, metavar="COLUMN", help=_HELP)]
