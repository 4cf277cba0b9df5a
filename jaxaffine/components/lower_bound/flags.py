"""The lower bound on the command line."""

import click

KEYWORDS = [
    click.option(
        "--lower-bound",
        metavar="0|estimate|auto|none|COLUMN",
        help="Keep the short rate above this bound, in percent, and fit a shadow rate.  "
        "[default: auto for the standard model, if yields come near zero]",
    ),
    click.option(
        "--filter-iterations",
        type=int,
        help="How often that filter linearises again on each date.  [default: 2]",
    ),
    click.option(
        "--liftoff-rate",
        type=float,
        metavar="0.5",
        help="The rate that the short rate must stay above to have lifted off.  [default: the bound plus 0.25]",
    ),
]
