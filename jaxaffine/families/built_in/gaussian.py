"""Latent Gaussian factors, as general as the data can identify."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, counted, require_choice, require_count
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import (
    NOISE_FLOOR,
    BaseFamily,
    Context,
    FreeDynamics,
    Layout,
    Params,
    Setup,
    require_variation,
)
from jaxaffine.families.built_in import canonical
from jaxaffine.families.built_in.components import (
    COMPONENT_NAMES,
    WEIGHTS,
    autoregression,
    component_weights,
    fill_gaps,
    spectral_radius,
)
from jaxaffine.families.built_in.screening import Speeds, screen_exact_yields, screen_speeds
from jaxaffine.families.parameters import Parameter
from jaxaffine.models.arrays import as_array, require_moderate

# The cross-section ignores dynamics and mean yields, so a fit this much worse there may still win.
_RIVAL_NOISE = 1.25
# In percent, around the sample's. Near a unit root the data leave the means free, and a wider prior gives silly ones.
_MEAN_DEVIATION = 5.0


@dataclass(frozen=True)
class Gaussian(BaseFamily):
    """Latent Gaussian factors with unrestricted dynamics under P and Q.

    The factors are the first principal components of the fitted yields: level, slope and curvature.

    Attributes:
        factors: How many, from 1 to 5.
        noise: "common" for one size of yield error, "each" for one per maturity.
        stationary_q: Rule out roots of one or more under Q.
        mean_short_rate: Fix the short rate's long-run mean under P, in percent.
    """

    factors: int = 3
    noise: str = "common"
    stationary_q: bool = False
    mean_short_rate: float | None = None

    def __post_init__(self) -> None:
        require_count("factors", self.factors, 1, len(COMPONENT_NAMES))
        require_choice("noise", self.noise, ("common", "each"))
        object.__setattr__(self, "factors", int(self.factors))
        if self.mean_short_rate is not None:
            mean = as_array("mean_short_rate", self.mean_short_rate, ())
            require_moderate("mean_short_rate", mean)
            object.__setattr__(self, "mean_short_rate", float(mean))

    @property
    def title(self) -> str:
        return f"Gaussian model with {counted(self.factors, 'factor')}"

    @property
    def takes_forwards(self) -> bool:
        return True

    @property
    def needs_wide_search(self) -> bool:
        return False

    def options(self) -> dict[str, Any]:
        return {"name": "gaussian", **asdict(self)}

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return COMPONENT_NAMES[: self.factors]

    def prepare(self, panel: Panel) -> Setup:
        layout = Layout.of(panel)
        yields = self._complete_yields(panel)
        portfolios = self._portfolios(yields, layout)
        best, guesses = screen_speeds(yields, np.array(layout.maturities), self.factors, layout.starts)
        rivals = [fit for fit in best[:4] if fit.noise < _RIVAL_NOISE * best[0].noise]
        rivals += guesses[: max(self.factors - 3, 0 if rivals else 1)]
        first, *starts = self._starts(rivals, yields, layout)
        name = self._root_parameter
        parameters = {
            name: Parameter(first[name], lower=0 if self.stationary_q else -np.inf),
            "q_drift_offset": Parameter(0.0),
            **self._real_world_parameters(yields @ portfolios.T, layout),
            "noise": Parameter(first["noise"], lower=NOISE_FLOOR, labels=layout.labels),
        }
        reserve = [self._start(fit, layout) for fit in best[len(rivals) : 4] + guesses[:6]]
        return Setup(
            parameters,
            {WEIGHTS: portfolios, "mean_yields": yields.mean(0)},
            starts,
            reserve,
            by_maturity=(WEIGHTS, "mean_yields") if self.noise == "common" else None,
            dynamics=FreeDynamics(
                "transition" if layout.period else "reversion",
                "mean" if self.mean_short_rate is None else None,
            ),
            prior_deviations={} if parameters["mean"].fixed else {"mean": _MEAN_DEVIATION},
        )

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        (model, _), mean = self._pricing(params, context, layout), params["mean"]
        if self.mean_short_rate is not None:
            rest = model.rate_intercept + model.rate_loadings[1:] @ mean
            mean = jnp.append((self.mean_short_rate - rest) / model.rate_loadings[0], mean)
        model = replace(model, drift_p=drift_of(mean, params))
        return System(model, (layout.yields(params["noise"]),), layout.step)

    def report(self, params: Params, context: Context, layout: Layout) -> dict[str, Array]:
        roots = canonical.roots(self._generator(params), layout.period)
        name = "q_root" if layout.period else "q_reversion"
        reported: dict[str, Array] = {}
        for k, root in enumerate(roots, start=1):
            reported |= {f"{name}_{k}": root.real, f"{name}_{k}_imag": root.imag}
        _, drift = self._pricing(params, context, layout)
        return reported | {"q_drift": drift}

    def shown(self, estimates: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, str]:
        roots = {name: value + 1j * estimates[f"{name}_imag"] for name, value in estimates.items()
                 if f"{name}_imag" in estimates}  # fmt: skip
        # Where two roots meet they are no smooth function of the parameters; their polynomial still is.
        repeated = {
            name
            for first, second in itertools.combinations(roots, 2)
            if abs(roots[first] - roots[second]) < np.hypot(errors[first], errors[f"{first}_imag"])
            for name in (first, second, f"{first}_imag")
        }
        hidden = {"q_drift_offset"} | {f"{name}_imag" for name, root in roots.items() if root.imag <= 0}
        return {
            name: f"repeated root: see {self._root_parameter}" if name in repeated else ""
            for name in estimates
            if name not in hidden and (repeated or not name.startswith(self._root_parameter))
        }

    def objection(self, estimates: Mapping[str, float]) -> str:
        if (root := estimates.get(f"q_root_{self.factors}", 1)) > 0:
            return ""
        return (
            f"Every maximum found has a root under Q without a positive real part ({root:.3f}). It makes "
            "yields zigzag from one period to the next, so trust only the fitted maturities. Try fewer factors."
        )

    @property
    def _root_parameter(self) -> str:
        return "q_routh" if self.stationary_q else "q_polynomial"

    def _portfolios(self, yields: np.ndarray, layout: Layout) -> np.ndarray:
        return component_weights(yields, self.factors)

    def _generator(self, params: Params) -> Array:
        return canonical.generator(params[self._root_parameter], self.stationary_q)

    def _pricing(self, params: Params, context: Context, layout: Layout) -> tuple[Model, Array]:
        sigma = lower_triangle(params["sigma"], self.factors)
        return canonical.priced_portfolios(
            self._generator(params), sigma, params["q_drift_offset"], context[WEIGHTS],
            context["mean_yields"], layout,
        )  # fmt: skip

    def _complete_yields(self, panel: Panel) -> np.ndarray:
        if (count := len(panel.maturities)) <= self.factors:
            raise InputError(
                f"{self.title} needs at least {self.factors + 1} maturities, and the data have {count}. "
                "Add maturities" + (f", or use {argument('factors', count - 1)}." if count > 1 else ".")
            )
        require_variation(panel, self.factors)
        yields = fill_gaps(panel.yields.to_numpy(), self.factors)
        sizes = np.linalg.svd(yields - yields.mean(0), compute_uv=False)
        if (rank := int((sizes > 1e-7 * sizes[0]).sum())) < self.factors:
            raise InputError(
                f"The yields move in only {counted(rank, 'independent direction')}, too few for "
                f"{self.factors} factors. Look for repeated columns, or use {argument('factors', rank)}."
            )
        return yields

    def _start(self, fit: Speeds, layout: Layout) -> dict[str, Any]:
        noise = max(fit.noise, 2 * NOISE_FLOOR)
        return {
            self._root_parameter: canonical.coefficients_for(fit.speeds, layout.period, self.stationary_q),
            "noise": noise if self.noise == "common" else np.full(len(layout.labels), noise),
        }

    def _starts(self, fits: list[Speeds], yields: np.ndarray, layout: Layout) -> list[dict[str, Any]]:
        starts = [self._start(fit, layout) for fit in fits]
        if self.noise == "each":
            noises = screen_exact_yields(yields, self.factors, most=4)
            starts += [starts[0] | {"noise": noise + 0.2 * starts[0]["noise"]} for noise in noises]
        return starts

    def _real_world_parameters(self, states: np.ndarray, layout: Layout) -> dict[str, Parameter]:
        names = self.factor_names(layout)[: self.factors]
        parameters = real_world_parameters(states, names, layout)
        if self.mean_short_rate is not None:  # which settles the level's mean
            parameters["mean"] = Parameter(states.mean(0)[1:], labels=names[1:], fixed=self.factors == 1)
        return parameters


def drift_of(mean: Array, params: Params) -> Drift:
    """Under P, from the transition or the reversion."""
    if "transition" in params:
        return Drift(mean - params["transition"] @ mean, params["transition"])
    return Drift(params["reversion"] @ mean, -params["reversion"])


def lower_triangle(entries: Array, size: int) -> Array:
    rows, columns = np.tril_indices(size)
    return jnp.dot(np.eye(size**2)[:, rows * size + columns], entries).reshape(size, size)


def real_world_parameters(states: np.ndarray, names: Sequence[str], layout: Layout) -> dict[str, Parameter]:
    """An autoregression of the states is nearly the answer."""
    residuals = autoregression(states).residuals
    sigma = np.linalg.cholesky(residuals.T @ residuals / len(residuals) + 1e-6 * np.diag(states.var(0)))
    if not layout.period:
        sigma /= np.sqrt(layout.step)
    rows, columns = np.tril_indices(len(names))
    labels = [f"{names[row]}_{names[column]}" for row in range(len(names)) for column in range(row + 1)]
    return {
        "mean": Parameter(states.mean(0), labels=names),
        **reverting_parameters(states, names, layout),
        "sigma": Parameter(sigma[rows, columns], lower=np.where(rows == columns, 0, -np.inf), labels=labels),
    }


def reverting_parameters(states: np.ndarray, names: Sequence[str], layout: Layout) -> dict[str, Parameter]:
    """The transition or the reversion, guessed from an autoregression that is made stationary."""
    transition = autoregression(states).transition
    transition *= min(1, (1 - 0.01 * layout.step) / spectral_radius(transition))
    pairs = [f"{row}_{column}" for row in names for column in names]
    if layout.period:
        return {"transition": Parameter(transition, labels=pairs)}
    return {"reversion": Parameter((np.eye(len(names)) - transition) / layout.step, labels=pairs)}
