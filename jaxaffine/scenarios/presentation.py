"""A set's columns as a cash-flow model wants them: in its conventions, and with bond prices and returns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, require_choice, warn
from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import MODEL_UNITS, PERCENT, UNITS
from jaxaffine.scenarios.plan import Plan, Pricer
from jaxaffine.scenarios.planning import with_yields

COMPOUNDINGS = ("continuous", "annual")


class Presentation(NamedTuple):
    compounding: str
    unit: str
    priced: list[Span]  # the bonds whose prices are written
    held: list[Span]  # and those whose returns are
    aged: Pricer | None  # the short rate, and the yields of those that have not matured a date later
    has_returns: bool

    @classmethod
    def of(cls, plan: Plan, compounding: str, unit: str, bond_prices: bool, returns: bool) -> "Presentation":
        require_choice("output_compounding", compounding, COMPOUNDINGS)
        require_choice("output_unit", unit, MODEL_UNITS)
        bonds, spacing = [span for span in plan.spans if not span.start], plan.times[1]
        if bond_prices and not bonds:
            raise InputError(
                f"{argument('bond_prices')} needs bonds. Name some with {argument('maturities')}."
            )
        held = [span for span in bonds if span.end > spacing - 1e-9] if returns else []
        if returns and (brief := [span.label for span in bonds if span not in held]):
            warn(
                f"There are no returns for {listing(brief)}, which mature before the next date. "
                f"To have them, use a shorter {argument('every')}."
            )
        left = [Span(0, span.end - spacing) for span in held if span.end > spacing + 1e-9]
        aged = with_yields(plan, left).pricer if left else None
        return cls(compounding, unit, bonds if bond_prices else [], held, aged, returns)

    @property
    def in_words(self) -> str:
        return f"{self.unit.replace('decimal', 'decimals')}, with {self.compounding} compounding"

    def names(self, plan: Plan) -> list[str]:
        returns = [
            *(span.label for span in self.held),
            *(index.name for index in plan.indices if self.has_returns),
        ]
        return [
            *plan.names,
            *(f"price_{span.label}" for span in self.priced),
            *(f"return_{name}" for name in returns),
        ]

    def applied_to(self, plan: Plan, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        def price(years: float, rates: np.ndarray) -> np.ndarray:
            return np.exp(-years / PERCENT * rates)

        shown = dict(columns) | {name: self._rate(columns[name]) for name in plan.rates}
        shown |= {f"price_{span.label}": price(span.end, columns[span.label]) for span in self.priced}
        aged = self.aged.of([columns[name] for name in plan.factors])[1:] if self.aged else []
        for span in self.held:
            left = span.end - plan.times[1]
            bought = price(span.end, columns[span.label])
            sold = price(left, aged.pop(0)) if left > 1e-9 else np.ones(bought.shape)
            shown[f"return_{span.label}"] = self._return(bought, sold)
        for index in plan.indices if self.has_returns else ():
            shown[f"return_{index.name}"] = self._return(columns[index.name], columns[index.name])
        return shown

    def _rate(self, percent: np.ndarray) -> np.ndarray:
        if self.compounding == "annual":
            return np.expm1(percent / PERCENT) / UNITS[self.unit]
        return percent if self.unit == "percent" else percent / PERCENT

    def _return(self, bought: np.ndarray, sold: np.ndarray) -> np.ndarray:
        """Since the date before, so there is none at time zero."""
        gains = sold[:, 1:] / bought[:, :-1] - 1
        return np.pad(gains / UNITS[self.unit], ((0, 0), (1, 0)), constant_values=np.nan)
