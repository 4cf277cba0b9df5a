"""Joslin, Singleton and Zhu (2011): the Gaussian model, with as many portfolios or yields priced exactly as factors."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaffine.conventions.errors import InputError, listing, require_choice
from jaxaffine.conventions.maturities import label, to_spot_years
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import Context, Layout, Params, Setup, require_no_gaps
from jaxaffine.families.built_in.components import WEIGHTS
from jaxaffine.families.built_in.gaussian import Gaussian


@dataclass(frozen=True)
class JoslinSingletonZhu(Gaussian):
    """The factors are the yields `exact`, or else the first principal components."""

    exact: Any = ()

    def __post_init__(self) -> None:
        exact = tuple(map(label, sorted(set(to_spot_years(self.exact))))) if self.exact else ()
        object.__setattr__(self, "exact", exact)
        object.__setattr__(self, "factors", len(exact) or self.factors)
        require_choice("With jsz, noise", self.noise, ["common"])
        super().__post_init__()

    @property
    def title(self) -> str:
        return f"Joslin-Singleton-Zhu model with {listing(self.exact) or f'{self.factors} components'} priced exactly"

    def options(self) -> dict[str, Any]:
        return super().options() | {"name": "jsz", "exact": list(self.exact)}

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return tuple(f"yield_{name}" for name in self.exact) or super().factor_names(layout)

    def prepare(self, panel: Panel) -> Setup:
        if absent := [name for name in self.exact if name not in panel.yields]:
            raise InputError(
                f"The data have no {listing(absent)} yield to price exactly. Choose from {listing(panel.yields)}."
            )
        require_no_gaps(panel.yields[list(self.exact) or panel.yields.columns], "jsz")
        setup = super().prepare(panel)
        states = panel.yields.fillna(0).to_numpy() @ setup.context[WEIGHTS].T
        return setup._replace(
            context={**setup.context, "mean": states.mean(0), "covariance": np.atleast_2d(np.cov(states.T))}
        )

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        portfolios = Affine(jnp.zeros(self.factors), context[WEIGHTS])
        return replace(
            super().build(params, context, layout),
            portfolios=portfolios,
            first_state=Normal(context["mean"], context["covariance"]),
        )

    def _portfolios(self, yields: np.ndarray, layout: Layout) -> np.ndarray:
        chosen = np.equal.outer(self.exact, layout.labels).astype(float) if self.exact else None
        return super()._portfolios(yields, layout) if chosen is None else chosen
