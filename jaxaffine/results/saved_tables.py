"""The tables that a saved fit has beside its document, by the names of their files."""

import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.bands import band
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.maturities import Maturities
from jaxaffine.results.about_search import maxima_table


def dated_tables(fitted: Fitted, maturities: Maturities | None) -> dict[str, pd.DataFrame]:
    """Those with a row for each date of the sample, which an update may revise."""
    lower, upper = band(fitted, "term_premium", maturities)
    horizons = [span.end for span in fitted.chosen_spans(maturities)]
    frames = {
        "fitted": tables.dated(fitted, "fitted", maturities),
        "factors": tables.factors(fitted),
        "average_expected_short_rate": tables.dated(fitted, "average_expected_short_rate", maturities),
        "expected_short_rate": tables.dated(fitted, "expected_short_rate", horizons),
        "term_premium": tables.dated(fitted, "term_premium", maturities),
        "term_premium_lower": lower,
        "term_premium_upper": upper,
    }
    if fitted.provenance.factor_step:
        frames["pricing_factors"] = tables.factors(fitted, step=len(fitted.provenance.step_columns) + 1)
    for component in fitted.components:
        frames |= component.tables(fitted)
    return frames | {name: tables.dated(fitted, name, maturities) for name in fitted.further_tables}


def other_tables(fitted: Fitted) -> dict[str, pd.DataFrame]:
    frames = {"parameters": tables.parameters(fitted), "fit_errors": tables.fit_errors(fitted)}
    if fitted.maxima and len(fitted.maxima.llf) > 1:
        frames["maxima"] = maxima_table(fitted)
    for component in fitted.components:
        frames |= component.outlook(fitted)
    return frames
