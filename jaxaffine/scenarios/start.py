"""The checks on a model and a state before any path is drawn."""

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Measure
from jaxaffine.execution.compilation import is_traced
from jaxaffine.models.affine import AffineModel, state_or_default
from jaxaffine.models.arrays import State, require_moderate
from jaxaffine.models.definition import has_prices_of_risk
from jaxaffine.models.jumps import about_jumps
from jaxaffine.models.schemes import independent_roots

_LARGEST_STATE = 1e15  # An observed factor may be in any unit, such as dollars.


def starting_state(model: AffineModel, state: State | None, measure: Measure = "Q") -> Array:
    """Check that paths can start from this one state, and that they have a deflator."""
    if not isinstance(model, AffineModel):
        raise InputError(f"The model must be an AffineModel, such as fit.model, not {type(model).__name__}.")
    state, core = state_or_default(model, state), model.core
    if state.ndim != 1:
        raise InputError(
            f"Paths start from one state, not from an array of shape {state.shape}. Take one row."
        )
    if is_traced((core, state)):
        if core.jumps:
            raise InputError(
                "Paths with jumps cannot run under jit, grad or vmap: their derivative would miss the jumps' timing. "
                "Differentiate the model's own prices, options or moments instead."
            )
        return state
    require_moderate("The state", state, _LARGEST_STATE)
    beta = np.zeros_like(core.sigma) if core.beta is None else np.asarray(core.beta)
    if not core.period and (lowest := float(core.variances(state).min())) < 0:
        raise InputError(
            f"At this state a variance is {lowest:.3g}, outside the model's domain. "
            f"Give a {argument('state')} with no negative variance, in the model's unit, {model.unit}."
        )
    if measure == "P" and not has_prices_of_risk(core):
        raise InputError(
            "No prices of risk lead from the model's drift under P to its pricing drift, so it has no deflator. "
            "Simulate under Q, or let the two drifts differ only along shocks whose variance stays above zero."
        )
    if measure == "P" and beta.any():
        # Such a variance can reach zero: the cut-off in discrete time, its own shock in continuous time.
        vanishing = beta.any(1) & (True if core.period else np.diag(beta @ core.sigma) != 0)
        if np.abs(np.array(model.to_dict()["risk"]["lambda1"])[vanishing]).max(initial=0) > 1e-9:
            raise InputError(
                "A row of lambda1 is not zero where that shock's variance can reach zero, so no deflator exists. "
                "Set that row to zero, or simulate under Q."
            )
    return state


def about_domain(model: AffineModel, state: Array) -> str:
    """The warning on paths whose variances start below zero, or can be driven there in continuous time."""
    if not is_traced((model, state)) and model.core.variances(state).min() < 0:
        return (
            "A variance is cut off at zero from the first step, so simulated prices differ from the analytic ones, "
            "and a curve is fitted only as well as those agree. Start from a state with no negative variance."
        )
    if model.core.jumps and (fault := about_jumps(model.core)):
        return f"{fault} So simulated prices may differ from the analytic ones; simulated_yields shows by how much."
    if (
        model.period
        or is_traced(model)
        or independent_roots(model.core)
        or (check := model.feller_conditions()).admissible
    ):
        return ""
    return f"{check.failures[0]} Variances are cut off at zero, so simulated prices may differ from the analytic ones."
