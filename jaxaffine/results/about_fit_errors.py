"""Warnings on data that a fit misses: a whole curve or series, or one cell."""

from collections import defaultdict

import numpy as np
import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.periods import by_period
from jaxaffine.conventions.arguments import spelled
from jaxaffine.conventions.errors import Caution, listing
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT

# In percentage points, root mean square: a curve is fitted badly beyond the first. Beyond the second it is too, if
# its errors are also half as large as its own standard deviation.
_LARGE_ERROR, _NOTABLE_ERROR = 0.75, 0.25
_POOR_SHARE = 0.25  # of a series' variance, that the model explains
_LIKE_PERCENT = (0.1, 40)  # the standard deviation of a series whose unit raises no doubt
_PARTED = 0.5  # standard deviations of a factor
_WILD_ERROR = 2.0  # percentage points


def about_fit_errors(fitted: Fitted) -> list[str]:
    """The warnings, with empty text for each that does not apply."""
    every_row, frequency = tables.residuals(fitted), fitted.panel.frequency
    errors, observed = by_period(every_row, frequency), by_period(fitted.observed, frequency)
    curves: dict[str | None, list[str]] = defaultdict(list)
    others: list[str] = []
    for name, column in fitted.columns.items():
        if column.window is None:
            (curves[column.curve] if column.kind == "yield" else others).append(name)

    of_series = errors
    if fitted.provenance.factor_step:  # whose factors are the ones that should mean what they are called
        own = np.array(fitted.filter_results_in(None).paths.smoothed_errors)
        of_series = by_period(pd.DataFrame(own, every_row.index, every_row.columns), frequency)

    def title(curve: str | None) -> str:
        return f"The {curve or fitted.labels.curves[0]} curve" if len(curves) > 1 else "The yield curve"

    return [
        *(_poor_curve(title(curve), errors[names], observed[names]) for curve, names in curves.items()),
        *([_parted_factors(fitted)] if fitted.provenance.factor_step else []),
        *(_poor_series(of_series[name], observed[name]) for name in others),
        *(_wild_cell(every_row[names], frequency) for names in curves.values()),
    ]


def _poor_curve(title: str, errors: pd.DataFrame, observed: pd.DataFrame) -> str:
    size, spread = (errors**2).mean().mean() ** 0.5, observed.var().mean() ** 0.5
    if not (size > _LARGE_ERROR or size > max(_NOTABLE_ERROR, spread / 2)):
        return ""
    return Caution(
        f"{title} is fitted badly: its errors are {BASIS_POINTS_PER_PERCENT * size:,.0f} bp in root mean square, "
        f"and its yields have a standard deviation of {BASIS_POINTS_PER_PERCENT * spread:,.0f} bp. "
        "What the model says of that curve is not credible.",
        "Check those data, or use a model with more factors.",
    )


def _poor_series(errors: pd.Series, observed: pd.Series) -> str:
    size, spread = (errors**2).mean() ** 0.5, observed.std()
    if not size**2 > (1 - _POOR_SHARE) * spread**2 > 0:
        return ""
    return Caution(
        f"The series {errors.name} is fitted badly: its errors are {size:.3g} in root mean square, and its standard "
        f"deviation is {spread:.3g}. The model takes it mostly as noise, so the factors may not mean what their "
        "names say.",
        "Give it a factor of its own." if _LIKE_PERCENT[0] < spread < _LIKE_PERCENT[1] else "Check its unit.",
    )


def _parted_factors(fitted: Fitted) -> str:
    """The last step's factors price the curve, whatever they then say of the first step's series."""
    step, columns = fitted.provenance.factor_step or 0, fitted.provenance.step_columns
    reported, pricing = tables.factors(fitted), tables.factors(fitted, step=len(columns) + 1)
    gaps = ((pricing - reported) ** 2).mean() ** 0.5 / reported.std()
    if not gaps.max() > _PARTED:
        return ""
    name = next(name for name in gaps.index if gaps[name] > _PARTED)
    return Caution(
        f"The factors are those that {listing(columns[step - 1])} give. Where the model prices the curve, the other "
        f"yields pull {name} {gaps[name] * reported[name].std():.2f} away in root mean square, and its mean is "
        f"{pricing[name].mean():.2f} against {reported[name].mean():.2f}. Fitted yields, premia, forecasts and "
        "scenarios rest on those pricing factors.",
        f"{spelled(python=f'factors(step={len(columns) + 1})', command='pricing_factors.csv')} has those.",
    )


def _wild_cell(errors: pd.DataFrame, frequency: str) -> str:
    sizes = errors.abs().fillna(0).to_numpy()
    row, column = divmod(int(sizes.argmax()), sizes.shape[1])
    if sizes[row, column] < _WILD_ERROR:
        return ""
    usual = np.sqrt(np.nanmean(by_period(errors, frequency).to_numpy() ** 2))
    if sizes[row, column] < 10 * usual:
        return ""
    return Caution(
        f"{errors.columns[column]} on {errors.index[row]:%Y-%m-%d} is {sizes[row, column]:.1f} points from its fitted "
        "value, far more than the rest. One wrong cell can move every premium.",
        "Check it, and empty it if it is wrong.",
    )
