"""The public model: the core's arrays with names, units and checked input."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Maturities, Maturity, label, to_spans
from jaxaffine.conventions.units import UNITS
from jaxaffine.core.model import Model
from jaxaffine.models.definition import as_array, core_model, definition_of
from jaxaffine.models.prices import rate_coefficients


@jax.tree_util.register_pytree_node_class
class AffineModel:
    """An affine term structure model: an immutable pytree, differentiable in all its numbers.

    The arguments are the keys of the model file. Parameters and states are in `unit`; rates that
    come out are in percent per year, continuously compounded. A state is one number per factor, or
    an array with the factors on its last axis.

    Args:
        factors: The factors' names.
        period: The step of a discrete-time model, such as "1M"; None for continuous time.
        unit: "percent" or "decimal".
        rate_intercept, rate_loadings: The short rate per year. The loadings default to ones.
        mean, drift_intercept: The state's long-run mean under P, or else its drift's constant.
        transition, reversion: The dynamics under P: the first in discrete, the second in continuous time.
        sigma, alpha, beta: Shocks enter by `sigma` with variances ``alpha + beta @ x``.
        lambda0, lambda1: The drift under Q is lower by ``sigma @ (variances * lambda0 + lambda1 @ x)``.
    """

    core: Model
    factors: tuple[str, ...]

    def __init__(
        self,
        factors: Sequence[str],
        *,
        sigma: Any,
        period: Maturity | None = None,
        unit: str = "percent",
        rate_intercept: Any = 0.0,
        rate_loadings: Any = None,
        mean: Any = None,
        drift_intercept: Any = None,
        transition: Any = None,
        reversion: Any = None,
        alpha: Any = None,
        beta: Any = None,
        lambda0: Any = None,
        lambda1: Any = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        vars(self).update(core=core_model(arguments), factors=tuple(factors))

    @classmethod
    def from_core(cls, core: Model, factors: Sequence[str]) -> "AffineModel":
        """Name the factors of a `jaxaffine.core.Model`."""
        model = object.__new__(cls)
        vars(model).update(core=core, factors=tuple(factors))
        return model

    @property
    def period(self) -> float | None:
        """The step in years, or None in continuous time."""
        return self.core.period

    @property
    def unit(self) -> str:
        return next(name for name, size in UNITS.items() if size == self.core.unit)

    def to_dict(self) -> dict[str, Any]:
        """The model with the keys of the model file, as plain numbers and lists."""
        return definition_of(self.core, self.factors, self.unit)

    def yields(self, maturities: Maturities, state: ArrayLike) -> Array:
        """Zero-coupon yields, and forward rates such as 5Y5Y."""
        return rate_coefficients(self.core, to_spans(maturities)).at(self._state(state))

    def _state(self, state: Any) -> Array:
        if hasattr(state, "keys") and set(self.factors) <= set(state.keys()):
            state = np.stack([state[name] for name in self.factors], axis=-1)
        values = jnp.atleast_1d(as_array("The state", state))
        if values.shape[-1] != len(self.factors):
            raise InputError(
                f"The state has {values.shape[-1]} entries, but the model has {len(self.factors)} factors. "
                f"Give one number for each of {', '.join(self.factors)}."
            )
        return values

    def tree_flatten(self) -> tuple[tuple[Model], tuple[str, ...]]:
        return (self.core,), self.factors

    @classmethod
    def tree_unflatten(cls, factors: tuple[str, ...], children: tuple[Model]) -> "AffineModel":
        return cls.from_core(children[0], factors)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An AffineModel is immutable; make a new one.")

    def __repr__(self) -> str:
        kind = "Gaussian" if self.core.beta is None else "state-dependent volatility"
        time = f"period {label(self.period)}" if self.period else "continuous time"
        return f"<AffineModel of {', '.join(self.factors)}: {kind}, {time}, {self.unit}>"
