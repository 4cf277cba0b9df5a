"""Indexed bonds and a price index beside the nominal curve: their data, parameters and observations."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import Passage
from jaxaffine.components.indexed_bonds import cautions, parts, passages, tables
from jaxaffine.components.indexed_bonds.curves import INFLATION, curve_names, further_curves, price_index
from jaxaffine.components.indexed_bonds.dynamics import with_inflation_trend, with_liquidity_and_inflation
from jaxaffine.components.indexed_bonds.price_index import (
    INFLATION_COLUMN,
    warn_of_another_index,
    with_inflation,
)
from jaxaffine.components.indexed_bonds.real_yields import real_label, real_maturity, with_real_yields
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_whole
from jaxaffine.conventions.maturities import Maturities, Span
from jaxaffine.core.indices import Index
from jaxaffine.core.observations import MAIN, Series, Yields
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel, closing_rows, day_rows, required_series, with_new_values
from jaxaffine.data.yields import Inputs, as_panel
from jaxaffine.families.base import NOISE_FLOOR, BaseFamily, Context, Layout, Params, require_period
from jaxaffine.families.built_in.standard import LONG_RUN_RATE
from jaxaffine.families.parameters import Parameter
from jaxaffine.uncertainty.margins import Changes

_FEWEST_ROWS = 24
_FACTORS = ("inflation_trend", "liquidity", "inflation")
# The standard model's priors: a mean and a standard deviation, in points.
_MEAN_LIQUIDITY = 0.3, 0.15
_OF_TREND = {"inflation_trend_volatility": (0.3, 0.1), "inflation_trend_reversion": (0.3, 0.1)}  # a year
_LIQUIDITY_KEPT = 0.97  # a month, under Q. Free, it comes so near the trend's that the two offset each other


@dataclass(frozen=True)
class IndexedBonds(Component):
    real: tuple[str, ...]  # the columns of real yields
    # Of the price index, so that an update takes the same one.
    heading: str = field(compare=False, repr=False)
    has_trend: bool = False  # in inflation, as the standard model does; see `with_inflation_trend`

    name = "indexed"
    keeps_regular = True
    inputs = ("real", "prices")
    needs = ("latent factors",)
    dated_tables = parts.TABLES
    definition = parts.DEFINITION
    figures: ClassVar = {"inflation": passages.figure}

    @classmethod
    def from_inputs(cls, family: BaseFamily, panel: Inputs, given: dict[str, Any]) -> tuple[Self, Panel]:
        if any(value is None for value in given.values()):
            raise InputError(
                f"{argument('real')} and {argument('prices')} go together: the yields of indexed bonds, and the level "
                "of the price index that they follow. Give both."
            )
        if taken := [name for name in _FACTORS if name in family.needed_series()]:
            raise InputError(
                f"The model observes a series {taken[0]!r}, and with {argument('real')} that is the name of a factor. "
                f"Rename the series, with {argument('column', of='read_yields')}."
            )
        read, heading = with_inflation(as_panel(panel, family.needed_series()), given["prices"])
        read, columns = with_real_yields(read, given["real"])
        return cls(columns, heading, family.is_standard), read

    def updated(self, fitted: Fitted, panel: Panel, given: dict[str, Any]) -> Panel:
        """Their notes are left out, or each morning would add some."""
        if given["prices"] is not None:
            periods = closing_rows(panel)
            added, _ = with_inflation(periods, given["prices"], self.heading)
            warn_of_another_index(periods.series[INFLATION_COLUMN], added.series[INFLATION_COLUMN])
            panel = with_new_values(panel, added.series)
        if given["real"] is not None:
            added, _ = with_real_yields(panel, given["real"], self.real)
            panel = with_new_values(panel, added.series)
        return panel

    def __post_init__(self) -> None:
        object.__setattr__(self, "real", tuple(self.real))
        object.__setattr__(self, "columns", (*self.real, INFLATION_COLUMN))

    @property
    def title(self) -> str:
        return "indexed bonds"

    @property
    def factors(self) -> tuple[str, ...]:
        return _FACTORS if self.has_trend else _FACTORS[1:]

    def curve_names(self, family: BaseFamily) -> tuple[str, ...]:
        return curve_names(family.is_affine())

    def options(self) -> dict[str, Any]:
        return {"real": list(self.real), "heading": self.heading} | (
            {"has_trend": True} if self.has_trend else {}
        )

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        self._require_enough(panel)
        layout, inflation = Layout.of(panel), panel.series[INFLATION_COLUMN]
        nominal, months = family.factor_names(layout), 12 * panel.step
        by_factor = Parameter(np.zeros(len(nominal)), labels=nominal, fixed=[LONG_RUN_RATE])
        # Free, these bend the real curve, and leave the split to inflation's noisy history. The trend bends it instead.
        optional = replace(by_factor, fixed=self.has_trend)
        of_trend = {name: Parameter(mean, lower=0) for name, (mean, _) in _OF_TREND.items() if self.has_trend}
        noise = 0.05 if family.options()["noise"] == "common" else np.full(len(self.real), 0.05)
        maturities = [real_label(column) for column in self.real]
        return {
            "inflation_mean": Parameter(inflation.mean()),
            "inflation_loading": by_factor,
            "inflation_persistence": Parameter(0.3),
            "inflation_shock": optional,
            "inflation_sigma": Parameter(inflation.std(), lower=0),
            **of_trend,
            "liquidity_mean": Parameter(0.3),
            "liquidity_loading": optional,
            "liquidity_persistence": Parameter(0.95**months),
            "liquidity_sigma": Parameter(0.2 * months**0.5, lower=0),
            "liquidity_q_persistence": Parameter(_LIQUIDITY_KEPT**months, fixed=True)
            if self.has_trend
            else Parameter(0.98**months),
            "liquidity_q_drift": Parameter(0.0),
            "real_noise": Parameter(noise, lower=NOISE_FLOOR, labels=maturities),
        }

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        given = system.main, system.first_state, params
        nominal, first_state = with_liquidity_and_inflation(
            *(with_inflation_trend(*given) if self.has_trend else given)
        )
        others = further_curves(nominal)
        real_yields = Yields(
            tuple(map(real_maturity, self.real)),
            jnp.broadcast_to(params["real_noise"], len(self.real)),
            curve=next(iter(others)),
            over=None if nominal.is_affine else MAIN,
        )
        # The price index is taken as measured without error.
        inflation = Series(
            jnp.zeros(1), jnp.eye(nominal.n_factors)[None, INFLATION], jnp.full(1, NOISE_FLOOR)
        )
        earlier = (block.with_further_factors(len(self.factors)) for block in system.blocks)
        blocks = (*earlier, real_yields, inflation)
        return replace(system, main=nominal, others=others, blocks=blocks, first_state=first_state)

    def log_prior(self, params: Params, context: Context, system: System) -> Array:
        priced_mean = params["liquidity_q_drift"] / (1 - params["liquidity_q_persistence"])
        values = jnp.array([params["liquidity_mean"], priced_mean, *(params[name] for name in _OF_TREND)])
        means, deviations = np.transpose([_MEAN_LIQUIDITY, _MEAN_LIQUIDITY, *_OF_TREND.values()])
        return -(((values - means) / deviations) ** 2).sum() / 2

    def check(self, fitted: Fitted) -> None:
        names = curve_names(fitted.system.main.is_affine)
        require_whole(fitted.labels.curves == list(names), "curves are not those of indexed bonds")
        real = next(block for block in fitted.system.blocks if block.columns()[0].curve == names[1])
        is_over = getattr(real, "over", None) == MAIN
        require_whole(is_over != fitted.system.main.is_affine, "the real yields have lost their key over")

    @property
    def yield_columns(self) -> tuple[str, ...]:
        return self.real

    def indices(self, system: System) -> tuple[Index, ...]:
        return (jax.tree.map(np.asarray, price_index(system.main)),)

    def unknown_rows(self, fitted: Fitted, table: str) -> np.ndarray:
        """A day's state comes from its own row, which says nothing of liquidity without real yields."""
        is_blind = day_rows(fitted.panel) & tables.lacks_real_yields(fitted)
        return np.flatnonzero(is_blind & (table in parts.NEED_REAL_YIELDS))

    def further_errors(self, residuals: pd.DataFrame) -> dict[str, pd.Series]:
        return {f"breakeven_{name}": gap for name, gap in tables.breakevens_in(residuals, self.real).items()}

    def moves(
        self, fitted: Fitted, spans: list[Span], states: str, changes: Changes
    ) -> dict[str, np.ndarray]:
        return tables.moves(fitted, spans, states, changes)

    def summary(self, fitted: Fitted, maturities: Maturities | None) -> list[Passage]:
        return [passages.summary(fitted, maturities)]

    def sections(self, fitted: Fitted, maturities: list[str], drawn: list[str]) -> list[Passage]:
        news = [passages.moves_section(fitted, drawn)] if fitted.has_news else []
        return [*news, passages.section(fitted, maturities)]

    def cautions(self, fitted: Fitted) -> list[str]:
        return cautions.about_split(fitted)

    @classmethod
    def advice(cls, fitted: Fitted) -> list[str]:
        return [cautions.constant_premium(fitted)]

    @classmethod
    def refusal(cls, table: str) -> str:
        return tables.refusal(table)

    def _require_enough(self, panel: Panel) -> None:
        for column in self.columns:
            required_series(panel, column, "The model observes")
        if Layout.of(panel).period is None:
            raise InputError(
                f"With {argument('real')}, every maturity must be a whole number of the {panel.frequency} rows' "
                f"periods. Choose others with {argument('maturities', of='read_yields')}."
            )
        real = panel.series[list(self.real)]
        require_period(panel.step, replace(panel, yields=real.rename(columns=real_label)))
        has_both = real.notna().any(axis=1) & panel.series[INFLATION_COLUMN].notna()
        if (count := int(has_both.sum())) < _FEWEST_ROWS:
            raise InputError(
                f"Only {count} of the yields' dates have both real yields and inflation, and {_FEWEST_ROWS} are "
                "needed. Use files that overlap for longer."
            )
