"""The trend's keyword and its results. `family.py` has the model."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import pandas as pd

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import Chart, Line, Passage
from jaxaffine.components.trend.family import RANDOM_WALK, Trending
from jaxaffine.components.trend.long_run_rate import latest_in_words, long_run_rate
from jaxaffine.conventions.maturities import Maturities
from jaxaffine.core.system import System
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.built_in.gaussian import Gaussian


def _figure(fitted: Fitted) -> list[Chart]:
    shortest = fitted.panel.yields.iloc[:, 0]
    rate = Line("Long-run rate", long_run_rate(fitted)["long_run_rate"])
    return [Chart([rate, Line(f"Observed {shortest.name} rate", shortest, "grey", 0.9)])]


@dataclass(frozen=True)
class Trend(Component):
    trend: str  # "random-walk", or the name of a column

    name = "trend"
    keywords = ("trend",)
    needs = ("gaussian",)
    figures: ClassVar = {"long_run_rate": _figure}

    def options(self) -> str:
        return self.trend

    @classmethod
    def from_options(cls, options: Any) -> Self:
        return cls(options)

    @classmethod
    def of_fit(cls, options: Any, system: System) -> Self | None:
        """The standard model has one of its own."""
        return cls(RANDOM_WALK) if system.unseen else super().of_fit(options, system)

    def added_to(self, family: BaseFamily) -> BaseFamily:
        """It has other parameters than the Gaussian model, so it takes that one's place."""
        assert isinstance(family, Gaussian)
        options: dict[str, Any] = asdict(family) | {"trend": self.trend}
        return Trending(**options)

    def tables(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        return {"long_run_rate": long_run_rate(fitted)}

    def summary(self, fitted: Fitted, maturities: Maturities | None) -> list[Passage]:
        return [Passage(text=f"The short rate is expected to settle at {latest_in_words(fitted)}.")]

    def sections(self, fitted: Fitted, maturities: list[str], drawn: list[str]) -> list[Passage]:
        text = f"Where the short rate is expected to settle: {latest_in_words(fitted)} on the last date."
        return [Passage("Long-run rate", text, "long_run_rate")]
