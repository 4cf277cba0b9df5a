"""Building blocks of the command's flags."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _at_most_once(_: click.Context, flag: click.Parameter, files: tuple[str, ...]) -> str | None:
    if len(files) > 1:
        raise click.BadParameter(
            f"it takes one file, and was given {len(files)}. Leave the others out.", param=flag
        )
    return files[0] if files else None


def one_file(flag: str, help: str) -> Decorator:
    """Otherwise the last of several would win, and the rest be dropped in silence."""
    return click.option(flag, multiple=True, callback=_at_most_once, metavar="FILE", help=help)
