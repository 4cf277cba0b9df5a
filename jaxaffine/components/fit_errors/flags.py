"""The law of the fit errors on the command line."""

import click

KEYWORDS = [
    click.option(
        "--fit-errors",
        type=click.Choice(["independent", "autoregressive"]),
        help="How the likelihood takes the yields' errors over time.  [default: independent]",
    )
]
