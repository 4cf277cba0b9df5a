"""A fitted model's tables. `Fit` says what each one means."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.periods import by_period
from jaxaffine.conventions.bands import POSTERIOR
from jaxaffine.conventions.maturities import Maturities, Span, label, require_multiples, to_spot_years
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.core.model import Model
from jaxaffine.core.observations import MAIN
from jaxaffine.core.quantity import Quantity, tangent
from jaxaffine.core.tenors import Tenors, suits_tenors
from jaxaffine.estimation.padding import width_for
from jaxaffine.execution.cache import own_name
from jaxaffine.models import premia
from jaxaffine.models.prices import rates
from jaxaffine.uncertainty.margins import Part, multiplier
from jaxaffine.uncertainty.percentiles import percentile_limits

# These take a horizon for each column, and the others a maturity.
_SHORT_RATES = ("forward_rates", "expected_short_rate")


@dataclass(frozen=True)
class _Formula:
    """It prints by name if the package's source fixes what it does, so that its programs may be kept on disk."""

    table: premia.Table

    def __repr__(self) -> str:
        return own_name(self.table) or object.__repr__(self.table)


@jax.tree_util.register_static
@dataclass(frozen=True)
class DatedTable:
    """A `Part`: one of `premia.TABLES` or of a component's, at some maturities."""

    formula: _Formula
    name: str
    spans: tuple[Span, ...]

    @classmethod
    def of(cls, fitted: Fitted, name: str, spans: Sequence[Span]) -> "DatedTable":
        known = premia.TABLES[fitted.labels.premium] | fitted.further_tables
        return cls(_Formula(known[name]), name, tuple(spans))

    def __call__(self, model: Model) -> Quantity:
        return self.formula.table(model, self._priced_spans(model))

    def shared(self, model: Model) -> Part:
        """The same for a band's programs, which then serve any maturities if they can. It may have further columns."""
        if not suits_tenors(model):
            return self
        spans = self._priced_spans(model)
        require_multiples(spans, model.period)
        return _SharedTable(
            self.formula, Tenors.for_model(model, spans, 1 if len(spans) == 1 else width_for(len(spans)))
        )

    def headings(self) -> list[str]:
        if self.name in _SHORT_RATES:
            return [label(years) for years in self._horizons()]
        return [span.label for span in self.spans]

    def _horizons(self) -> Sequence[float]:
        return to_spot_years([span.label for span in self.spans])

    def _priced_spans(self, model: Model) -> Sequence[Span]:
        return premia.short_spans(model, self._horizons()) if self.name in _SHORT_RATES else self.spans


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _SharedTable:
    formula: _Formula = field(metadata={"static": True})
    tenors: Tenors

    def __call__(self, model: Model) -> Quantity:
        return self.formula.table(model, self.tenors)


def spans_of(fitted: Fitted, name: str, maturities: Maturities | None) -> list[Span]:
    """The default horizons are where the fitted rates end."""
    return fitted.spans(
        fitted.panel.maturities if maturities is None and name in _SHORT_RATES else maturities
    )


def dated(
    fitted: Fitted,
    name: str,
    maturities: Maturities | None = None,
    states: str | None = None,
    curve: str = MAIN,
) -> pd.DataFrame:
    table = DatedTable.of(fitted, name, spans_of(fitted, name, maturities))
    model = fitted.filter_results.exogenous.applied_to(fitted.system.curves[curve])
    values = np.array(table(model).at(fitted.state_means(states)))
    for component in fitted.components:
        values[component.unknown_rows(fitted, name)] = np.nan
    return pd.DataFrame(values, fitted.panel.dates, table.headings())


def factors(fitted: Fitted, states: str | None = None, step: int | None = None) -> pd.DataFrame:
    means = np.array(fitted.filter_results_in(step).law(fitted.chosen_states(states)).mean)
    return pd.DataFrame(means, fitted.panel.dates, list(fitted.labels.factors))


def loadings(fitted: Fitted, maturities: Maturities | None) -> pd.DataFrame:
    spans = fitted.spans(maturities)
    found = tangent(rates(fitted.model.core, spans), fitted.origin.last_state)
    index = pd.Index([span.label for span in spans], name="maturity")
    numbers = np.column_stack([found.intercepts, found.loadings])
    return pd.DataFrame(numbers, index, ["intercept", *fitted.labels.factors])


def noise(fitted: Fitted) -> pd.Series:
    sizes = np.concatenate([block.noise for block in fitted.system.blocks])
    return pd.Series(sizes, fitted.labels.columns, name="noise")


def residuals(fitted: Fitted) -> pd.DataFrame:
    paths = fitted.filter_results.paths
    errors = paths.smoothed_errors if fitted.states == "smoothed" else paths.filtered_errors
    return pd.DataFrame(np.array(errors), fitted.panel.dates, fitted.labels.columns)


def fit_errors(fitted: Fitted) -> pd.DataFrame:
    """Of the panel's yields, and then of what its components add."""
    misses = residuals(fitted)
    further = {name: gap for each in fitted.components for name, gap in each.further_errors(misses).items()}
    every_row = BASIS_POINTS_PER_PERCENT * misses[fitted.all_yields.columns].assign(**further)
    errors = by_period(every_row, fitted.panel.frequency)
    centred = errors - errors.mean()
    table = {
        "mean_bp": errors.mean(),
        "rmse_bp": (errors**2).mean() ** 0.5,
        "largest_bp": every_row.abs().max(),
        "autocorrelation": (centred * centred.shift()).sum(min_count=1) / (centred**2).sum(),
    }
    return pd.DataFrame(table).rename_axis("maturity")


def parameter_covariance(fitted: Fitted) -> pd.DataFrame:
    rows = fitted.parameters
    # One layout in memory, so that a loaded fit rounds as the saved one did.
    root = np.ascontiguousarray(rows.jacobian) @ np.ascontiguousarray(fitted.covariance.root)
    root[np.array(rows.notes, bool)] = np.nan
    return pd.DataFrame(root @ root.T, rows.names, rows.names)


def parameters(fitted: Fitted) -> pd.DataFrame:
    rows = fitted.parameters
    errors = np.sqrt(np.diag(parameter_covariance(fitted)))
    columns = {"estimate": rows.estimates, "standard_error": errors, "note": rows.notes}
    table = pd.DataFrame(columns, pd.Index(rows.names, name="name"))
    if (posterior := fitted.posterior) is None:
        return table
    of_draws = {
        "posterior_mean": posterior.values.mean((0, 1)),
        "posterior_sd": posterior.values.std((0, 1), ddof=1),
        "r_hat": posterior.r_hat,
        "effective_draws": posterior.effective,
    }
    return table.join(pd.DataFrame(of_draws, posterior.names))


def intervals(fitted: Fitted, confidence: float) -> pd.DataFrame:
    table = parameters(fitted)
    if fitted.posterior and fitted.kind == POSTERIOR:
        lower, upper = percentile_limits(np.concatenate(fitted.posterior.values)[:, : len(table)], confidence)
        return pd.DataFrame({"lower": lower, "upper": upper}, table.index)
    reach = multiplier(confidence) * table["standard_error"]
    return pd.DataFrame({"lower": table["estimate"] - reach, "upper": table["estimate"] + reach})
