"""A model from wherever one is stored."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaffine.components.assembly import (
    read_family,
)
from jaxaffine.conventions.arguments import spelled
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.folders import PathLike
from jaxaffine.families.custom import Family
from jaxaffine.families.registry import FAMILIES, unknown_model
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.file import model_from
from jaxaffine.models.jumps import date_at, has_dates
from jaxaffine.models.toml_files import blaming, read_definition
from jaxaffine.results.calibration import is_calibration, load_calibrated
from jaxaffine.results.fit import Fit
from jaxaffine.results.storage import is_saved_fit, read_fitted


@on_cpu
def read_model(source: PathLike | Mapping[str, Any], **values: Any) -> AffineModel:
    """Read a model file, a dictionary with its keys, or the folder of a fit or a calibration; or name a built-in model.

    `values` are for named parameters, which otherwise keep their first guesses.
    """
    return model_on(None, source, values)


@on_cpu
def model_on(
    today: str | None, source: PathLike | Mapping[str, Any], values: Mapping[str, Any]
) -> AffineModel:
    """`read_model`, valued on this date if one is given."""
    model = _read(source, values, needs_a_date=today is None)
    return model if today is None else model.on(today)


def _read(source: PathLike | Mapping[str, Any], values: Mapping[str, Any], needs_a_date: bool) -> AffineModel:
    is_built_in = isinstance(source, str) and source.lower() in FAMILIES and not Path(source).exists()
    if not isinstance(source, Mapping) and (
        is_saved_fit(source) or is_calibration(source) or Path(source).is_dir()
    ):
        if values:
            raise InputError(
                f"{source} is a saved result, whose parameters are its estimates. Leave out {listing(values)}."
            )
        saved = load_calibrated(source) if is_calibration(source) else Fit(read_fitted(source)).model
        for message in (*saved.inherited.alerts, *saved.inherited.cautions):
            warn(message)
        return saved
    if values or is_built_in:
        family = read_family(source)
        model = family.model(**values) if isinstance(family, Family) else None
        if model is None or not (values or np.any(model.core.rate_loadings)):
            cure = spelled(python="use that fit's model", command="name that --out folder")
            raise InputError(f"The model {source} has no numbers until it is fitted. Fit it, and {cure}.")
        return model
    if isinstance(source, str) and not Path(source).suffix and not Path(source).exists():
        raise InputError(
            f"There is no model file, folder or built-in model {source!r}. {unknown_model(source)}"
        )
    definition = source if isinstance(source, Mapping) else read_definition(source)
    with blaming("the model" if isinstance(source, Mapping) else source):
        model = model_from(definition)
    if needs_a_date and has_dates(model.core) and "today" not in definition:
        warn(
            f"The model's jumps have dates, and it is valued on {date_at(model.core.time)}. Write today = "
            "... in it to fix that date."
        )
    return model
