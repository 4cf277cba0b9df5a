"""A lower bound on the short rate of any Gaussian family."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.note import require_rate
from jaxaffine.analysis.passages import Passage
from jaxaffine.components.lower_bound import cautions, passages
from jaxaffine.components.lower_bound.column import LOWEST, NEAR_ZERO, comes_near_zero, continued, with_bound
from jaxaffine.components.lower_bound.liftoff import liftoff, liftoff_probability
from jaxaffine.components.lower_bound.shadow_rate import required_bounds, shadow_rate
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_count, require_whole, shown
from jaxaffine.conventions.maturities import Maturities
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.bound import bound_of
from jaxaffine.core.model import Model, affine_part
from jaxaffine.core.pricing import yield_coefficients
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily, Context, Params
from jaxaffine.families.built_in.gaussian import Gaussian
from jaxaffine.families.parameters import Parameter
from jaxaffine.models.abilities import require_can_have_bound
from jaxaffine.models.prices import shadow_short_rate

ESTIMATE, AUTO, NONE = "estimate", "auto", "none"
# What is estimated of the bound, under each of those.
PARAMETERS = {ESTIMATE: "lower_bound", AUTO: "lower_bound_spread"}

_YEARS_TO_TELL = (
    0.5  # that the shortest yield must spend near zero, before the data can tell where a bound is
)
# A bound is refused where a tenth of the yields lie a quarter of a point below it.
_FAR_BELOW, _MOST_BELOW = 0.25, 0.1
_LARGEST = 20  # percent
_MOST_ITERATIONS = 20
# In points below the bound: published shadow short rates are seldom deeper, nor shadow ten-year yields below it.
_CREDIBLE_DEPTHS, _LONG = np.array([3.0, 0.0]), 10.0
_COST_OF_DEPTH = 60.0  # in log density, of each further point for a year
_RATES = ("fitted", "expected_short_rate", "average_expected_short_rate")  # the tables that it bounds


@dataclass(frozen=True)
class LowerBound(Component):
    bound: float | str | None = (
        None  # in percent, ESTIMATE, AUTO, NONE or a column; None keeps the model's own
    )
    iterations: int | None = None
    order: int | None = None  # in place of the model's `bound_order`
    liftoff_rate: float | None = field(
        default=None, compare=False, repr=False
    )  # in percent; it changes no program

    name = "lower_bound"
    keeps_regular = True
    keywords = ("lower_bound", "filter_iterations", "liftoff_rate")
    needs = ("likelihood", "filter")
    figures: ClassVar = {"shadow_rate": passages.figure}
    short_rates: ClassVar = {"shadow_rate": shadow_short_rate}

    @classmethod
    def from_keywords(cls, family: BaseFamily, earlier: Self | None, given: dict[str, Any]) -> Self:
        own, bound, iterations = earlier or cls(), given["lower_bound"], given["filter_iterations"]
        if family.is_standard and str(own.bound if bound is None else bound).lower() == AUTO:
            # An estimated spread would put it above some yields, and the shadow rate far deeper.
            bound = LOWEST
        return cls(
            own.bound if bound is None else bound,
            own.iterations if iterations is None else iterations,
            2 if isinstance(family, Gaussian) else None,  # a user's own model keeps its order
            own.liftoff_rate if given["liftoff_rate"] is None else given["liftoff_rate"],
        )

    @classmethod
    def for_data(cls, panel: Panel, earlier: Self | None) -> Self | None:
        own = earlier or cls(order=2)
        return replace(own, bound=LOWEST) if own.bound is None and comes_near_zero(panel) else None

    @classmethod
    def of_fit(cls, options: Any, system: System) -> Self | None:
        """Its results are of the main curve, so a bound on another one alone gives none."""
        own = cls(**options) if options else cls(iterations=system.iterations)
        return None if own.bound in (None, NONE) and system.main.lower_bound is None else own

    def __post_init__(self) -> None:
        if self.iterations is not None:
            require_count(argument("filter_iterations"), self.iterations, 0, _MOST_ITERATIONS)
        require_rate("liftoff_rate", self.liftoff_rate)
        if self.bound is not None:
            object.__setattr__(self, "bound", _checked(self.bound))

    @property
    def title(self) -> str:
        return "" if self.bound in (None, NONE) else "a lower bound"

    @property
    def keeps_affine(self) -> bool:
        return self.bound == NONE

    @property
    def bound_column(self) -> str | None:
        if self.bound == AUTO:
            return LOWEST
        return self.bound if isinstance(self.bound, str) and self.bound not in (ESTIMATE, NONE) else None

    @property
    def exogenous_columns(self) -> tuple[str, ...]:
        return (self.bound_column,) if self.bound_column else ()

    @property
    def exogenous_to_read(self) -> tuple[str, ...]:
        return () if self.bound_column == LOWEST else self.exogenous_columns

    def completed(self, panel: Panel) -> Panel:
        return with_bound(panel, self.bound_column) if self.bound_column else panel

    def carried(self, earlier: Panel, panel: Panel) -> Panel:
        return continued(earlier, panel) if self.bound_column == LOWEST else self.completed(panel)

    def options(self) -> dict[str, Any]:
        of_liftoff = {} if self.liftoff_rate is None else {"liftoff_rate": self.liftoff_rate}
        return {"bound": self.bound, "iterations": self.iterations, "order": self.order} | of_liftoff

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        if self.bound in (None, NONE, LOWEST):
            return {}
        if self.bound not in PARAMETERS:
            self._require_below_most_yields(panel)
            return {}
        shortest = panel.yields.iloc[:, 0]
        is_told = (shortest < NEAR_ZERO).sum() * panel.step >= _YEARS_TO_TELL - 1e-9
        guess = min(shortest.min(), 0.0) if self.bound == ESTIMATE else 0.0
        return {PARAMETERS[str(self.bound)]: Parameter(guess, fixed=not is_told)}

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        model = system.main
        if self.bound is None and system.is_affine:
            given = argument("liftoff_rate" if self.iterations is None else "filter_iterations")
            raise InputError(
                f"{given} is for a model with a lower bound. Add {argument('lower_bound')}, or leave it out."
            )
        if self.bound not in (None, NONE):
            require_can_have_bound(model)
            if model.lower_bound is not None:
                raise InputError(
                    f"The model has a lower bound of its own. Leave out {argument('lower_bound')}."
                )
            level = jnp.asarray(self._level(params)) / (PERCENT * model.unit)
            order = self.order or model.bound_order
            model = replace(model, lower_bound=level, bound_order=order, bound_column=self.bound_column)
        return replace(system, main=model, iterations=self.iterations)

    def log_prior_of_path(self, model: Model, states: Array) -> Array:
        """Yields at the bound barely show how deep the shadow curve is, so a model would use that to bend them."""
        shadow = shadow_short_rate(model), yield_coefficients(affine_part(model), np.array([_LONG]))
        depths = bound_of(model) - jnp.stack([each.at(states)[:, 0] for each in shadow])
        excess = jnp.maximum(depths - _CREDIBLE_DEPTHS[:, None], 0)
        return -_COST_OF_DEPTH * (excess**3 / (1 + excess**2)).sum(0)

    def check(self, fitted: Fitted) -> None:
        system, series = fitted.system, fitted.panel.series
        require_whole(not system.is_affine, "lower_bound is missing")
        require_whole(system.main.bound_column == self.bound_column, "bound_column is not the family's")
        require_whole(system.iterations == self.iterations, "system.iterations are not the family's")
        if column := self.bound_column:
            require_whole(
                column in series and series[column].notna().all(), f"panel lacks the bound {column}"
            )

    def tables(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        return {
            "shadow_rate": shadow_rate(fitted, None, fitted.confidence),
            "liftoff": liftoff(fitted, None, fitted.confidence),
        }

    def outlook(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        return {"liftoff_probability": liftoff_probability(fitted)}

    def lower_limits(self, fitted: Fitted, table: str, limits: pd.DataFrame) -> pd.DataFrame:
        if table not in _RATES:
            return limits
        return limits.clip(lower=pd.Series(required_bounds(fitted, "band"), limits.index), axis=0)

    def assumed(self, fitted: Fitted, name: str, path: pd.Series) -> str:
        if name != "short_rate":
            return name
        if path.min() <= (bound := required_bounds(fitted, "forecast")[-1]):
            raise InputError(
                f"The path of short_rate reaches {path.min():g}%, and the lower bound is {bound:.3g}%. "
                "That does not say where the shadow rate is. Assume a path for shadow_rate instead."
            )
        return "shadow_rate"

    def summary(self, fitted: Fitted, maturities: Maturities | None) -> list[Passage]:
        return [passages.summary(fitted)]

    def sections(self, fitted: Fitted, maturities: list[str], drawn: list[str]) -> list[Passage]:
        return [*passages.of_liftoff(fitted), passages.section(fitted)]

    def cautions(self, fitted: Fitted) -> list[str]:
        bounds = required_bounds(fitted, "shadow rate")
        return [
            cautions.untold_bound(fitted, PARAMETERS.get(str(self.bound))),
            cautions.yields_below_bound(fitted, bounds, follows_yields=self.bound_column == LOWEST),
            cautions.runaway_shadow_rate(fitted, bounds),
        ]

    @classmethod
    def advice(cls, fitted: Fitted) -> list[str]:
        return [cautions.spell_near_lowest(fitted)]

    def _level(self, params: Params) -> Any:
        """The bound in percent, less any column."""
        if isinstance(self.bound, str):
            return params[PARAMETERS[self.bound]] if self.bound in PARAMETERS else 0.0
        return self.bound

    def _require_below_most_yields(self, panel: Panel) -> None:
        bound = panel.series[self.bound_column] if self.bound_column else float(self.bound or 0)
        gaps = panel.yields.sub(bound, axis=0)
        if (share := (gaps < -_FAR_BELOW).sum().sum() / gaps.count().sum()) > _MOST_BELOW:
            date = gaps.min(axis=1).idxmin()
            raise InputError(
                f"{share:.0%} of the yields lie more than {_FAR_BELOW} points below the lower bound, by as much as "
                f"{-gaps.min().min():.2f} on {date:%Y-%m-%d}, and the model can price none below it. "
                f"Give a lower one, in percent, or use {argument('lower_bound', AUTO)}."
            )


def _checked(bound: object) -> float | str:
    try:
        level = float(str(bound))
    except ValueError:
        if isinstance(bound, str) and bound.strip():
            return bound.lower() if bound.lower() in (*PARAMETERS, NONE) else bound
        level = float("nan")
    if not abs(level) <= _LARGEST:
        raise InputError(
            f"{argument('lower_bound')} must be a rate in percent, such as 0 or -0.5; {ESTIMATE}; {AUTO}; {NONE}; "
            f"or a column's name. It cannot be {shown(bound)}."
        )
    return level
