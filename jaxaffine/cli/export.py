"""jaxaffine export"""

import click

import jaxaffine as ja


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--format",
    required=True,
    type=click.Choice(["xlsx", "latex", "png", "pdf", "note"], case_sensitive=False),
    help="The first two take the tables, the next two the figures, and the last is a fit's note on one page, as PDF.",
)
@click.option(
    "--out",
    required=True,
    metavar="PATH",
    help="One file for all, such as note.xlsx, note.tex or note.pdf; or a folder, for a file each.",
)
def export(folder: str, format: str, out: str) -> None:
    """Write the tables or the figures of the result in DIR for other documents."""
    first, *others = ja.export(folder, format=format, out=out)
    click.echo(f"Wrote {1 + len(others)} files to {first.parent}" if others else f"Wrote {first}", err=True)
