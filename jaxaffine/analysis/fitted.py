"""Everything that an estimation leaves behind: what a saved fit stores, and every table derives from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.analysis import newest
from jaxaffine.analysis.maxima import Maxima
from jaxaffine.analysis.note import Note
from jaxaffine.analysis.parameters import Parameters
from jaxaffine.conventions.bands import BOOTSTRAP, DELTA, DRAWN, POSTERIOR, require_band
from jaxaffine.conventions.errors import require_choice, require_count, warn
from jaxaffine.conventions.maturities import Maturities, Span, distinct_spans
from jaxaffine.core.indices import Index
from jaxaffine.core.observations import Column
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel, day_rows
from jaxaffine.estimation.states import STATES, FilterResults
from jaxaffine.models.affine import AffineModel, Origin, far_out, replaced
from jaxaffine.models.premia import Table
from jaxaffine.uncertainty.bootstrap import Bootstrap
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.drawn import Centre, Drawn, can_draw
from jaxaffine.uncertainty.margins import Draws, Fan, Uncertainty
from jaxaffine.uncertainty.posterior import Posterior

if TYPE_CHECKING:
    from jaxaffine.analysis.component import Component


class Labels(NamedTuple):
    """The words for a system's parts."""

    title: str
    factors: tuple[str, ...]
    curves: list[str]  # the main one's, and then the names of `System.others`
    columns: list[str]  # what the system observes, in its order
    premium: str  # its definition, from `premia.DEFINITIONS`


class Provenance(NamedTuple):
    """How the estimate came about, and how well. An update without a refit changes only `carried`."""

    family: dict[str, Any]  # its options
    context: dict[str, np.ndarray]
    estimator: dict[str, Any]  # as `fit` takes it
    method: str  # the same in words
    is_maximum_likelihood: bool  # in one step, of the true density
    covariance: str
    lags: int
    sample: str  # a digest of the data that `llf` is of
    nobs: int
    years: float  # that the sample spans
    llf: float
    step_llf: list[float]
    converged: bool
    iterations: int
    objection: str  # see `Estimate` for this and the next two
    j_test: tuple[float, int] | None
    density_error: float
    last_date: str  # of the sample
    bias_refits: int = 0  # those behind a bias correction, if the estimates have one
    failed_refits: int = 0
    carried: bool = False  # over rows that the estimation did not see
    step_columns: Sequence[list[str]] = ()  # what each step saw but the last, which sees all
    factor_step: int | None = None  # from one: the earlier step that gives the reported factors, if any

    @property
    def has_prior(self) -> bool:
        return "prior" in self.family or self.is_standard

    @property
    def is_standard(self) -> bool:
        return self.family.get("name") == "standard"


@dataclass(frozen=True, eq=False)
class Fitted:
    """It holds numbers and options only, so a result never needs the code of the family that made it."""

    system: System
    panel: Panel
    labels: Labels
    parameters: Parameters
    delta: Delta
    covariance: (
        Covariance  # behind the standard errors; the delta method's own, unless persistent errors widen it
    )
    provenance: Provenance
    components: "tuple[Component, ...]"
    # What tables and bands use unless told otherwise:
    states: str
    confidence: float
    band: str | None = None  # None is `best_kind`
    bootstrap: Bootstrap | None = None
    posterior: Posterior | None = None
    maxima: Maxima | None = None
    centre: Centre | None = None
    note: Note = field(default_factory=Note)
    padded_for: int = 0  # rows; fits with the same number share programs

    @cached_property
    def drawn(self) -> Drawn | None:
        provenance = self.provenance
        if not (provenance.converged and can_draw(self.system)):
            return None
        years = None if provenance.bias_refits or provenance.is_standard else provenance.years
        if (centre := self.centre) is None:
            return Drawn(self.delta, self.covariance, provenance.nobs, years)
        delta = replace(self.delta, covariance=self.delta.covariance._replace(root=centre.plain_root))
        covariance = self.covariance._replace(root=centre.root)
        return Drawn(delta, covariance, provenance.nobs, years, centre.x - self.parameters.x)

    @property
    def uncertainties(self) -> dict[str, Uncertainty]:
        """By kind."""
        known = {DELTA: self.delta, DRAWN: self.drawn, BOOTSTRAP: self.bootstrap, POSTERIOR: self.posterior}
        if self.provenance.is_standard and not self.posterior:  # its draws approximate the posterior
            known |= {DRAWN: None, POSTERIOR: self.drawn}
        return {kind: each for kind, each in known.items() if each is not None}

    @property
    def kind(self) -> str:
        """Of the bands. A fit that did not converge has only one, whatever was asked."""
        return self.band if self.band in self.uncertainties else self.best_kind

    @property
    def best_kind(self) -> str:
        return next(kind for kind in (POSTERIOR, BOOTSTRAP, DRAWN, DELTA) if kind in self.uncertainties)

    @property
    def uncertainty(self) -> Uncertainty:
        return self.uncertainties[self.kind]

    def chosen_kind(self, kind: str | None) -> str:
        if kind is None or (kind == DRAWN and not self.provenance.converged):
            return self.kind
        if kind == DRAWN and self.provenance.is_standard and not self.posterior:
            return POSTERIOR
        require_band(kind, self.uncertainties)
        return kind

    def draws_for(self, kind: str | None) -> Draws | None:
        """For forecasts and responses, to which a bootstrap does not extend. The delta method has none."""
        special: dict[str, Draws | None] = {DELTA: None, POSTERIOR: self.posterior or self.drawn}
        return special.get(self.chosen_kind(kind), self.drawn)

    @property
    def is_update(self) -> bool:
        """Whether it has rows that the estimation did not see."""
        return self.provenance.carried or bool(day_rows(self.panel).any())

    @property
    def has_news(self) -> bool:
        """Whether its report is a morning note, which opens with the moves and the policy path."""
        return self.is_update or bool(self.note.since) or self.note.meetings is not None

    @property
    def _last_estimated(self) -> pd.Timestamp:
        return pd.Timestamp(self.provenance.last_date)

    @cached_property
    def filter_results(self) -> FilterResults:
        return self._filtered(self.panel)

    def with_the_same_states(self, **changes: Any) -> "Fitted":
        """As `replace`, for changes that leave the filter's results as they are."""
        fitted = replace(self, **changes)
        vars(fitted)["filter_results"] = self.filter_results
        return fitted

    def roughly(self) -> "Fitted":
        """For work that needs few digits of its slopes."""
        return self.with_the_same_states(delta=replace(self.delta, is_rough=True))

    def _filtered(self, panel: Panel) -> FilterResults:
        return FilterResults.of(
            self.system, panel, self.labels.columns, self.padded_for, self._last_estimated
        )

    def filter_results_in(self, step: int | None) -> FilterResults:
        """What the estimates make of the columns that a step saw; by default the step that gives the factors."""
        earlier = self.provenance.step_columns
        if step is not None:
            require_count("step", step, 1, len(earlier) + 1)
        if (step := step or self.provenance.factor_step) is None or step > len(earlier):
            return self.filter_results
        unseen = dict.fromkeys(set(self.labels.columns) - set(earlier[step - 1]), np.nan)
        yields, series = (
            table.assign(**{name: unseen[name] for name in table if name in unseen})
            for table in (self.panel.yields, self.panel.series)
        )
        return self._filtered(replace(self.panel, yields=yields, series=series))

    @cached_property
    def known_fans(self) -> dict[tuple[object, ...], tuple[Fan, int]]:
        """Each with a column of it. `bands.py` keeps them, since the report and the tables ask for the same ones."""
        return {}

    @cached_property
    def columns(self) -> dict[str, Column]:
        described = [column for block in self.system.blocks for column in block.columns()]
        return dict(zip(self.labels.columns, described, strict=True))

    @property
    def further_columns(self) -> list[str]:
        """Those beside the panel's own yields."""
        return self.labels.columns[len(self.panel.maturities) :]

    @property
    def series(self) -> list[str]:
        """The further columns that are not themselves forecasts."""
        return [name for name in self.further_columns if self.columns[name].window is None]

    @property
    def exogenous_to_read(self) -> list[str]:
        return [name for component in self.components for name in component.exogenous_to_read]

    @property
    def further_yields(self) -> list[str]:
        """Those of the series that are yields, as of another curve."""
        return [name for name in self.series if self.columns[name].kind == "yield"]

    @property
    def other_yields(self) -> list[str]:
        """The columns of its components' curves."""
        return [name for component in self.components for name in component.yield_columns]

    @property
    def all_yields(self) -> pd.DataFrame:
        return self.observed[[*self.panel.yields, *self.other_yields]]

    @property
    def further_tables(self) -> dict[str, Table]:
        """Its components' dated tables."""
        return {name: table for each in self.components for name, table in each.dated_tables.items()}

    @property
    def indices(self) -> tuple[Index, ...]:
        """The first model's."""
        return tuple(index for component in self.components for index in component.indices(self.system))

    @cached_property
    def observed(self) -> pd.DataFrame:
        return self.panel.to_frame()[self.labels.columns]

    @cached_property
    def origin(self) -> Origin:
        return Origin(self.state_means("filtered")[-1], np.array(self.panel.maturities[-1]))

    @property
    def curves(self) -> dict[str, AffineModel]:
        """The model of each curve, on the last date."""
        first, *others = self.labels.curves
        models = {first: self.system.main} | {name: self.system.others[name] for name in others}
        curves = {
            name: AffineModel.from_core(self.filter_results.today(model), self.labels.factors, self.origin)
            for name, model in models.items()
        }
        return curves | {first: replaced(curves[first], indices=self.indices)}

    @property
    def model(self) -> AffineModel:
        return self.curves[self.labels.curves[0]]

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters.x) - 2 * self.provenance.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.provenance.nobs)) * len(self.parameters.x) - 2 * self.provenance.llf

    @cached_property
    def surprises(self) -> list[newest.Surprise]:
        expected = pd.DataFrame(
            np.asarray(self.filter_results.paths.expected_changes), columns=self.labels.columns
        )
        others = [list(each.yield_columns) for each in self.components if each.yield_columns]
        curves: list[list[str]] = [list(self.panel.yields.columns), *others]
        found = (
            newest.surprises(self.observed[names], expected[names].to_numpy(), self.panel.step)
            for names in curves
        )
        return [surprise for of_curve in found for surprise in of_curve]

    @cached_property
    def alerts(self) -> list[str]:
        """The warnings on the newest rows, which go with every number for the last date."""
        estimated = self.panel.yields.loc[: self._last_estimated]
        usual = estimated.dropna(how="all").iloc[-1:].notna().any().to_numpy() if self.is_update else None
        return newest.about_newest(self.panel, self.surprises, usual)

    def chosen_states(self, states: str | None) -> str:
        require_choice("states", states or self.states, STATES)
        return states or self.states

    def state_means(self, states: str | None = None) -> np.ndarray:
        return np.array(self.filter_results.law(self.chosen_states(states)).mean)

    def chosen_spans(self, maturities: Maturities | None) -> list[Span]:
        """By default the fitted ones."""
        return distinct_spans(self.panel.yields.columns if maturities is None else maturities)

    def spans(self, maturities: Maturities | None) -> list[Span]:
        """The chosen ones, with a warning of any too far beyond the fitted ones."""
        spans = self.chosen_spans(maturities)
        if message := self.far_out(spans):
            warn(message)
        return spans

    def far_out(self, spans: Sequence[Span]) -> str:
        return far_out(self.model, max(span.end for span in spans))
