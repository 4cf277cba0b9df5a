"""What a feature of a model must say about itself. Each one is a folder in `components`."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import Chart, Passage
from jaxaffine.conventions.maturities import Maturities, Span
from jaxaffine.core.indices import Index
from jaxaffine.core.model import Model
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.data.yields import Inputs
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.extended import Extension
from jaxaffine.models.premia import Table
from jaxaffine.uncertainty.margins import Changes


class Component(Extension):
    """A feature, from its keyword to its section of the report. As an `Extension` it changes the model.

    It is a frozen dataclass of its options. Every method but `options` has a default that adds nothing.
    """

    # Asking for it

    keywords: ClassVar[tuple[str, ...]] = ()  # of `fit`, `backtest`, `likelihood`, `study` and `read_family`
    inputs: ClassVar[tuple[str, ...]] = ()  # keywords that bring data, of the first three and `update`
    needs: ClassVar[tuple[str, ...]] = ()  # of the family; see `components/refusals.py`
    may_join_later: ClassVar[bool] = False  # whether a refit may add it to a fit that was made without it

    @classmethod
    def from_keywords(cls, family: BaseFamily, earlier: Self | None, given: dict[str, Any]) -> Self | None:
        """Some of its `keywords` are given, and the rest are None. `earlier` is the one that the family had."""
        return cls(**given)

    @classmethod
    def from_inputs(cls, family: BaseFamily, panel: Inputs, given: dict[str, Any]) -> tuple[Self, Panel]:
        """Read its `inputs`, and add their columns to the panel."""
        raise NotImplementedError

    @classmethod
    def by_default(cls, family: BaseFamily, method: str | None) -> Self | None:
        """The one that an estimation gets unasked."""
        return None

    @classmethod
    def for_data(cls, panel: Panel, earlier: Any) -> Self | None:
        """The one that the standard model gets on these data, in place of any `earlier` one."""
        return None

    def for_posterior(self) -> Self:
        """A posterior takes its likelihood at its word, where other bands can be widened afterwards."""
        return self

    def updated(self, fitted: Fitted, panel: Panel, given: dict[str, Any]) -> Panel:
        """With the new values that its `inputs` bring."""
        return panel

    def carried(self, earlier: Panel, panel: Panel) -> Panel:
        """As `completed`, for an update that keeps the estimates, and so what they were made on."""
        return self.completed(panel)

    # Saving it

    @classmethod
    def from_options(cls, options: Any) -> Self:
        return cls(**options)

    @classmethod
    def of_fit(cls, options: Any, system: System) -> Self | None:
        """`options` is None if it was not asked for. Users can write some features into their own models."""
        return None if options is None else cls.from_options(options)

    @classmethod
    def of_panel(cls, panel: Panel) -> Self | None:
        """The one that comes with such data."""
        return None

    def check(self, fitted: Fitted) -> None:
        """Raise a ValueError if a saved fit disagrees with it."""

    # Its results

    dated_tables: ClassVar[Mapping[str, Table]] = {}  # by date and maturity; each is saved, and has a band
    definition: ClassVar[str] = ""  # of those, which travels with them
    figures: ClassVar[Mapping[str, Callable[[Fitted], list[Chart]]]] = {}  # by the name that `plot` takes
    # Affine kinds of short rate, which a forecast shows and may assume.
    short_rates: ClassVar[Mapping[str, Callable[[Model], Quantity]]] = {}
    names_shocks: ClassVar[bool] = False  # so that the responses to them are worth showing

    @property
    def yield_columns(self) -> tuple[str, ...]:
        """Those of its columns that are one further yield curve."""
        return ()

    def indices(self, system: System) -> tuple[Index, ...]:
        """Those that scenarios of the fitted model get."""
        return ()

    def tables(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        """Further ones to save."""
        return {}

    def outlook(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        """Further tables to save, such as those of later dates, which an update replaces with no list of revisions."""
        return {}

    def unknown_rows(self, fitted: Fitted, table: str) -> np.ndarray:
        """The numbers of the rows on which a dated table is left empty."""
        return np.zeros(0, int)

    def lower_limits(self, fitted: Fitted, table: str, limits: pd.DataFrame) -> pd.DataFrame:
        """Those of a band, raised wherever it rules them out."""
        return limits

    def assumed(self, fitted: Fitted, name: str, path: pd.Series) -> str:
        """The column that is to follow a path which a forecast assumes for this one."""
        return name

    def further_errors(self, residuals: pd.DataFrame) -> dict[str, pd.Series]:
        """Combinations of the residuals, whose sizes stand beside those of the yields'."""
        return {}

    def moves(
        self, fitted: Fitted, spans: list[Span], states: str, changes: Changes
    ) -> dict[str, np.ndarray]:
        """Further columns of the table of moves, in percentage points: changes by maturities."""
        return {}

    def summary(self, fitted: Fitted, maturities: Maturities | None) -> list[Passage]:
        return []

    def sections(self, fitted: Fitted, maturities: list[str], drawn: list[str]) -> list[Passage]:
        """Of the report, whose tables have these `maturities` and whose figures the `drawn` ones."""
        return []

    # Its cautions. Empty text stands for one that does not apply.

    def cautions(self, fitted: Fitted) -> list[str]:
        return []

    def about_errors(self) -> str:
        """What it does to the standard errors and the bands."""
        return ""

    @classmethod
    def advice(cls, fitted: Fitted) -> list[str]:
        """The cautions on a fit that lacks it."""
        return []

    @classmethod
    def refusal(cls, table: str) -> str:
        """For a fit that lacks it, and so that table."""
        return f"This fit has no {table}."
