"""The checks on a model and a state before any path is drawn."""

import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Model, unshifted
from jaxaffine.models.affine import AffineModel, state_or_default
from jaxaffine.models.arrays import State, require_moderate
from jaxaffine.models.definition import has_prices_of_risk, risk_prices
from jaxaffine.models.feller import can_vanish
from jaxaffine.models.jumps import about_jumps
from jaxaffine.models.schemes import independent_roots
from jaxaffine.unofficial import is_traced

_LARGEST_STATE = 1e15  # An observed factor may be in any unit, such as dollars.


def starting_state(model: AffineModel, state: State | None) -> Array:
    """Check that paths can start from this one state."""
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
    if not core.period and (lowest := float(core.variances(state).min())) < 0:
        raise InputError(
            f"At this state a variance is {lowest:.3g}, outside the model's domain. "
            f"Give a {argument('state')} with no negative variance, in the model's unit, {model.unit}."
        )
    return state


def about_deflator(model: AffineModel) -> str:
    """The warning, if real-world paths must do without one. It refuses a model that could have none."""
    core = model.core
    for index in model.indices:
        if index.premium is None:
            raise InputError(
                f"Real-world paths need the premium of {index.name}: what it earns a year above the short rate. "
                f"Add one to the index, or use {argument('measure', 'Q')}."
            )
        if not is_traced(index) and index.alpha <= 0 and index.on_index_shocks[-1]:
            raise InputError(
                f"The own shock of {index.name} has a variance that can reach zero, so it cannot always earn the "
                f"premium. Give it an alpha above zero, or use {argument('measure', 'Q')}."
            )
    if is_traced(unshifted(core)) or not (fault := _without_prices_of_risk(core)):
        return ""
    # Cheridito, Filipović and Kimmel (2007): such a price of risk is sound where no variance ever reaches zero.
    has_every_shock = np.linalg.matrix_rank(core.sigma) == core.n_factors
    if core.period or core.jumps or core.beta is None or not has_every_shock or not model.feller_conditions():
        raise InputError(fault)
    return (
        "These real-world paths have no deflator: the model's prices of risk grow without limit as a variance nears "
        f"zero. To value or to test, use {argument('measure', 'Q')}."
    )


def _without_prices_of_risk(core: Model) -> str:
    if not has_prices_of_risk(unshifted(core)):
        return (
            "No prices of risk lead from the model's drift under P to its pricing drift, so it has no deflator. "
            "Simulate under Q, or let the two drifts differ only along shocks whose variance stays above zero."
        )
    if core.beta is not None:
        _, lambda1 = map(np.asarray, risk_prices(unshifted(core)))
        if np.abs(lambda1[can_vanish(core)]).max(initial=0) > 1e-9:
            return (
                "A row of lambda1 is not zero where that shock's variance can reach zero, so no deflator exists. "
                "Set that row to zero, or simulate under Q."
            )
    return ""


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
