"""Any family, with something added to it, such as a further block of observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from jax import Array

from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily, Context, Layout, Params, Setup, Step
from jaxaffine.families.parameters import Parameter, ParameterSpace


class Extension(Protocol):
    """Further parameters and columns, and what they do to a system. Equal extensions share compiled code."""

    @property
    def name(self) -> str:
        """For the title, and the key of its options in a saved fit."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    @property
    def keeps_regular(self) -> bool:
        """Whether it vouches that the fast filters still apply; see `Setup`."""

    def options(self) -> dict[str, Any]:
        """The arguments that make it again, as plain JSON."""

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        """Check that it suits this family and panel, and name the parameters that it adds."""

    def applied_to(self, system: System, params: Params) -> System:
        """With any further blocks last."""


@dataclass(frozen=True)
class Extended(BaseFamily):
    """The further columns and parameters come last, and join the last step of the estimation."""

    family: BaseFamily
    extension: Extension

    @property
    def title(self) -> str:
        return f"{self.family.title} and {self.extension.name}"

    def options(self) -> dict[str, Any]:
        return self.family.options() | {self.extension.name: self.extension.options()}

    def series_names(self) -> tuple[str, ...]:
        return (*self.family.series_names(), *self.extension.columns)

    def prepare(self, panel: Panel) -> Setup:
        added = self.extension.parameters(self.family, panel)
        setup = self.family.prepare(panel)
        parameters = {**setup.parameters, **added}
        n_added = len(ParameterSpace.of(parameters).names) - len(ParameterSpace.of(setup.parameters).names)
        steps = [
            Step(
                np.pad(step.parameters, (0, n_added)), np.pad(step.columns, (0, len(self.extension.columns)))
            )
            for step in setup.steps
        ]
        regular = setup.regular if self.extension.keeps_regular else None
        return setup._replace(parameters=parameters, steps=steps, regular=regular)

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        return self.extension.applied_to(self.family.build(params, context, layout), params)

    # The rest is the family's own.

    @property
    def premium(self) -> str:
        return self.family.premium

    @property
    def estimator(self) -> str | None:
        return self.family.estimator

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return self.family.factor_names(layout)

    def curve_names(self) -> tuple[str, ...]:
        return self.family.curve_names()

    def period(self, layout: Layout) -> float | None:
        return self.family.period(layout)

    def has_calendar(self) -> bool:
        return self.family.has_calendar()

    def report(self, params: Params, context: Context, layout: Layout) -> dict[str, Array]:
        return self.family.report(params, context, layout)

    def shown(self, estimates: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, str]:
        return self.family.shown(estimates, errors)

    def objection(self, estimates: Mapping[str, float]) -> str:
        return self.family.objection(estimates)
