"""jaxaffine update"""

from functools import partial
from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import components, options
from jaxaffine.cli.fit import finish, load_drawing
from jaxaffine.cli.terminal import read_and_tell


@click.command()
@click.argument("folder", metavar="DIR")
@options.yields_or_bonds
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
@options.note
@options.policy_rate
@options.reading
def update(
    folder: str,
    files: tuple[str, ...],
    out: str,
    refit: bool,
    report_maturities: str | None,
    **reading: Any,
) -> None:
    """Carry the saved fit in DIR over new rows, and list what they revise.

    A model estimated on months takes daily rows too, and gives a premium for each day.
    """

    from jaxaffine.conventions.documents import FIT_DOCUMENT
    from jaxaffine.data.reader.options import Options
    from jaxaffine.data.reader.series import read_series
    from jaxaffine.execution.folders import require_writable
    from jaxaffine.results.storage import saved_maturities

    require_writable(out, FIT_DOCUMENT)
    load_drawing()
    before, maturities = ja.load(folder), report_maturities or saved_maturities(folder)
    inputs = components.take_inputs(reading) | {"meetings": options.take_meetings(reading)}
    inputs |= {
        name: reading.pop(name) for name in ("states", "band", "title", "since", "policy_rate", "curve")
    }
    observed = (*before.core.further_columns, *before.core.exogenous_to_read)
    if (bonds := before.panel.bonds) and reading["bonds"]:
        if reading["shortest"] or reading["longest"]:
            raise ja.InputError(
                "An update keeps the fit's --shortest and --longest. Leave them out, or fit afresh."
            )
        saved = bonds.asked | {"shortest": bonds.shortest, "longest": bonds.longest}
        reading |= {name: value for name, value in saved.items() if reading[name] in (None, ())}
    panel = read_and_tell(files, observed=observed, keep_par=bool(before.panel.coupons_per_year), **reading)
    # Read again, since they may bring values for saved dates too.
    layout = {name: reading[name] for name in ("column", "sheet", "date_order", "decimal")}
    series = [read_series(file, Options(observed=observed, **layout)).series for file in reading["series"]]
    after = ja.update(
        before,
        panel,
        refit=refit,
        series=[table for table in series if table.size],
        **inputs,
    )
    if swaps := after.core.note.swaps:
        click.echo(swaps.note, err=True)
    from jaxaffine.report.wording import on_screen

    finish(after, out, maturities, partial(on_screen, after, with_summary=refit))
