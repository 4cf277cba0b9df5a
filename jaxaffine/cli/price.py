"""jaxaffine price"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.conventions.methods import VARIANCE_REDUCTIONS


@click.command()
@click.argument("model")
@click.option("--maturities", default="1Y,2Y,5Y,10Y,30Y", show_default=True, help="The bonds to price.")
@click.option("--paths", type=int, help="Also price by Monte Carlo, on this many paths.")
@click.option(
    "--variance-reduction",
    type=click.Choice([*VARIANCE_REDUCTIONS, "gap"]),
    help="How to shrink the standard error.",
)
@click.option("--floor", type=float, help="Cut the simulated short rate off at this many percent.")
@options.curve
@options.simulation
@options.conventions
def price(model: str, maturities: str, paths: int | None, scheduler: str | None, **simulation: Any) -> None:
    """Print zero-coupon prices and yields as CSV.

    MODEL is a model file, a built-in model, or the folder of a fit or a calibration.
    """
    import pandas as pd

    from jaxaffine.conventions.errors import warn
    from jaxaffine.conventions.maturities import to_spans
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.execution.workers import connected
    from jaxaffine.models.curves import past_the_curve
    from jaxaffine.models.shift import curve_of
    from jaxaffine.scenarios.start import starting_state

    affine = options.take_model(model, simulation)
    state = starting_state(affine, simulation.pop("state"))
    spans = to_spans(maturities)
    curve = None if affine.core.shift is None else curve_of(affine.core.shift)
    if message := past_the_curve(curve, max(span.end for span in spans), "a bond pays"):
        warn(message)
    index = pd.Index([span.label for span in spans], name="maturity")
    table = pd.DataFrame(
        {"price": affine.prices(maturities, state), "yield": affine.yields(maturities, state)}, index
    )
    if paths is None and simulation["floor"] is not None:
        raise ja.InputError("--floor changes only the simulated yields. Add --paths, such as 100000.")
    if paths is not None:
        with connected(scheduler) as client:
            simulated = ja.simulated_yields(
                affine, maturities, state, paths=paths, client=client, **simulation
            )
        table[["simulated_yield", "standard_error"]] = simulated[["yield", "standard_error"]].to_numpy()
    click.echo(to_csv(table), nl=False)
