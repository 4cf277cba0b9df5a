"""jaxaffine compare"""

from pathlib import Path

import click

import jaxaffine as ja
from jaxaffine.cli.tables import read_series, show_table, write_tables
from jaxaffine.cli.terminal import start_jax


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
    start_jax(brief=True)
    from jaxaffine.results.comparison import premia_by_month

    names = [Path(folder).resolve().name for folder in folders]
    fits = {
        name: ja.load(folder)
        for name, folder in zip(names if len(set(names)) == len(names) else folders, folders, strict=True)
    }
    published = None if outside is None else read_series(outside, column)
    if published is not None and not column and published.shape[1] > 1:
        raise ja.InputError(
            f"{outside} has several series. Choose one, as in --column published={published.columns[-1]}."
        )
    table = ja.compare(fits, maturity, published)
    if out:
        from jaxaffine.report.routine_pages import comparison_page

        premia = premia_by_month(fits, maturity, published)
        write_tables(
            out,
            "compare",
            {"comparison": table, "term_premia": premia},
            comparison_page(fits, maturity, premia, table),
        )
    show_table(table.drop(columns="model"))
