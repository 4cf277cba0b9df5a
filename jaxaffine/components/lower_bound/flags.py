"""The lower bound on the command line."""

import click

KEYWORDS = [
    click.option(
        "--lower-bound",
        metavar="0|estimate|auto|COLUMN",
        help="Keep the short rate above this bound, in percent, and fit a shadow rate.",
    ),
    click.option(
        "--filter-iterations",
        type=int,
        help="How often that filter linearises again on each date.  [default: 2]",
    ),
]
