"""jaxaffine calibrate"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.terminal import NOT_CONVERGED_STATUS
from jaxaffine.conventions.flags import one_file


@click.command()
@click.argument("model")
@click.option("--out", metavar="DIR", help="The folder to write to. It then serves as MODEL elsewhere.")
@options.curve
@one_file("--swaptions", "Normal volatilities: columns expiry,tenor,normal_vol, or expiries by tenors.")
@one_file("--caps", "Normal volatilities: maturity,normal_vol, or expiry,caplet_normal_vol.")
@click.option("--coupons-per-year", type=int, help="Of the swaps' fixed leg.  [default: the file's, or 1]")
@click.option("--volatility-steps", is_flag=True, help="Let the volatility step at each quoted expiry.")
@click.option("--correlation", metavar="1Y,10Y=0.65",
              help="A target for two yields' changes, or none.  [default: near the usual range]")  # fmt: skip
@options.model_option
@options.state
@click.option("--starts", type=int, default=4, show_default=True, help="How many starts to try.")
@click.option("--max-iterations", type=int, default=1000, show_default=True, help="The most steps from each.")
@options.conventions
def calibrate(model: str, option: tuple[str, ...], **settings: Any) -> None:
    """Fit a model to today's curve, and to swaption and cap volatilities.

    MODEL is hull-white, g2, another built-in model or a model file with parameters.
    The flags from --start on describe the curve's file.
    """
    if settings["curve"] is None:
        raise ja.InputError("A calibration needs today's curve. Give --curve FILE.")
    family = ja.read_family(model, **options.parsed_options(option))
    result = ja.calibrate(family, **settings)
    click.echo(result.summary())
    out = settings["out"]
    click.echo(
        f"Wrote the tables and report.html to {out}" if out else "Add --out DIR to keep the results.",
        err=True,
    )
    if not result.converged:
        raise SystemExit(NOT_CONVERGED_STATUS)
