"""Survey forecasts of rates, as further observations of any family."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp

from jaxaffine.conventions.errors import InputError, shown
from jaxaffine.conventions.maturities import Span, require_multiples, to_years
from jaxaffine.core.observations import Forecasts
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.data.surveys import COLUMN
from jaxaffine.families.base import NOISE_FLOOR, BaseFamily, Context, Layout, Params
from jaxaffine.families.extended import Extension
from jaxaffine.families.parameters import Parameter
from jaxaffine.models.abilities import require_no_calendar

SURVEY_NOISE = "survey_noise"
_LARGEST_NOISE = 1e6


@dataclass(frozen=True)
class Surveys(Extension):
    """Each forecast is the model's own expectation under P, plus an error of one size."""

    columns: tuple[str, ...]
    noise: float | None = None  # in percent; None estimates it

    name = "surveys"
    keeps_regular = True

    @classmethod
    def among(cls, panel: Panel, noise: float | None) -> "Surveys":
        return cls(tuple(filter(COLUMN.fullmatch, panel.series.columns)), noise)

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", tuple(self.columns))
        if self.noise is not None and not NOISE_FLOOR <= self.noise <= _LARGEST_NOISE:
            raise InputError(
                f"survey_noise is a standard deviation in percent, at least {NOISE_FLOOR} and at most "
                f"{_LARGEST_NOISE:g}, not {shown(self.noise)}."
            )

    @property
    def title(self) -> str:
        return self.name

    def options(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "noise": self.noise}

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        require_multiples(
            [Span(0, years) for years, _, _ in self._windows()], family.period(Layout.of(panel))
        )
        require_no_calendar(family.has_calendar(), "Fitting surveys")
        if family.estimator:
            raise InputError("Surveys need a model with a likelihood. Use another, such as the default one.")
        return {SURVEY_NOISE: Parameter(self.noise or 0.5, lower=NOISE_FLOOR, fixed=self.noise is not None)}

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        if system.portfolios is not None:
            raise InputError(
                "Surveys need a model that filters its state. Use another, such as the default one."
            )
        block = Forecasts(self._windows(), system.step, jnp.full(len(self.columns), params[SURVEY_NOISE]))
        return replace(system, blocks=(*system.blocks, block))

    def _windows(self) -> tuple[tuple[float, int, int], ...]:
        """A panel's column is only a name, and the reader writes the window into it."""
        matches = filter(None, map(COLUMN.fullmatch, self.columns))
        return tuple((to_years(match[1]), int(match[2]), int(match[3])) for match in matches)
