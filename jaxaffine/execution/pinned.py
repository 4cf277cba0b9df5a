"""A user's function as it is now. It may read values that change later, and its source may change between runs."""

import hashlib
from collections.abc import Callable
from typing import Any

import jax

from jaxaffine import unofficial


class Pinned:
    """It computes what the function did when it was pinned, and equals any other that computes the same.

    So compiled code is shared for as long as it is right, with other processes and later runs too.
    """

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        self._source = function, *examples
        self._traced, results = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*examples)
        self._structure = jax.tree.structure(results)
        # Lowered text has every constant to its last digit. Only derivatives show a custom rule for them.
        text = _lowered(self, examples, derivatives=2 if "custom_" in str(self._traced) else 0)
        digest = hashlib.sha256(f"{text}{self._structure}".encode()).hexdigest()
        self._name = object.__repr__(self) if "callback" in text else f"Pinned({digest})"

    def __call__(self, *arguments: Any) -> Any:
        return jax.tree.unflatten(
            self._structure, unofficial.evaluated(self._traced, jax.tree.leaves(arguments))
        )

    def __repr__(self) -> str:
        return self._name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pinned) and self._name == other._name

    def __hash__(self) -> int:
        return hash(self._name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker traces it again, since a trace does not pickle."""
        return _pinned_in_64_bits, self._source


def _pinned_in_64_bits(*source: Any) -> Pinned:
    with jax.enable_x64(True):
        return Pinned(*source)


def _lowered(function: Callable[..., Any], examples: tuple[Any, ...], derivatives: int) -> str:
    if derivatives:
        return _lowered(lambda at, along: jax.jvp(function, at, along), (examples, examples), derivatives - 1)
    return jax.jit(lambda *given: jax.tree.leaves(function(*given))).lower(*examples).as_text()
