"""Survey forecasts of rates and inflation, as further observations of any family."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.components.indexed_bonds.component import IndexedBonds
from jaxaffine.components.surveys.columns import (
    COLUMN,
    SURVEY_NOISE,
    is_of_inflation,
    quarterly_weights,
    with_surveys,
)
from jaxaffine.components.surveys.forecast_files import QUARTERLY_INFLATION
from jaxaffine.conventions.arguments import argument, spelled
from jaxaffine.conventions.errors import InputError, listing, shown, warn
from jaxaffine.conventions.maturities import Span, require_multiples, to_years
from jaxaffine.core.observations import MAIN, Forecasts
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel, closing_rows, with_new_values
from jaxaffine.data.reader.sources import as_list
from jaxaffine.data.yields import Inputs, as_panel
from jaxaffine.families.base import NOISE_FLOOR, BaseFamily, Context, Layout, Params
from jaxaffine.families.parameters import Parameter

# Forecasts of inflation over the next quarters miss the model's by far more than those over a decade.
_NEAR_NOISE, _FAR_NOISE, _NEAR_YEARS = "survey_noise_inflation_near", "survey_noise_inflation_far", 3
_LARGEST_NOISE = 1e6
_FAR_RATES_NOISE = "survey_noise_far"
# For a posterior. Errors are of about these sizes, in points, and last for about so many years.
_USUAL_ERRORS = {SURVEY_NOISE: 0.25, _FAR_RATES_NOISE: 0.25, _NEAR_NOISE: 0.5, _FAR_NOISE: 0.2}
_YEARS_THAT_ERRORS_LAST = 2
_INFLATION = "inflation"  # the curve whose short rate is expected inflation


@dataclass(frozen=True)
class Surveys(Component):
    """Each forecast is the model's own expectation under P, plus an error. Those of rates have one size."""

    columns: tuple[str, ...]
    noise: float | None = None  # in percent; None estimates it
    # So that all the forecasts of one kind in two years weigh as much as one. Their errors are much the same.
    is_discounted: bool = False

    name = "surveys"
    keeps_regular = True
    inputs = ("surveys", "survey_noise")
    needs = ("likelihood", "constant dynamics")
    may_join_later = True

    @classmethod
    def from_inputs(cls, family: BaseFamily, panel: Inputs, given: dict[str, Any]) -> tuple[Self, Panel]:
        if not as_list(given["surveys"]):
            how = spelled(python="`surveys`", command="--surveys FILE")
            raise InputError(f"{argument('survey_noise')} sets the error of surveys. Give them with {how}.")
        of_inflation = IndexedBonds.name in family.options()
        read = with_surveys(as_panel(panel, family.needed_series(), par=True), given["surveys"], of_inflation)
        columns = filter(COLUMN.fullmatch, read.series.columns)
        wanted = [column for column in columns if of_inflation or not is_of_inflation(column)]
        in_order = sorted(wanted, key=lambda column: _noise_of(column, read.step))
        return cls(tuple(in_order), given["survey_noise"]), read

    def updated(self, fitted: Fitted, panel: Panel, given: dict[str, Any]) -> Panel:
        if given["survey_noise"] not in (None, self.noise):
            raise InputError(
                f"An update keeps the fit's {argument('survey_noise')}. Leave it out, or fit afresh."
            )
        if not as_list(given["surveys"]):
            return panel
        added = with_surveys(
            closing_rows(panel), given["surveys"], IndexedBonds.name in fitted.provenance.family
        ).series
        if unknown := [name for name in added if name not in panel.series]:
            warn(
                f"The fit has no forecasts of the kind {listing(unknown)}, so they are left out. "
                "Fit afresh to use them."
            )
        return with_new_values(panel, added)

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
        return {"columns": list(self.columns), "noise": self.noise} | (
            {"is_discounted": True} if self.is_discounted else {}
        )

    def for_posterior(self) -> Self:
        return replace(self, is_discounted=True)

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        windows = [_window(column, panel.step) for column in self.columns]
        require_multiples([Span(0, years) for years, _, _ in windows], family.period(Layout.of(panel)))
        if self.is_discounted:
            counts = (
                panel.series[list(self.columns)]
                .notna()
                .T.groupby(partial(self._noise_name, step=panel.step))
                .sum()
            )
            return {
                str(name): self._discounted(str(name), row.to_numpy(), panel.step)
                for name, row in counts.iterrows()
            }
        noise = Parameter(self.noise or 0.5, lower=NOISE_FLOOR, fixed=self.noise is not None)
        return {_noise_of(column, panel.step): noise for column in self.columns}

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        blocks = []
        for name, group in groupby(self.columns, key=partial(self._noise_name, step=system.step)):
            columns = list(group)
            weights = tuple(_weights(column, system.step) for column in columns)
            windows = tuple(_window(column, system.step) for column in columns)
            curve = _INFLATION if is_of_inflation(columns[0]) else MAIN
            noise = jnp.full(len(windows), params[name])
            blocks.append(
                Forecasts(windows, system.step, noise, None, curve, weights if any(weights) else None)
            )
        if (portfolios := system.portfolios) is not None:  # they hold no forecast
            portfolios = portfolios._replace(
                loadings=jnp.pad(portfolios.loadings, ((0, 0), (0, len(self.columns))))
            )
        return replace(system, blocks=(*system.blocks, *blocks), portfolios=portfolios)

    def _noise_name(self, column: str, step: float) -> str:
        is_far = self.is_discounted and _window(column, step)[-1] * step >= _NEAR_YEARS
        return _FAR_RATES_NOISE if is_far and not is_of_inflation(column) else _noise_of(column, step)

    def _discounted(self, name: str, counts: np.ndarray, step: float) -> Parameter:
        """`counts` are by row. The weight is rounded, so that a further survey compiles nothing."""
        years = step * len(np.trim_zeros(counts))
        shared = max(counts.sum() * _YEARS_THAT_ERRORS_LAST / max(years, _YEARS_THAT_ERRORS_LAST), 1)
        return Parameter((self.noise or _USUAL_ERRORS[name]) * 2 ** (round(np.log2(shared)) / 2), fixed=True)


def _window(column: str, step: float) -> tuple[float, int, int]:
    """A panel's column is only a name, and the reader writes the window into it."""
    _, rate, first, last = column.rsplit("_", 3)
    if is_of_inflation(column):  # a row's inflation is the short rate of that curve one row earlier
        count = len(_weights(column, step)) or int(last) + 1 - int(first)
        return step, int(last) - count, int(last) - 1
    return to_years(rate), int(first), int(last)


def _weights(column: str, step: float) -> tuple[float, ...]:
    """Of the rows still ahead in a change between quarterly averages; none for any other forecast."""
    if not column.startswith(f"survey_{QUARTERLY_INFLATION}_"):
        return ()
    ahead = quarterly_weights(round(12 * step))[-int(column.rpartition("_")[2]) :]
    return tuple((ahead / ahead.sum()).tolist())


def _noise_of(column: str, step: float) -> str:
    """The name of that parameter."""
    if not is_of_inflation(column):
        return SURVEY_NOISE
    return _NEAR_NOISE if _window(column, step)[-1] * step < _NEAR_YEARS else _FAR_NOISE
