"""The trend on the command line."""

import click

KEYWORDS = [
    click.option("--trend", metavar="random-walk|COLUMN", help="Let the short rate's long-run mean move.")
]
