"""What a component shows, free of any drawing: the summary prints it, and the report draws it."""

from typing import Literal, NamedTuple

import pandas as pd


class Line(NamedTuple):
    label: str
    values: pd.Series
    colour: Literal["blue", "orange", "green", "ink", "grey"] = "blue"
    width: float | None = None  # in points
    is_dashed: bool = False
    band: tuple[pd.Series, pd.Series] | None = None
    is_points: bool = False


class Chart(NamedTuple):
    """A figure is one or more of these, above each other."""

    lines: list[Line]
    marks_zero: bool = False
    unit: str = "Percent"
    across: str = ""  # what the lines' index is, unless it is dates


class Passage(NamedTuple):
    heading: str = ""
    text: str = ""
    figure: str | None = None  # among the component's `figures`
    table: pd.DataFrame | None = None
    decimals: int = 2  # of the report's table
    is_news: bool = False  # so that it follows an update's moves, at the top of the page
    gist: str = ""  # a sentence for the one-page note


def band_in_words(confidence: float, lower: float, upper: float) -> str:
    """To follow a number in a sentence; empty if there is no band."""
    return f" ({confidence:.0%} band {lower:z.2f} to {upper:z.2f})" if pd.notna(lower) else ""


def date_in_words(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%B %Y}"


def date_in_brief(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%b %Y}"


def formatted(table: pd.DataFrame, decimals: int = 2) -> pd.DataFrame:
    return table.map(lambda value: "–" if pd.isna(value) else f"{value:z,.{decimals}f}".replace("-", "−"))
