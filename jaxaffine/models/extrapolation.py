"""Solvency II's curves: a volatility adjustment, and two ways to the ultimate forward rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import LONGEST_YEARS, Maturity, label, to_years
from jaxaffine.conventions.methods import EXTRAPOLATIONS, SMITH_WILSON, SOLVENCY_2027
from jaxaffine.conventions.units import BASIS_POINTS, PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.model import AnyArray
from jaxaffine.core.smith_wilson import smith_wilson
from jaxaffine.data.curve import Curve
from jaxaffine.execution.compilation import Program
from jaxaffine.models.arrays import ByYears, as_array, by_years
from jaxaffine.unofficial import RUNS_ONCE, is_traced

# EIOPA's rule for the convergence period, in years: at least the first, and to the second at least.
_SHORTEST_CONVERGENCE, _EARLIEST_POINT = 40, 60
_USUAL_SPEED = 11  # percent
# Of each number: its least and greatest value, and its unit with an example.
_RANGES = {
    "ufr": (0.2, 20, "percent", 3.3),
    "convergence_speed": (1, 100, "percent", _USUAL_SPEED),
    "credit_adjustment": (-100, 200, "basis points", 10),
    "volatility_adjustment": (-100, 500, "basis points", 20),
}
_OF_ONE_METHOD = {
    "convergence": SMITH_WILSON,
    "convergence_speed": SOLVENCY_2027,
    "forward_weights": SOLVENCY_2027,
}
# Monthly while the forward rate still moves.
_GRID = np.concatenate([np.arange(12 * 60) / 12, np.arange(60, 150), np.arange(150, LONGEST_YEARS + 1, 10)])
_SMITH_WILSON = Program(smith_wilson, options=RUNS_ONCE)


@dataclass(frozen=True)
class Rules:
    """The arguments that turn market rates into a regulator's curve; see `AffineModel.with_curve`."""

    ufr: float | None = None
    last_liquid: Maturity | None = None
    convergence: Maturity | None = None
    extrapolation: str | None = None
    convergence_speed: float | None = None
    forward_weights: ByYears | None = None
    credit_adjustment: float | None = None
    volatility_adjustment: float | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        return cls(**{name: arguments[name] for name in cls.__annotations__})

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]

    def __post_init__(self) -> None:
        require_choice("extrapolation", method := self.extrapolation or SMITH_WILSON, EXTRAPOLATIONS)
        for name in self.given:
            if name in _RANGES:
                _require_within_range(name, getattr(self, name))
            if self.ufr is None and not name.endswith("adjustment"):
                raise InputError(
                    f"{argument(name)} needs an ultimate forward rate. Add {argument('ufr', 3.3)}, or leave it out."
                )
            if (own := _OF_ONE_METHOD.get(name, method)) != method:
                raise InputError(
                    f"{argument(name)} has no part in {method}. Use {argument('extrapolation', own)}, or leave it out."
                )

    def applied_to(self, curve: Curve) -> Curve:
        """The credit risk adjustment is made already, since it comes off the quotes."""
        if self.extrapolation == SOLVENCY_2027:
            return _solvency_2027(curve, self)
        if self.volatility_adjustment is not None:
            if self.ufr is None and curve.maturities[-1] > _EARLIEST_POINT:
                raise InputError(
                    f"The curve runs to {label(curve.maturities[-1])}, and {argument('volatility_adjustment')} is for "
                    f"its liquid part. Add {argument('ufr')} and {argument('last_liquid')}, to extrapolate it anew."
                )
            xp, added = namespace((curve.yields, self.volatility_adjustment)), self.volatility_adjustment
            yields = PERCENT * xp.log(xp.exp(curve.yields / PERCENT) + added / BASIS_POINTS)
            curve = curve._replace(yields=yields, notes=(*curve.notes, *_about_adjustment(added, "zero")))
        return curve if self.ufr is None else _smith_wilson(curve, self)


def _require_within_range(name: str, given: float) -> None:
    number, (least, most, unit, example) = as_array(name, given, ()), _RANGES[name]
    if isinstance(given, str):
        raise InputError(f"{argument(name)} must be a number, such as {example}, and not text.")
    if not is_traced(number) and (not least <= number <= most or 0 < abs(number) < min(abs(least), 1)):
        raise InputError(
            f"{argument(name)} is in {unit}, from {least} to {most}, such as {example}; not {number:g}."
        )


def _about_adjustment(added: float | None, kind: str) -> list[str]:
    if added is None or is_traced(added):
        return []
    return [f"A volatility adjustment of {added:g} bp is added to the liquid {kind} rates."]


def _smith_wilson(curve: Curve, rules: Rules) -> Curve:
    """Up to the last liquid point the curve stays as it is, so that it still prices every quote."""
    knots, later = _split(curve, rules.last_liquid)
    xp, last, log_discounts = namespace((curve.yields, rules.ufr)), knots[-1], _log_discounts(curve, knots)
    usual = max(_SHORTEST_CONVERGENCE, _EARLIEST_POINT - last)
    point = last + (usual if rules.convergence is None else to_years(rules.convergence))
    found, speed = _SMITH_WILSON(knots, log_discounts, _ultimate(rules), np.array(point), later)
    whole = _curve_through(np.append(knots, later), xp.append(log_discounts, xp.asarray(found)))
    if is_traced(whole):
        return whole
    if not np.isfinite(whole.yields).all():
        raise InputError(
            f"Smith-Wilson finds no curve whose forward rate reaches {rules.ufr:g}% by {label(point)}. "
            f"Check the rates just before {label(last)}, or use a longer {argument('convergence')}."
        )
    note = (
        f"Past {label(last)} the curve is Smith-Wilson's, with an alpha of {float(speed):.6f}: "
        f"its forward rate is within 1 bp of {rules.ufr:g}% by {label(point)}."
    )
    return whole._replace(notes=(*curve.notes, note), warnings=curve.warnings)


def _solvency_2027(curve: Curve, rules: Rules) -> Curve:
    """Past the first smoothing point, the forward rate decays from the last liquid one to the ultimate one."""
    weights = {} if rules.forward_weights is None else by_years("forward_weights", rules.forward_weights)
    point = min(weights, default=None) if rules.last_liquid is None else rules.last_liquid
    knots, later = _split(curve, point)
    point, before = knots[-1], np.append(0, knots)[-2]
    weights = _checked(weights or {point: 1.0}, point, curve)
    xp = namespace((curve.yields, weights, [getattr(rules, name) for name in _RANGES]))
    adjustment = xp.log1p((0 if (added := rules.volatility_adjustment) is None else added) / BASIS_POINTS)

    def forward(end: float) -> AnyArray:
        """The point's own forward rate leads up to it, and is the only one that is adjusted."""
        start = point if end > point + 1e-9 else before
        logs = _log_discounts(curve, np.array([start, end]))
        return (logs[0] - logs[1]) / (end - start) + (start == before) * adjustment

    liquid, ultimate = sum(weight * forward(end) for end, weight in weights.items()), _ultimate(rules)
    speed = (_USUAL_SPEED if rules.convergence_speed is None else rules.convergence_speed) / PERCENT
    log_discounts, ahead = _log_discounts(curve, knots) - adjustment * knots, later - point
    beyond = log_discounts[-1] - ultimate * ahead + (liquid - ultimate) * xp.expm1(-speed * ahead) / speed
    whole = _curve_through(np.append(knots, later), xp.append(log_discounts, beyond))
    if is_traced(whole):
        return whole
    shares = ", ".join(f"{label(end)} {weight:g}" for end, weight in weights.items())
    note = (
        f"Past {label(point)} the curve is extrapolated by Solvency II's method of 2027: from a last liquid forward "
        f"rate of {PERCENT * liquid:.4f}%, continuously compounded (weights: {shares}), to {rules.ufr:g}% at a "
        f"speed of {PERCENT * speed:g}%."
    )
    notes = (*curve.notes, *_about_adjustment(added, "forward"), note)
    return whole._replace(notes=notes, warnings=curve.warnings)


def _checked(weights: dict[float, Any], point: float, curve: Curve) -> dict[float, Any]:
    name = argument("forward_weights")
    if odd := [end for end in weights if not point - 1e-9 <= end <= curve.maturities[-1] + 1e-9]:
        raise InputError(
            f"{name} must lie from the first smoothing point, {label(point)}, to the curve's end, "
            f"{label(curve.maturities[-1])}. Leave {label(odd[0])} out."
        )
    if not is_traced(weights) and (min(weights.values()) < 0 or abs(sum(weights.values()) - 1) > 1e-6):
        raise InputError(
            f"{name} must be shares that add up to one, as in 20Y=0.6,30Y=0.4. These come to {sum(weights.values()):g}."
        )
    return weights


def _split(curve: Curve, last_liquid: Maturity | None) -> tuple[np.ndarray, np.ndarray]:
    """The maturities up to that point, which is the last of them, and those past it."""
    last = curve.maturities[-1] if last_liquid is None else to_years(last_liquid)
    if last > curve.maturities[-1] + 1e-9:
        raise InputError(
            f"The curve ends at {label(curve.maturities[-1])}, before {argument('last_liquid', label(last))}. "
            "Give a longer curve, or an earlier point."
        )
    return np.append(curve.maturities[curve.maturities < last - 1e-9], last), _GRID[last + 1e-6 < _GRID]


def _ultimate(rules: Rules) -> AnyArray:
    """Continuously compounded, in decimals."""
    return namespace(rules.ufr).log1p(as_array("ufr", rules.ufr, ()) / PERCENT)


def _log_discounts(curve: Curve, years: np.ndarray) -> AnyArray:
    xp = namespace(curve.yields)
    return xp.interp(
        years, np.append(0, curve.maturities), xp.append(0, -curve.maturities * curve.yields / PERCENT)
    )


def _curve_through(years: np.ndarray, log_discounts: AnyArray) -> Curve:
    return Curve(years, -PERCENT * log_discounts / years)  # type: ignore[arg-type]
