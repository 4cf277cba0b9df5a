"""Observed series that forecast rates and enter no price, as in Joslin, Priebsch and Singleton (2014).

They follow the yields' factors in the state, in one unrestricted autoregression under P.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.linalg import block_diag

from jaxaffine.analysis.component import Component
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, counted, listing
from jaxaffine.core.observations import Series
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.core.unpriced import with_unpriced_factors
from jaxaffine.data.panel import Panel, required_series
from jaxaffine.families.base import NOISE_FLOOR, BaseFamily, Context, Layout, Params, Setup, names_in
from jaxaffine.families.built_in.components import WEIGHTS, fill_gaps
from jaxaffine.families.built_in.gaussian import drift_of, lower_triangle, real_world_parameters
from jaxaffine.families.built_in.jsz import JoslinSingletonZhu
from jaxaffine.families.parameters import Parameter

_FEWEST_VALUES = 24
_MOST_FACTORS = 8


@dataclass(frozen=True)
class Unspanned(Component):
    columns: tuple[str, ...]

    name = "unspanned"
    keeps_regular = True
    keywords = ("unspanned",)
    needs = ("autoregression",)
    names_shocks = True

    @classmethod
    def from_keywords(cls, family: BaseFamily, earlier: Self | None, given: dict[str, Any]) -> Self | None:
        return cls(given["unspanned"]) if given["unspanned"] else None

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", tuple(dict.fromkeys(names_in("unspanned", self.columns))))

    @property
    def title(self) -> str:
        return f"{listing(self.columns)} unspanned"

    @property
    def factors(self) -> tuple[str, ...]:
        return self.columns

    def options(self) -> dict[str, Any]:
        return {"columns": list(self.columns)}

    def revised(self, setup: Setup, family: BaseFamily, panel: Panel) -> Setup:
        layout, count = Layout.of(panel), len(self.columns)
        own = family.factor_names(layout)
        _require_room(own, self.columns)
        series = np.column_stack([_filled(panel, column) for column in self.columns])
        if isinstance(family, JoslinSingletonZhu):
            _require_no_gaps(panel.series[list(self.columns)])
        portfolios = fill_gaps(panel.yields.to_numpy(), len(own)) @ setup.context[WEIGHTS].T
        states = np.hstack([portfolios, series])
        _require_independent(states, self.columns)

        dynamics = real_world_parameters(states, (*own, *self.columns), layout)
        # With a fixed mean of the short rate, the level has no mean of its own.
        with_means = (*own[len(own) - np.size(setup.parameters["mean"].initial) :], *self.columns)
        dynamics["mean"] = Parameter(states.mean(0)[-len(with_means) :], labels=with_means)
        # The series have units of their own, so the family's prior on the means holds for its factors alone.
        deviation = setup.prior_deviations.get("mean")
        context = {"series_mean": series.mean(0), "series_deviation": series.std(0)}
        return setup._replace(
            parameters={**setup.parameters, **dynamics},
            context={**setup.context, **context},
            prior_deviations={f"mean_{name}": deviation for name in with_means[:-count] if deviation},
        )

    def family_values(self, params: Params) -> Params:
        """The family gets a drift that reverts in one step, whose intercept is then the mean of its factors."""
        size = len(params["transition" if "transition" in params else "reversion"]) - len(self.columns)
        at_once = (
            {"transition": jnp.zeros((size, size))}
            if "transition" in params
            else {"reversion": jnp.eye(size)}
        )
        return {
            **params,
            **at_once,
            "mean": params["mean"][: -len(self.columns)],
            "sigma": params["sigma"][: size * (size + 1) // 2],
        }

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        priced, count = system.main, len(self.columns)
        size, deviations = priced.n_factors, context["series_deviation"]
        real = drift_of(jnp.append(priced.drift_p.intercept, params["mean"][-count:]), params)
        model = with_unpriced_factors(priced, real, lower_triangle(params["sigma"], size + count)[size:])
        # Whatever their units, they are observed with next to no error.
        block = Series(jnp.zeros(count), jnp.eye(size + count)[size:], NOISE_FLOOR * deviations)
        system = replace(system, main=model, blocks=(*system.blocks, block))
        if system.portfolios is None or system.first_state is None:
            return system
        mean, covariance = system.first_state
        return replace(
            system,
            portfolios=Affine(
                jnp.zeros(size + count), block_diag(system.portfolios.loadings, jnp.eye(count))
            ),
            first_state=Normal(
                jnp.append(mean, context["series_mean"]), block_diag(covariance, jnp.diag(deviations**2))
            ),
        )


def _filled(panel: Panel, column: str) -> np.ndarray:
    """With its gaps filled, for first guesses."""
    if column in panel.yields:
        raise InputError(f"{column} is one of the yields, which the factors span. Name another series.")
    series = required_series(panel, column, "An unspanned factor is")
    if series.count() < _FEWEST_VALUES or series.nunique() == 1:
        raise InputError(
            f"The unspanned series {column!r} has {series.count()} values in the yields' dates, {series.nunique()} of "
            f"them distinct. It needs at least {_FEWEST_VALUES}, and must move. Check its dates, or leave it out."
        )
    return pd.Series(series.to_numpy()).interpolate(limit_direction="both").to_numpy()


def _require_no_gaps(series: pd.DataFrame) -> None:
    """Without a filter, a gap would take that date's yields out of the likelihood too."""
    for column, values in series.items():
        if len(gaps := values.index[values.isna()]):
            raise InputError(
                f"jsz reads its factors off the data, and {column} is missing on {counted(len(gaps), 'date')}, first "
                f"on {gaps[0]:%Y-%m-%d}. Use the model gaussian, which takes gaps; or leave them out with "
                f"{argument('start', of='read_yields')} or {argument('end', of='read_yields')}."
            )


def _require_room(own: tuple[str, ...], columns: tuple[str, ...]) -> None:
    if taken := [name for name in columns if name in own]:
        raise InputError(
            f"The model has a factor {taken[0]!r} already. "
            f"Rename that series, with {argument('column', of='read_yields')}."
        )
    if len(own) + len(columns) > _MOST_FACTORS:
        raise InputError(
            f"{len(own)} factors and {len(columns)} unspanned series are more than the limit of {_MOST_FACTORS}. "
            "Use fewer series, or their first principal components."
        )


def _require_independent(states: np.ndarray, columns: tuple[str, ...]) -> None:
    standard, first = (states - states.mean(0)) / states.std(0), states.shape[1] - len(columns)
    for k, column in enumerate(columns, start=first):
        rest = standard[:, k] - standard[:, :k] @ np.linalg.lstsq(standard[:, :k], standard[:, k])[0]
        if rest.std() < 0.01:
            raise InputError(
                f"The series {column!r} is a combination of the yields' factors and any earlier series, so it is not "
                "unspanned. Leave it out."
            )
