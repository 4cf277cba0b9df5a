"""A user's declaration of a parameter, checked."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from jaxaffine.conventions.errors import InputError, listing, require_keys, shown, suggestion
from jaxaffine.families.parameters import Parameter
from jaxaffine.models.arrays import as_array


def declared(name: str, given: Any) -> Parameter:
    """From a first guess, or a dictionary with the fields of `Parameter`."""
    given = given if isinstance(given, Mapping) else {"initial": given}
    require_keys(f"The parameter {name}", given, [field.name for field in fields(Parameter)], ["initial"])
    initial = np.asarray(as_array(f"The initial value of {name}", given["initial"]))
    parameter = Parameter(**{**given, "initial": initial})
    if isinstance(parameter.fixed, str):
        raise InputError(
            f"fixed, in the parameter {name}, must be true, false or a list, such as [{parameter.fixed!r}]."
        )
    if not _is_well_formed(parameter):
        raise InputError(
            f"The parameter {name} needs numbers with lower below upper, one label per entry, and for fixed "
            "true or false, an array of those in its own shape, or a list of labels."
        )
    if _are_labels(parameter.fixed):
        _require_labels(name, parameter.fixed, parameter)
    _require_ties(name, parameter)
    return parameter


def _is_well_formed(parameter: Parameter) -> bool:
    shape = parameter.initial.shape
    try:
        lower, upper = (
            np.broadcast_to(np.asarray(bound, float), shape) for bound in (parameter.lower, parameter.upper)
        )
        is_labelled = parameter.labels is None or len(parameter.labels) == parameter.initial.size
        marks = None if _are_labels(parameter.fixed) else np.asarray(parameter.fixed)
        is_marked = marks is None or (marks.shape in ((), shape) and np.isin(marks, [True, False]).all())
    except (TypeError, ValueError, OverflowError):
        return False
    return bool((lower < upper).all() and is_labelled and is_marked)


def _are_labels(given: object) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(label, str) for label in given)


def _require_labels(name: str, labels: list[str], parameter: Parameter) -> None:
    for label in labels:
        if parameter.entry_labels.count(label) > 1:
            raise InputError(f"The parameter {name} has two entries labelled {label!r}. Rename one.")
        if label not in parameter.entry_labels:
            known = parameter.entry_labels
            cure = suggestion(label, known) if parameter.initial.ndim else "It is a single number."
            raise InputError(f"The parameter {name} has no entry {label!r}. {cure}")


def _require_ties(name: str, parameter: Parameter) -> None:
    groups = parameter.tied
    if not (
        isinstance(groups, list | tuple) and all(_are_labels(group) and len(group) > 1 for group in groups)
    ):
        raise InputError(
            f'tied, in the parameter {name}, must hold lists of two labels or more, such as [["1_2", "2_1"]], '
            f"not {shown(groups)}."
        )
    labels = [label for group in groups for label in group]
    _require_labels(name, labels, parameter)
    if len(set(labels)) < len(labels):
        raise InputError(f"An entry of {name} is tied twice. Put all entries that are equal in one list.")
    shape, alone = parameter.initial.shape, Parameter(**vars(parameter) | {"tied": ()})
    facts = np.column_stack(
        [
            np.broadcast_to(part, shape).ravel()
            for part in (parameter.initial, parameter.lower, parameter.upper)
        ]
    )
    for group in groups:
        places = [parameter.entry_labels.index(label) for label in group]
        if (alone.sources[places] < 0).any():
            raise InputError(
                f"The entries {listing(group)} of {name} are both tied and fixed. Choose one of the two."
            )
        if (facts[places] != facts[places[0]]).any():
            raise InputError(
                f"The entries {listing(group)} of {name} are tied, so they need the same initial value and bounds."
            )
