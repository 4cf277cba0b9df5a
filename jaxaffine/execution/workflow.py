"""What every long piece of work that a user calls has in common."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from jaxaffine.execution.devices import host, placing_on
from jaxaffine.execution.garbage import seldom_collecting
from jaxaffine.execution.waiting import waiting

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def workflow(doing: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """All but its batches run on the CPU. A wait shows what it is `doing`, unless the caller follows its `progress`."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            is_followed = callable(keywords.get("progress"))
            with seldom_collecting(), waiting(doing, silently=is_followed), placing_on(host()):
                return function(*arguments, **keywords)

        return run

    return decorate
