"""The ways in which a fit's expectations can mislead on today's samples, each with its remedy."""

import numpy as np

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.long_run import typical_sharpe_ratio
from jaxaffine.analysis.shadow import shadow_path
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution
from jaxaffine.core.transition import transition
from jaxaffine.families.base import counted
from jaxaffine.families.lower_bound import NEAR_ZERO, PARAMETERS, LowerBound

_NEAR_LOWEST = 0.25  # percentage points
_LONG_SPELL = 1.0  # years in all
_PLAUSIBLE_SHARPE = 1.0
_DEEPEST_SHADOW = 10  # percentage points below the bound; published series stay within eight
_WILD_DRIFT = 2.0  # percentage points a year
_YEARS_AHEAD, _VANISHED = 5, 0.1  # a variance has vanished if less than this share is left by then
_VAGUE_BOUND = 0.25  # its standard error, in percentage points


def about_expectations(fitted: Fitted) -> list[str]:
    """The warnings, with empty text for each that does not apply."""
    if fitted.bounds is None:
        not_credible = _biased_forecasts(fitted) or _vanishing_variance(fitted)
        return [not_credible, _spell_near_lowest(fitted), _implausible_sharpe_ratio(fitted)]
    return [
        _untold_bound(fitted),
        _yields_below_bound(fitted, fitted.bounds),
        _runaway_shadow_rate(fitted, fitted.bounds),
        _implausible_sharpe_ratio(fitted),
    ]


def _with_option(fitted: Fitted, option: str) -> str:
    """Only a Gaussian model with a filter is sure to take it."""
    system = fitted.system
    takes_it = system.models[0].is_gaussian and not system.inversion and system.portfolios is None
    return (
        option if takes_it and fitted.labels.premium == "expectations" else f"the default model and {option}"
    )


def _biased_forecasts(fitted: Fitted) -> str:
    """Many yields outweigh one history, so a tight model may give up its dynamics to fit the curve's shape."""
    closes, step = fitted.history.closes_period, fitted.panel.step
    changes = fitted.panel.yields.iloc[:, 0][closes].diff()
    expected = np.asarray(fitted.history.paths.expected_changes)[: len(closes), 0][closes].mean()
    bias = abs(expected - changes.mean())
    beyond_chance = changes.std() * max(1 / 2, 4 / changes.count() ** 0.5) if changes.count() > 12 else np.inf
    if not (fitted.provenance.converged and bias > _WILD_DRIFT * step and bias > beyond_chance):
        return ""
    return Caution(
        f"Expectations are not credible: on average the model expects the {changes.name} rate to change by "
        f"{expected:+.2f} points from one row to the next, and it changed by {changes.mean():+z.2f}. The model has "
        "given up its dynamics to fit the shape of the curve, so its term premia mean nothing.",
        "Use a more flexible one, such as dai-singleton or the default.",
    )


def _vanishing_variance(fitted: Fitted) -> str:
    """A square-root factor with next to no mean and huge shocks can fit any path, while it forecasts none."""
    model, limits = fitted.system.models[0], fitted.system.confined
    if not (limits and fitted.provenance.converged) or fitted.system.is_dated or model.jumps:
        return ""
    states, step = fitted.state_means("filtered"), transition(model, "P", _YEARS_AHEAD)
    found, expected = (
        np.asarray(model.variances(each)).mean(0)[list(limits)]
        for each in (states, step.intercept + states @ step.matrix.T)
    )
    if (shares := expected / found).min() > _VANISHED:
        return ""
    return Caution(
        f"Expectations are not credible: the model expects the variance of shock {limits[shares.argmin()] + 1} to "
        f"lose {1 - shares.min():.0%} of its size within {_YEARS_AHEAD} years, on average over the sample. It has "
        "given up that factor's dynamics to fit the shape of the curve, so its term premia mean nothing.",
        "Use a more flexible one, such as dai-singleton or the default.",
    )


def _spell_near_lowest(fitted: Fitted) -> str:
    shortest = fitted.panel.yields.iloc[:, 0]
    if not (lowest := shortest.min()) <= NEAR_ZERO:
        return ""
    ceiling = max(lowest, 0) + _NEAR_LOWEST
    is_near = (shortest.to_numpy() < ceiling) & fitted.history.closes_period
    if (years := is_near.sum() * fitted.panel.step) < _LONG_SPELL - 1e-9:
        return ""
    first, last = fitted.panel.dates[is_near][[0, -1]]
    what = "For those, fit the nominal curve alone" if fitted.provenance.has_indexed_bonds else "Fit"
    return Caution(
        f"Lower bound: the {shortest.name} rate was below {ceiling:.2f}% for {years:.1f} years between {first:%Y-%m} "
        f"and {last:%Y-%m}, and this model has no shadow rate. It may expect rates to rise far too soon there, or to "
        "fall further, so its term premia can be wrong in either direction.",
        f"{what} with {_with_option(fitted, argument('lower_bound', 'auto'))}.",
    )


def _implausible_sharpe_ratio(fitted: Fitted) -> str:
    if not fitted.provenance.converged or not (ratio := typical_sharpe_ratio(fitted)) > _PLAUSIBLE_SHARPE:
        return ""
    asked = fitted.provenance.family.get("prior", {}).get("sharpe")
    cure = f"Shrink them with {_with_option(fitted, argument('sharpe', 0.5))}."
    if asked:
        cure = (
            f"The data overrule the prior of {asked:g}, as bills often do. "
            f"Lower {argument('sharpe')}, or leave out the shortest maturities."
        )
    return Caution(
        f"Sharpe ratio: the prices of risk imply one of {ratio:.1f} a year (root mean square), where stocks earn about "
        "0.4. They probably fit chance patterns of the sample, which makes term premia swing too widely.",
        cure,
    )


def _untold_bound(fitted: Fitted) -> str:
    asked = fitted.provenance.family.get(LowerBound.name, {}).get("bound")
    if (name := PARAMETERS.get(asked)) is None or not fitted.provenance.converged:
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


def _yields_below_bound(fitted: Fitted, bounds: np.ndarray) -> str:
    yields = fitted.panel.yields
    margin = max(0.1, 2 * float(tables.noise(fitted)[yields.columns].max()))
    depths = np.nan_to_num(bounds - yields.min(axis=1).to_numpy())
    is_below = (depths > margin) & fitted.history.closes_period
    if is_below.sum() * fitted.panel.step < _LONG_SPELL / 2 - 1e-9 and depths[-1] <= margin:
        return ""
    count = counted(int((depths > margin).sum()), "date")
    follows = fitted.provenance.family.get(LowerBound.name, {}).get("bound") == "auto"
    cure = (
        "Give the bound as a column."
        if follows
        else f"Use a lower one, or {argument('lower_bound', 'auto')}."
    )
    return Caution(
        f"Yields lie more than {margin:.2f} points below the lower bound on {count}, and "
        f"{depths.max():.2f} below it on {yields.index[depths.argmax()]:%Y-%m-%d}. The model cannot fit them, so its "
        "shadow rate is too low there.",
        cure,
    )


def _runaway_shadow_rate(fitted: Fitted, bounds: np.ndarray) -> str:
    rates = shadow_path(fitted)
    if not (depths := bounds - rates).max() > _DEEPEST_SHADOW:
        return ""
    return Caution(
        f"The shadow rate falls to {rates[depths.argmax()]:.0f}% on {fitted.panel.dates[depths.argmax()]:%Y-%m-%d}, "
        "which is not credible. Yields at the bound barely show its depth, so the model uses it to bend the curve.",
        "Do not publish it. Add short maturities and years away from the bound, or use fewer factors.",
    )
