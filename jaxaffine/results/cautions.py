"""The ways in which a fit can mislead, each in plain words."""

import re

import numpy as np
import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.hypotheses import j_test
from jaxaffine.analysis.intervals import about_gaps, latest_intervals
from jaxaffine.analysis.parameters import Note
from jaxaffine.analysis.periods import by_period
from jaxaffine.analysis.short_rate_gap import implausible_gap
from jaxaffine.components import registry
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution, listing
from jaxaffine.conventions.methods import FILTER
from jaxaffine.data.calendar import FREQUENCIES
from jaxaffine.models.premia import NOT_AFFINE
from jaxaffine.results.about_expectations import about_expectations
from jaxaffine.results.about_fit_errors import about_fit_errors
from jaxaffine.results.about_posterior import about_priors, posterior_cautions
from jaxaffine.results.about_search import about_search, not_converged
from jaxaffine.results.policy_path import about_policy_path

# Ten-year windows of US data put the ten-year premium up to 150 bp from the full sample's. A prior steadies it.
_SHORT_SAMPLE_YEARS, _SHORT_FOR_STANDARD = 15, 10
_ROUGH_DENSITY = 0.5  # in log-likelihood: what one standard error in a parameter is worth
_REJECTED = 0.01  # a p-value
_POOR_FIT = 50  # basis points, in root mean square


def about_fit(fitted: Fitted) -> list[str]:
    """Every reason found to distrust it, the newest rows first."""
    provenance = fitted.provenance
    messages = [
        *fitted.alerts,
        "" if provenance.converged else not_converged(fitted),
        about_gaps(fitted.all_yields, latest_intervals(fitted.panel)) if fitted.is_update else "",
        # It is stored as plain text, whose last sentence is the advice.
        Caution(*re.split(r"(?<=\.) (?=[^.]*\.$)", provenance.objection)),
        *about_policy_path(fitted),
        *fitted.panel.warnings,
        _stray_short_rate(fitted),
        _rejected_conditions(fitted),
        *about_search(fitted),
        *posterior_cautions(fitted),
        outside_domain(fitted, "smoothed"),
        _negative_variances(fitted),
        _left_out(fitted),
        _rough_density(fitted),
        _doubtful_regressions(fitted),
        "" if fitted.system.main.lambda_root is None else NOT_AFFINE,
        _unidentified(fitted),
        *_bounds(fitted),
        _failed_refits(provenance.failed_refits),
        _short_sample(fitted),
        _frequent_rows(fitted),
        about_expectations(fitted),
        *registry.cautions(fitted),
        *about_fit_errors(fitted),
    ]
    return [message for message in messages if message]


def about_uncertainty(fitted: Fitted) -> list[str]:
    """What a reader should know of the standard errors, and last of the bands."""
    provenance = fitted.provenance
    notes: list[str] = []
    if not provenance.converged:
        return []
    notes += filter(None, (component.about_errors() for component in fitted.components))
    if fitted.posterior:
        notes.append(about_priors(fitted))
    return [*notes, f"The {fitted.confidence:.0%} band {fitted.uncertainty.description()}."]


def _failed_refits(count: int) -> str:
    return f"{count} refits on simulated samples did not converge, and are left out." if count else ""


def outside_domain(fitted: Fitted, states: str) -> str:
    if not (inversion := fitted.system.inversion):
        return ""
    exact = fitted.panel.to_frame()[[fitted.labels.columns[k] for k in inversion.exact]]
    lowest = np.asarray(fitted.system.main.variances(fitted.state_means(states))).min(1)
    if not (rows := np.flatnonzero((lowest < 0) & exact.notna().all(axis=1))).size:
        return ""
    worst = rows[lowest[rows].argmin()]
    first, last = exact.index[rows[[0, -1]]]
    fault = (
        f"On {exact.index[worst]:%Y-%m-%d} the state inverted from {listing(exact)} is outside the model's domain: "
        f"a variance is {lowest[worst]:.3g}."
    )
    if len(rows) == 1:
        return fault
    return f"{fault} In all, {len(rows)} states from {first:%Y-%m-%d} to {last:%Y-%m-%d} are outside."


def _negative_variances(fitted: Fitted) -> str:
    model = fitted.system.main
    if model.beta is None or model.period or fitted.system.inversion:
        return ""
    lowest = np.asarray(model.variances(fitted.state_means("smoothed"))).min(1)
    below = by_period(pd.DataFrame(lowest < 0, fitted.panel.dates), fitted.panel.frequency).to_numpy()
    if below.mean() <= 0.05 and lowest[-1] >= 0:
        return ""
    return Caution(
        f"The filter puts a variance below zero, outside the model's domain, on {(lowest < 0).sum():,} dates, "
        f"furthest on {fitted.panel.dates[lowest.argmin()]:%Y-%m-%d}. That factor fits the yields, and is no "
        "variance there.",
        f"Use a smaller model, or a {argument('method')} that inverts the state.",
    )


def _left_out(fitted: Fitted) -> str:
    rows = int(fitted.panel.yields.notna().any(axis=1).sum())
    if not fitted.system.inversion or fitted.provenance.carried or fitted.provenance.nobs >= 0.9 * rows:
        return ""
    return Caution(
        f"The estimate rests on {fitted.provenance.nobs:,} of {rows:,} dates, since the others lack an exact column.",
        f"Name fuller columns with {argument('exact')}, or use {argument('method', FILTER)}.",
    )


def _rough_density(fitted: Fitted) -> str:
    if fitted.provenance.density_error < _ROUGH_DENSITY:
        return ""
    return Caution(
        "The numerical density is rough: at twice the resolution the log-likelihood moves by "
        f"{fitted.provenance.density_error:.3g}.",
        f"Raise {argument('resolution')} until the estimates settle, or use another {argument('method')}.",
    )


def _rejected_conditions(fitted: Fitted) -> str:
    if (test := j_test(fitted)) is None or test.pvalue >= _REJECTED:
        return ""
    return Caution(
        f"The data reject the model's moment conditions: J is {test.statistic:,.1f} on {test.df} degrees of freedom. "
        "The estimates then depend on which conditions were chosen, and their standard errors do not hold.",
        "Use a model with more factors, or fewer maturities.",
    )


def _stray_short_rate(fitted: Fitted) -> str:
    if (
        not fitted.provenance.converged
        or (gap := implausible_gap(fitted.filter_results, fitted.panel)) is None
    ):
        return ""
    return Caution(
        f"The model's short rate is typically {gap:.1f} points from its {fitted.panel.yields.columns[0]} yield, so the "
        "expected rates and the premia are not credible.",
        f"Look for errors in the shortest yields, and change the {argument('maturities', of='read_yields')} or "
        "the number of factors.",
    )


def _doubtful_regressions(fitted: Fitted) -> str:
    """Nothing holds a regression's prices to the yields, as a likelihood does."""
    if fitted.provenance.family.get("name") != "acm":
        return ""
    errors = tables.fit_errors(fitted)["rmse_bp"]
    if errors.max() > _POOR_FIT:
        return Caution(
            f"The regressions miss the {errors.idxmax()} yield by {errors.max():,.0f} bp in root mean square, so the "
            "premia are not credible at any maturity.",
            "Use fewer factors, leave out the longest maturities, or use the default model.",
        )
    if fitted.panel.maturities[0] > 1:
        return Caution(
            f"The regressions need the one-month rate, and extrapolate it from {fitted.panel.yields.columns[0]}. "
            "It can be a point off, and the premia half a point, so the path of the policy rate is not credible.",
            "Add a yield of a year or less, or use the default model.",
        )
    return ""


def _unidentified(fitted: Fitted) -> str:
    if not fitted.delta.covariance.flat.size:
        return ""
    moving = fitted.delta.covariance.undetermined(np.eye(len(fitted.parameters.free)))
    names = [name for name, moves in zip(fitted.parameters.free, moving, strict=True) if moves]
    if len(names) == 1:
        return Caution(
            f"{names[0]} is not identified: the likelihood does not depend on it.", "Fix it, or remove it."
        )
    count = fitted.delta.covariance.flat.shape[1]
    return Caution(
        f"{listing(names, 20)} are not separately identified: they trade off with no change in the likelihood, "
        "so they have no standard errors.",
        f"Fix {'one' if count == 1 else count} of them, or use a smaller model.",
    )


def _bounds(fitted: Fitted) -> list[str]:
    messages = []
    exact = fitted.parameters.noted(Note.EXACT)
    if exact:
        yields = ["every maturity" if name == "noise" else name.removeprefix("noise_") for name in exact]
        messages.append(
            f"Priced exactly, with the noise at its floor of 0.1 bp and no standard error: {listing(yields)}."
        )
    held = zip(fitted.parameters.free, fitted.delta.covariance.at_bound, strict=True)
    if bound := [name for name, is_held in held if is_held and name not in exact]:
        notes = dict(zip(fitted.parameters.names, fitted.parameters.notes, strict=True))
        meanings = {name: notes.get(name, "").partition(f"{Note.AT_BOUND}: ")[2] for name in bound}
        named = [f"{name} ({meaning})" if meaning else name for name, meaning in meanings.items()]
        messages.append(
            f"At a bound, and so without an ordinary standard error: {listing(named)}. "
            "The other standard errors take this as given."
        )
    return messages


def _short_sample(fitted: Fitted) -> str:
    years = fitted.provenance.years
    if (
        years
        >= (fewest := _SHORT_FOR_STANDARD if fitted.provenance.is_standard else _SHORT_SAMPLE_YEARS) - 0.05
    ):
        return ""
    return Caution(
        f"Short sample: the data span only {years:.1f} years, however many rows that is. The fitted yields hold, "
        "but expectations, term premia and their bands do not: they can be off by more than a percentage "
        "point.",
        f"Use at least {fewest} years.",
    )


def _frequent_rows(fitted: Fitted) -> str:
    if FREQUENCIES[fitted.panel.frequency].months or fitted.provenance.is_standard:
        return ""
    return Caution(
        "With daily or weekly rows, short-run patterns set the speed of mean reversion, which can move "
        "the term premium by half a percentage point.",
        f"Use the standard model, or estimate on months ({argument('frequency', 'monthly', of='read_yields')}) "
        "and update that fit with the days.",
    )
