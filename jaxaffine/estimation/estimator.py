"""What an estimator must do, and what it finds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, require_choice, require_count
from jaxaffine.conventions.methods import CLOSE_RIVAL, FILTER, MAX_ITERATIONS, METHODS
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel, spot_rates_only
from jaxaffine.data.yields import Inputs, as_panel
from jaxaffine.estimation.optimiser import Optimum
from jaxaffine.estimation.problem import Problem
from jaxaffine.estimation.specification import Point
from jaxaffine.execution.precision import require_x64
from jaxaffine.families.base import BaseFamily, Setup, names_in

Progress = Callable[[str], None]
Exact = str | float | Sequence[str | float]  # columns, by name or by maturity


def quiet(_: str) -> None:
    """The progress that shows nothing."""


class Search(NamedTuple):
    guesses: Sequence[np.ndarray] = ()  # unconstrained; without any, the family's own starts are used
    max_iterations: int = MAX_ITERATIONS
    progress: Progress = quiet
    starts: int | None = None  # how many to try, random ones included; None leaves that to the search
    seed: int = 0
    near: np.ndarray | None = None  # a Hessian from near the guesses, which spares each its first
    is_first_pass: bool = False  # only for starts, so that the Hessian needs few digits

    @property
    def begins_far(self) -> bool:
        """Whether some start may be far from any maximum, so that a cheaper criterion should go first."""
        return not self.guesses or (self.starts or 0) > 1

    def onwards(self, first: "Estimate") -> "Search":
        """From what a cheaper criterion found: its maximum and any close rival, or all if starts were counted."""
        rivals = [
            each.point.x
            for each in first.maxima[1:]
            if each.converged and not each.objection and (self.starts or each.gap < CLOSE_RIVAL)
        ]
        near = first.optima[-1].hessian if first.optima and first.converged and not rivals else None
        return self._replace(guesses=[first.point.x, *rivals], starts=None, near=near)


class Maximum(NamedTuple):
    point: Point
    llf: float
    gap: float  # how far its criterion is below the chosen one's
    starts: int  # that led to it
    converged: bool
    ran_out: bool  # of iterations
    objection: str


class Equations(NamedTuple):
    """One step of an estimator: it sets the sum of its scores in its own parameters to zero."""

    own: np.ndarray  # (n_parameters,) marks them; one at a bound belongs to no step
    jacobian: np.ndarray  # (n_parameters, n_parameters): of the summed scores; for a likelihood, its Hessian
    scores: Callable[[], np.ndarray]  # (n_dates, n_parameters), computed only if needed
    prior_information: Callable[[], np.ndarray] | None = None  # what a prior takes off the `jacobian`


class Estimate(NamedTuple):
    estimator: "Estimator"  # as it ended, which is how refits should start
    point: Point
    equations: list[Equations]  # of each step; every covariance follows from them
    step_criteria: list[float]  # what each step maximised, by which starts are ranked
    step_llf: list[float]  # each step's log-likelihood, which alone enters AIC and the ratio test
    at_bound: np.ndarray  # (n_parameters,)
    converged: bool
    iterations: int = 0
    objection: str = ""  # the family's reason to distrust this maximum, if any
    j_test: tuple[float, int] | None = None  # of surplus equations: the statistic and its degrees of freedom
    density_error: float = 0.0  # how far `llf` moves at twice a numerical density's resolution
    maxima: Sequence[Maximum] = ()  # of a search, this one first
    starts: int = 0  # that it tried
    optima: Sequence[Optimum] = ()  # of each step, if it climbed

    @property
    def llf(self) -> float:
        return self.step_llf[-1]

    @property
    def is_sound(self) -> bool:
        return self.converged and not self.objection


@dataclass(frozen=True)
class Estimator(ABC):
    """A way to estimate. Equal estimators share compiled code, so the fields hold no data.

    The first three fields are `fit`'s options.
    """

    method: str = FILTER
    exact: tuple[str, ...] | None = field(default=None, compare=False, repr=False)
    resolution: int = 1

    inverts: ClassVar[bool] = False  # it reads the state off the `exact` columns, which may be par yields
    is_numerical: ClassVar[bool] = False  # its density takes a `resolution`, and much time
    maximises_likelihood: ClassVar[bool] = True  # otherwise only a sandwich gives standard errors
    takes_empty_columns: ClassVar[bool] = False  # among the yields; see `Padding`
    refit_iterations: ClassVar[int] = 600

    @abstractmethod
    def estimate(self, problem: Problem, search: Search) -> Estimate: ...

    @abstractmethod
    def description(self, problem: Problem, system: System) -> str:
        """What the summary calls the method."""

    def obstacles(self, system: System) -> Iterator[str]:
        """Why it does not apply to this system, each as the rest of a sentence that starts with "it"."""
        yield from ()

    def is_quasi(self, system: System) -> bool:
        """Whether its density is normal where this system's is not."""
        return False

    def setup(self, family: BaseFamily, panel: Panel) -> Setup:
        return family.prepare(panel)

    def settled(self, problem: Problem) -> Self:
        """Check that it applies, and choose its route."""
        return self

    def point(self, problem: Problem, x: np.ndarray) -> Point:
        """The system at these parameters, as this estimator observes it."""
        point = problem.at(x)
        return point._replace(
            system=self.observing(point.system), sensitivity=self.observing(point.sensitivity)
        )

    def observing(self, system: System) -> System:
        """The family's system with whatever this estimator assumes of its errors."""
        return system

    def unshrunk(self, problem: Problem, estimate: Estimate) -> tuple[Problem, Estimate] | None:
        """The nearest maximum without a prior on the Sharpe ratio, if there is such a prior."""
        return None

    def moved(self, problem: Problem, estimate: Estimate, x: np.ndarray) -> Estimate:
        """At other parameters, with the equations of the maximum."""
        return estimate._replace(point=self.point(problem, x))

    def compile(self, problem: Problem) -> None:  # noqa: B027
        """Start compiling what a search needs, if anything."""

    @property
    def refits_in_batches(self) -> bool:
        """Whether `refit` climbs its problems side by side, and so can use a GPU."""
        return False

    def refit(
        self, problems: Sequence[Problem], start: np.ndarray, hessian: np.ndarray | None = None
    ) -> list[Estimate]:
        """Estimate problems of one shape from one start, or from one each. `hessian` is one near the answers."""
        starts = np.broadcast_to(start, (len(problems), start.shape[-1]))
        return [
            self.estimate(problem, Search([x], self.refit_iterations))
            for problem, x in zip(problems, starts, strict=True)
        ]

    def checked(self, problem: Problem, estimate: Estimate, progress: Progress) -> Estimate:
        """Add any check that is worth its time in a fit but not in a refit."""
        return estimate

    def problem_for(
        self,
        family: BaseFamily,
        data: Inputs,
        rows: int | None = None,
        is_shared: bool = True,
        is_one_of_many: bool = True,
    ) -> tuple[Self, Problem]:
        """Join a family to its data, and settle this estimator on them.

        `is_shared` allows programs that serve any maturities. See `Problem` for `is_one_of_many`.
        """
        require_x64()
        panel = as_panel(data, family.needed_series(), par=self.inverts)
        if panel.yields.empty:
            raise InputError(
                "The data hold other series but no yields. "
                f"Name a yield too, as in {argument('column', {'10Y': 'HEADING'}, of='read_yields')}."
            )
        panel = family.completed(self.usable_part(family, panel))
        setup = self.setup(family, panel)
        if not (is_shared and self.takes_empty_columns):
            setup = setup._replace(by_maturity=None)
        problem = replace(Problem.of(family, setup, panel, rows), is_one_of_many=is_one_of_many)
        return self.settled(problem), problem

    def usable_part(self, family: BaseFamily, panel: Panel) -> Panel:
        if self.inverts and panel.bonds is not None:
            raise InputError(f"Bond prices need the filter. Leave {argument('method')} out.")
        if family.takes_forwards and not self.inverts:
            return panel
        return spot_rates_only(panel, f"The method {self.method}" if self.inverts else "This model")

    def require_applicable(self, system: System) -> None:
        if not (obstacle := next(self.obstacles(system), "")):
            return
        others = [name for name in METHODS if not any(_class_at(METHODS[name])(name).obstacles(system))]
        cure = "Nor does any other; simplify the model."
        if others:
            cure = f"Use {' or '.join([argument('method', others[0]), *others[1:]])}."
        raise InputError(f"The method {self.method} does not apply to this model: it {obstacle}. {cure}")

    def options(self) -> dict[str, object]:
        """As `fit` takes them, in plain JSON."""
        exact = None if self.exact is None else list(self.exact)
        return {"method": self.method, "exact": exact, "resolution": self.resolution}


def estimator_for(
    family: BaseFamily, method: str = FILTER, exact: Exact | None = None, resolution: int = 1
) -> Estimator:
    """The estimator that these options of `fit` name. A family may have its own in place of the default."""
    require_choice("method", method, METHODS)
    require_count("resolution", resolution, 1, 16)
    kind = _class_at(family.estimator if family.estimator and method == FILTER else METHODS[method])
    if family.prior:
        if method != FILTER:
            raise InputError(
                f"{argument('sharpe')} and {argument('prior')} need the filter's likelihood. Leave them out, "
                f"or use {argument('method', FILTER)}."
            )
        kind = _class_at("penalised.Penalised")
    if exact is not None and not kind.inverts:
        raise InputError(
            f"{argument('exact')} names the columns that a method inverts, and the filter inverts none. "
            f"Choose a {argument('method')} such as quasi, or give those columns a noise of zero in the model."
        )
    if resolution > 1 and not kind.is_numerical:
        numerical = [name for name, path in METHODS.items() if _class_at(path).is_numerical]
        raise InputError(f"{argument('resolution')} refines the methods {listing(numerical)}. Leave it out.")
    return kind(method, None if exact is None else _column_names(exact), resolution)


def _column_names(exact: Exact) -> tuple[str, ...]:
    if isinstance(exact, int | float):
        exact = [exact]
    return tuple(names_in("exact", exact if isinstance(exact, str) else [str(name) for name in exact]))


def _class_at(path: str) -> type[Estimator]:
    module, name = path.split(".")
    return getattr(import_module(f"jaxaffine.estimation.estimators.{module}"), name)
