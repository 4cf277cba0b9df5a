"""jaxaffine fit"""

import importlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

import jaxaffine as ja
from jaxaffine.cli import components, options
from jaxaffine.cli.terminal import NOT_CONVERGED_STATUS, read_and_tell

if TYPE_CHECKING:
    from jaxaffine.conventions.maturities import Maturities
    from jaxaffine.results.fit import Fit


@click.command()
@options.yields_or_bonds
@click.option("--out", metavar="DIR", help="The folder for the tables, the report and the saved fit.")
@options.family
@components.keywords
@options.method()
@click.option("--keep-par", is_flag=True, help="Invert par yields as quoted, with no bootstrap.")
@options.series
@components.inputs
@options.band("posterior; for other models drawn, or what --bootstrap gives")
@options.inference
@click.option(
    "--starts", type=int, metavar="N", help="How many starts to try.  [default: the search decides]"
)
@click.option("--max-iterations", type=int, default=2000, show_default=True, help="The limit for each start.")
@options.states
@options.report_maturities
@options.note
@options.reading
def fit(files: tuple[str, ...], out: str | None, report_maturities: str | None, **settings: Any) -> None:
    """Estimate a model and its term premia from yields.

    FILE is a table of yields by date and maturity, or the word `example`. Exit status 3 means that
    the fit did not converge.
    """
    from jaxaffine.conventions.documents import FIT_DOCUMENT
    from jaxaffine.conventions.maturities import require_multiples, to_spans
    from jaxaffine.execution.folders import require_writable

    if out:
        require_writable(out, FIT_DOCUMENT)
    spans = to_spans(report_maturities) if report_maturities else []
    inputs = components.take_inputs(settings) | {"meetings": options.take_meetings(settings)}
    family, reading = components.take_whole_family(settings), options.take_conventions(settings)
    panel = read_and_tell(
        files,
        settings.pop("series"),
        maturities=settings.pop("maturities"),
        keep_par=settings.pop("keep_par"),
        observed=family.needed_series(),
        **reading,
    )
    from jaxaffine.execution.workers import connected
    from jaxaffine.families.base import Layout

    require_multiples(spans, family.period(Layout.of(panel)))
    if out:
        load_drawing()
    with connected(settings.pop("scheduler")) as client:
        result = ja.fit(family, panel, client=client, **inputs, **settings)
    if later_notes := result.panel.notes[len(panel.notes) :]:
        click.echo(" ".join(later_notes), err=True)
    finish(result, out, report_maturities, result.summary)


def load_drawing() -> None:
    """On another thread, while this one waits for the compiler or the filter."""
    threading.Thread(target=importlib.import_module, args=["jaxaffine.report.style"], daemon=True).start()


def finish(
    result: "Fit",
    out: str | None,
    maturities: "Maturities | None",
    shown: Callable[["Maturities | None"], str],
) -> None:
    """Write a fit's files, show what it found, and exit with its verdict."""
    from jaxaffine.conventions.documents import REPORT
    from jaxaffine.conventions.errors import warn
    from jaxaffine.results.storage import save

    for message in result.warnings:
        warn(message)
    if out:
        from jaxaffine.report.page import fit_page

        save(result.core, result.warnings, out, maturities, {REPORT: fit_page(result, maturities)})
    click.echo(shown(maturities))
    click.echo(
        f"Wrote the tables and report.html to {out}" if out else "Add --out DIR to keep the results.",
        err=True,
    )
    if not result.converged:
        raise SystemExit(NOT_CONVERGED_STATUS)
