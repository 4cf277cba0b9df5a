"""What every command shows on standard error: warnings, and one message on bad input."""

import inspect
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import jaxaffine as ja
from jaxaffine.cli import options
from jaxaffine.conventions.arguments import as_flags
from jaxaffine.conventions.errors import InputError, JaxaffineWarning, readable

if TYPE_CHECKING:
    from jaxaffine.data.panel import Panel

NOT_CONVERGED_STATUS = 3


class Refusal(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                click.echo(readable(f"Warning: {message}"), err=True)

        with as_flags(), warnings.catch_warnings():
            warnings.simplefilter("always", JaxaffineWarning)
            warnings.showwarning = show_once
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise Refusal(readable(str(error))) from error
            except BrokenPipeError:
                raise  # As under `| head`; click ends quietly.
            except OSError as error:
                raise Refusal(_about(error)) from error
            except UnicodeEncodeError as error:
                raise Refusal(
                    f"{readable(error.object)[:80]!r} is not valid text in {error.encoding}. Rename it."
                ) from error
            except MemoryError as error:
                raise Refusal("The memory ran out. Ask for less, or use a smaller --chunk-size.") from error
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(130)


def _about(error: OSError) -> str:
    what = "a file" if error.filename is None else readable(str(error.filename))
    return (
        f"Cannot use {what}: {error.strerror or error}. Check its name, its permissions and the free space."
    )


def read_and_tell(files: Sequence[str], series: Sequence[str] = (), **reading: Any) -> "Panel":
    """Read the data, and state what was detected and assumed."""
    from jaxaffine.data.reader.options import Options
    from jaxaffine.data.yields import read_panel

    of_bonds = {name: reading.pop(name, None) for name in options.OF_BONDS}
    if bool(files) == bool(bonds := of_bonds.pop("bonds")):
        raise InputError(f"Name a FILE of yields or give --bonds{', but not both' if files else ''}.")
    options.require_a_file("--bonds", bonds, of_bonds)
    panel = (
        _read_bonds(bonds, series, of_bonds | reading)
        if bonds
        else read_panel(files, series, Options(**reading))
    )
    click.echo(" ".join([f"Read {panel}.", *panel.notes]), err=True)
    return panel


def _read_bonds(files: Sequence[str], series: Sequence[str], reading: dict[str, Any]) -> "Panel":
    own = inspect.signature(ja.read_bonds).parameters
    if stray := [name for name, value in reading.items() if value and name not in (*own, "observed")]:
        cure = "Use --report-maturities, --shortest or --longest" if "maturities" in stray else "Leave it out"
        raise InputError(f"--{stray[0].replace('_', '-')} is for a file of yields. {cure}.")
    if not isinstance(day_count := reading["day_count"], str):
        reading["day_count"] = day_count[-1] if day_count else None
    return ja.read_bonds(
        files, series=series, **{name: value for name, value in reading.items() if name in own}
    )
