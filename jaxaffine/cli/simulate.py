"""jaxaffine simulate"""

import warnings
from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.conventions.flags import one_file
from jaxaffine.conventions.methods import VARIANCE_REDUCTIONS

_OF_BOTH_CURVES = ("unit", "compounding", "end", "date_order", "decimal")


@click.command()
@click.argument("model")
@options.out
@click.option("--horizon", required=True, metavar="50Y", help="How far to simulate.")
@click.option("--paths", type=int, default=10_000, show_default=True, help="How many paths.")
@click.option("--measure", type=click.Choice(["P", "Q"], case_sensitive=False), default="P", show_default=True,
              metavar="P|Q", help="Real-world or risk-neutral.")  # fmt: skip
@click.option("--every", metavar="1Y", help="The spacing of the dates written.  [default: 1Y]")
@click.option(
    "--maturities", default="1Y,10Y", show_default=True, help="The yields to write; 1Y..100Y is a range."
)
@options.curve
@click.option("--long-run-rate", type=float, metavar="2.5",
              help="Under P on a curve, where the expected short rate goes.  [default: the model's own]")  # fmt: skip
@click.option("--long-run-yields", metavar="10Y=3.5,30Y=3.8", help="The same for mean yields.")
@one_file("--indices", "Equity and price indices to add, as [[indices]] in TOML.")
@one_file("--equity-volatilities", "At-the-money implied volatilities to fit: columns expiry,volatility.")
@one_file("--real-curve", "Today's real zero yields to fit, in a file like that of --curve.")
@click.option("--layout", type=click.Choice(["long", "wide"]),
              help="A row per path and date, or a table per variable.  [default: long; wide for xlsx]")  # fmt: skip
@click.option("--format", type=click.Choice(["csv", "parquet", "xlsx"]), default="csv", show_default=True)
@click.option("--output-compounding", type=click.Choice(["continuous", "annual"]), default="continuous",
              show_default=True, help="Of the rates written.")  # fmt: skip
@click.option("--output-unit", type=click.Choice(["percent", "decimal"]), default="percent", show_default=True,
              help="Of the rates and returns written.")  # fmt: skip
@click.option("--bond-prices", is_flag=True, help="Also write each maturity's zero-coupon price.")
@click.option("--returns", is_flag=True, help="Also write the returns of those bonds, and of indices.")
@click.option("--variance-reduction", type=click.Choice(VARIANCE_REDUCTIONS),
              help="Mirror each odd path; or spread the paths evenly, best in multiples of 2,048.")  # fmt: skip
@options.simulation
@options.conventions
def simulate(model: str, out: str, maturities: str, scheduler: str | None, **settings: Any) -> None:
    """Write a scenario set, with its checks and a report.

    MODEL is a model file, a built-in model, or the folder of a fit or a calibration.
    The flags from --start on describe the curve's file; --unit, --compounding,
    --end, --date-order and --decimal also the real curve's.
    """
    from jaxaffine.data.curve import read_curve
    from jaxaffine.execution.workers import connected
    from jaxaffine.report.scenario_sets import FINDINGS

    if file := settings["real_curve"]:
        reading = {name: settings[name] for name in _OF_BOTH_CURVES if settings[name]}
        settings["real_curve"] = curve = read_curve(file, prefers_real=True, **reading)
        click.echo(" ".join(["Read today's real curve.", *curve.notes]), err=True)
        settings |= {} if settings["curve"] else dict.fromkeys(reading)
    affine = options.take_model(model, settings)
    warnings.filterwarnings("ignore", "The martingale test")  # it is printed below
    with connected(scheduler) as client:
        test = ja.write_scenarios(affine, out=out, maturities=maturities or None, client=client, **settings)
    click.echo("\n".join(test.attrs[FINDINGS]))
    click.echo(f"Wrote {settings['paths']:,} paths and report.html to {out}", err=True)
