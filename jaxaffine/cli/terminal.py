"""What every command shows on standard error: warnings, progress and one message on bad input."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from jaxaffine.conventions.arguments import as_flags
from jaxaffine.conventions.errors import InputError, JaxaffineWarning, readable

if TYPE_CHECKING:
    from jaxaffine.data.panel import Panel
    from jaxaffine.results.fit import Fit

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


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Give a function that shows the latest news beside a spinner, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(first)) as status:
        yield lambda news: status.update(Text(news))


def start_jax(brief: bool = False) -> None:
    """`brief` says that the rest of the command computes too little to repay optimised code."""
    from jaxaffine.execution.cache import use_disk_cache
    from jaxaffine.execution.compilation import compiling_quickly

    use_disk_cache()
    if brief:
        click.get_current_context().with_resource(compiling_quickly())


def load_fit(folder: str, brief: bool = True) -> "Fit":
    """Start JAX for work on a saved fit. With a lower bound no work is brief, since each draw is priced anew."""
    from jaxaffine.execution.compilation import compiling_quickly
    from jaxaffine.results.fit import load

    start_jax()
    with compiling_quickly():
        fit = load(folder)
    if brief and fit.core.system.models[0].lower_bound is None:
        click.get_current_context().with_resource(compiling_quickly())
    return fit


def read_and_tell(files: Sequence[str], series: Sequence[str] = (), **reading: Any) -> "Panel":
    """Read the data, and state what was detected and assumed."""
    from jaxaffine.data.reader.options import Options
    from jaxaffine.data.yields import read_panel

    panel = read_panel(files, series, Options(**reading))
    click.echo(" ".join([f"Read {panel}.", *panel.notes]), err=True)
    return panel
