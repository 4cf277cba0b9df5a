"""The economist's routine: describe, update, forecast, backtest and compare."""

from pathlib import Path
from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.fit import finish
from jaxaffine.cli.terminal import progress, read_and_tell, start_jax


@click.command()
@options.files
@options.out
@options.reading
def describe(files: tuple[str, ...], out: str, **reading: Any) -> None:
    """Tabulate and draw the stylised facts of yields.

    For the folder of a saved fit in place of FILE, the model's own facts stand beside the data's.
    """
    start_jax()
    from jaxaffine.report.routine_pages import facts_page
    from jaxaffine.results.storage import is_saved_fit

    if (saved := len(files) == 1 and is_saved_fit(files[0])) and any(reading.values()):
        raise ja.InputError(
            "A saved fit is described on its own data. Leave the reading flags out, or name the yield file."
        )
    source: Any = ja.load(files[0]) if saved else read_and_tell(files, **reading)
    tables = ja.describe(source)
    _write(out, "describe", tables, facts_page(source.panel if saved else source, tables))
    _show(tables["moments"])


@click.command()
@click.argument("folder", metavar="DIR")
@options.files
@options.out
@click.option("--refit", is_flag=True, help="Estimate the parameters again.")
@options.series
@options.surveys
@click.option(
    "--states",
    type=click.Choice(["smoothed", "filtered"]),
    help="The states behind the tables.  [default: the fit's]",
)
@options.report_maturities
@options.reading
def update(
    folder: str,
    files: tuple[str, ...],
    out: str,
    refit: bool,
    surveys: Any,
    states: str | None,
    report_maturities: str | None,
    **reading: Any,
) -> None:
    """Carry the saved fit in DIR over new rows, and list what they revise.

    A model estimated on months takes daily rows too, and gives a premium for each day.
    """
    start_jax()
    from dataclasses import replace

    from jaxaffine.conventions.documents import FIT_DOCUMENT
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.data.reader.options import Options
    from jaxaffine.data.reader.quotes import read_quotes
    from jaxaffine.execution.folders import require_writable
    from jaxaffine.results.storage import saved_maturities
    from jaxaffine.results.updating import revisions

    require_writable(out, FIT_DOCUMENT)
    before, maturities = ja.load(folder), report_maturities or saved_maturities(folder)
    before = ja.Fit(replace(before._record, states=states or before._record.states))
    observed = tuple(before._record.columns[len(before.panel.maturities) :])
    panel, named = (
        read_and_tell(files, observed=observed, keep_par=bool(before.panel.coupons_per_year), **reading),
        Options(column=reading["column"], observed=observed),
    )
    series = [read_quotes(file, named, only_series=True).series for file in reading["series"]]
    with progress("Updating") as show:
        after = ja.update(
            before,
            panel,
            refit=refit,
            series=[table for table in series if table.size],
            surveys=surveys,
            **({"progress": show} if refit else {}),
        )
    finish(after, out, maturities, {"revisions.csv": to_csv(revisions(before, after, maturities))})


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--horizon", default="2Y", show_default=True, help="How far ahead.")
@click.option("--maturities", metavar="2Y,10Y", help="The yields to forecast.  [default: the fitted ones]")
@click.option(
    "--assume",
    metavar="FILE",
    help="A dated path, in percent, of short_rate, some yields or observed series.",
)
@click.option("--confidence", type=float, help="The level of the intervals.  [default: the fit's]")
def forecast(
    folder: str, horizon: str, maturities: str | None, assume: str | None, confidence: float | None
) -> None:
    """Print forecasts with intervals from the saved fit in DIR, as CSV."""
    start_jax()
    from jaxaffine.conventions.tables import to_csv

    path = None if assume is None else _read_series(assume, ())
    click.echo(
        to_csv(ja.load(folder).forecast(horizon, maturities, assume=path, confidence=confidence)), nl=False
    )


@click.command()
@options.files
@click.option("--out", metavar="DIR", help="The folder for summary.csv and forecasts.csv.")
@options.family
@options.method()
@options.series
@click.option("--horizons", default="3M,1Y", show_default=True, help="How far ahead to forecast.")
@click.option("--first", metavar="DATE", help="Where the first window ends.  [default: halfway]")
@click.option("--every", metavar="1Y", help="The spacing of the windows.  [default: every row]")
@options.chunk_size
@options.scheduler
@options.reading
def backtest(
    files: tuple[str, ...],
    out: str | None,
    series: Any,
    maturities: str | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Estimate on expanding windows, and compare the forecasts with the random walk."""
    start_jax()
    from jaxaffine.conventions.documents import TABLES_DOCUMENT
    from jaxaffine.execution.folders import require_writable
    from jaxaffine.execution.workers import connected

    if out:
        require_writable(out, TABLES_DOCUMENT)
    family, reading = options.take_family(settings), options.take_conventions(settings)
    panel = read_and_tell(files, series, maturities=maturities, observed=family.series_names(), **reading)
    with connected(scheduler) as client, progress("Compiling") as show:
        result = ja.backtest(family, panel, client=client, progress=show, **settings)
    if out:
        _write(out, "backtest", {"summary": result.summary, "forecasts": result.forecasts})
    _show(result.summary)


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("--out", metavar="DIR", help="The folder for the tables and the figure.")
@click.option("--maturity", default="10Y", show_default=True, help="The term premium to compare.")
@click.option("--outside", metavar="FILE", help="Published premia in percent.")
@click.option(
    "--column", multiple=True, metavar="NEW=OLD", help="The columns of that file to take. Repeatable."
)
def compare(
    folders: tuple[str, ...], out: str | None, maturity: str, outside: str | None, column: tuple[str, ...]
) -> None:
    """Put saved fits in one table and one figure."""
    start_jax()
    from jaxaffine.results.comparison import premia_by_month

    names = [Path(folder).resolve().name for folder in folders]
    fits = {
        name: ja.load(folder)
        for name, folder in zip(names if len(set(names)) == len(names) else folders, folders, strict=True)
    }
    published = None if outside is None else _read_series(outside, column)
    if published is not None and not column and published.shape[1] > 1:
        raise ja.InputError(
            f"{outside} has several series. Choose one, as in --column published={published.columns[-1]}."
        )
    table = ja.compare(fits, maturity, published)
    if out:
        from jaxaffine.report.routine_pages import comparison_page

        premia = premia_by_month(fits, maturity, published)
        _write(
            out,
            "compare",
            {"comparison": table, "term_premia": premia},
            comparison_page(fits, maturity, premia, table),
        )
    _show(table.drop(columns="model"))


def _read_series(file: str, column: tuple[str, ...]) -> Any:
    from jaxaffine.data.reader.options import Options
    from jaxaffine.data.reader.quotes import read_quotes
    from jaxaffine.data.reader.selection import not_found

    reading = Options(column=column, observed=tuple(pair.partition("=")[0] for pair in column))
    quotes = read_quotes(file, reading, only_series=True)
    for new in set(reading.column) - quotes.renamed:
        raise not_found(new, reading.column[new], quotes.columns)
    click.echo(quotes.note, err=True)
    return quotes.series[list(reading.column) or quotes.series.columns]


def _write(out: str, command: str, tables: dict[str, Any], page: str = "") -> None:
    from jaxaffine.conventions.documents import REPORT, TABLES_DOCUMENT, read_document, to_json
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.execution.folders import write_files

    earlier = Path(out, TABLES_DOCUMENT).expanduser()
    if earlier.is_file() and (other := read_document(earlier, 1).get("command")) != command:
        raise ja.InputError(
            f"{out} holds the result of {other}, which this would replace. Name another folder."
        )
    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()} | (
        {REPORT: page} if page else {}
    )
    write_files(
        out, files | {TABLES_DOCUMENT: to_json({"format": 1, "command": command, "files": list(files)})}
    )
    click.echo(f"Wrote {len(files)} files to {out}", err=True)


def _show(table: Any) -> None:
    click.echo(table.to_string(float_format="{:.3f}".format, na_rep="-", max_rows=60))
