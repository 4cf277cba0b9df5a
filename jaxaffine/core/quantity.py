"""Numbers that depend on the state: yields, expectations, premia."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.core.arrays import namespace
from jaxaffine.core.pricing import Affine

_NUDGE = 1e-6


class Quantity(Protocol):
    """A pytree that stands for several numbers. `Affine` is one, and `Bounded` another."""

    def at(self, states: ArrayLike) -> Array:
        """Evaluate at one state, or at many along the leading axes."""

    def linearised(self, states: ArrayLike) -> Affine:
        """The tangent at one state, or at one for each date; near enough for a filter or a band."""

    def on(self, date: ArrayLike) -> "Quantity":
        """The same on the date with this number alone, if it differs by date."""

    def averaged(self, covariance: ArrayLike) -> "Quantity":
        """Its mean over a normal error in the state, which has this covariance, or one for each date."""


class Difference(NamedTuple):
    """One quantity less another, as a premium is a rate less an expectation."""

    first: Quantity
    second: Quantity

    def at(self, states: ArrayLike) -> Array:
        return self.first.at(states) - self.second.at(states)

    def linearised(self, states: ArrayLike) -> Affine:
        first, second = self.first.linearised(states), self.second.linearised(states)
        return Affine(first.intercepts - second.intercepts, first.loadings - second.loadings)

    def on(self, date: ArrayLike) -> "Difference":
        return Difference(self.first.on(date), self.second.on(date))

    def averaged(self, covariance: ArrayLike) -> "Difference":
        return Difference(self.first.averaged(covariance), self.second.averaged(covariance))


class Stacked(NamedTuple):
    """Several quantities side by side."""

    parts: tuple[Quantity, ...]

    def at(self, states: ArrayLike) -> Array:
        return namespace((self, states)).concatenate([part.at(states) for part in self.parts], -1)

    def linearised(self, states: ArrayLike) -> Affine:
        return side_by_side([part.linearised(states) for part in self.parts])

    def on(self, date: ArrayLike) -> "Stacked":
        return Stacked(tuple(part.on(date) for part in self.parts))

    def averaged(self, covariance: ArrayLike) -> "Stacked":
        return Stacked(tuple(part.averaged(covariance) for part in self.parts))


class Columns(NamedTuple):
    """Some of a quantity's numbers."""

    whole: Quantity
    places: np.ndarray

    def at(self, states: ArrayLike) -> Array:
        return self.whole.at(states)[..., self.places]

    def linearised(self, states: ArrayLike) -> Affine:
        intercepts, loadings = self.whole.linearised(states)
        return Affine(intercepts[..., self.places], loadings[..., self.places, :])

    def on(self, date: ArrayLike) -> "Columns":
        return self._replace(whole=self.whole.on(date))

    def averaged(self, covariance: ArrayLike) -> "Columns":
        return self._replace(whole=self.whole.averaged(covariance))


def tangent(quantity: Quantity, states: Any) -> Affine:
    """With nothing rounded off or left out, as `linearised` may. The quantity is the same on every date."""
    if isinstance(quantity, Affine):
        return quantity
    if namespace((quantity, states)) is np:
        up, down = (
            quantity.at(states[..., None, :] + side * np.eye(states.shape[-1])) for side in (_NUDGE, -_NUDGE)
        )
        loadings = (up - down).mT / (2 * _NUDGE)
    else:
        loadings = jnp.vectorize(jax.jacfwd(quantity.at), signature="(n)->(m,n)")(states)
    return Affine(quantity.at(states) - (loadings * states[..., None, :]).sum(-1), loadings)


def stacked(parts: Sequence[Quantity]) -> Quantity:
    """An `Affine` if all the parts are, which opens the fast filters."""
    if len(parts) == 1:
        return parts[0]
    affine = [part for part in parts if isinstance(part, Affine)]
    return side_by_side(affine) if len(affine) == len(parts) else Stacked(tuple(parts))


def side_by_side(parts: Sequence[Affine]) -> Affine:
    """If one part differs by date, the others are repeated for each."""
    xp = namespace(parts)
    dates = xp.broadcast_shapes(*(part.intercepts.shape[:-1] for part in parts))
    intercepts = [xp.broadcast_to(part.intercepts, (*dates, part.intercepts.shape[-1])) for part in parts]
    loadings = [xp.broadcast_to(part.loadings, (*dates, *part.loadings.shape[-2:])) for part in parts]
    return Affine(xp.concatenate(intercepts, -1), xp.concatenate(loadings, -2))
