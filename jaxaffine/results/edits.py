"""`model` and `noise` in a saved fit are copies for people to read, so an edit to them would have no effect."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.tables import noise
from jaxaffine.conventions.documents import plain
from jaxaffine.estimation.rows import exogenous_of
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.definition import definition_of
from jaxaffine.models.indices import index_keys

# Of an array's largest entry. Means and prices of risk come from solving, which rounds differently on each machine.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-10
_ROUNDING = 1e-14


def edited_keys(document: Mapping[str, Any], fitted: Fitted) -> list[str]:
    """Those whose values are not the system's. A missing key or another shape is damage, and a ValueError."""
    core = exogenous_of(fitted.panel, fitted.system.exogenous_columns).on(-1).applied_to(fitted.system.main)
    model = AffineModel.from_core(core, fitted.labels.factors)
    expected = plain(
        {
            "model": definition_of(
                core, model.factors, model.unit, by_risk="pricing" not in document["model"]
            )
            | index_keys(fitted.indices, core.unit),
            "noise": noise(fitted).to_dict(),
        }
    )
    # Prices of risk divide by sigma, so a nearly singular one magnifies their rounding.
    sigma = np.nan_to_num(core.sigma)
    condition = np.linalg.norm(sigma) * np.linalg.norm(np.linalg.pinv(sigma))
    edited = []
    for part in expected:
        for key, stored, true in _pairs(part, document[part], expected[part]):
            magnified = _ROUNDING * condition if key.startswith("model.risk.") else 0
            if not _same(key, stored, true, _RELATIVE_TOLERANCE + magnified):
                edited.append(key)
    return edited


def _pairs(key: str, stored: Any, true: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each innermost value with its key and its true value. That of an added key is empty text."""
    if isinstance(true, dict):
        for name in true:
            if name not in stored:
                raise ValueError(f"{key}.{name} is missing")
        for name in stored:
            yield from _pairs(f"{key}.{name}", stored[name], true.get(name, ""))
    elif isinstance(true, list) and true and isinstance(true[0], dict):
        for number, pair in enumerate(zip(stored, true, strict=True), start=1):
            yield from _pairs(f"{key}.{number}", *pair)
    else:
        yield key, stored, true


def _same(key: str, stored: Any, true: Any, tolerance: float) -> bool:
    if np.asarray(true).dtype.kind == "U":
        return bool(stored == true)
    stored = np.array(stored, float)
    true = np.array(true, float)
    if stored.shape != true.shape:
        raise ValueError(f"{key} has the shape {stored.shape}, not {true.shape}")
    reach = tolerance * np.abs(np.nan_to_num(true)).max(initial=0) + _ABSOLUTE_TOLERANCE
    return np.allclose(stored, true, rtol=0, atol=reach, equal_nan=True)
