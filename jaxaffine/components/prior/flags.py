"""Priors on the command line."""

import click


def _normals(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    laws = dict(pair.partition("=")[::2] for pair in pairs)
    if len(laws) < len(pairs):
        raise click.BadParameter("it names one parameter twice. Keep one.")
    return laws or None


KEYWORDS = [
    click.option(
        "--sharpe",
        type=float,
        metavar="0.5",
        help="Shrink the prices of risk to about this Sharpe ratio a year.",
    ),
    click.option(
        "--prior",
        multiple=True,
        callback=_normals,
        metavar="NAME=MEAN,SD",
        help="A normal prior on a parameter. Repeatable.",
    ),
]
