"""Adrian, Crump and Moench (2013): three regressions on principal components, in the authors' settings."""

from dataclasses import asdict, dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, counted, listing, require_count
from jaxaffine.conventions.maturities import label, to_spot_years
from jaxaffine.conventions.units import UNITS
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.observations import Yields
from jaxaffine.core.pricing import Affine, yield_coefficients
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily, Context, Layout, Params, Setup, require_variation
from jaxaffine.families.built_in.components import COMPONENT_NAMES, WEIGHTS, component_weights, fill_gaps
from jaxaffine.families.built_in.smooth_curves import SMOOTHED, smoothing, without_gaps
from jaxaffine.families.parameters import Parameter

_MONTH = 1 / 12
_MOST_GAPS = 0.02  # of a maturity's cells
_RANK_OF_GUESSES = 3  # level, slope and curvature


@dataclass(frozen=True)
class AdrianCrumpMoench(BaseFamily):
    """Monthly. Its regressions take the 1M yield, and each maturity in `returns` with the one a month shorter.

    If the data lack any, they run on a smooth curve through the yields, as the authors' own data are.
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
        self._require_enough(panel, layout)
        require_variation(panel, self.factors)
        context = self._context(panel, layout)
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
            notes=self._notes(panel, layout),
        )

    def regressions(
        self, yields: Array, weights: Array, context: Context, layout: Layout
    ) -> dict[str, Array]:
        def regress(values: Array, weights: Array, *regressors: Array) -> tuple[Array, Array]:
            design = jnp.column_stack([jnp.ones(len(values)), *regressors])
            coefficients = jnp.linalg.solve(design.T * weights @ design, design.T * weights @ values)
            return coefficients, values - design @ coefficients

        is_seen = ~jnp.isnan(yields)
        yields = _filled(yields, context)

        def yields_at(years: np.ndarray) -> Array:
            if SMOOTHED in context:
                return yields @ smoothing(layout.maturities, years).T
            return yields[:, [layout.labels.index(label(each)) for each in years]]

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
        return params | {
            "noise": jnp.sqrt(weights @ (is_seen * misfit**2).sum(1) / (weights @ is_seen.sum(1)))
        }

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        block = Yields(layout.maturities, jnp.full(len(layout.maturities), params["noise"]))
        first_state, portfolios = (
            Normal(params["mean"], context["covariance"]),
            Affine(context["offsets"], context[WEIGHTS]),
        )
        return System(self._model(params), (block,), layout.step, first_state, portfolios)

    def _held(self, layout: Layout) -> np.ndarray:
        """The maturities of the returns, as far as the curve reaches."""
        years = np.array(to_spot_years(self.returns))
        return years[years <= layout.maturities[-1] + 1e-9]

    def _absent(self, layout: Layout) -> list[str]:
        """The yields that the regressions need and the data lack."""
        held = self._held(layout)
        needed = dict.fromkeys(label(years) for years in sorted([_MONTH, *held, *(held - _MONTH)]))
        return [name for name in needed if name not in layout.labels]

    def _needs_smoothing(self, panel: Panel, layout: Layout) -> bool:
        return bool(self._absent(layout) or panel.yields.isna().any(axis=None))

    def _context(self, panel: Panel, layout: Layout) -> dict[str, np.ndarray]:
        """The components, as weights on the data's own yields. The authors leave the first two months out of them."""
        yields, marks = panel.yields.to_numpy(), {}
        if np.isnan(yields).any():
            guessed = fill_gaps(yields, min(_RANK_OF_GUESSES, yields.shape[1] - 1))
            marks = {"yield_means": guessed.mean(0), "yield_covariance": np.cov(guessed.T)}
            yields = np.asarray(_filled(jnp.asarray(yields), marks))
        if self._needs_smoothing(panel, layout):
            months = np.arange(3, round(layout.maturities[-1] / _MONTH) + 1)
            to_used = smoothing(layout.maturities, months * _MONTH)
            marks[SMOOTHED] = np.ones(())
        else:
            to_used = np.eye(len(layout.maturities))[np.array(layout.maturities) > 2.5 * _MONTH]
        weights = component_weights(yields @ to_used.T, self.factors) @ to_used
        covariance = np.atleast_2d(np.cov(weights @ yields.T))
        return {WEIGHTS: weights, "offsets": -weights @ yields.mean(0), "covariance": covariance, **marks}

    def _require_enough(self, panel: Panel, layout: Layout) -> None:
        fewer = f"lower {argument('factors', of='read_family')}"
        if len(layout.labels) < self.factors:
            raise InputError(
                f"acm with {self.factors} factors needs as many maturities, and the data have {len(layout.labels)}. "
                f"Add maturities, or {fewer}."
            )
        if len(held := self._held(layout)) < self.factors:
            raise InputError(
                f"acm needs the returns of {self.factors} maturities, and only {len(held)} of its option returns lie "
                f"within the curve, which ends at {layout.labels[-1]}. List shorter ones, or {fewer}."
            )
        _require_few_gaps(panel.yields)
        counts, needed = panel.yields.count(axis=1), min(len(layout.labels), _RANK_OF_GUESSES)
        if len(thin := counts.index[counts < needed]):
            raise InputError(
                f"acm reads its factors off the yields, and needs {needed} of them on every date. "
                f"{thin[-1]:%Y-%m-%d} has {counts[thin[-1]]}. Start later with {argument('start', of='read_yields')}, "
                "or use the default model, which takes any gaps."
            )

    def _notes(self, panel: Panel, layout: Layout) -> list[str]:
        notes = []
        if self._needs_smoothing(panel, layout):
            lacking = [f"the yields {listing(absent, 4)}"] if (absent := self._absent(layout)) else []
            if gaps := int(panel.yields.isna().sum().sum()):
                lacking.append(counted(gaps, "empty cell"))
            notes.append(
                f"For acm, {' and '.join(lacking)} were interpolated: its regressions and factors use a smooth "
                "curve of Nelson and Siegel's kind through each date's yields."
            )
        if layout.maturities[0] > 0.5:
            notes.append(
                f"The short rate is extrapolated from {layout.labels[0]} and beyond, so the premia are rough."
            )
        if beyond := self.returns[len(self._held(layout)) :]:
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


def _require_few_gaps(yields: pd.DataFrame) -> None:
    """A few are filled. Years of filled cells would set the returns, and can move the premia by a point."""
    if not (is_sparse := yields.isna().mean() > _MOST_GAPS).any():
        return
    gaps = yields.loc[:, is_sparse].isna()
    full = argument("maturities", list(yields.columns[~is_sparse]) or None, of="read_yields")
    raise InputError(
        f"acm reads its factors off the yields, and {listing(gaps)} have gaps on more than {_MOST_GAPS:.0%} of the "
        f"dates, the last on {gaps.index[gaps.any(axis=1)][-1]:%Y-%m-%d}. Keep the others with {full}, start later "
        f"with {argument('start', of='read_yields')}, or use the default model, which takes any gaps."
    )


def _filled(yields: Array, context: Context) -> Array:
    """Data that had gaps leave their moments in the context. Otherwise only the padding is empty."""
    if "yield_means" not in context:
        return jnp.nan_to_num(yields)
    return without_gaps(yields, context["yield_means"], context["yield_covariance"])
