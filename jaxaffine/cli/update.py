"""jaxaffine update"""

from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import components, options
from jaxaffine.cli.fit import finish
from jaxaffine.cli.terminal import read_and_tell


@click.command()
@click.argument("folder", metavar="DIR")
@options.files
@options.out
@click.option("--refit", is_flag=True, help="Estimate the parameters again.")
@options.series
@components.inputs
@click.option(
    "--states",
    type=click.Choice(["smoothed", "filtered"]),
    help="The states behind the tables.  [default: the fit's]",
)
@options.band()
@options.report_maturities
@options.reading
def update(
    folder: str,
    files: tuple[str, ...],
    out: str,
    refit: bool,
    states: str | None,
    band: str | None,
    report_maturities: str | None,
    **reading: Any,
) -> None:
    """Carry the saved fit in DIR over new rows, and list what they revise.

    A model estimated on months takes daily rows too, and gives a premium for each day.
    """
    from dataclasses import replace

    from jaxaffine.conventions.documents import FIT_DOCUMENT
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.data.reader.options import Options
    from jaxaffine.data.reader.series import read_series
    from jaxaffine.execution.folders import require_writable
    from jaxaffine.results.storage import saved_maturities
    from jaxaffine.workflows.revisions import revisions

    require_writable(out, FIT_DOCUMENT)
    before, maturities = ja.load(folder), report_maturities or saved_maturities(folder)
    before = ja.Fit(replace(before.core, states=states or before.core.states))
    inputs = components.take_inputs(reading)
    observed = (*before.core.further_columns, *before.core.exogenous_to_read)
    panel = read_and_tell(files, observed=observed, keep_par=bool(before.panel.coupons_per_year), **reading)
    # Read again, since they may bring values for saved dates too.
    layout = {name: reading[name] for name in ("column", "sheet", "date_order", "decimal")}
    series = [read_series(file, Options(observed=observed, **layout)).series for file in reading["series"]]
    after = ja.update(
        before,
        panel,
        refit=refit,
        series=[table for table in series if table.size],
        band=band,
        **inputs,
    )
    revised = revisions(before, after, maturities)
    if revised.note:
        click.echo(revised.note, err=True)
    finish(after, out, maturities, {"revisions.csv": to_csv(revised.table)})
