"""jaxaffine forecast"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.conventions.flags import one_file


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--horizon", default="2Y", show_default=True, help="How far ahead.")
@click.option("--maturities", metavar="2Y,10Y", help="The yields to forecast.  [default: the fitted ones]")
@one_file("--assume", "A dated path of short_rate, shadow_rate, some yields or observed series.")
@click.option("--confidence", type=float, help="The level of the intervals.  [default: the fit's]")
@options.band()
@options.layout
def forecast(
    folder: str,
    horizon: str,
    maturities: str | None,
    assume: str | None,
    confidence: float | None,
    band: str | None,
    **reading: Any,
) -> None:
    """Print forecasts with intervals from the saved fit in DIR, as CSV."""
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.data.paths import read_path
    from jaxaffine.data.reader.options import Options

    options.require_a_file("--assume", assume, reading)
    fit, path = ja.load(folder), None
    if assume is not None:
        path, note = read_path(assume, Options(**reading), fit.panel)
        click.echo(note, err=True)
    table = fit.forecast(horizon, maturities, assume=path, confidence=confidence, band=band)
    click.echo(to_csv(table), nl=False)
