"""One family on one panel: a specification with its data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Model, under
from jaxaffine.core.pricing import spans_from
from jaxaffine.core.system import System
from jaxaffine.core.tenors import Tenors
from jaxaffine.data.panel import Panel
from jaxaffine.estimation.padding import Padding, narrowed, width_for
from jaxaffine.estimation.rows import Rows, exogenous_of
from jaxaffine.estimation.specification import TENORS, Point, Specification, point_at
from jaxaffine.families.base import BaseFamily, Context, Layout, Setup, Step
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.models.arrays import Numbers


class Data(NamedTuple):
    """The arrays that a criterion takes. See `Padding`."""

    context: Context
    rows: Rows
    weights: Array | None  # any that the estimator fixes before its search

    def with_observations(self, padded: Any) -> "Data":
        return self._replace(rows=self.rows._replace(observations=padded))


@dataclass(frozen=True, eq=False)
class Problem:
    specification: Specification
    setup: Setup
    panel: Panel
    layout: Layout  # the panel's own; the specification's may lack the maturities
    padding: Padding
    padded_for: int = 0  # rows, if it is to share the programs of a longer sample
    weights: np.ndarray | None = None
    is_one_of_many: bool = True  # as refits are, which repay programs that take longer to compile

    @classmethod
    def of(cls, family: BaseFamily, setup: Setup, panel: Panel, rows: int | None = None) -> "Problem":
        """Shorter samples that are padded for the same number of `rows` share a program."""
        if new_notes := [note for note in setup.notes if note not in panel.notes]:
            panel = replace(panel, notes=(*panel.notes, *new_notes))
        layout, is_shared = Layout.of(panel), setup.by_maturity is not None
        padding = Padding.of(rows or len(panel), len(layout.labels), is_shared)
        compiled = layout.without_maturities() if is_shared else layout
        family = family.frozen(
            setup.parameters, compiled._replace(tenors=_tenors(family, layout)) if is_shared else layout
        )
        problem = cls(
            Specification(family, compiled, ParameterSpace.of(setup.parameters)),
            setup,
            panel,
            layout,
            padding,
            rows or 0,
        )
        for guess in [None, *setup.starts]:
            problem.start(guess)  # a guess out of bounds is refused before anything compiles
        return problem

    @property
    def family(self) -> BaseFamily:
        return self.specification.family

    @property
    def names(self) -> list[str]:
        """Of the free parameters."""
        return list(self.specification.space.names)

    @property
    def columns(self) -> list[str]:
        return [*self.panel.yields.columns, *self.family.series_names()]

    @property
    def steps(self) -> list[Step]:
        """The family's steps, then the last: all other parameters on all columns."""
        steps = []
        left = np.ones(len(self.names), bool)
        for step in [*self.setup.steps, Step(left, np.ones(len(self.columns), bool))]:
            steps.append(step._replace(parameters=step.parameters & left))
            left = left & ~step.parameters
        return steps

    @cached_property
    def observations(self) -> np.ndarray:
        return self.panel.to_frame()[self.columns].to_numpy(float)

    @cached_property
    def context(self) -> Context:
        """The setup's, as the programs take it."""
        context = dict(self.setup.context)
        if self.setup.by_maturity is None:
            return context
        padded = {name: self.padding.by_maturity(context[name]) for name in self.setup.by_maturity}
        return context | padded | {TENORS: _tenors(self.family, self.layout)}

    @cached_property
    def data(self) -> Data:
        observations = self.padding.applied_to(self.observations)
        exogenous = exogenous_of(self.panel, self.family.exogenous_columns, len(observations))
        return Data(*jax.device_put((self.context, Rows(observations, exogenous), self.weights)))

    def data_of(self, columns: np.ndarray) -> Data:
        """With a gap in place of each column that is not marked."""
        if columns.all():
            return self.data
        observations = self.padding.applied_to(np.where(columns, self.observations, np.nan))
        return self.data.with_observations(jax.device_put(observations))

    def on(self, observations: np.ndarray) -> "Problem":
        """The same problem, context included, on other values of the same columns and dates."""
        n_yields, dates = len(self.layout.labels), self.panel.dates
        yields = pd.DataFrame(observations[:, :n_yields], dates, self.panel.yields.columns)
        series = pd.DataFrame(observations[:, n_yields:], dates, self.columns[n_yields:])
        series = series.assign(**self.exogenous_series)
        problem = replace(self, panel=replace(self.panel, yields=yields, series=series))
        # Filling the caches spares each refit a tenth of its time.
        data = self.data.with_observations(jax.device_put(self.padding.applied_to(observations)))
        same = {name: getattr(self, name) for name in ("context", "edges", "first_system")}
        vars(problem).update(same, observations=observations, data=data)
        return problem

    def completed(self) -> "Problem":
        """With its exogenous columns made anew from its panel."""
        return replace(self, panel=self.family.completed(self.panel)) if self.exogenous_series else self

    def start(self, guess: Mapping[str, Numbers] | None = None) -> np.ndarray:
        """The unconstrained vector of the family's own guess, with some values replaced by name."""
        space = self.specification.space
        own = space.flat({name: parameter.initial for name, parameter in self.setup.parameters.items()})
        return space.unconstrain(space.overwritten(own, self.family.translated(guess or {})))

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        return self.specification.space.edges(self.start())

    def own_starts(self) -> list[np.ndarray]:
        return [self.start(guess) for guess in [None, *self.setup.starts]]

    def moved_inside(self, values: Mapping[str, float]) -> dict[str, float]:
        """Estimates by name, with any that were rounded onto a bound just inside it."""
        space = self.specification.space
        bounds = dict(zip(space.names, zip(space.lower, space.upper, strict=True), strict=True))
        limits = {name: bounds.get(name, (-np.inf, np.inf)) for name in values}
        return {
            name: np.clip(values[name], low + 1e-12, high - 1e-12) for name, (low, high) in limits.items()
        }

    def at(self, x: np.ndarray) -> Point:
        point = point_at(self.specification, x, self.context)
        return point._replace(
            system=self.narrowed(point.system), sensitivity=self.narrowed(point.sensitivity)
        )

    def narrowed(self, system: System) -> System:
        """One that a program has made, without the empty columns."""
        return narrowed(system, self.layout.maturities, self.layout.starts)

    @cached_property
    def first_system(self) -> System:
        """At the family's own guess."""
        return self.at(self.start()).system

    @property
    def exogenous_series(self) -> dict[str, np.ndarray]:
        return {name: self.panel.series[name].to_numpy() for name in self.family.exogenous_columns}

    def typical_system(self) -> System:
        return self.typical_point().system

    def typical_point(self) -> Point:
        """One near the first guess. A nudge tells the zeros that are the model's own from mere guesses."""
        _require_shared_law(self.first_system)
        return self.at(self.start() + 1e-3 * np.cos(np.arange(len(self.names))))

    def __getstate__(self) -> dict[str, object]:
        # A JAX array would turn 32-bit on a worker that has not set the mode yet.
        return {name: value for name, value in vars(self).items() if name != "data"}


def _tenors(family: BaseFamily, layout: Layout) -> Tenors:
    tenors = Tenors.of(spans_from(layout.starts, layout.maturities), width_for(len(layout.labels)))
    return tenors if family.is_affine() else tenors.with_quadrature(family.period(layout))


def _require_shared_law(system: System) -> None:
    def law(model: Model) -> list[np.ndarray]:
        return jax.tree.leaves((model.drift_p, model.sigma, model.alpha, under(model, "P").jumps, model.beta))

    first = system.main
    for other in system.others.values():
        pairs = zip(law(first), law(other), strict=False)
        if len(first.jumps) != len(other.jumps) or not all(np.allclose(*pair) for pair in pairs):
            raise InputError(
                "Curves share one state, so they need the same dynamics under P and the same volatility."
            )
