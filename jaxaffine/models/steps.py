"""Volatility that steps over time, as people write it down and as bond prices feel it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxaffine.conventions.errors import InputError, require_keys, require_list
from jaxaffine.conventions.maturities import to_years
from jaxaffine.core.arrays import namespace
from jaxaffine.core.model import Model, Steps, stretches
from jaxaffine.core.pricing import Affine
from jaxaffine.models.arrays import as_array

MOST_STEPS = 40


def steps_from(tables: Sequence[Mapping[str, Any]], model: Model, is_for_pricing_only: bool) -> Steps | None:
    require_list("volatility_steps", tables, "[[volatility_steps]]")
    if not tables:
        return None
    require_can_step(model)
    if not is_for_pricing_only:
        raise InputError(
            "Volatility steps need a model for pricing only. Give pricing, and no dynamics under P."
        )
    for table in tables:
        require_keys("A volatility step", table, ["start", "sigma"], ["start", "sigma"])
    starts = tuple(to_years(table["start"]) for table in tables)
    if (np.diff(starts) <= 0).any() or len(starts) > MOST_STEPS:
        raise InputError(f"The starts of volatility steps must rise, and there may be up to {MOST_STEPS}.")
    sigmas = as_array(
        "sigma", [as_array("A step's sigma", table["sigma"], model.sigma.shape) for table in tables]
    )
    return Steps(starts, sigmas, np.zeros(sigmas.shape[:2]))  # type: ignore[arg-type]


def require_can_step(model: Model) -> None:
    if model.period or not (model.is_gaussian and model.is_affine) or model.lambda_root is not None:
        raise InputError(
            "Volatility steps need a Gaussian model in continuous time without a lower bound, such as hull-white or g2."
        )


def step_keys(steps: Steps | None) -> dict[str, Any]:
    """Those of the model file."""
    if steps is None:
        return {}
    pairs = zip(steps.starts, np.asarray(steps.sigmas).tolist(), strict=True)
    return {"volatility_steps": [{"start": start, "sigma": sigma} for start, sigma in pairs]}


def stepped_log_prices(
    of_steady: Callable[[Model, np.ndarray], Affine],
    model: Model,
    years: np.ndarray,
    ahead: np.ndarray | float,
) -> Affine:
    """A Gaussian intercept is an integral over the bond's life, so each stretch adds the part that falls in it."""
    starts, ends = np.add.outer(ahead, 0 * years), np.add.outer(ahead, years)
    intercepts: Any = 0.0
    for first, last, steady in stretches(model):
        left = np.stack([(ends - np.maximum(edge, starts)).clip(0) for edge in (first, last)])
        distinct, places = np.unique(left.round(10), return_inverse=True)
        longer, shorter = of_steady(steady, distinct).intercepts[places.reshape(left.shape)]
        intercepts = intercepts + longer - shorter
    return Affine(namespace(model).asarray(intercepts), of_steady(steady, years).loadings)


def aligned(model: Model, loadings: np.ndarray) -> Model:
    """The same law of rates, with each step's shocks turned to move the yields with these `loadings` as the first's do.

    An index loads on the shocks, and so keeps its correlations with yields from step to step.
    """
    assert model.steps is not None
    exposures = loadings @ np.array([model.sigma, *model.steps.sigmas])
    exposures /= np.linalg.norm(exposures, axis=-1, keepdims=True)
    left, _, right = np.linalg.svd(exposures[1:].mT @ exposures[0])
    return replace(model, steps=replace(model.steps, sigmas=np.asarray(model.steps.sigmas) @ left @ right))
