"""The `jaxaffine` command. Commands import what they need when they run, so that help is instant."""

import gc
import signal

import click

import jaxaffine
from jaxaffine.cli.backtest import backtest
from jaxaffine.cli.calibrate import calibrate
from jaxaffine.cli.compare import compare
from jaxaffine.cli.describe import describe
from jaxaffine.cli.export import export
from jaxaffine.cli.fit import fit
from jaxaffine.cli.forecast import forecast
from jaxaffine.cli.moves import moves
from jaxaffine.cli.output import guard_standard_output
from jaxaffine.cli.policy import policy
from jaxaffine.cli.price import price
from jaxaffine.cli.read import read
from jaxaffine.cli.simulate import simulate
from jaxaffine.cli.study import study
from jaxaffine.cli.terminal import Commands
from jaxaffine.cli.update import update
from jaxaffine.execution.garbage import seldom_collecting


@click.group(
    cls=Commands,
    commands=[
        fit,
        read,
        price,
        calibrate,
        simulate,
        study,
        describe,
        update,
        moves,
        policy,
        forecast,
        backtest,
        compare,
        export,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(jaxaffine.__version__, prog_name="jaxaffine")
def main() -> None:
    """Affine term structure models: term premia, their uncertainty, and scenarios.

    Start with: jaxaffine fit example --out out
    """


def run() -> None:
    """The process's entry point."""
    # Being told to stop then cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    guard_standard_output()
    try:
        with seldom_collecting():
            main(prog_name="jaxaffine")
    finally:
        gc.freeze()  # which spares the last search for cycles
