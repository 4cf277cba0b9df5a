"""Advice and refusals that several components give."""

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.errors import InputError
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.built_in.gaussian import Gaussian


def with_option(fitted: Fitted, option: str) -> str:
    """What to fit with. Only a Gaussian model with a filter is sure to take the option."""
    system = fitted.system
    takes_it = system.main.is_gaussian and not system.inversion and system.portfolios is None
    return (
        option if takes_it and fitted.labels.premium == "expectations" else f"the default model and {option}"
    )


def require_gaussian(family: BaseFamily, option: str) -> None:
    """For a component that rewrites the dynamics."""
    if not isinstance(family, Gaussian):
        raise InputError(
            f"The option {option} is for the default model and for jsz. "
            "Use one of those, or write the factor or the zero into a model of your own."
        )
