"""The model file: TOML with the keys that `AffineModel.to_dict` gives."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from jaxaffine.conventions.arguments import spelled
from jaxaffine.conventions.errors import InputError, require_choice, require_keys
from jaxaffine.data.curve import Curve
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import Numbers, as_array
from jaxaffine.models.definition import DYNAMICS, MODEL_FORMAT, TABLES

_REQUIRED = ("format", "time", "unit", "factors", "short_rate", "volatility")
_OPTIONAL = (
    "dynamics",
    "period",
    "risk",
    "pricing",
    "jumps",
    "today",
    "indices",
    "state",
    "curve",
    "volatility_steps",
)
FAMILY_KEYS = ("noise", "noise_loadings", "starts", "steps", "first_state")
_WORDS = ("law", "dates", "name", "kind", "start")  # keys whose text names no parameter

ValueOf = Callable[[str, str], Numbers]  # from a key and the parameter's name that it holds


def substituted(where: str, value: object, value_of: ValueOf) -> Numbers:
    """Replace each parameter's name in nested lists by ``value_of(where, name)``."""
    if isinstance(value, list):
        return [substituted(where, item, value_of) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"{where} holds {value!r}, where a number is needed.")
    return value_of(where, value) if isinstance(value, str) else value


def _substituted_table(where: str, table: object, value_of: ValueOf) -> Any:
    if not isinstance(table, Mapping):
        return substituted(where, table, value_of)
    return {
        key: value if key in _WORDS else _substituted_table(f"{where}.{key}", value, value_of)
        for key, value in table.items()
    }


def _no_parameters(where: str, name: str) -> NoReturn:
    raise InputError(
        f"{where} holds the name {name!r}, where a number is needed. Write numbers without quotes; "
        "a model with named parameters must first be estimated, with "
        f"{spelled(python='fit', command='fit --model')}, or calibrated."
    )


def model_from(definition: Mapping[str, Any], value_of: ValueOf = _no_parameters) -> AffineModel:
    """Build the model that a file's keys define."""
    if isinstance(definition.get("format"), int) and definition["format"] > MODEL_FORMAT:
        raise InputError(
            f"format {definition['format']} is from a later release. Upgrade jaxaffine to read it."
        )
    require_keys(
        "the file",
        definition,
        [*_REQUIRED, *_OPTIONAL, "parameters", "observed", *FAMILY_KEYS],
        _REQUIRED if "pricing" in definition else [*_REQUIRED, "dynamics"],
    )
    if definition["format"] != MODEL_FORMAT:
        raise InputError(f"format must be {MODEL_FORMAT}, not {definition['format']!r}.")
    require_choice("time", definition["time"], ("discrete", "continuous"))
    if (definition["time"] == "discrete") != ("period" in definition):
        raise InputError(
            'a discrete-time model needs a period, such as period = "1M"; a continuous-time one has none.'
        )
    arguments: dict[str, Any] = {}
    for name, keys in TABLES.items():
        required = {"short_rate": ["loadings"], "volatility": ["sigma"]}.get(name, [])
        require_keys(f"[{name}]", table := definition.get(name, {}), keys, required)
        arguments |= {
            keys[key]: substituted(f"{name}.{key}", value, value_of) for key, value in table.items()
        }
    if "dynamics" in definition and not {"mean", "drift_intercept"} & set(arguments):
        raise InputError("[dynamics] lacks the key 'mean'. Add it, or 'intercept'.")
    if "pricing" in definition:
        require_keys("[pricing]", table := definition["pricing"], DYNAMICS)
        arguments["pricing"] = {
            key: substituted(f"pricing.{key}", value, value_of) for key, value in table.items()
        }
    for name in ("jumps", "indices", "volatility_steps"):
        if not isinstance(tables := definition.get(name, []), list | tuple):
            raise InputError(f"{name} must be a list of tables. In a file, write [[{name}]].")
        arguments[name] = [_substituted_table(name, table, value_of) for table in tables]
    if "state" in definition:
        arguments["state"] = substituted("state", definition["state"], value_of)
    settings = {key: definition[key] for key in ("period", "unit", "today") if key in definition}
    model = AffineModel(definition["factors"], **settings, **arguments)
    return model.with_curve(_curve_from(definition["curve"])) if "curve" in definition else model


def _curve_from(table: Any) -> Curve:
    require_keys("[curve]", table, ["maturities", "yields"], ["maturities", "yields"])
    maturities = as_array("curve.maturities", table["maturities"])
    if maturities.ndim != 1 or not maturities.size or (np.diff(maturities, prepend=0) <= 0).any():
        raise InputError("curve.maturities must be a list of years that rise from above zero. Correct it.")
    return Curve(maturities, as_array("curve.yields", table["yields"], maturities.shape))
