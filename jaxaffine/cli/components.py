"""The components' flags. Each folder's `flags.py` may hold `KEYWORDS`, or `INPUTS` with `as_inputs`. None loads JAX."""

import pkgutil
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import jaxaffine as ja
from jaxaffine import components
from jaxaffine.cli.options import take_family
from jaxaffine.conventions.flags import together

_NAMES = (
    f"{each.name}.flags"
    for each in pkgutil.iter_modules(components.__path__, "jaxaffine.components.")
    if each.ispkg
)
_FLAGS = [import_module(name) for name in _NAMES if find_spec(name)]

keywords = together(*(flag for each in _FLAGS for flag in getattr(each, "KEYWORDS", ())))
inputs = together(*(flag for each in _FLAGS for flag in getattr(each, "INPUTS", ())))


def take_whole_family(settings: dict[str, Any]) -> Any:
    """As `take_family`, with the flags of `keywords` too."""
    from jaxaffine.components import assembly

    return ja.read_family(take_family(settings), **assembly.taken(assembly.keywords(), settings))


def take_inputs(settings: dict[str, Any]) -> dict[str, Any]:
    """Move the flags of `inputs` out of a command's others, which must still hold the reading flags."""
    return {
        name: value
        for each in _FLAGS
        if hasattr(each, "INPUTS")
        for name, value in each.as_inputs(settings).items()
    }
