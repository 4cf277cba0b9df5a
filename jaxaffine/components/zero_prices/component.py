"""The Gaussian model with some of its prices of risk at zero.

The price of a factor's risk is its drift under P less that under Q: a constant, plus a slope on each factor.
Where one is zero, P takes that entry from Q.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.analysis.component import Component
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, suggestion
from jaxaffine.core.model import Drift
from jaxaffine.core.system import System
from jaxaffine.core.unpriced import without_own_prices
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily, Context, Guess, Layout, Params, Setup, names_in
from jaxaffine.families.parameters import Parameter

_PREFIX = "price_"
_SLOWEST = 0.02  # a year, under Q, in the starts that are made to revert


@dataclass(frozen=True)
class ZeroPrices(Component):
    zeros: tuple[str, ...]  # "level_slope" is one price, "level" a factor's row, and "*_slope" a column
    n_priced: int  # the factors that come before any unspanned ones

    name = "zero_prices"
    keeps_regular = True
    has_rival_maxima = True
    keywords = ("zero_prices",)
    needs = ("autoregression",)

    @classmethod
    def from_keywords(cls, family: BaseFamily, earlier: Self | None, given: dict[str, Any]) -> Self:
        return cls(given["zero_prices"], getattr(family, "factors", 0))

    def __post_init__(self) -> None:
        is_empty = isinstance(self.zeros, list | tuple) and not self.zeros
        object.__setattr__(self, "zeros", () if is_empty else tuple(names_in(self.name, self.zeros)))

    @property
    def title(self) -> str:
        return "some prices of risk at zero" if self.zeros else ""

    def options(self) -> dict[str, Any]:
        return {"zeros": list(self.zeros), "n_priced": self.n_priced}

    def revised(self, setup: Setup, family: BaseFamily, panel: Panel) -> Setup:
        layout, parameters = Layout.of(panel), dict(setup.parameters)
        factors, means = family.factor_names(layout), parameters["mean"].initial
        if len(means) < len(factors):
            raise InputError(
                f"{argument('mean_short_rate')} and zero_prices both restrict the factors' means. Choose one."
            )
        is_zero, matrix = self._marked(factors), "transition" if layout.period else "reversion"
        parameters |= {
            "mean": replace(parameters["mean"], fixed=True),
            matrix: replace(parameters[matrix], fixed=is_zero[:, 1:]),
            "drift_at_mean": Parameter(np.zeros(len(factors)), fixed=is_zero[:, 0], labels=factors),
        }
        # Fixed numbers are part of a program. These are overwritten, so zeros let all samples share one.
        free_slopes = np.where(is_zero[:, 1:], 0, parameters[matrix].initial)
        unread = {
            "mean": replace(parameters["mean"], initial=np.zeros(len(means))),
            matrix: replace(parameters[matrix], initial=free_slopes),
        }
        return setup._replace(
            parameters=parameters | unread,
            context={**setup.context, "is_zero": 1.0 * is_zero, "state_mean": means},
            starts=[*setup.starts, *_reverting(parameters)],
            dynamics=None,
            prior_deviations={},
        )

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        model, is_zero, mean = system.main, context["is_zero"] > 0, context["state_mean"]
        slope = jnp.where(is_zero[:, 1:], model.drift_q.slope, model.drift_p.slope)
        free = params["drift_at_mean"] + (mean if model.period else 0) - slope @ mean
        model = replace(model, drift_p=Drift(jnp.where(is_zero[:, 0], model.drift_q.intercept, free), slope))
        return replace(system, main=without_own_prices(model, self.n_priced))

    def report(self, system: Callable[[], System], factors: tuple[str, ...]) -> dict[str, Array]:
        model = system().main
        gaps = jnp.column_stack(model.drift_p) - jnp.column_stack(model.drift_q)
        names = _names(factors)[: self.n_priced]
        return {_PREFIX + name: gaps[place] for place, name in np.ndenumerate(names)}

    def hidden(self, estimates: Mapping[str, float]) -> set[str]:
        return {name for name, value in estimates.items() if name.startswith(_PREFIX) and value == 0}

    def _marked(self, factors: tuple[str, ...]) -> np.ndarray:
        """Factors by the constant and the factors."""
        names, priced = _names(factors), factors[: self.n_priced]
        is_priced = np.isin(factors, priced)[:, None]
        groups = {row: np.equal(factors, row)[:, None] for row in priced}
        groups |= {f"*_{name}": np.equal(("constant", *factors), name) for name in ("constant", *factors)}
        groups |= {name: names == name for name in names[: self.n_priced].ravel().tolist()}
        marked = np.zeros(names.shape, bool)
        for zero in (zero.removeprefix(_PREFIX) for zero in self.zeros):
            if zero not in groups:
                raise InputError(f"The model has no price of risk {zero!r}. {suggestion(zero, groups)}")
            marked |= groups[zero] & is_priced
        return marked


def _names(factors: tuple[str, ...]) -> np.ndarray:
    return np.array([[f"{row}_{column}" for column in ("constant", *factors)] for row in factors])


def _reverting(parameters: Mapping[str, Parameter]) -> list[Guess]:
    """P now shares roots with Q, and without any that revert it has no likelihood."""
    if "q_polynomial" not in parameters:
        return []
    roots = np.roots([1, *parameters["q_polynomial"].initial])
    return [
        {"q_polynomial": np.poly(np.minimum(roots.real, -slowest) + 1j * roots.imag).real[1:]}
        for slowest in (_SLOWEST, 5 * _SLOWEST)
    ]
