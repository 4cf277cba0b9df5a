"""The model file: TOML with the keys that `AffineModel.to_dict` gives."""

import contextlib
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from jaxaffine.conventions.arguments import spelled
from jaxaffine.conventions.errors import InputError, require_choice, require_keys
from jaxaffine.conventions.toml_text import parse_toml
from jaxaffine.execution.folders import PathLike
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import ArgumentError, Numbers
from jaxaffine.models.definition import DYNAMICS, MODEL_FORMAT

# Each table's keys, with the argument of `AffineModel` that each stands for.
_TABLES = {
    "short_rate": {
        "intercept": "rate_intercept",
        "loadings": "rate_loadings",
        "lower_bound": "lower_bound",
        "bound_order": "bound_order",
    },
    "dynamics": DYNAMICS,
    "volatility": {"sigma": "sigma", "alpha": "alpha", "beta": "beta"},
    "risk": {"lambda0": "lambda0", "lambda1": "lambda1", "lambda_root": "lambda_root"},
}
_KEYS = {argument: f"{table}.{key}" for table, keys in _TABLES.items() for key, argument in keys.items()}
_REQUIRED = ("format", "time", "unit", "factors", "short_rate", "dynamics", "volatility")
FAMILY_KEYS = ("noise", "noise_loadings", "starts", "steps", "first_state")
_LARGEST_MEGABYTES = 2

ValueOf = Callable[[str, str], Numbers]  # from a key and the parameter's name that it holds


def read_definition(path: PathLike) -> dict[str, Any]:
    """Parse a model file, without looking into it."""
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            raise InputError(
                f"There is no model file {path}. Name a TOML file, or the folder of a saved fit."
            )
        if file.stat().st_size > _LARGEST_MEGABYTES * 10**6:
            raise InputError(
                f"{path} is too large to be a model file: {_LARGEST_MEGABYTES} MB is the limit. Name a TOML file."
            )
        content = file.read_bytes()
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return parse_toml(content.decode(encoding), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}. Correct it there.") from error


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Name the file in any refusal, and its keys rather than the Python arguments."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if isinstance(error, ArgumentError) and error.name in _KEYS:
            message = _KEYS[error.name] + message.removeprefix(error.name)
        raise InputError(f"In {source}: {message}") from None


def substituted(where: str, value: object, value_of: ValueOf) -> Numbers:
    """Replace each parameter's name in nested lists by ``value_of(where, name)``."""
    if isinstance(value, list):
        return [substituted(where, item, value_of) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"{where} holds {value!r}, where a number is needed.")
    return value_of(where, value) if isinstance(value, str) else value


def _substituted_jump(jump: object, value_of: ValueOf, where: str = "jumps") -> Any:
    if not isinstance(jump, Mapping):
        return substituted(where, jump, value_of)
    return {
        key: value if key in ("law", "dates") else _substituted_jump(value, value_of, f"{where}.{key}")
        for key, value in jump.items()
    }


def _no_parameters(where: str, name: str) -> NoReturn:
    raise InputError(
        f"{where} holds the name {name!r}, where a number is needed. Write numbers without quotes; "
        f"a model with named parameters must first be estimated, with {spelled(python='fit', command='fit --model')}."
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
        [*_REQUIRED, "period", "risk", "pricing", "jumps", "today", "parameters", "observed", *FAMILY_KEYS],
        _REQUIRED,
    )
    if definition["format"] != MODEL_FORMAT:
        raise InputError(f"format must be {MODEL_FORMAT}, not {definition['format']!r}.")
    require_choice("time", definition["time"], ("discrete", "continuous"))
    if (definition["time"] == "discrete") != ("period" in definition):
        raise InputError(
            'a discrete-time model needs a period, such as period = "1M"; a continuous-time one has none.'
        )
    arguments: dict[str, Any] = {}
    for name, keys in _TABLES.items():
        required = {"short_rate": ["loadings"], "volatility": ["sigma"]}.get(name, [])
        require_keys(f"[{name}]", table := definition.get(name, {}), keys, required)
        arguments |= {
            keys[key]: substituted(f"{name}.{key}", value, value_of) for key, value in table.items()
        }
    if not {"mean", "drift_intercept"} & set(arguments):
        raise InputError("[dynamics] lacks the key 'mean'. Add it, or 'intercept'.")
    if "pricing" in definition:
        require_keys("[pricing]", table := definition["pricing"], DYNAMICS)
        arguments["pricing"] = {
            key: substituted(f"pricing.{key}", value, value_of) for key, value in table.items()
        }
    jumps = definition.get("jumps", [])
    return AffineModel(
        definition["factors"],
        jumps=[_substituted_jump(jump, value_of) for jump in jumps] if isinstance(jumps, list) else jumps,
        **{key: definition[key] for key in ("period", "unit", "today") if key in definition},
        **arguments,
    )
