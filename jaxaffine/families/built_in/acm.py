"""Adrian, Crump and Moench (2013): three regressions on principal components, in the authors' settings."""

from dataclasses import asdict, dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, require_count
from jaxaffine.conventions.maturities import label, to_spot_years
from jaxaffine.conventions.units import UNITS
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.observations import Yields
from jaxaffine.core.pricing import Affine, yield_coefficients
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.data.interpolation import SPLINE, spline_weights
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import (
    BaseFamily,
    Context,
    Layout,
    Params,
    Setup,
    counted,
    require_no_gaps,
    require_variation,
)
from jaxaffine.families.built_in.components import COMPONENT_NAMES, WEIGHTS, component_weights
from jaxaffine.families.parameters import Parameter

_MONTH = 1 / 12


@dataclass(frozen=True)
class AdrianCrumpMoench(BaseFamily):
    """Monthly. Its regressions take the 1M yield, and each maturity in `returns` with the one a month shorter.

    Any that the data lack are interpolated there. The components and the tables use the data's own yields only.
    """

    factors: int = 5
    returns: Any = "6M,1Y,18M,2Y,30M,3Y,42M,4Y,54M,5Y,7Y,10Y"

    premium = "risk-neutral"
    estimator = "regression.Regressions"

    def __post_init__(self) -> None:
        require_count("factors", self.factors, 1, len(COMPONENT_NAMES))
        object.__setattr__(self, "returns", tuple(map(label, sorted(set(to_spot_years(self.returns))))))
        if len(self.returns) < self.factors or "1M" in self.returns:
            raise InputError(
                f"acm needs the returns of at least {self.factors} maturities above one month. List more."
            )

    @property
    def title(self) -> str:
        return f"Adrian-Crump-Moench model with {counted(self.factors, 'factor')}"

    def options(self) -> dict[str, Any]:
        return {"name": "acm", **asdict(self), "returns": list(self.returns)}

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return COMPONENT_NAMES[: self.factors]

    def prepare(self, panel: Panel) -> Setup:
        layout, names = Layout.of(panel), list(COMPONENT_NAMES[: self.factors])
        if layout.period != _MONTH:
            raise InputError(
                "acm is estimated on monthly rows, and on maturities in whole months. "
                f"Add {argument('frequency', 'monthly', of='read_yields')} and update with the days afterwards, "
                f"or leave other maturities out with {argument('maturities', of='read_yields')}."
            )
        require_no_gaps(panel.yields, "acm")
        require_variation(panel, self.factors)
        # The authors leave the first two months out of the components.
        yields, used = panel.yields.to_numpy(), np.array(layout.maturities) > 2.5 * _MONTH
        self._require_enough(layout, int(used.sum()))
        weights = np.zeros((self.factors, len(used)))
        weights[:, used] = component_weights(yields[:, used], self.factors)
        context = {
            WEIGHTS: weights,
            "offsets": -weights @ yields.mean(0),
            "covariance": np.atleast_2d(np.cov(weights @ yields.T)),
        }
        pairs, (rows, columns) = (
            [f"{row}_{column}" for row in names for column in names],
            np.tril_indices(self.factors),
        )
        vector, matrix = (
            Parameter(np.zeros(self.factors), labels=names),
            Parameter(np.zeros((self.factors,) * 2), labels=pairs),
        )
        sigma = Parameter(np.zeros(len(rows)), labels=[pairs[k] for k in rows * self.factors + columns])
        parameters = {
            "mean": vector,
            "transition": matrix,
            "sigma": sigma,
            "lambda0": vector,
            "lambda1": matrix,
        }
        return Setup(
            parameters | {"rate_intercept": Parameter(0.0), "rate_loadings": vector, "noise": Parameter(0.0)},
            context,
            notes=self._notes(layout),
        )

    def regressions(
        self, yields: Array, weights: Array, context: Context, layout: Layout
    ) -> dict[str, Array]:
        def regress(values: Array, weights: Array, *regressors: Array) -> tuple[Array, Array]:
            design = jnp.column_stack([jnp.ones(len(values)), *regressors])
            coefficients = jnp.linalg.solve(design.T * weights @ design, design.T * weights @ values)
            return coefficients, values - design @ coefficients

        def yields_at(years: np.ndarray) -> Array:
            if all(label(each) in layout.labels for each in years):
                return yields[:, [layout.labels.index(label(each)) for each in years]]
            return yields @ spline_weights(layout.maturities, list(years)).T

        def log_prices(years: np.ndarray) -> Array:
            return -yields_at(years) * years / 100

        held, month = self._held(layout), np.array([_MONTH])
        states, later = Affine(context["offsets"], context[WEIGHTS]).at(yields), weights[1:]
        mean = weights @ states / weights.sum()
        centred = states - mean
        coefficients, residuals = regress(centred[1:], later, centred[:-1])
        transition, covariance = coefficients[1:].T, residuals.T * later @ residuals / (later.sum() - 1)
        shocks = centred[1:] - centred[:-1] @ transition.T

        excess = log_prices(held - _MONTH)[1:] - log_prices(held)[:-1] + log_prices(month)[:-1]
        coefficients, errors = regress(excess, later, centred[:-1], shocks)
        constants, slopes, exposures = (
            coefficients[0],
            coefficients[1 : self.factors + 1].T,
            coefficients[self.factors + 1 :].T,
        )
        convexity = (
            (exposures @ covariance * exposures).sum(1) + later @ (errors**2).mean(1) / later.sum()
        ) / 2
        prices = jnp.linalg.solve(
            exposures.T @ exposures, exposures.T @ jnp.column_stack([constants + convexity, slopes])
        )

        rate, _ = regress(yields_at(month)[:, 0], weights, states)
        params = {
            "mean": mean,
            "transition": transition,
            "sigma": jnp.linalg.cholesky(covariance)[np.tril_indices(self.factors)],
            "lambda0": prices[:, 0] - prices[:, 1:] @ mean,
            "lambda1": prices[:, 1:],
            "rate_intercept": rate[0],
            "rate_loadings": rate[1:],
        }
        misfit = yields - yield_coefficients(self._model(params), np.array(layout.maturities)).at(states)
        return params | {"noise": jnp.sqrt(weights @ (misfit**2).mean(1) / weights.sum())}

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        block = Yields(layout.maturities, jnp.full(len(layout.maturities), params["noise"]))
        first_state, portfolios = (
            Normal(params["mean"], context["covariance"]),
            Affine(context["offsets"], context[WEIGHTS]),
        )
        return System((self._model(params),), (block,), layout.step, first_state, portfolios)

    def _held(self, layout: Layout) -> np.ndarray:
        """The maturities of the returns, as far as the curve reaches."""
        years = np.array(to_spot_years(self.returns))
        return years[years <= layout.maturities[-1] + 1e-9]

    def _require_enough(self, layout: Layout, n_yields: int) -> None:
        if n_yields < max(self.factors, 2):
            raise InputError(
                f"acm with {counted(self.factors, 'factor')} needs {max(self.factors, 2)} maturities of 3M or more, "
                f"and the data have {n_yields}. Add maturities, or lower {argument('factors', of='read_family')}."
            )
        if len(held := self._held(layout)) < self.factors:
            raise InputError(
                f"acm needs the returns of {self.factors} maturities, and only {len(held)} of its option returns lie "
                f"within the curve, which ends at {layout.labels[-1]}. List shorter ones, or use fewer factors."
            )

    def _notes(self, layout: Layout) -> list[str]:
        held, notes = self._held(layout), []
        needed = [label(years) for years in np.unique(np.round([_MONTH, *held, *(held - _MONTH)], 12))]
        if absent := [name for name in needed if name not in layout.labels]:
            notes.append(
                f"For acm's regressions, the yields {listing(absent, 4)} were interpolated by {SPLINE}."
            )
        if "1M" in absent:
            rough = (
                ", so the short rate, and the premia with it, are rough" if layout.maturities[0] > 0.5 else ""
            )
            notes.append(f"Below {layout.labels[0]} the curve was extrapolated{rough}.")
        if beyond := self.returns[len(held) :]:
            notes.append(f"The returns at {listing(beyond)} lie beyond the curve, and were left out.")
        return notes

    def _model(self, params: Params) -> Model:
        """Here the prices of risk are in the state's own units, as the authors have them."""
        real = Drift(params["mean"] - params["transition"] @ params["mean"], params["transition"])
        neutral = Drift(real.intercept - params["lambda0"], real.slope - params["lambda1"])
        sigma = jnp.zeros((self.factors,) * 2).at[np.tril_indices(self.factors)].set(params["sigma"])
        return Model(
            params["rate_intercept"],
            params["rate_loadings"],
            real,
            neutral,
            sigma,
            jnp.ones(self.factors),
            None,
            _MONTH,
            UNITS["percent"],
        )
