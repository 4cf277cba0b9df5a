"""Simulated yield panels, to try an estimator on."""

import jax.numpy as jnp
import numpy as np

from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import (
    Maturities,
    Span,
    is_multiple,
    label,
    require_multiples,
    to_spot_years,
)
from jaxaffine.core.observations import Yields
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.data.calendar import FREQUENCIES
from jaxaffine.data.panel import Panel
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.tracing import Seed, seed_number, untraceable
from jaxaffine.models.affine import AffineModel, require_real_world, state_or_default
from jaxaffine.models.arrays import Numbers, as_array, require_moderate
from jaxaffine.models.sampling import sample_panel


@untraceable("simulate gives yields that can be traced.")
@on_cpu
def simulate_panel(
    model: AffineModel,
    maturities: Maturities,
    *,
    rows: int = 480,
    noise: Numbers = 0.05,
    seed: Seed = 0,
    frequency: str | None = None,
) -> Panel:
    """Simulate yields under P, from the stationary law, with independent normal errors.

    `noise` is their standard deviation in percent: one number, or one per maturity. `frequency`
    defaults to the model's period, or to monthly. The dates are arbitrary, and end in 2024.
    A model that does not revert, such as the standard one, starts from its own state.
    """
    require_real_world(model)
    frequency = frequency or frequency_of(model.period)
    require_choice("frequency", frequency, FREQUENCIES)
    step, years = FREQUENCIES[frequency].years, np.array(to_spot_years(maturities))
    require_multiples([Span(0, span) for span in (step, *years)], model.period)
    sizes = as_array("noise", noise)
    require_moderate("noise", sizes)
    if sizes.shape not in ((), years.shape) or (sizes < 0).any():
        raise InputError(
            f"noise must be one standard deviation, or {len(years)}: one per maturity, none negative."
        )
    years, order = np.unique(years, return_index=True)
    sizes = sizes[order] if sizes.ndim else sizes * np.ones(len(years))
    system = System(model.core, (Yields(tuple(years.tolist()), sizes),), step, first_law(model))
    return sample_panel(system, [label(span) for span in years], frequency, rows, seed_number(seed))


def first_law(model: AffineModel) -> Normal | None:
    """Of a sample's first state. None stands for the stationary one."""
    try:
        model.stationary_moments()
    except InputError:
        return Normal(state_or_default(model, None), jnp.zeros((len(model.factors),) * 2))
    return None


def frequency_of(period: float | None) -> str:
    period = period or FREQUENCIES["monthly"].years
    for name, frequency in FREQUENCIES.items():
        if np.isclose(period, frequency.years):
            return name
    usable = [name for name, frequency in FREQUENCIES.items() if is_multiple(frequency.years, period)]
    raise InputError(
        f"No frequency has the model's period, {label(period)}. Name one of its multiples: {usable}."
    )
