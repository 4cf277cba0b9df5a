"""Today's curve as a model takes it: traced if its rates are, and extrapolated if asked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import LONGEST_YEARS, Maturity, label, to_years
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.smith_wilson import smith_wilson
from jaxaffine.data.curve import Curve, CurveInput, read_curve
from jaxaffine.execution.compilation import Program
from jaxaffine.models.arrays import as_array
from jaxaffine.unofficial import RUNS_ONCE, is_traced

# EIOPA's rule for the convergence period, in years: at least the first, and to the second at least.
_SHORTEST_CONVERGENCE, _EARLIEST_POINT = 40, 60
_LOWEST_UFR, _HIGHEST_UFR = 0.2, 20  # percent
_SMITH_WILSON = Program(smith_wilson, options=RUNS_ONCE)


def todays_curve(
    source: CurveInput | None,
    ufr: float | None = None,
    last_liquid: Maturity | None = None,
    convergence: Maturity | None = None,
    fixed_leg: str | None = None,
    **reading: Any,
) -> Curve | None:
    """`reading` holds options of `read_yields`; see `read_curve` for `fixed_leg`."""
    if ufr is None and (last_liquid is not None or convergence is not None):
        stray = "convergence" if last_liquid is None else "last_liquid"
        raise InputError(
            f"{argument(stray)} is for extrapolation. Add {argument('ufr', 3.3)}, or leave it out."
        )
    if source is None:
        if ufr is not None:
            raise InputError(f"{argument('ufr')} extrapolates today's curve. Add {argument('curve')}.")
        return None
    is_live = isinstance(source, Mapping) and is_traced(list(source.values()))
    curve = _traced(source, reading) if is_live else read_curve(source, fixed_leg, **reading)
    return curve if ufr is None else _extrapolated(curve, ufr, last_liquid, convergence)


def past_the_curve(curve: Curve | None, years: float, subject: str = "the scenarios' yields look") -> str:
    """The warning, if that is later than the curve's last maturity."""
    if curve is None or years <= curve.maturities[-1] + 1e-9:
        return ""
    return (
        f"The curve ends at {label(curve.maturities[-1])}, and {subject} {years:g} years ahead. "
        "Its last forward rate is carried on; give a longer curve to choose those rates yourself."
    )


def _traced(rates: Any, reading: Mapping[str, Any]) -> Curve:
    if reading:
        raise InputError(
            f"Under jit or grad a curve holds zero yields in percent, continuously compounded. "
            f"Leave out {listing(reading)}."
        )
    by_years = {to_years(maturity): rate for maturity, rate in rates.items()}
    if len(by_years) < len(rates):
        raise InputError("The curve names one maturity twice. Keep one.")
    years = sorted(by_years)
    return Curve(np.array(years), as_array("The curve", [by_years[each] for each in years], (len(years),)))


def _extrapolated(
    curve: Curve, ufr: float, last_liquid: Maturity | None, convergence: Maturity | None
) -> Curve:
    """Up to the last liquid point the curve stays as it is, so that it still prices every quote."""
    percent, xp = as_array("ufr", ufr, ()), namespace((curve.yields, ufr))
    if not is_traced(percent) and not _LOWEST_UFR <= percent <= _HIGHEST_UFR:
        raise InputError(
            f"{argument('ufr')} is in percent, from {_LOWEST_UFR} to {_HIGHEST_UFR}, such as 3.3; not {percent:g}."
        )
    last = curve.maturities[-1] if last_liquid is None else to_years(last_liquid)
    if last > curve.maturities[-1] + 1e-9:
        raise InputError(
            f"The curve ends at {label(curve.maturities[-1])}, before {argument('last_liquid', label(last))}. "
            "Give a longer curve, or an earlier point."
        )
    period = (
        max(_SHORTEST_CONVERGENCE, _EARLIEST_POINT - last) if convergence is None else to_years(convergence)
    )
    knots = np.append(curve.maturities[curve.maturities < last - 1e-9], last)
    log_discounts = xp.interp(
        knots, np.append(0, curve.maturities), xp.append(0, -curve.maturities * curve.yields / PERCENT)
    )
    # Monthly while the forward rate still moves.
    later = np.concatenate(
        [np.arange(12 * 60) / 12, np.arange(60, 150), np.arange(150, LONGEST_YEARS + 1, 10)]
    )
    later = later[later > last + 1e-6]
    found, speed = _SMITH_WILSON(
        knots, log_discounts, xp.log1p(percent / PERCENT), np.array(last + period), later
    )
    years = np.append(knots, later)
    yields = -PERCENT * xp.append(log_discounts, xp.asarray(found)) / years
    if is_traced(yields):
        return Curve(years, yields)
    if not np.isfinite(yields).all():
        raise InputError(
            f"Smith-Wilson finds no curve whose forward rate reaches {percent:g}% by {label(last + period)}. "
            f"Check the rates just before {label(last)}, or use a longer {argument('convergence')}."
        )
    note = (
        f"Past {label(last)} the curve is Smith-Wilson's, with an alpha of {float(speed):.6f}: "
        f"its forward rate is within 1 bp of {percent:g}% by {label(last + period)}."
    )
    return Curve(years, yields, (*curve.notes, note), curve.warnings)
