"""A user's function as it is now. It may read values that change later, and its source may change between runs."""

import hashlib
from collections.abc import Callable
from typing import Any

import jax

from jaxaffine import unofficial


class FrozenFunction:
    """It computes what the function did when it was frozen, and equals any other that computes the same.

    So compiled code is shared for as long as it is right, with other processes and later runs too.
    """

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        self._source = function, *examples
        traced, results = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*examples)
        self._traced, self._structure = unofficial.with_own_constants(traced), jax.tree.structure(results)
        # Lowering drops all that bears on derivatives alone. The trace shows such a thing as `stop_gradient`,
        # but only the derivatives themselves show a custom rule.
        has_rules = "custom_" in (trace := str(self._traced))
        text, constants = _written_out(self, examples, derivatives=2 if has_rules else 0)
        text += "" if has_rules else trace
        digest = hashlib.sha256(b"".join([f"{text}{self._structure}".encode(), *constants])).hexdigest()
        self._name = object.__repr__(self) if "callback" in text else f"FrozenFunction({digest})"

    def __call__(self, *arguments: Any) -> Any:
        return jax.tree.unflatten(
            self._structure, unofficial.evaluated(self._traced, jax.tree.leaves(arguments))
        )

    def __repr__(self) -> str:
        return self._name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenFunction) and self._name == other._name

    def __hash__(self) -> int:
        return hash(self._name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker traces it again, since a trace does not pickle."""
        return _frozen_in_64_bits, self._source


def _frozen_in_64_bits(*source: Any) -> FrozenFunction:
    with jax.enable_x64(True):
        return FrozenFunction(*source)


def _written_out(
    function: Callable[..., Any], examples: tuple[Any, ...], derivatives: int
) -> tuple[str, list[bytes]]:
    """Its lowered text, and its constants, of which that text may leave out the large ones."""
    if derivatives:
        return _written_out(
            lambda at, along: jax.jvp(function, at, along), (examples, examples), derivatives - 1
        )
    # Without the unused arguments, the text would not tell which of two the function reads.
    traced = jax.jit(lambda *given: jax.tree.leaves(function(*given)), keep_unused=True).trace(*examples)
    return traced.lower().as_text(), [array.tobytes() for array in unofficial.constants_in(traced)]
