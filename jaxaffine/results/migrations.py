"""Saved fits of earlier formats, brought to the newest as they load."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.note import Note
from jaxaffine.conventions.bands import DRAWN
from jaxaffine.conventions.errors import holding_warnings, warn
from jaxaffine.core.observations import MAIN
from jaxaffine.data.calendar import FREQUENCIES, as_dates, period_numbers
from jaxaffine.results.revisions import real_time
from jaxaffine.uncertainty.persistent_errors import persistent_blocks, with_persistent_errors

_SINCE_SECOND_RELEASE: dict[str, Any] = {"band": None, "survey_root": None, "posterior": None}
_SINCE_FORMAT_3: dict[str, Any] = {
    "panel_warnings": [],
    "step_columns": [],
    "factor_step": None,
    "centre": None,
    "note": None,
}
_ONCE_OPTIONAL: dict[str, Any] = {"lone_days": [], "maxima": None, "outline": None}
_WITH_SYSTEMS = ("system", "sensitivity", "bootstrap", "posterior")


def migrated_document(document: Mapping[str, Any]) -> Mapping[str, Any]:
    if document["format"] >= 3:
        return document
    is_first_release = _SINCE_SECOND_RELEASE.keys().isdisjoint(document)
    old = (
        _ONCE_OPTIONAL
        | _SINCE_FORMAT_3
        | (_SINCE_SECOND_RELEASE if is_first_release else {})
        | dict(document)
    )
    old["last_date"] = _last_estimated(old["panel"], old["years"])
    if "lower_bound" in (rate := old["model"]["short_rate"]):  # the first order went without saying
        old["model"] = old["model"] | {"short_rate": {"bound_order": 1} | rate}
    return old | {key: _with_named_curves(old[key], old["curves"]) for key in _WITH_SYSTEMS}


def _last_estimated(panel: Mapping[str, Any], years: float) -> str:
    """Before format 3 a fit gave only the length of its sample, which an update may have gone beyond."""
    numbers = period_numbers(as_dates(panel["dates"]), panel["frequency"])
    count = (numbers < numbers[0] + round(years / FREQUENCIES[panel["frequency"]].years)).sum()
    return str(panel["dates"][count - 1])


def _with_named_curves(stored: Any, curves: list[str]) -> Any:
    """Before format 3 a system held a list of curves, and its blocks gave their places in it."""
    if not isinstance(stored, dict):
        return stored
    if stored.get("type") != "system":
        return {key: _with_named_curves(value, curves) for key, value in stored.items()}
    system, names = dict(stored), [MAIN, *curves[1:]]
    models, column = dict(zip(names, system.pop("models"), strict=True)), system.pop("bound_column", None)
    for model in models.values():
        model.setdefault("bound_order", 1 if "lower_bound" in model else 2)
        if column and "lower_bound" in model:
            model["bound_column"] = column
    for block in system["blocks"]:
        if block["type"] != "series":
            block["curve"] = names[
                block.pop("of_curve", 0) if block["type"] == "forecasts" else block["curve"]
            ]
    return system | {"main": models.pop(MAIN), "others": models}


def migrated_fit(document: Mapping[str, Any], fitted: Fitted) -> Fitted:
    if document["format"] < 3:  # what it published is all that is known of the past
        with holding_warnings():
            first = real_time(fitted, document["report_maturities"])
        fitted = fitted.with_the_same_states(note=Note(first_published=first))
    return _with_surveys_errors(document, fitted)


def _with_surveys_errors(document: Mapping[str, Any], fitted: Fitted) -> Fitted:
    """The first release took surveys' errors to be independent, in its bootstrap too."""
    if "survey_root" in document or not persistent_blocks(fitted.system) or not fitted.provenance.converged:
        return fitted
    if fitted.provenance.covariance != "hessian":
        warn(
            "This fit was saved without its Hessian, so its errors allow for those of the surveys only roughly. "
            "Estimate it again for exact ones."
        )
    covariance = with_persistent_errors(fitted.delta, fitted.filter_results, fitted.delta.covariance.root)
    return replace(fitted, covariance=covariance, band=fitted.band or DRAWN)
