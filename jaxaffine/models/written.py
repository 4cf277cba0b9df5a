"""A model's dynamics as its user wrote them, which are its leaves as a pytree.

The core holds both drifts, and prices read only that under Q. A gradient in the core's arrays would therefore show
nothing for the reversion under P, on which a Vasicek yield plainly depends.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaffine.core.model import Drift, Model, risk_neutral_drift, unshifted
from jaxaffine.unofficial import is_traced


class Dynamics(NamedTuple):
    """A drift. It has a mean or an intercept."""

    mean: Any
    intercept: Any
    matrix: Any  # a transition, or in continuous time a reversion

    def drift(self, period: float | None) -> Drift:
        slope = self.matrix if period else -self.matrix
        if self.mean is None:
            return Drift(self.intercept, slope)
        return Drift((np.eye(len(slope)) - slope if period else -slope) @ self.mean, slope)

    def keys(self, period: float | None) -> dict[str, Any]:
        constant = {"intercept": self.intercept} if self.mean is None else {"mean": self.mean}
        return constant | {"transition" if period else "reversion": self.matrix}


class Written(NamedTuple):
    dynamics: Dynamics | None  # under P; None if the model is for pricing only
    pricing: Dynamics | None  # under Q; or else there are prices of risk
    lambda0: Any = None
    lambda1: Any = None

    def drifts(self, core: Model) -> tuple[Drift, Drift]:
        """Under P and under Q. They take the volatility from `core`."""
        own = self.dynamics or self.pricing
        assert own is not None
        real = own.drift(core.period)
        if self.pricing is not None:
            return real, self.pricing.drift(core.period)
        return real, risk_neutral_drift(real, core.sigma, core.alpha, core.beta, self.lambda0, self.lambda1)

    def tables(self, period: float | None) -> dict[str, Mapping[str, Any]]:
        """Those of the model file."""
        tables: dict[str, Mapping[str, Any]] = (
            {"dynamics": self.dynamics.keys(period)} if self.dynamics else {}
        )
        if self.pricing is not None:
            return tables | {"pricing": self.pricing.keys(period)}
        return tables | {"risk": {"lambda0": self.lambda0, "lambda1": self.lambda1}}


def stripped(core: Model) -> Model:
    """Without what `completed` derives."""
    shift = core.shift and core.shift._replace(model=None)  # type: ignore[arg-type]
    return replace(core, drift_p=None, drift_q=None, shift=shift)  # type: ignore[arg-type]


def completed(core: Model, written: Written) -> Model:
    if np.ndim(core.sigma) > 2:  # a batch of models
        return jax.vmap(completed)(core, written)
    if not is_traced((core, written)):  # with NumPy's arrays, nothing is traced even inside a caller's jit
        core, written = jax.tree.map(np.asarray, (core, written))
    real, neutral = written.drifts(core)
    core = replace(core, drift_p=real, drift_q=neutral)
    return replace(core, shift=core.shift and core.shift._replace(model=unshifted(core)))
