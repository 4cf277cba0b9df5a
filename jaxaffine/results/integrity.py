"""Whether a saved fit is whole, so that damage shows on loading rather than in some later table.

Each check raises a ValueError that names the part.
"""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.maxima import SUMMARY
from jaxaffine.conventions.errors import require_whole
from jaxaffine.conventions.units import MODEL_UNITS, UNITS
from jaxaffine.core.model import Model, moment_matched
from jaxaffine.core.observations import Curves, Forecasts, Series, Yields
from jaxaffine.core.system import System
from jaxaffine.uncertainty.posterior import Posterior


def check_fitted(fitted: Fitted) -> None:
    """The parts agree in their sizes."""
    _check_panel(fitted)
    require_whole(
        pd.notna(pd.to_datetime(fitted.provenance.last_date, errors="coerce")), "last_date is no date"
    )
    _check_system(fitted)
    require_whole(fitted.band in (None, *fitted.uncertainties), f"{fitted.band} is missing, which band names")
    if fitted.provenance.converged:
        numbers = [fitted.parameters.x, *jax.tree.leaves(fitted.system)]
        require_whole(all(np.isfinite(part).all() for part in numbers), "an estimate is null")

    n_parameters = len(fitted.parameters.free)
    n_rows = len(fitted.parameters.names)
    _require_shape("x", fitted.parameters.x, (n_parameters,))
    if fitted.centre:
        square = n_parameters, n_parameters
        _require_shapes(fitted.centre, x=(n_parameters,), root=square, plain_root=square)
    _require_shape("reported.estimates", fitted.parameters.estimates, (n_rows,))
    _require_shape("reported.jacobian", fitted.parameters.jacobian, (n_rows, n_parameters))
    _require_shape("reported.notes", fitted.parameters.notes, (n_rows,))
    root, flat, scales = fitted.delta.covariance
    _require_shape("uncertainty.root", root, (n_parameters, n_parameters))
    _require_shape("survey_root", fitted.covariance.root, root.shape)
    _require_shape("uncertainty.flat", flat, (n_parameters, flat.shape[-1]))
    _require_shape("uncertainty.scales", scales, (n_parameters,))
    _require_like("sensitivity", fitted.delta.sensitivity, fitted.system, (n_parameters,))
    if draws := fitted.bootstrap:
        _require_shape("bootstrap.x", draws.x, (len(draws.x), n_parameters))
        _require_like("bootstrap.truth", draws.truth, fitted.system, ())
        _require_like("bootstrap.systems", draws.systems, fitted.system, (len(draws.x),))
    if maxima := fitted.maxima:
        for name in SUMMARY:
            _require_shape(f"maxima.{name}", getattr(maxima, name), (len(maxima.llf),))
        _require_shape("maxima.values", maxima.values, (max(len(maxima.llf), 1), n_parameters))
    if fitted.posterior:
        _check_posterior(fitted.posterior, fitted)


def _check_posterior(posterior: Posterior, fitted: Fitted) -> None:
    names = list(dict.fromkeys([*fitted.parameters.names, *fitted.parameters.free]))
    require_whole(posterior.names == names, "posterior.names are not the parameters")
    _require_shape("posterior.values", posterior.values, (*posterior.diverged.shape, len(names)))
    _require_shape("posterior.energy", posterior.energy, posterior.diverged.shape)
    _require_shape("posterior.r_hat", posterior.r_hat, (len(names),))
    _require_shape("posterior.effective", posterior.effective, (len(names),))
    count = len(jax.tree.leaves(posterior.systems)[0])
    _require_like("posterior.systems", posterior.systems, fitted.system, (count,))


def _check_panel(fitted: Fitted) -> None:
    panel = fitted.panel
    require_whole(panel.dates.is_monotonic_increasing and panel.dates.is_unique, "panel.dates do not rise")
    require_whole(set(panel.lone_days) <= set(panel.dates), "lone_days are not among panel.dates")
    require_whole(
        fitted.labels.columns[: panel.yields.shape[1]] == list(panel.yields),
        "panel.yields are not the columns",
    )
    for name in fitted.labels.columns:
        require_whole(name in panel.yields or name in panel.series, f"panel lacks the column {name}")


def _check_system(fitted: Fitted) -> None:
    system = fitted.system
    n_factors = len(fitted.labels.factors)
    n_columns = len(fitted.labels.columns)
    require_whole(
        sorted(system.others) == sorted(fitted.labels.curves[1:]), "system.others are not the curves"
    )
    require_whole(system.step == fitted.panel.step, "system.step is not the panel's")
    for model in system.curves.values():
        _check_model(model, n_factors)
    widths = [_checked_width(block, n_factors, system.curves) for block in system.blocks]
    require_whole(sum(widths) == n_columns, "system.blocks do not observe the columns")
    if isinstance(first := system.blocks[0], Yields):
        _require_shape("panel.yields", fitted.panel.maturities, (len(first.maturities),))
        require_whole(
            first.starts in (None, tuple(span.start for span in fitted.panel.spans)),
            "starts are not the panel's",
        )
        require_whole(
            first.starts or not any(span.start for span in fitted.panel.spans), "starts are missing"
        )
    require_whole(
        system.iterations is None or system.iterations in range(100), "system.iterations is no count"
    )
    for component in fitted.components:
        component.check(fitted)
    if system.first_state is not None:
        _require_shapes(system.first_state, mean=(n_factors,), covariance=(n_factors, n_factors))
    if system.portfolios is not None:
        _require_shapes(system.portfolios, intercepts=(n_factors,), loadings=(n_factors, n_columns))
    if system.confined is not None:
        matched = moment_matched(system.main, "P")
        rows = range(0 if matched.beta is None else len(matched.beta))
        require_whole(
            system.confined and set(system.confined) <= set(rows), "system.confined names no variance"
        )
    _require_shapes_if_given(system, error_persistence=())
    require_whole(set(system.unseen or ()) <= set(range(n_factors)), "system.unseen names no factor")
    if inversion := system.inversion:
        _require_shape("system.inversion.exact", inversion.exact, (n_factors,))
        require_whole(set(inversion.exact) <= set(range(n_columns)), "system.inversion.exact names no column")


def _check_model(model: Model, n_factors: int) -> None:
    vector = (n_factors,)
    matrix = (n_factors, n_factors)
    require_whole(model.period is None or model.period > 0, "a period is not above zero")
    require_whole(model.bound_order in (1, 2), "a bound_order is unknown")
    require_whole(model.unit in [UNITS[name] for name in MODEL_UNITS], "a unit is unknown")
    _require_shapes(model, rate_intercept=(), rate_loadings=vector, sigma=matrix, alpha=vector)
    _require_shapes_if_given(model, beta=matrix, lambda_root=vector, lower_bound=())
    for drift in (model.drift_p, model.drift_q):
        _require_shapes(drift, intercept=vector, slope=matrix)
    for jump in model.jumps:
        _require_shapes(
            jump, direction=vector, intensity=(), mean=(), deviation=(), intensity_price=(), size_price=()
        )
        _require_shapes_if_given(jump, intensity_loadings=vector, mean_loadings=vector)


def _checked_width(block: Any, n_factors: int, curves: Curves) -> int:
    """The number of columns that a block observes."""
    if isinstance(block, Series):
        width = len(block.intercepts)
        _require_shapes(block, intercepts=(width,), loadings=(width, n_factors))
    elif isinstance(block, Forecasts):
        width = len(block.windows)
        _require_shapes(block, windows=(width, 3), step=())
        steps = [last + 1 - first for _, first, last in block.windows]
        weights = block.weights or [()] * width
        require_whole(
            len(weights) == width
            and all(len(each) in (0, count) for each, count in zip(weights, steps, strict=True)),
            "the weights of some forecasts do not fit their windows",
        )
    else:
        width = len(block.maturities)
        _require_shapes(block, maturities=(width,))
        require_whole(getattr(block, "over", None) in (None, *curves), "a block lies over no curve")
    require_whole(isinstance(block, Series) or block.curve in curves, "a block observes no curve")
    _require_shapes(block, noise=(width,))
    _require_shapes_if_given(block, noise_loadings=(width, n_factors))
    return width


def _require_shape(name: str, value: Any, shape: tuple[int, ...]) -> None:
    require_whole(value is not None, f"{name} is null")
    require_whole(np.shape(value) == shape, f"{name} has the shape {np.shape(value)}, not {shape}")


def _require_shapes(node: object, **shapes: tuple[int, ...]) -> None:
    for name, shape in shapes.items():
        _require_shape(f"{name} in system", getattr(node, name), shape)


def _require_shapes_if_given(node: object, **shapes: tuple[int, ...]) -> None:
    _require_shapes(
        node, **{name: shape for name, shape in shapes.items() if getattr(node, name) is not None}
    )


def _require_like(name: str, stack: System, system: System, leading: tuple[int, ...]) -> None:
    structures = {jax.tree.structure(stack), jax.tree.structure(system)}
    require_whole(len(structures) == 1, f"{name} has other parts than system")
    for ours, theirs in zip(jax.tree.leaves(stack), jax.tree.leaves(system), strict=True):
        _require_shape(f"an array in {name}", ours, (*leading, *theirs.shape))
