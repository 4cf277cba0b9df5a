"""jaxaffine fit"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.terminal import NOT_CONVERGED_STATUS, progress, read_and_tell, start_jax


@click.command()
@options.files
@click.option("--out", metavar="DIR", help="The folder for the tables, the report and the saved fit.")
@click.option("--factors", type=int, default=3, show_default=True, help="How many factors, from 1 to 5.")
@click.option("--noise", type=click.Choice(["common", "each"]), default="common", show_default=True,
              help="One size of yield error, or one per maturity.")  # fmt: skip
@click.option("--stationary-q", is_flag=True, help="Rule out roots of one or more under Q.")
@click.option("--max-iterations", type=int, default=2000, show_default=True, help="The limit for each start.")
@options.states
@options.report_maturities
@options.reading
def fit(
    files: tuple[str, ...],
    out: str | None,
    factors: int,
    noise: str,
    stationary_q: bool,
    max_iterations: int,
    states: str,
    report_maturities: str | None,
    **reading: Any,
) -> None:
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
    panel = read_and_tell(files, **reading)
    with progress("Starting") as show:
        start_jax()
        from jaxaffine.models.family import Layout
        from jaxaffine.results.storage import save

        require_multiples(spans, Layout.of(panel).period)
        family = ja.Gaussian(factors, noise, stationary_q)
        result = ja.fit(family, panel, states=states, max_iterations=max_iterations, progress=show)
        if out:
            show("Writing the report")
            from jaxaffine.report.page import fit_page

            save(result, out, report_maturities, {"report.html": fit_page(result, report_maturities)})
    click.echo(result.summary(report_maturities))
    click.echo(
        f"Wrote the tables and report.html to {out}" if out else "Add --out DIR to keep the results.",
        err=True,
    )
    if not result.converged:
        raise SystemExit(NOT_CONVERGED_STATUS)
