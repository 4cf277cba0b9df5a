"""What the summary and the report say of a lower bound."""

import math

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import Chart, Line, Passage, band_in_words
from jaxaffine.components.lower_bound.liftoff import (
    LONGEST_WAIT,
    latest_liftoff,
    liftoff_probability,
    thresholds,
)
from jaxaffine.components.lower_bound.shadow_rate import (
    required_bounds,
    shadow_path,
    shadow_rate,
)
from jaxaffine.data.calendar import dates_of

_MONTHS_SHOWN = [6, 12, 18, 24, 36, 60]


def summary(fitted: Fitted) -> Passage:
    bound, rate = required_bounds(fitted, "shadow rate")[-1], shadow_path(fitted)[-1]
    text = f"The lower bound is {bound:z.2f}%, and the shadow rate {rate:z.2f}%."
    if rate < bound and fitted.panel.maturities[0] >= 1:
        text += " With no yield shorter than a year, that rate is poorly known, and may jump from day to day."
    return Passage(text=f"{text} {_about_liftoff(fitted)}".strip())


def section(fitted: Fitted) -> Passage:
    rate, lower, upper, bound = shadow_rate(fitted, None, fitted.confidence).iloc[-1]
    band = band_in_words(fitted.confidence, lower, upper)
    text = (
        "The short rate is the larger of the shadow rate and the lower bound. "
        f"On the last date the bound was {bound:z.2f}% and the shadow rate {rate:z.2f}%{band}. "
        "How deep a shadow rate goes depends much on the model and the bound."
    )
    if fitted.panel.maturities[0] >= 1:
        text += (
            " With no yield shorter than a year it is an extrapolation, which can fall on a day when yields rise. "
            "The time to lift-off is the better guide to policy."
        )
    return Passage("Shadow rate", text, "shadow_rate")


def of_liftoff(fitted: Fitted) -> list[Passage]:
    if not (text := _about_liftoff(fitted)):
        return []
    chances = 100 * liftoff_probability(fitted)["probability"].iloc[np.subtract(_MONTHS_SHOWN, 1)]
    table = pd.DataFrame([chances.to_numpy()], ["Probability, percent"], dates_of(chances).strftime("%b %Y"))
    gist = f"{text} The chance of such a lift-off by {chances.index[1]:%B %Y} is {chances.iloc[1]:.0f}%."
    return [Passage("Lift-off", text, None, table.rename_axis("By"), 0, fitted.has_news, gist)]


def figure(fitted: Fitted) -> list[Chart]:
    table, shortest = shadow_rate(fitted, None, fitted.confidence), fitted.panel.yields.iloc[:, 0]
    lines = [
        Line("Shadow rate", table["shadow_rate"], band=(table["lower"], table["upper"])),
        Line(f"Observed {shortest.name} rate", shortest, "ink", 0.9),
        Line("Lower bound", table["bound"], "orange", 0.9, is_dashed=True),
    ]
    return [Chart(lines)]


def _about_liftoff(fitted: Fitted) -> str:
    """On the last date; empty if the short rate has lifted off."""
    median, lower, upper = latest_liftoff(fitted)
    if median == 0:
        return ""

    def years(wait: float) -> str:
        return f"over {LONGEST_WAIT}" if math.isnan(wait) else f"{wait:.1f}"

    return (
        f"The median time until the short rate stays above {thresholds(fitted)[-1]:z.2f}% is {years(median)} years, "
        f"and {fitted.confidence:.0%} of paths take from "
        f"{years(lower)} to {years(upper)} years."
    )
