"""The ways in which a fit can mislead, each in plain words."""

import numpy as np

from jaxaffine.analysis.premia import average_expected_short_rate, short_spans
from jaxaffine.conventions.errors import listing
from jaxaffine.conventions.maturities import label
from jaxaffine.core.model import Model
from jaxaffine.data.calendar import FREQUENCIES
from jaxaffine.results.record import Record

NOT_CONVERGED = (
    "The fit did not converge: these estimates are no maximum of the likelihood, have no standard errors "
    "and should not be published. Try more iterations (--max-iterations), fewer factors or a longer sample."
)
# Ten-year windows of US data put the ten-year premium up to 150 bp from the full sample's.
_SHORT_SAMPLE_YEARS = 15
# Per year. A root this slow is a unit root over any horizon that is priced.
_UNIT_ROOT_SPEED = 0.002
# Percent. A lower bound shows as short rates that stay near their minimum, and near zero.
_NEAR_BOUND, _WELL_BELOW = 1.0, 0.25


def about_fit(record: Record, states: np.ndarray) -> list[str]:
    messages = [
        "" if record.converged else NOT_CONVERGED,
        record.objection,
        _unidentified(record),
        *_bounds(record),
        _short_sample(record),
        _frequent_rows(record),
        _lower_bound(record, states),
    ]
    return [message for message in messages if message]


def about_extrapolation(record: Record, years: float) -> str:
    """Warn of prices far past the fitted maturities, if a root under Q does not die out."""
    longest, model = max(record.panel.maturities), record.system.models[0]
    if years <= 2 * longest or slowest_speed(model) > _UNIT_ROOT_SPEED:
        return ""
    return (
        f"The model has a root under Q at or above one, so its rates run away past the longest fitted maturity, "
        f"{label(longest)}; at {years:.3g} years they are not credible. Fit longer maturities, "
        "or refit with --stationary-q, which limits the damage."
    )


def slowest_speed(model: Model) -> float:
    """The lowest speed of mean reversion under Q, per year."""
    roots = np.linalg.eigvals(np.asarray(model.drift_q.slope))
    return float((1 - np.abs(roots).max()) / model.period if model.period else -roots.real.max())


def _noted(record: Record, note: str) -> list[str]:
    return [
        name for name, text in zip(record.reported.names, record.reported.notes, strict=True) if text == note
    ]


def _unidentified(record: Record) -> str:
    if not record.uncertainty.flat.size:
        return ""
    moving = record.uncertainty.undetermined(np.eye(len(record.names)))
    names = [name for name, moves in zip(record.names, moving, strict=True) if moves]
    if len(names) == 1:
        return f"{names[0]} is not identified: the likelihood does not depend on it. Fix it, or remove it."
    count = record.uncertainty.flat.shape[1]
    return (
        f"{listing(names, 20)} are not separately identified: they trade off with no change in the likelihood, "
        f"so they have no standard errors. Fix {'one' if count == 1 else count} of them, or use a smaller model."
    )


def _bounds(record: Record) -> list[str]:
    messages = []
    if exact := [
        name.removeprefix("noise_").replace("noise", "every maturity")
        for name in _noted(record, "priced exactly")
    ]:
        messages.append(
            f"Priced exactly, with the noise at its floor of 0.1 bp and no standard error: {listing(exact)}."
        )
    held = [name for name, scale in zip(record.names, record.uncertainty.scales, strict=True) if scale == 0]
    if bound := [name for name in held if name not in _noted(record, "priced exactly")]:
        messages.append(
            f"At a bound, and so without an ordinary standard error: {listing(bound)}. "
            "The other standard errors take this as given."
        )
    return messages


def _short_sample(record: Record) -> str:
    dates = record.panel.yields.dropna(how="all").index
    years = (dates[-1] - dates[0]).days / 365.25 + record.panel.step
    if years >= _SHORT_SAMPLE_YEARS - 0.05:
        return ""
    return (
        f"Short sample: the data span only {years:.1f} years, however many rows that is. The fitted yields hold, "
        "but expectations, term premia and their bands do not: they can be off by more than a percentage "
        f"point. Use at least {_SHORT_SAMPLE_YEARS} years."
    )


def _frequent_rows(record: Record) -> str:
    if FREQUENCIES[record.panel.frequency].months:
        return ""
    return (
        "With daily or weekly rows, short-lived wiggles pass for mean reversion, which can move the term premium by "
        "half a percentage point. Estimate on months (--frequency monthly), then update that fit with the days."
    )


def _lower_bound(record: Record, states: np.ndarray) -> str:
    model, yields = record.system.models[0], record.panel.yields
    lowest = float(yields.min().min())
    if lowest > _NEAR_BOUND:
        return ""
    step = max(model.period or 0, 0.25)
    step = step if not model.period else round(step / model.period) * model.period
    expected = (
        average_expected_short_rate(model, short_spans(model, step * np.arange(1, 21))).at(states).min(1)
    )
    below = np.asarray(expected) < lowest - _WELL_BELOW
    if below.sum() * record.panel.step < 0.5:
        return ""
    first, last = yields.index[below][[0, -1]]
    return (
        f"Lower bound: on {below.sum()} dates between {first:%Y-%m} and {last:%Y-%m} the model expects short rates "
        f"well below the lowest yield observed ({expected.min():.2f}% against {lowest:.2f}%). It knows no lower "
        "bound, so on those dates it understates expectations and overstates term premia."
    )
