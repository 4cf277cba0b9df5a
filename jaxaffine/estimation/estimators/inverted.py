"""What the estimators share that read the state off some columns without error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import Span, label, require_multiples, to_years
from jaxaffine.conventions.methods import FILTER
from jaxaffine.core.coupons import Coupons
from jaxaffine.core.system import Inversion, System
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.estimators.kalman import NEEDS_AFFINE_DRIFT
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.estimation.problem import Problem
from jaxaffine.families.base import BaseFamily, Layout, Setup

_FULL = 0.95  # of the fullest column, for a yield to be exact by default


@dataclass(frozen=True)
class Inverting(Maximiser):
    columns: tuple[int, ...] = ()  # the exact ones, once they are settled
    coupons_per_year: int = 0

    inverts = True
    title: ClassVar[str]
    takes_any_drift: ClassVar[bool] = False

    @property
    def inversion(self) -> Inversion:
        return Inversion(self.method, self.columns, self.coupons_per_year, self.resolution)

    def own_obstacles(self, system: System) -> Iterator[str]:
        """Those beyond the obstacles to any inversion."""
        yield from ()

    def obstacles(self, system: System) -> Iterator[str]:
        model = system.main
        if model.lambda_root is not None and not self.takes_any_drift:
            yield NEEDS_AFFINE_DRIFT
        if system.portfolios is not None:
            yield "inverts the state, which this model reads off the yields in its own way"
        if not system.is_affine:
            yield "needs rates that are affine in the state, which a bound rules out"
        if system.error_persistence is not None:
            yield "takes the fit errors to be independent"
        if system.is_dated:
            yield "takes no jumps on dates"
        yield from self.own_obstacles(system)
        if (self.is_numerical or is_one_period(system)) and np.linalg.matrix_rank(
            model.sigma
        ) < model.n_factors:
            yield "needs a shock for each factor"

    def setup(self, family: BaseFamily, panel: Panel) -> Setup:
        """Every step would need all the exact columns, so there is one; and they may leave none to have noise."""
        setup = family.prepare(panel)
        parameters = dict(setup.parameters)
        n_columns = len(panel.maturities) + len(family.series_names())
        if n_columns == len(family.factor_names(Layout.of(panel))) and "noise" in parameters:
            parameters["noise"] = replace(parameters["noise"], fixed=True)
        return setup._replace(parameters=parameters, steps=())

    def settled(self, problem: Problem) -> Self:
        system, panel = problem.typical_system(), problem.panel
        self.require_applicable(system)
        if panel.coupons_per_year:
            dates = Coupons.of(np.array(panel.maturities), panel.coupons_per_year).dates
            require_multiples([Span(0, years) for years in np.unique(dates)], system.main.period)
        columns = _exact_columns(self.exact, system, problem)
        _require_enough_dates(panel, [problem.columns[k] for k in columns])
        return replace(self, columns=columns, coupons_per_year=panel.coupons_per_year)

    def observing(self, system: System) -> System:
        return system.inverted(self.inversion)

    def description(self, problem: Problem, system: System) -> str:
        return f"{self.title}, on states inverted from {listing(problem.columns[k] for k in self.columns)}"


def is_one_period(system: System) -> bool:
    """Whether time is discrete, with one period between rows."""
    period = system.main.period
    return period is not None and round(system.step / period) == 1


def _exact_columns(asked: tuple[str, ...] | None, system: System, problem: Problem) -> tuple[int, ...]:
    size, columns = system.main.n_factors, problem.columns
    noiseless = np.flatnonzero(np.concatenate([block.noise for block in system.blocks]) == 0).tolist()
    if asked is None:
        chosen = _spread_over_curve(problem.panel, size - len(noiseless), noiseless)
    else:
        names = [
            name if name in columns or not name[:1].isdigit() else label(to_years(name)) for name in asked
        ]
        if absent := [name for name in names if name not in columns]:
            raise InputError(
                f"The model observes no {absent[0]!r} to invert. "
                f"Choose {argument('exact')} from {listing(columns, 16)}."
            )
        chosen = [columns.index(name) for name in names]
    exact = sorted({*chosen, *noiseless})
    if len(exact) != size:
        factors = "1 factor" if size == 1 else f"{size} factors"
        raise InputError(
            f"Inverting {factors} takes as many columns without error, not {len(exact)} "
            f"({listing(columns[k] for k in exact)}). "
            f"Name them with {argument('exact')}, or use {argument('method', FILTER)}."
        )
    return tuple(exact)


def _spread_over_curve(panel: Panel, wanted: int, taken: list[int]) -> list[int]:
    """Choose among the yields that have few gaps, if there are enough of those."""
    counts = panel.yields.count().to_numpy()
    spare = [k for k in range(len(counts)) if k not in taken]
    full = [k for k in spare if counts[k] >= _FULL * counts.max()]
    candidates = full if len(full) >= wanted else spare
    places = np.linspace(0, len(candidates) - 1, min(max(wanted, 0), len(candidates)))
    return [candidates[round(place)] for place in places]


def _require_enough_dates(panel: Panel, exact: list[str]) -> None:
    known = panel.to_frame()[exact].notna().all(axis=1)
    if (count := int((known & known.shift(fill_value=False)).sum())) < 4 * (len(exact) + 1):
        raise InputError(
            f"Only {count} pairs of successive dates have all of {listing(exact)}, too few to invert. "
            f"Name fuller columns with {argument('exact')}, or use the filter, which takes any gaps."
        )
