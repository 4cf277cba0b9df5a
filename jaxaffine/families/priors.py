"""What a user believes before seeing the data: that Sharpe ratios are modest, or where some parameters lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, suggestion
from jaxaffine.families.parameters import ParameterSpace

_SMALLEST_SHARPE, _LARGEST_SHARPE = 0.01, 100


@dataclass(frozen=True)
class Prior:
    sharpe: float | None = None  # the root mean square of the best Sharpe ratio a year
    normals: tuple[tuple[str, float, float], ...] = ()  # a parameter, its mean and its standard deviation
    is_standard: bool = False  # the standard model's own, which is its `log_prior`

    @classmethod
    def of(cls, sharpe: object, normals: object) -> "Prior":
        """From a user's arguments."""
        if not isinstance(normals, Mapping):
            raise InputError(
                f"{argument('prior')} must give a mean and a standard deviation by name, as in {_example()}."
            )
        checked = tuple((str(name), *_checked_normal(name, law)) for name, law in normals.items())
        return cls(None if sharpe is None else _checked_sharpe(sharpe), checked)

    def options(self) -> dict[str, Any]:
        return {"sharpe": self.sharpe, "normals": {name: list(law) for name, *law in self.normals}}

    def __str__(self) -> str:
        parts = [] if self.sharpe is None else [f"a prior Sharpe ratio of {self.sharpe:g}"]
        if self.normals:
            parts.append(f"a normal prior on {listing(name for name, _, _ in self.normals)}")
        return " and ".join(parts)

    def require_known_names(self, space: ParameterSpace) -> None:
        known = list(dict.fromkeys([*space.names, *dict(space.shapes)]))
        for name, _, _ in self.normals:
            if name not in known:
                raise InputError(
                    f"There is a prior on {name!r}, which is no free parameter. {suggestion(name, known)}"
                )

    def on_parameters(self, space: ParameterSpace, values: Array) -> Array:
        """The normal priors' log density, without its constant. An array's name stands for each of its entries."""
        arrays = space.split(values)
        squares = jnp.zeros(())
        for name, mean, deviation in self.normals:
            chosen = values[space.names.index(name)] if name in space.names else arrays[name]
            squares += (((chosen - mean) / deviation) ** 2).sum()
        return -squares / 2

    def on_sharpe_ratio(self, mean_square: Array, n_prices: int) -> Array:
        """Equal normal priors on so many standardised prices of risk, whose squares add up to the squared ratio."""
        assert self.sharpe is not None
        return -n_prices * mean_square / (2 * self.sharpe**2)


def _checked_sharpe(sharpe: object) -> float:
    is_number = isinstance(sharpe, int | float | np.number) and not isinstance(sharpe, bool)
    if not (is_number and _SMALLEST_SHARPE <= (ratio := float(str(sharpe))) <= _LARGEST_SHARPE):
        raise InputError(
            f"{argument('sharpe')} is a Sharpe ratio a year, from {_SMALLEST_SHARPE} to {_LARGEST_SHARPE}, "
            f"not {shown(sharpe)}. Try 0.5."
        )
    return ratio


def _checked_normal(name: object, law: Any) -> tuple[float, float]:
    try:
        mean, deviation = map(float, law.split(",") if isinstance(law, str) else law)
    except (TypeError, ValueError, OverflowError):
        mean = deviation = math.nan
    if not (math.isfinite(mean) and 1e-12 < deviation < math.inf):
        raise InputError(
            f"The prior on {name} must be a mean and a standard deviation above zero, as in {_example()}, "
            f"not {shown(law)}."
        )
    return mean, deviation


def _example() -> str:
    return argument("prior", {"mean_level": [4, 0.5]}, flag="--prior mean_level=4,0.5")
