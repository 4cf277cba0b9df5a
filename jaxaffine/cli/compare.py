"""jaxaffine compare"""

from pathlib import Path
from typing import Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.cli.tables import show_table, write_tables
from jaxaffine.conventions.errors import readable, warn
from jaxaffine.conventions.maturities import to_span


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("--out", metavar="DIR", help="The folder for the tables and the report.")
@click.option("--maturity", default="10Y", show_default=True, help="The term premium to compare.")
@click.option(
    "--outside",
    multiple=True,
    metavar="FILE",
    help="Published premia; choose them with --column. Repeatable.",
)
@click.option(
    "--suite", is_flag=True, help="Print the fits' mean and range by date, as CSV, in place of the table."
)
@options.layout
def compare(
    folders: tuple[str, ...],
    out: str | None,
    maturity: str,
    outside: tuple[str, ...],
    suite: bool,
    **reading: Any,
) -> None:
    """Put saved fits side by side, with the mean and the range of their premia."""
    from jaxaffine.conventions.tables import to_csv
    from jaxaffine.data.outside import read_outside
    from jaxaffine.data.reader.options import Options
    from jaxaffine.workflows.comparison import cautions_of, premia_by_month, suite_of

    names = [Path(folder).resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = list(folders)
    fits = {readable(name): ja.load(folder) for name, folder in zip(names, folders, strict=True)}
    for message in (cautions := cautions_of(fits)):
        warn(message)
    published = None
    if outside:
        level = float(next(iter(fits.values())).term_premium(maturity).abs().mean().iloc[0])
        published, notes = read_outside(outside, Options(**reading), level, to_span(maturity).end)
        click.echo(" ".join(notes), err=True)
    table = ja.compare(fits, maturity, published)
    across = ja.compare(fits, maturity, suite=True) if suite else suite_of(fits, maturity)
    if out:
        from jaxaffine.report.comparison_page import comparison_page

        premia = premia_by_month(fits, maturity, published)
        tables = {"comparison": table, "term_premia": premia} | ({} if across is None else {"suite": across})
        page = comparison_page(fits, maturity, premia, table, across)
        write_tables(out, "compare", tables, page, maturity=maturity, warnings=cautions)
    if across is not None and suite:
        click.echo(to_csv(across), nl=False)
        return
    show_table(table.drop(columns="model"))
    if across is not None:
        mean, lowest, highest = across.iloc[-1]
        summary = f"mean {mean:z.3f}, range {lowest:z.3f} to {highest:z.3f}"
        click.echo(f"Across the fits, as of {across.index[-1]:%Y-%m-%d}: {summary}.", err=True)
