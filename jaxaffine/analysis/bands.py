"""Bands around the dated tables, from whichever uncertainty a fit has."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.tables import DatedTable, dated, spans_of
from jaxaffine.conventions.errors import require_choice
from jaxaffine.conventions.maturities import Maturities
from jaxaffine.execution.waiting import waiting

_BANDED = ("fitted", "expected_short_rate", "term_premium", "average_expected_short_rate")


class Band(NamedTuple):
    lower: pd.DataFrame
    upper: pd.DataFrame


@waiting("Finding the band")
def band(
    fitted: Fitted,
    name: str,
    maturities: Maturities | None,
    states: str | None = None,
    confidence: float | None = None,
    kind: str | None = None,
) -> Band:
    require_choice("table", name, [*_BANDED, *fitted.further_tables])
    states, kind = fitted.chosen_states(states), fitted.chosen_kind(kind)
    confidence = fitted.confidence if confidence is None else confidence
    key, known = (name, states, kind), fitted.known_fans
    spans = spans_of(fitted, name, maturities)
    if new := tuple(span for span in spans if (*key, span) not in known):
        table = DatedTable.of(fitted, name, new).shared(fitted.system.main)
        fan = fitted.uncertainties[kind].fan(table, fitted.filter_results, states)
        known |= {(*key, span): (fan, column) for column, span in enumerate(new)}

    places = [known[*key, span] for span in spans]
    margins = {fan: fan(confidence) for fan in {fan for fan, _ in places}}
    below = np.column_stack([margins[fan].below[:, column] for fan, column in places])
    above = np.column_stack([margins[fan].above[:, column] for fan, column in places])
    centre = dated(fitted, name, maturities, states)
    lower = centre - below
    for component in fitted.components:
        lower = component.lower_limits(fitted, name, lower)
    return Band(lower, centre + above)
