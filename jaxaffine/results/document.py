"""A fitted model as the keys of `fit.json`, and back. `integrity.py` says what each key may hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted, Labels, Provenance
from jaxaffine.analysis.maxima import Maxima
from jaxaffine.analysis.parameters import Parameters
from jaxaffine.components.registry import components_of
from jaxaffine.conventions.bands import DRAWN
from jaxaffine.conventions.errors import warn
from jaxaffine.data.calendar import as_dates
from jaxaffine.data.panel import Panel
from jaxaffine.results.schema import decode, encode
from jaxaffine.uncertainty.bootstrap import Bootstrap
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.posterior import Posterior
from jaxaffine.uncertainty.surveys import survey_blocks, with_survey_errors

# Each of these keys holds the attribute of the same name.
_OF_LABELS = ("title", "premium", "columns", "curves")
_OF_PROVENANCE = (
    *("llf", "step_llf", "sample", "nobs", "years", "converged", "iterations", "objection"),
    *("family", "method", "estimator", "is_maximum_likelihood", "j_test", "density_error"),
    *("covariance", "lags", "bias_refits", "failed_refits", "carried"),
)
_OF_STEPS = ("step_columns", "factor_step")  # since format 3
_OF_POSTERIOR = ("names", "gradients", "r_hat", "effective", "diverged", "energy", "values")


def keys_of(fitted: Fitted) -> dict[str, Any]:
    """The short entries, which a person may read."""
    return {
        **{key: getattr(fitted.labels, key) for key in _OF_LABELS},
        **{key: getattr(fitted.provenance, key) for key in (*_OF_PROVENANCE, *_OF_STEPS)},
        "states": fitted.states,
        "confidence": fitted.confidence,
        "band": fitted.kind,
        "names": fitted.parameters.free,
    }


def numbers_of(fitted: Fitted) -> dict[str, Any]:
    """The long ones."""
    table, covariance, panel = fitted.parameters, fitted.delta.covariance, fitted.panel
    return {
        "x": table.x,
        "reported": {
            "names": table.names,
            "estimates": table.estimates,
            "jacobian": table.jacobian,
            "notes": table.notes,
        },
        "uncertainty": {"root": covariance.root, "flat": covariance.flat, "scales": covariance.scales},
        "survey_root": None if fitted.covariance is covariance else fitted.covariance.root,
        "context": fitted.provenance.context,
        "system": encode(fitted.system),
        "sensitivity": encode(fitted.delta.sensitivity),
        "bootstrap": fitted.bootstrap and _of_bootstrap(fitted.bootstrap),
        "posterior": fitted.posterior and _of_posterior(fitted.posterior),
        **({"maxima": fitted.maxima._asdict()} if fitted.maxima else {}),
        **({"lone_days": panel.lone_days} if panel.lone_days else {}),
        "panel_warnings": panel.warnings,
        "panel": {
            "frequency": panel.frequency,
            "source": panel.source,
            "notes": panel.notes,
            "coupons_per_year": panel.coupons_per_year,
            "dates": list(panel.dates.strftime("%Y-%m-%d")),
            "yields": {name: column.to_numpy() for name, column in panel.yields.items()},
            "series": {name: column.to_numpy() for name, column in panel.series.items()},
        },
    }


def _of_bootstrap(draws: Bootstrap) -> dict[str, Any]:
    return {
        "truth": encode(draws.truth),
        "systems": encode(draws.systems),
        "x": draws.x,
        "failed": draws.failed,
    }


def _of_posterior(posterior: Posterior) -> dict[str, Any]:
    return {key: getattr(posterior, key) for key in _OF_POSTERIOR} | {"systems": encode(posterior.systems)}


def fitted_from(document: Mapping[str, Any]) -> Fitted:
    provenance = {key: document[key] for key in _OF_PROVENANCE}
    provenance |= {key: document[key] for key in _OF_STEPS if key in document}
    provenance |= {key: np.nan for key in ("llf", "density_error") if document[key] is None}
    reported, stored = document["reported"], _arrays(document["uncertainty"])
    covariance = Covariance(stored["root"], stored["flat"], stored["scales"])
    wider = document.get("survey_root")
    system = decode(document["system"])
    return Fitted(
        system=system,
        components=components_of(document["family"], system),
        panel=_panel(document["panel"], document.get("lone_days", []), document.get("panel_warnings", [])),
        labels=Labels(
            factors=tuple(document["model"]["factors"]), **{key: document[key] for key in _OF_LABELS}
        ),
        parameters=Parameters(
            free=document["names"],
            x=np.array(document["x"], float),
            names=reported["names"],
            estimates=np.array(reported["estimates"], float),
            jacobian=np.array(reported["jacobian"], float),
            notes=reported["notes"],
        ),
        delta=Delta(covariance, decode(document["sensitivity"])),
        covariance=covariance if wider is None else covariance._replace(root=np.array(wider, float)),
        provenance=Provenance(context=_arrays(document["context"]), **provenance),
        states=document["states"],
        confidence=document["confidence"],
        band=document.get("band"),
        bootstrap=document["bootstrap"] and _bootstrap(document["bootstrap"]),
        posterior=document.get("posterior") and _posterior(document["posterior"]),
        maxima=_maxima(document["maxima"]) if "maxima" in document else None,
    )


def migrated(document: Mapping[str, Any], fitted: Fitted) -> Fitted:
    """The first release took surveys' errors to be independent, in its bootstrap too."""
    if "survey_root" in document or not survey_blocks(fitted.system) or not fitted.provenance.converged:
        return fitted
    if fitted.provenance.covariance != "hessian":
        warn(
            "This fit was saved without its Hessian, so its errors allow for those of the surveys only roughly. "
            "Estimate it again for exact ones."
        )
    covariance = with_survey_errors(fitted.delta, fitted.filter_results, fitted.delta.covariance.root)
    return replace(fitted, covariance=covariance, band=fitted.band or DRAWN)


def _bootstrap(stored: Mapping[str, Any]) -> Bootstrap:
    return Bootstrap(
        decode(stored["truth"]), decode(stored["systems"]), np.array(stored["x"], float), stored["failed"]
    )


def _posterior(stored: Mapping[str, Any]) -> Posterior:
    return Posterior(
        names=stored["names"],
        diverged=np.array(stored["diverged"], bool),
        gradients=stored["gradients"],
        systems=decode(stored["systems"]),
        **_arrays({key: stored[key] for key in ("values", "r_hat", "effective", "energy")}),
    )


def _maxima(stored: Mapping[str, Any]) -> Maxima:
    """JSON holds an undefined number as null."""
    numbers = ("llf", "gap", "mean_premium", "premium_distance", "values")
    return Maxima(**{**stored, **{key: np.array(stored[key], float).tolist() for key in numbers}})


def _panel(stored: Mapping[str, Any], lone_days: list[str], warnings: list[str]) -> Panel:
    dates = as_dates(stored["dates"])
    return Panel(
        yields=pd.DataFrame(_arrays(stored["yields"]), dates),
        series=pd.DataFrame(_arrays(stored["series"]), dates),
        frequency=stored["frequency"],
        source=stored["source"],
        notes=tuple(stored["notes"]),
        coupons_per_year=stored["coupons_per_year"],
        lone_days=tuple(as_dates([*lone_days])),
        warnings=tuple(warnings),
    )


def _arrays(table: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {name: np.array(values, float) for name, values in table.items()}
