"""Families by name, from model files, and from saved fits."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from jaxaffine.conventions.documents import plain
from jaxaffine.conventions.errors import InputError, listing, readable, shown, suggestion
from jaxaffine.execution.folders import PathLike
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import as_array, require_moderate
from jaxaffine.models.file import FAMILY_KEYS, model_from
from jaxaffine.models.toml_files import blaming, read_definition

# To add a family, write a module in `built_in` with a function that returns it, and add a line here.
FAMILIES = {
    "standard": "standard.Standard",
    "gaussian": "gaussian.Gaussian",
    "acm": "acm.AdrianCrumpMoench",
    "jsz": "jsz.JoslinSingletonZhu",
    "afns": "nelson_siegel.arbitrage_free_nelson_siegel",
    "cir": "square_root.cox_ingersoll_ross",
    "dai-singleton": "dai_singleton.family.DaiSingleton",
    "stochastic-mean": "short_rate_moments.stochastic_mean",
    "longstaff-schwartz": "short_rate_moments.longstaff_schwartz",
    "bdfs": "short_rate_moments.balduzzi_das_foresi_sundaram",
    "chen": "short_rate_moments.chen",
    "negative-cir": "square_root.negative_cir",
    "duarte": "square_root.duarte",
    "endowment": "endowment.endowment",
    "real-nominal": "real_nominal.real_nominal",
    "fendel": "fendel.fendel",
    "spreij": "spreij.spreij",
    "jakas": "jakas.jakas",
    "barros-luis": "barros_luis.barros_luis",
    "ang-piazzesi": "ang_piazzesi.ang_piazzesi",
    "hull-white": "hull_white.hull_white",
    "g2": "hull_white.g2",
    "cp2022": "cp2022.cp2022",
}

FamilyLike = PathLike | Mapping[str, Any] | BaseFamily  # a name, a model file or its keys, or the family


def plain_family(source: FamilyLike, options: dict[str, Any]) -> BaseFamily:
    """Without any further component."""
    if isinstance(source, str) and source.lower() in FAMILIES:
        return _built_in(source.lower(), options)
    if options:
        raise InputError(
            f"Only built-in models take options such as {listing(options)}. Write them into the model."
        )
    if isinstance(source, BaseFamily):
        return source
    if isinstance(source, Mapping):
        return _from_definition(source, "the model")
    if not isinstance(source, str | Path):
        raise InputError(
            f"The model must be a family, such as Gaussian(factors=3), a name or a file, not {type(source).__name__}."
        )
    if not Path(source).suffix and not Path(source).is_file():
        raise InputError(
            f"There is no built-in model {str(source)!r}, and no such file. {unknown_model(str(source))}"
        )
    return _from_definition(read_definition(source), readable(Path(source).name))


def unknown_model(name: str) -> str:
    """The sentences that follow a name that is no model."""
    nearest = suggestion(name, FAMILIES)
    return f"{nearest if nearest.endswith('?') else ''} The built-in models are {listing(FAMILIES, 99)}.".lstrip()


def plain_saved_family(options: Mapping[str, Any]) -> BaseFamily:
    if options["name"] == "file":
        return _from_definition(options["definition"], options["source"])
    if options["name"] not in FAMILIES:
        raise InputError(
            "This fit's model was written in Python, so estimating it again needs that code. Pass it as family."
        )
    return _built_in(options["name"], {key: value for key, value in options.items() if key != "name"})


def _built_in(name: str, options: dict[str, Any]) -> BaseFamily:
    module, _, function = FAMILIES[name].rpartition(".")
    make: Callable[..., BaseFamily] = getattr(
        import_module(f"jaxaffine.families.built_in.{module}"), function
    )
    known = inspect.signature(make).parameters
    for key, value in options.items():
        if key not in known:
            raise InputError(f"The model {name} has no option {key!r}. {suggestion(key, known)}")
        if isinstance(known[key].default, bool) and not isinstance(value, bool):
            raise InputError(f"The option {key} must be true or false, not {value!r}.")
        if isinstance(known[key].default, float):
            _require_number(f"The option {key}", value)
    family = make(**options)
    settled = {key: options.get(key, argument.default) for key, argument in known.items()}
    return family.known_as({"name": name, **plain(settled)}) if isinstance(family, Family) else family


def _require_number(name: str, value: object) -> None:
    if isinstance(value, str | bool | list | tuple):
        raise InputError(f"{name} must be one number, not {shown(value)}.")
    require_moderate(name, as_array(name, value, ()))


def _from_definition(definition: Mapping[str, Any], source: str) -> Family:
    definition = copy.deepcopy(definition)  # the caller may change it, and the options must stay true

    def build(values: Values) -> AffineModel:
        with blaming(source):
            return model_from(definition, lambda _, name: values[name])

    with blaming(source):
        extras = {key: definition[key] for key in FAMILY_KEYS if key in definition}
        family = Family(
            build,
            definition.get("parameters", {}),
            definition.get("observed", ()),
            title=f"Model of {source}",
            **extras,
        )
    return family.known_as({"name": "file", "source": source, "definition": _without_infinities(definition)})


def _without_infinities(table: Any) -> Any:
    """An infinite bound is no bound, and JSON cannot hold it."""
    if not isinstance(table, Mapping):
        return plain(table)
    return {
        key: _without_infinities(value)
        for key, value in table.items()
        if not (isinstance(value, float) and math.isinf(value))
    }
