"""Any family, with something added to it, such as a further block of observations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Model
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily, Context, Guess, Layout, Params, Setup
from jaxaffine.families.parameters import Parameter, ParameterSpace
from jaxaffine.families.priors import Prior


class Extension(ABC):
    """The half of a component that changes a model: further parameters and columns, and what they do to a system.

    Equal extensions share compiled code.
    """

    name: ClassVar[str]  # the key of its options in a saved fit
    keeps_regular: ClassVar[bool] = False  # whether it vouches that the fast filters still apply; see `Setup`
    has_rival_maxima: ClassVar[bool] = False  # so that the family's own starts no longer suffice
    columns: tuple[str, ...] = ()
    prior: Prior | None = None

    @property
    def title(self) -> str:
        """What it adds to the model's title, if anything."""
        return ""

    @property
    def keeps_affine(self) -> bool:
        """Whether all that is observed stays affine in the state."""
        return True

    @property
    def exogenous_columns(self) -> tuple[str, ...]:
        """Those that its model takes as given on each row."""
        return ()

    @property
    def exogenous_to_read(self) -> tuple[str, ...]:
        """Those of them that a file must bring."""
        return self.exogenous_columns

    @property
    def factors(self) -> tuple[str, ...]:
        """Those that it appends to the state."""
        return ()

    @abstractmethod
    def options(self) -> Any:
        """The arguments that make it again, as plain JSON."""

    def added_to(self, family: BaseFamily) -> BaseFamily:
        return Extended(family, self)

    def curve_names(self, family: BaseFamily) -> tuple[str, ...]:
        """What results call the main curve, and then the names of all the others."""
        return family.curve_names()

    def completed(self, panel: Panel) -> Panel:
        """Make or check its exogenous columns."""
        return panel

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        """Check that it suits this family and panel, and name the parameters that it adds."""
        return {}

    def revised(self, setup: Setup, family: BaseFamily, panel: Panel) -> Setup:
        """For one that changes the family's own parameters."""
        return setup

    def family_values(self, params: Params) -> Params:
        """The revised parameters, turned back into those that the family takes."""
        return params

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        """With any further blocks last."""
        return system

    def log_prior(self, params: Params, context: Context, system: System) -> Array | float:
        """What it adds to the standard model's prior. Other families get none of it."""
        return 0.0

    def log_prior_of_path(self, model: Model, states: Array) -> Array | float:
        """The same for the filtered states of a model that is not affine: by date, and per year."""
        return 0.0

    def report(self, system: Callable[[], System], factors: tuple[str, ...]) -> dict[str, Array]:
        """Further rows of the parameter table."""
        return {}

    def hidden(self, estimates: Mapping[str, float]) -> set[str]:
        return set()


@dataclass(frozen=True)
class Extended(BaseFamily):
    """The further columns and parameters come last, and join the last step of the estimation."""

    family: BaseFamily
    extension: Extension

    @property
    def title(self) -> str:
        family, added = unwrapped(self)
        *earlier, last = [family.title, *(extension.title for extension in added if extension.title)]
        return f"{', '.join(earlier)} and {last}" if earlier else last

    @property
    def prior(self) -> Prior | None:
        return self.extension.prior or self.family.prior

    @property
    def exogenous_columns(self) -> tuple[str, ...]:
        return (*self.family.exogenous_columns, *self.extension.exogenous_columns)

    def is_affine(self) -> bool:
        return self.extension.keeps_affine and self.family.is_affine()

    def completed(self, panel: Panel) -> Panel:
        return self.extension.completed(self.family.completed(panel))

    def needed_series(self) -> tuple[str, ...]:
        return (*self.family.needed_series(), *self.extension.columns, *self.extension.exogenous_to_read)

    def options(self) -> dict[str, Any]:
        return self.family.options() | {self.extension.name: self.extension.options()}

    def series_names(self) -> tuple[str, ...]:
        return (*self.family.series_names(), *self.extension.columns)

    def prepare(self, panel: Panel) -> Setup:
        added = self.extension.parameters(self.family, panel)
        setup = self.extension.revised(self.family.prepare(panel), self.family, panel)
        if taken := [name for name in added if name in setup.parameters]:
            raise InputError(
                f"The model has a parameter {taken[0]} of its own, and that name is needed. Rename it."
            )
        parameters = {**setup.parameters, **added}
        n_added = len(ParameterSpace.of(parameters).names) - len(ParameterSpace.of(setup.parameters).names)
        steps = [
            step._replace(
                parameters=np.pad(step.parameters, (0, n_added)),
                columns=np.pad(step.columns, (0, len(self.extension.columns))),
            )
            for step in setup.steps
        ]
        regular = setup.regular if self.extension.keeps_regular else None
        return setup._replace(parameters=parameters, steps=steps, regular=regular)

    def frozen(self, parameters: Mapping[str, Parameter], layout: Layout) -> BaseFamily:
        return replace(self, family=self.family.frozen(parameters, layout))

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        system = self.family.build(self.extension.family_values(params), context, layout)
        return self.extension.applied_to(system, params, context)

    def log_prior(self, params: Params, context: Context, layout: Layout, system: System) -> Array | float:
        own = self.family.log_prior(self.extension.family_values(params), context, layout, system)
        return own + self.extension.log_prior(params, context, system)

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return (*self.family.factor_names(layout), *self.extension.factors)

    def curve_names(self) -> tuple[str, ...]:
        return self.extension.curve_names(self.family)

    def report(self, params: Params, context: Context, layout: Layout) -> dict[str, Array]:
        added = self.extension.report(lambda: self.build(params, context, layout), self.factor_names(layout))
        return self.family.report(self.extension.family_values(params), context, layout) | added

    def shown(self, estimates: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, str]:
        hidden = self.extension.hidden(estimates)
        return {
            name: note for name, note in self.family.shown(estimates, errors).items() if name not in hidden
        }

    @property
    def needs_wide_search(self) -> bool:
        return self.family.needs_wide_search or self.extension.has_rival_maxima

    # The rest is the family's own.

    @property
    def takes_forwards(self) -> bool:
        return self.family.takes_forwards

    @property
    def usual_sharpe(self) -> float | None:
        return self.family.usual_sharpe

    @property
    def premium(self) -> str:
        return self.family.premium

    @property
    def estimator(self) -> str | None:
        return self.family.estimator

    def period(self, layout: Layout) -> float | None:
        return self.family.period(layout)

    def has_calendar(self) -> bool:
        return self.family.has_calendar()

    def translated(self, guess: Guess) -> Guess:
        return self.family.translated(guess)

    def boundary(self, name: str, value: float) -> str:
        return self.family.boundary(name, value)

    def objection(self, estimates: Mapping[str, float]) -> str:
        return self.family.objection(estimates)


def unwrapped(family: BaseFamily) -> tuple[BaseFamily, list[Extension]]:
    """The innermost family, and its extensions in the order in which they were added."""
    if not isinstance(family, Extended):
        return family, []
    plain, added = unwrapped(family.family)
    return plain, [*added, family.extension]
