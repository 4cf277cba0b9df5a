"""Advice that several components give."""

from jaxaffine.analysis.fitted import Fitted


def with_option(fitted: Fitted, option: str) -> str:
    """What to fit with. Only a Gaussian model with a filter is sure to take the option."""
    system = fitted.system
    takes_it = system.main.is_gaussian and not system.inversion and system.portfolios is None
    return (
        option if takes_it and fitted.labels.premium == "expectations" else f"the default model and {option}"
    )
