"""Every component, and which of them a fit has."""

from collections.abc import Mapping
from typing import Any

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.components.calendar.component import Calendar
from jaxaffine.components.coupon_bonds.component import CouponBonds
from jaxaffine.components.fit_errors.component import FitErrors
from jaxaffine.components.indexed_bonds.component import IndexedBonds
from jaxaffine.components.lower_bound.component import LowerBound
from jaxaffine.components.prior.component import WithPrior
from jaxaffine.components.surveys.component import Surveys
from jaxaffine.components.trend.component import Trend
from jaxaffine.components.unspanned.component import Unspanned
from jaxaffine.components.zero_prices.component import ZeroPrices
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel

# In the order in which they change a model: those that rewrite its dynamics, and then those that add to it.
_BUILT_IN = (
    Trend,
    Unspanned,
    ZeroPrices,
    LowerBound,
    WithPrior,
    IndexedBonds,
    Surveys,
    FitErrors,
    Calendar,
    CouponBonds,
)
COMPONENTS: dict[str, type[Component]] = {kind.name: kind for kind in _BUILT_IN}


def components_of(family: Mapping[str, Any], system: System, panel: Panel) -> tuple[Component, ...]:
    """From the options of a fit's family, its system and its data."""
    found = (
        kind.of_fit(family.get(name), system) or kind.of_panel(panel) for name, kind in COMPONENTS.items()
    )
    return tuple(filter(None, found))


def require_table(fitted: Fitted, table: str) -> None:
    """Refuse a dated table of a component that the fit lacks."""
    for kind in COMPONENTS.values():
        if table in kind.dated_tables and kind not in map(type, fitted.components):
            raise InputError(kind.refusal(table))


def cautions(fitted: Fitted) -> list[str]:
    """Those of each component, whether the fit has it or not."""
    present = {component.name: component for component in fitted.components}
    return [
        text
        for name, kind in COMPONENTS.items()
        for text in (present[name].cautions(fitted) if name in present else kind.advice(fitted))
    ]
