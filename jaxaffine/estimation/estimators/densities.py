"""Maximum likelihood on inverted states, by each density in `core/densities`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.core.inversion import inverted_log_likelihoods
from jaxaffine.core.system import Inversion, System
from jaxaffine.estimation.estimator import Estimate, Progress, Search
from jaxaffine.estimation.estimators.inverted import Inverting, is_one_period
from jaxaffine.estimation.problem import Data, Problem
from jaxaffine.estimation.specification import Specification
from jaxaffine.models.schemes import independent_roots

_MOST_FOURIER_FACTORS = 3


@dataclass(frozen=True)
class _ByDensity(Inverting):
    strict: bool = False  # see `inverted_log_likelihoods`

    def terms(self, specification: Specification, x: Array, data: Data) -> Array:
        system = specification.system(x, data.context).inverted(self.inversion)
        return inverted_log_likelihoods(system, self.inversion, data.rows.observations, self.strict)

    def as_likelihood(self) -> Self:
        return replace(self, strict=True)


class Quasi(_ByDensity):
    title = "quasi-maximum likelihood"

    @classmethod
    def like(cls, other: Inverting) -> "Quasi":
        """On the same inverted states as another estimator, which it is a cheap first step for."""
        return cls("quasi", columns=other.columns, coupons_per_year=other.coupons_per_year)

    def is_quasi(self, system: System) -> bool:
        return not system.main.is_gaussian


@dataclass(frozen=True)
class ClosedForm(_ByDensity):
    is_root: tuple[bool, ...] = ()  # which factors are independent square-root ones

    title = "maximum likelihood with the closed-form density"

    @property
    def inversion(self) -> Inversion:
        return replace(super().inversion, is_root=self.is_root)

    def own_obstacles(self, system: System) -> Iterator[str]:
        model = system.main
        if model.jumps:
            yield "takes no jumps"
        is_normal = model.beta is None or is_one_period(system)
        if not is_normal and (model.period or not independent_roots(model, can_draw=False)):
            yield "needs Gaussian or independent square-root factors"

    def settled(self, problem: Problem) -> Self:
        settled = super().settled(problem)
        is_root = independent_roots(problem.typical_system().main, can_draw=False)
        return replace(settled, is_root=is_root or ())


class _Numerical(_ByDensity):
    is_numerical = True

    def estimate(self, problem: Problem, search: Search) -> Estimate:
        if search.begins_far:
            # These densities cost far more, and are least accurate far from the answer.
            search = search.onwards(Quasi.like(self).estimate(problem, search))
        return super().estimate(problem, search)

    def checked(self, problem: Problem, estimate: Estimate, progress: Progress) -> Estimate:
        progress("Checking the density")
        finer = replace(self, resolution=2 * self.resolution).value_at(problem, estimate.point.x)
        return estimate._replace(density_error=min(abs(finer - estimate.llf), 1e9))

    def no_start(self) -> str:
        return (
            f"The method {self.method} gives no density at the first guess, as happens where states are very "
            f"near a variance of zero. Raise {argument('resolution')}, or use {argument('method', 'quasi')}."
        )


class Fourier(_Numerical):
    title = "maximum likelihood by Fourier inversion"

    def own_obstacles(self, system: System) -> Iterator[str]:
        model = system.main
        if model.period:
            yield "is for continuous time"
        if model.n_factors > (_MOST_FOURIER_FACTORS - 1 if model.jumps else _MOST_FOURIER_FACTORS):
            yield f"is for at most {_MOST_FOURIER_FACTORS} factors, or two with jumps"


class _OfDiffusion(_Numerical):
    takes_any_drift = True

    def own_obstacles(self, system: System) -> Iterator[str]:
        if system.main.jumps:
            yield "takes no jumps"
        if system.main.period:
            yield "is for continuous time"


class Simulated(_OfDiffusion):
    title = "simulated maximum likelihood"


class _OfOneFactor(_OfDiffusion):
    def own_obstacles(self, system: System) -> Iterator[str]:
        yield from super().own_obstacles(system)
        if system.main.n_factors > 1:
            yield "is for one factor"


class Hermite(_OfOneFactor):
    title = "maximum likelihood by the Hermite expansion"


class ForwardEquation(_OfOneFactor):
    title = "maximum likelihood by the forward equation"
