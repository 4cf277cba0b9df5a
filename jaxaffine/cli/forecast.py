"""jaxaffine forecast"""

import click

import jaxaffine as ja
from jaxaffine.cli.tables import read_series
from jaxaffine.cli.terminal import start_jax


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--horizon", default="2Y", show_default=True, help="How far ahead.")
@click.option("--maturities", metavar="2Y,10Y", help="The yields to forecast.  [default: the fitted ones]")
@click.option(
    "--assume",
    metavar="FILE",
    help="A dated path, in percent, of short_rate, some yields or observed series.",
)
@click.option("--confidence", type=float, help="The level of the intervals.  [default: the fit's]")
def forecast(
    folder: str, horizon: str, maturities: str | None, assume: str | None, confidence: float | None
) -> None:
    """Print forecasts with intervals from the saved fit in DIR, as CSV."""
    start_jax(brief=True)
    from jaxaffine.conventions.tables import to_csv

    path = None if assume is None else read_series(assume, ())
    click.echo(
        to_csv(ja.load(folder).forecast(horizon, maturities, assume=path, confidence=confidence)), nl=False
    )
