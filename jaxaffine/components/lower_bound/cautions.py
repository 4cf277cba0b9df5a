"""The ways in which a lower bound, or the lack of one, can mislead."""

import numpy as np

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.components.advice import standard_or
from jaxaffine.components.lower_bound.column import NEAR_ZERO
from jaxaffine.components.lower_bound.shadow_rate import shadow_path
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution, counted

_NEAR_LOWEST = 0.25  # percentage points
_LONG_SPELL = 1.0  # years in all
_DEEPEST_SHADOW = 10  # percentage points below the bound; published series stay within eight
_VAGUE_BOUND = 0.25  # its standard error, in percentage points


def spell_near_lowest(fitted: Fitted) -> str:
    shortest = fitted.panel.yields.iloc[:, 0]
    if not (lowest := shortest.min()) <= NEAR_ZERO:
        return ""
    ceiling = max(lowest, 0) + _NEAR_LOWEST
    is_near = (shortest.to_numpy() < ceiling) & fitted.filter_results.closes_period
    if (years := is_near.sum() * fitted.panel.step) < _LONG_SPELL - 1e-9:
        return ""
    first, last = fitted.panel.dates[is_near][[0, -1]]
    return Caution(
        f"Lower bound: the {shortest.name} rate was below {ceiling:.2f}% for {years:.1f} years between {first:%Y-%m} "
        f"and {last:%Y-%m}, and this model has no shadow rate. It may expect rates to rise far too soon there, or to "
        "fall further, so its term premia can be wrong in either direction.",
        standard_or(fitted, argument("lower_bound", "auto")),
    )


def untold_bound(fitted: Fitted, name: str | None) -> str:
    """`name` is that of the bound's parameter, if it has one."""
    if name is None or not fitted.provenance.converged:
        return ""
    cure = f"To choose it yourself, give a number, as in {argument('lower_bound', 0)}."
    if name not in fitted.parameters.free:
        shortest = fitted.panel.yields.columns[0]
        return Caution(
            f"The data cannot tell where the lower bound is: the {shortest} rate was below {NEAR_ZERO}% for less than "
            f"half a year of the estimation's sample. So {name} is not estimated, and is held at zero or below.",
            cure,
        )
    error = tables.parameters(fitted)["standard_error"][name]
    if error <= _VAGUE_BOUND:
        return ""
    size = "no standard error" if np.isnan(error) else f"a standard error of {error:.2g} points"
    return Caution(
        f"The data cannot tell where the lower bound is: {name} has {size}, so yields hardly feel it.", cure
    )


def yields_below_bound(fitted: Fitted, bounds: np.ndarray, follows_yields: bool) -> str:
    yields = fitted.panel.yields
    margin = max(0.1, 2 * float(tables.noise(fitted)[yields.columns].max()))
    depths = np.nan_to_num(bounds - yields.min(axis=1).to_numpy())
    is_below = (depths > margin) & fitted.filter_results.closes_period
    if is_below.sum() * fitted.panel.step < _LONG_SPELL / 2 - 1e-9 and depths[-1] <= margin:
        return ""
    count = counted(int((depths > margin).sum()), "date")
    cure = (
        "Give the bound as a column."
        if follows_yields
        else f"Use a lower one, or {argument('lower_bound', 'auto')}."
    )
    return Caution(
        f"Yields lie more than {margin:.2f} points below the lower bound on {count}, and "
        f"{depths.max():.2f} below it on {yields.index[depths.argmax()]:%Y-%m-%d}. The model cannot fit them, so its "
        "shadow rate is too low there.",
        cure,
    )


def runaway_shadow_rate(fitted: Fitted, bounds: np.ndarray) -> str:
    rates = shadow_path(fitted)
    if not (depths := bounds - rates).max() > _DEEPEST_SHADOW:
        return ""
    return Caution(
        f"The shadow rate falls to {rates[depths.argmax()]:.0f}% on {fitted.panel.dates[depths.argmax()]:%Y-%m-%d}, "
        "which is not credible. Yields at the bound barely show its depth, so the model uses it to bend the curve.",
        "Do not publish it. Add short maturities and years away from the bound, or use fewer factors.",
    )
