"""Today's curve as a model takes it: traced if its rates are, and adjusted and extrapolated if asked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import label
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.data.curve import Curve, CurveInput, read_curve
from jaxaffine.data.panel import Panel
from jaxaffine.models.arrays import as_array, by_years
from jaxaffine.models.extrapolation import Rules
from jaxaffine.unofficial import is_traced


def todays_curve(
    source: CurveInput | None, rules: Rules, fixed_leg: str | None = None, **reading: Any
) -> Curve | None:
    """`reading` holds options of `read_yields`; see `read_curve` for `fixed_leg`."""
    if source is None:
        if rules.given:
            does = "adjusts" if rules.ufr is None else "extrapolates"
            raise InputError(f"{argument(rules.given[0])} {does} today's curve. Add {argument('curve')}.")
        return None
    credit = rules.credit_adjustment
    less = 0.0 if credit is None else credit / BASIS_POINTS_PER_PERCENT
    if isinstance(source, Mapping) and is_traced((list(source.values()), credit)):
        return rules.applied_to(_traced(source, reading).lowered_by(less))
    if credit is not None and (is_traced(credit) or isinstance(source, Panel)):
        raise InputError(
            f"{argument('credit_adjustment')} comes off the quotes as they are read. Give their file and not a panel; "
            "under jit or grad, give zero yields in a dictionary."
        )
    curve = read_curve(source, fixed_leg, less=less, **reading)
    if credit is not None:
        note = f"A credit risk adjustment of {credit:g} bp is taken off each quoted rate."
        curve = curve._replace(notes=(*curve.notes, note))
    return rules.applied_to(curve)


def past_the_curve(
    curve: Curve | None, years: float, subject: str = "the scenarios' yields look", name: str = "curve"
) -> str:
    """The warning, if that is later than the curve's last maturity."""
    if curve is None or years <= curve.maturities[-1] + 1e-9:
        return ""
    return (
        f"The {name} ends at {label(curve.maturities[-1])}, and {subject} {years:g} years ahead. "
        "Its last forward rate is carried on; give a longer curve to choose those rates yourself."
    )


def _traced(rates: Any, reading: Mapping[str, Any]) -> Curve:
    if reading:
        raise InputError(
            f"Under jit or grad a curve holds zero yields in percent, continuously compounded. "
            f"Leave out {listing(reading)}."
        )
    found = by_years("curve", rates)
    return Curve(np.array(list(found)), as_array("The curve", list(found.values())))
