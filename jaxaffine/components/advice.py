"""Advice that several components give."""

from jaxaffine.analysis.fitted import Fitted


def standard_or(fitted: Fitted, option: str) -> str:
    """Only a Gaussian model with a filter is sure to take the option."""
    system = fitted.system
    if fitted.provenance.is_standard:
        return f"Fit with {option}."
    takes_it = system.main.is_gaussian and not system.inversion and system.portfolios is None
    return "Use the standard model" + (
        f", or fit with {option}." if takes_it and fitted.labels.premium == "expectations" else "."
    )
