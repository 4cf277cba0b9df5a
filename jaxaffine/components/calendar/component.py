"""A calendar is written into a model, so it has no keyword. `models/jumps.py` reads it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.errors import Caution
from jaxaffine.core.jumps import calendar_of
from jaxaffine.core.system import System
from jaxaffine.models.jumps import date_at


@dataclass(frozen=True)
class Calendar(Component):
    name = "jump_calendar"

    @classmethod
    def of_fit(cls, options: Any, system: System) -> Self | None:
        return cls() if system.is_dated else None

    def options(self) -> dict[str, Any]:
        return {}

    def cautions(self, fitted: Fitted) -> list[str]:
        model = fitted.filter_results.model
        if model.time is None or sum(len(jump.dates or ()) for jump in model.jumps) < 2:
            return []
        dates = calendar_of(model.jumps)
        if dates[-1] + np.diff(dates).max(initial=0) >= model.time[-1] + fitted.panel.maturities[-1]:
            return []
        finding = (
            f"The calendar of jumps ends on {date_at(dates[-1])}, before the last row's longest bond "
            "matures, and the model has no such jumps after that."
        )
        return [Caution(finding, "If they go on, add the later dates.")]
