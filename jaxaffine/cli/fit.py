"""jaxaffine fit"""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from jaxaffine.cli import components, options
from jaxaffine.cli.terminal import NOT_CONVERGED_STATUS, read_and_tell
from jaxaffine.execution.waiting import tell

if TYPE_CHECKING:
    from jaxaffine.conventions.maturities import Maturities
    from jaxaffine.data.panel import Panel
    from jaxaffine.families.base import BaseFamily
    from jaxaffine.results.fit import Fit


@click.command()
@options.files
@click.option("--out", metavar="DIR", help="The folder for the tables, the report and the saved fit.")
@options.family
@components.keywords
@options.method()
@click.option("--keep-par", is_flag=True, help="Invert par yields as quoted, with no bootstrap.")
@options.series
@components.inputs
@options.band("drawn, or what --bootstrap or --posterior gives")
@options.inference
@click.option(
    "--starts", type=int, metavar="N", help="How many starts to try.  [default: the search decides]"
)
@click.option("--max-iterations", type=int, default=2000, show_default=True, help="The limit for each start.")
@options.states
@options.report_maturities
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
    inputs = components.take_inputs(settings)
    family, reading = components.take_whole_family(settings), options.take_conventions(settings)
    panel = read_and_tell(
        files,
        settings.pop("series"),
        maturities=settings.pop("maturities"),
        keep_par=settings.pop("keep_par"),
        observed=family.needed_series(),
        **reading,
    )
    from jaxaffine.execution.workflow import workflow
    from jaxaffine.families.base import Layout

    require_multiples(spans, family.period(Layout.of(panel)))
    estimate = workflow("Fitting")(_estimate)
    result = estimate(family, panel, wants_report=bool(out), **inputs, **settings)
    if later_notes := result.panel.notes[len(panel.notes) :]:
        click.echo(" ".join(later_notes), err=True)
    finish(result, out, report_maturities)


def _estimate(family: "BaseFamily", panel: "Panel", wants_report: bool, **flags: Any) -> "Fit":
    """The steps of the library's `fit`, with the bands and the report made ready while the likelihood compiles."""
    from jaxaffine.components.assembly import with_defaults, with_inputs
    from jaxaffine.estimation.estimator import Search, estimator_for
    from jaxaffine.estimation.rows import Rows
    from jaxaffine.execution.workers import connected
    from jaxaffine.uncertainty.delta import prepare_bands
    from jaxaffine.uncertainty.refits import Resampling
    from jaxaffine.workflows.finishing import Inference
    from jaxaffine.workflows.fitting import checked_problem, solve

    inference = Inference(**{field.name: flags[field.name] for field in fields(Inference)})
    family = with_defaults(family, flags["method"], inference.bias_correct)
    family, data = with_inputs(family, panel, flags)
    estimator = estimator_for(family, flags["method"], flags["exact"], flags["resolution"])
    inference.require_possible(family, estimator)
    with connected(flags["scheduler"]) as client:
        resampling = Resampling(flags["seed"], flags["chunk_size"], client, tell)
        search = Search((), flags["max_iterations"], tell, flags["starts"], flags["seed"])
        estimator, problem = checked_problem(estimator, family, data, search, inference)
        if wants_report:
            estimator.compile(problem)
            point = estimator.point(problem, problem.start())
            prepare_bands(point, Rows.of(point.system, problem.panel, problem.columns))
            import jaxaffine.report.page  # noqa: F401  (it loads while they compile)
        return solve(estimator, problem, search, flags["states"], inference, resampling)


def finish(
    result: "Fit", out: str | None, maturities: "Maturities | None", extra: Mapping[str, str] = {}
) -> None:
    """Write a fit's files, show its summary, and exit with its verdict."""
    from jaxaffine.conventions.documents import REPORT
    from jaxaffine.conventions.errors import warn
    from jaxaffine.results.storage import save

    for message in result.warnings:
        warn(message)
    if out:
        from jaxaffine.report.page import fit_page

        save(result.core, result.warnings, out, maturities, {REPORT: fit_page(result, maturities), **extra})
    click.echo(result.summary(maturities))
    click.echo(
        f"Wrote the tables and report.html to {out}" if out else "Add --out DIR to keep the results.",
        err=True,
    )
    if not result.converged:
        raise SystemExit(NOT_CONVERGED_STATUS)
