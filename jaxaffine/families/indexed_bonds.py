"""Indexed bonds and a price index beside the nominal curve, after D'Amico, Kim and Wei (2018).

Two factors follow the nominal ones in the state, and move neither those nor any nominal price:

- Inflation depends on last period's factors and inflation. It shares the nominal shocks, which earn their prices of
  risk and so give the inflation premium. Its own shock earns nothing.
- Liquidity is a combination of the nominal factors, plus a part of its own that reverts at one speed under P and at
  another under Q.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.inflation import CURVES, FURTHER_CURVES, INFLATION, LIQUIDITY
from jaxaffine.core.model import Drift, Model, change_state
from jaxaffine.core.observations import Series, Yields
from jaxaffine.core.small import invert
from jaxaffine.core.system import System
from jaxaffine.core.unpriced import with_unpriced_factors
from jaxaffine.data.panel import Panel, required_series
from jaxaffine.data.prices import INFLATION_COLUMN
from jaxaffine.data.real_yields import real_label, real_maturity
from jaxaffine.families.base import NOISE_FLOOR, BaseFamily, Context, Layout, Params, require_period
from jaxaffine.families.extended import Extension
from jaxaffine.families.parameters import Parameter

_FEWEST_ROWS = 24


@dataclass(frozen=True)
class IndexedBonds(Extension):
    real: tuple[str, ...]  # the columns of real yields
    # Of the price index, so that an update takes the same one.
    heading: str = field(compare=False, repr=False)

    name = "indexed"
    keeps_regular = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "real", tuple(self.real))
        object.__setattr__(self, "columns", (*self.real, INFLATION_COLUMN))

    @property
    def title(self) -> str:
        return "indexed bonds"

    @property
    def factors(self) -> tuple[str, ...]:
        return "liquidity", "inflation"

    @property
    def curves(self) -> tuple[str, ...]:
        return CURVES

    def options(self) -> dict[str, Any]:
        return {"real": list(self.real), "heading": self.heading}

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        self._require_enough(panel)
        layout, inflation = Layout.of(panel), panel.series[INFLATION_COLUMN]
        nominal, months = family.factor_names(layout), 12 * panel.step
        by_factor = Parameter(np.zeros(len(nominal)), labels=nominal)
        noise = 0.05 if family.options()["noise"] == "common" else np.full(len(self.real), 0.05)
        maturities = [real_label(column) for column in self.real]
        return {
            "inflation_mean": Parameter(inflation.mean()),
            "inflation_loading": by_factor,
            "inflation_persistence": Parameter(0.3),
            "inflation_shock": by_factor,
            "inflation_sigma": Parameter(inflation.std(), lower=0),
            "liquidity_mean": Parameter(0.3),
            "liquidity_loading": by_factor,
            "liquidity_persistence": Parameter(0.95**months),
            "liquidity_sigma": Parameter(0.2 * months**0.5, lower=0),
            "liquidity_q_persistence": Parameter(0.98**months),
            "liquidity_q_drift": Parameter(0.0),
            "real_noise": Parameter(noise, lower=NOISE_FLOOR, labels=maturities),
        }

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        nominal = _with_liquidity_and_inflation(system.models[0], params)
        real_yields = Yields(
            tuple(map(real_maturity, self.real)),
            jnp.broadcast_to(params["real_noise"], len(self.real)),
            curve=CURVES.index("real"),
        )
        # The price index is taken as measured without error.
        inflation = Series(
            jnp.zeros(1), jnp.eye(nominal.n_factors)[None, INFLATION], jnp.full(1, NOISE_FLOOR)
        )
        models = nominal, *(curve(nominal) for curve in FURTHER_CURVES.values())
        return replace(system, models=models, blocks=(*system.blocks, real_yields, inflation))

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


def _with_liquidity_and_inflation(priced: Model, params: Params) -> Model:
    """It is built on liquidity's own part, and then restated in the whole of it."""
    size = priced.n_factors + 2
    identity, nominal = jnp.eye(size), np.eye(size)[:-2]
    own_part = identity[LIQUIDITY]

    def on_nominal(name: str) -> Array:
        return params[name] @ nominal

    transition = jnp.vstack(
        [
            priced.drift_p.slope @ nominal,
            params["liquidity_persistence"] * own_part,
            on_nominal("inflation_loading") + params["inflation_persistence"] * identity[INFLATION],
        ]
    )
    sigma_rows = jnp.stack(
        [
            params["liquidity_sigma"] * own_part,
            on_nominal("inflation_shock") + params["inflation_sigma"] * identity[INFLATION],
        ]
    )
    nominal_mean = invert(np.eye(size - 2) - priced.drift_p.slope) @ priced.drift_p.intercept
    own_mean = params["liquidity_mean"] - params["liquidity_loading"] @ nominal_mean
    mean = jnp.append(nominal_mean, jnp.stack([own_mean, params["inflation_mean"]]))
    model = with_unpriced_factors(priced, Drift(mean - transition @ mean, transition), sigma_rows)

    intercept, slope = model.drift_q
    drift_q = Drift(
        intercept.at[LIQUIDITY].set(params["liquidity_q_drift"]),
        slope.at[LIQUIDITY].set(params["liquidity_q_persistence"] * own_part),
    )
    shared_part = jnp.outer(own_part, on_nominal("liquidity_loading"))
    return change_state(
        replace(model, drift_q=drift_q), jnp.zeros(size), identity + shared_part, identity - shared_part
    )
