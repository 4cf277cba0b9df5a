"""jaxaffine study"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import components, options


@click.command()
@click.argument("truth")
@options.out
@options.family
@components.keywords
@options.method(default=None)
@click.option("--rows", type=int, help="The length of each sample.  [default: a fit's own, else 480]")
@click.option(
    "--replications", type=int, default=500, show_default=True, help="How many samples, up to 100,000."
)
@click.option(
    "--maturities",
    metavar="3M,2Y,10Y",
    help="The yields to simulate.  [default: a fit's own, else 3M to 10Y]",
)
@click.option("--true-noise", type=float, help="Their error in percent.  [default: a fit's own, else 0.05]")
@options.inference
def study(truth: str, out: str, scheduler: str | None, **settings: Any) -> None:
    """Measure an estimator's bias, spread and coverage on simulated samples.

    TRUTH is a model file or the folder of a saved fit. Without --model, the estimator is that fit's own,
    the file's if it has parameters (true at their first guesses), or else a Gaussian model.
    An interrupted study resumes when the same command is run again.
    """
    from jaxaffine.execution.workers import connected

    family = options.take_family(settings, is_optional=True)
    with connected(scheduler) as client:
        result = ja.study(truth, family, out=out, client=client, **settings)
    click.echo(result.summary.to_string(float_format="{:.4g}".format, na_rep="-"))
    click.echo(
        f"{result.failed} of {len(result.replications)} replications failed. Each has {result.rows:,} rows."
    )
    click.echo(
        "A premium's truth varies by date, so its rows give errors over all dates, for each kind of band."
    )
    click.echo(f"Wrote summary.csv and replications.csv to {out}", err=True)
