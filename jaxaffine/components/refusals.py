"""What each component needs of a family, and the pairs that no model can have. All are refused before any work."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from jaxaffine.analysis.component import Component
from jaxaffine.components.registry import COMPONENTS
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.built_in.gaussian import Gaussian
from jaxaffine.families.built_in.jsz import JoslinSingletonZhu
from jaxaffine.families.built_in.standard import Standard
from jaxaffine.families.extended import unwrapped


class _Need(NamedTuple):
    is_met: Callable[[BaseFamily], bool]
    what: str
    cure: str = "Use another, such as the default one."


_USE_GAUSSIAN = "Use the model gaussian, or leave it out."
_OWN_MODEL = "Use that, or write the feature into a model of your own."
# By the words in `Component.needs`.
_NEEDS = {
    "likelihood": _Need(lambda family: not family.estimator, "a model with a likelihood"),
    "filter": _Need(
        lambda family: not isinstance(family, JoslinSingletonZhu), "a model that filters its state"
    ),
    "constant dynamics": _Need(
        lambda family: not family.has_calendar(),
        "a model that is the same on every date, and this one has jumps on dates",
        "Leave one of them out.",
    ),
    "one noise": _Need(
        lambda family: family.options().get("noise") != "each", "errors of one size", "Leave noise out."
    ),
    "no prior": _Need(
        lambda family: not family.is_standard, "a model without a prior of its own", _USE_GAUSSIAN
    ),
    "autoregression": _Need(
        lambda family: isinstance(family, Gaussian) and not family.is_standard,
        "the model gaussian or jsz",
        _OWN_MODEL,
    ),
    "gaussian": _Need(
        lambda family: family.options()["name"] == "gaussian", "the model gaussian", _OWN_MODEL
    ),
    "latent factors": _Need(
        lambda family: family.options()["name"] in ("standard", "gaussian"),
        "the model standard or gaussian",
        _OWN_MODEL,
    ),
}
_NOT_TOGETHER = {
    ("bonds", "fit_errors"): "bonds come and go, and a maturity has no error of its own to persist",
    ("trend", "unspanned"): "an autoregression with no restriction leaves no room for a trend's unit root",
    (
        "trend",
        "zero_prices",
    ): "a zero price of risk makes the real world revert as prices do, and a trend never does",
}


def require_possible(family: BaseFamily, kinds: Iterable[type[Component]]) -> None:
    """Refuse to add these to the family, which may have components already."""
    plain, _ = unwrapped(family)
    present = set(family.options())
    for kind in kinds:
        present.add(kind.name)
        for need in map(_NEEDS.__getitem__, kind.needs):
            if not need.is_met(plain):
                raise InputError(f"{_keyword(kind)} needs {need.what}. {need.cure}")
    for pair, reason in _NOT_TOGETHER.items():
        if present.issuperset(pair):
            first, second = (_keyword(COMPONENTS[name]) for name in pair)
            raise InputError(f"{first} does not combine with {second}: {reason}. Leave one of them out.")


def suits_standard(kind: type[Component]) -> bool:
    return all(_NEEDS[need].is_met(Standard()) for need in kind.needs)


def _keyword(kind: type[Component]) -> str:
    return argument((*kind.keywords, *kind.inputs, kind.name)[0])
