"""Named parameters with bounds, and their map to one flat, unconstrained vector."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.errors import InputError, listing, suggestion

# A parameter counts as close to a bound once it has covered 99% of the way there from its guess.
_CLOSE = math.log(100)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number or an array to estimate.

    Attributes:
        initial: The first guess, strictly within the bounds.
        lower: The lower bound, for all entries or for each.
        upper: The upper bound.
        fixed: Hold the parameter at `initial`; or some entries, marked in an array of its shape or listed by label.
        labels: Names for an array's entries, by rows; they are numbered otherwise.
        tied: Lists of the labels of entries that are equal. The first of each list is the one estimated.
    """

    initial: Any
    lower: Any = -math.inf
    upper: Any = math.inf
    fixed: Any = False
    labels: Sequence[str] | None = None
    tied: Sequence[Sequence[str]] = ()

    @property
    def entry_labels(self) -> list[str]:
        numbers = ("_".join(str(i + 1) for i in index) for index in np.ndindex(np.shape(self.initial)))
        return [str(label) for label in self.labels or numbers]

    @property
    def sources(self) -> np.ndarray:
        """For each entry, by rows, the one whose estimate it takes: itself, another, or -1 if it is fixed."""
        labels, marks = self.entry_labels, np.asarray(self.fixed)
        if marks.dtype.kind == "U" or not marks.size:
            is_fixed = np.isin(labels, marks)
        else:
            is_fixed = np.broadcast_to(marks.astype(bool), np.shape(self.initial)).ravel()
        sources = np.where(is_fixed, -1, np.arange(len(is_fixed)))
        for group in self.tied:
            sources[[labels.index(label) for label in group]] = labels.index(group[0])
        return sources

    @property
    def is_constant(self) -> bool:
        return bool((self.sources < 0).all())


class _Pattern(NamedTuple):
    """An array whose entries are not all parameters of their own."""

    shape: tuple[int, ...]
    sources: tuple[int, ...]  # see `Parameter`
    constants: tuple[float, ...]  # zero where an entry is not fixed

    @property
    def own(self) -> np.ndarray:
        """The places of the entries that are estimated."""
        return np.flatnonzero(np.equal(self.sources, np.arange(len(self.sources))))

    def filled(self, entries: Any) -> Any:
        return (1.0 * np.equal.outer(self.sources, self.own) @ entries + np.array(self.constants)).reshape(
            self.shape
        )


@dataclass(frozen=True)
class ParameterSpace:
    """The shapes and bounds of named parameters. Hashable, so that data sets share compiled code."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]  # of what is estimated; for a pattern, that is a list
    names: tuple[str, ...]  # one per entry of the flat vector
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    fixed: tuple[tuple[str, tuple[int, ...], tuple[float, ...]], ...]
    patterns: tuple[tuple[str, _Pattern], ...] = ()

    @classmethod
    def of(cls, parameters: Mapping[str, Parameter]) -> "ParameterSpace":
        shapes, fixed, patterns = [], [], []
        names: list[str] = []
        lower: list[float] = []
        upper: list[float] = []
        for name, parameter in parameters.items():
            shape, initial = np.shape(parameter.initial), np.ravel(parameter.initial).astype(float)
            if parameter.is_constant:
                fixed.append((name, shape, tuple(initial.tolist())))
                continue
            sources, labels = parameter.sources, parameter.entry_labels
            pattern = _Pattern(
                shape, tuple(sources.tolist()), tuple(np.where(sources < 0, initial, 0).tolist())
            )
            if is_restricted := len(own := pattern.own) < len(initial):
                patterns.append((name, pattern))
            shapes.append((name, own.shape if is_restricted else shape))
            names += [f"{name}_{labels[k]}" for k in own] if shape else [name]
            lower += np.broadcast_to(parameter.lower, shape).ravel()[own].tolist()
            upper += np.broadcast_to(parameter.upper, shape).ravel()[own].tolist()
        return cls(tuple(shapes), tuple(names), tuple(lower), tuple(upper), tuple(fixed), tuple(patterns))

    def constrain(self, x: ArrayLike) -> Array:
        """Map the unconstrained vector into the bounds: by an exponential, or a logistic between two."""
        lower, upper, above, below = self._bounds()
        x = jnp.asarray(x)
        distance = jnp.exp(jnp.where(above ^ below, x, 0))
        values = jnp.where(above, lower + distance, jnp.where(below, upper - distance, x))
        if (above & below).any():
            # From the nearer bound, or the slope next to the upper one would round to zero.
            gap = (upper - lower) * jax.nn.sigmoid(jnp.where(x > 0, -x, x))
            values = jnp.where(above & below, jnp.where(x > 0, upper - gap, lower + gap), values)
        return values

    def log_jacobian(self, x: ArrayLike) -> Array:
        lower, upper, above, below = self._bounds()
        x = jnp.asarray(x)
        between = np.log(np.where(above & below, upper - lower, 1)) - jax.nn.softplus(x) - jax.nn.softplus(-x)
        return jnp.where(above & below, between, jnp.where(above | below, x, 0)).sum(-1)

    def unconstrain(self, values: ArrayLike) -> np.ndarray:
        values = np.asarray(values, float)
        for name, value, lowest, highest in zip(self.names, values, self.lower, self.upper, strict=True):
            if not lowest < value < highest:
                raise InputError(
                    f"The initial value of {name}, {value:g}, must lie strictly between its bounds, "
                    f"{lowest:g} and {highest:g}. Move it inside, or fix the parameter."
                )
        lower, upper, above, below = self._bounds()
        to_lower = np.log(np.where(above, values - lower, 1))
        to_upper = np.log(np.where(below, upper - values, 1))
        return np.where(above, to_lower - to_upper, np.where(below, to_upper, values))

    def edges(self, initial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unconstrained values below and above which each parameter is close to a bound."""
        _, _, above, below = self._bounds()
        lowest = np.where(above & below, np.minimum(initial, 0), initial) - _CLOSE
        highest = np.maximum(initial, 0) + _CLOSE
        return np.where(above | below, lowest, -np.inf), np.where(above & below, highest, np.inf)

    def split(self, values: Any) -> dict[str, Any]:
        """The flat vector in the `shapes`."""
        ends = np.cumsum([math.prod(shape) for _, shape in self.shapes])
        parts: Any = (np.split if isinstance(values, np.ndarray) else jnp.split)(values, ends[:-1].tolist())
        return {name: part.reshape(shape) for (name, shape), part in zip(self.shapes, parts, strict=True)}

    def unpack(self, values: Any) -> dict[str, Any]:
        """From constrained values, the whole of every array, fixed ones too."""
        arrays = self.split(values)
        arrays |= {name: pattern.filled(arrays[name]) for name, pattern in self.patterns}
        return arrays | {name: np.reshape(entries, shape) for name, shape, entries in self.fixed}

    def flat(self, arrays: Mapping[str, Any]) -> np.ndarray:
        """Invert `unpack`."""
        return np.concatenate(
            [np.ravel(self._estimated(name, arrays[name])) for name, _ in self.shapes]
        ).astype(float)

    def _estimated(self, name: str, array: Any) -> Any:
        pattern = dict(self.patterns).get(name)
        return array if pattern is None else np.broadcast_to(array, pattern.shape).ravel()[pattern.own]

    def overwritten(self, values: np.ndarray, changes: Mapping[str, Any]) -> np.ndarray:
        """Replace constrained values by name: whole arrays, or single entries."""
        values = values.copy()
        arrays = self.split(values)
        shapes = dict(self.shapes) | {name: pattern.shape for name, pattern in self.patterns}
        for name, value in changes.items():
            if name not in shapes and name not in self.names:
                raise InputError(
                    f"{name!r} is no free parameter. {suggestion(name, self.names)} "
                    "To start from an earlier fit, pass initial=fit."
                )
            try:
                if name in shapes:
                    arrays[name][...] = self._estimated(name, value)
                else:
                    values[self.names.index(name)] = value
            except (TypeError, ValueError, OverflowError):
                size = listing(shapes.get(name) or [1])
                raise InputError(f"The guess for {name} must be numbers of shape ({size}).") from None
        return values

    def _bounds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        above, below = np.isfinite(self.lower), np.isfinite(self.upper)
        return np.where(above, self.lower, 0.0), np.where(below, self.upper, 0.0), above, below
