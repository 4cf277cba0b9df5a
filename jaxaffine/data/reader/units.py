"""The unit of a file's rates: by its cells' signs, the user's word, its headings, or the rates' size."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.units import UNITS
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.reader.cells import Cells
from jaxaffine.data.reader.wording import units_for, units_in

_LARGEST_DECIMAL = 0.3
_LARGEST_PERCENT = 40
_CLEAR_OF_ZERO = 0.5  # percent


class Tally(NamedTuple):
    """What is known of the unit before the numbers are looked at."""

    titles: str = ""
    declared: str | None = None
    elsewhere: str | None = None  # declared for the yields, and so taken only where the sizes agree
    published: str | None = None  # the publisher's usual unit
    level: float | None = None  # in percent, what other data show these rates to be near
    may_be_extreme: bool = False  # as a scenario may be, whatever that level
    only_warn: bool = False


def in_percent(rates: pd.DataFrame, cells: Cells, tally: Tally) -> tuple[pd.DataFrame, str]:
    """Scale rates to percent; also return how their unit was settled."""
    by_titles = units_for("rate", tally.titles)
    said = {key: tuple(sorted(units_in(cells.description(key)) or by_titles)) for key in rates}
    if set(said.values()) <= {(), ("percent",)}:
        said = dict.fromkeys(said, max(said.values()))
    groups = defaultdict(list)
    for key, units in said.items():
        groups[units].append(key)

    scaled: dict[Hashable, pd.Series] = {}
    phrases = []
    for units, keys in groups.items():
        plain = rates[[key for key in keys if cells.signed_units(key) <= {""}]]
        # Where headings differ, a unit given for the whole file is that of the columns that name none.
        overruled = len(groups) > 1 and len(units) == 1 and (() in groups or (tally.declared,) in groups)
        known = tally._replace(declared=units[0]) if overruled and tally.declared else tally
        unit, how = _unit_of(plain, units, known, cells.source)
        scaled |= {key: _scaled(rates[key], key, unit, cells, tally.only_warn) for key in keys}
        phrases.append(f"{unit} {how}")
    return pd.DataFrame(scaled, rates.index)[rates.columns], " and ".join(dict.fromkeys(phrases))


def _unit_of(rates: pd.DataFrame, said: tuple[str, ...], tally: Tally, source: str) -> tuple[str, str]:
    """For cells without a sign. Headings and codes often outlive a rescaling, so sizes must bear them out."""
    if tally.declared:
        return tally.declared, "as declared"
    if rates.isna().all(axis=None):
        return "percent", "by the signs"
    if not rates.any(axis=None):
        return "percent", "since all are zero"
    size, lowest = float(np.nanquantile(rates.abs(), 0.98)), float(np.nanquantile(rates, 0.02))
    if tally.published == "percent" and not _may_be_rescaled(rates):
        return "percent", "as published"
    if tally.published == "decimal" and size < _LARGEST_DECIMAL and not said:
        return "decimal", "as published"
    if said in (("bp",), ("decimal",)):
        if not (size > _LARGEST_PERCENT if said == ("bp",) else size < _LARGEST_DECIMAL):
            raise InputError(
                f"The headings of {source} suggest the unit {said[0]}, but rates near {size:.3g} could be percent. "
                f"Say which with {argument('unit', said[0])} or {argument('unit', 'percent')}."
            )
        return said[0], "by the heading"
    if said == ("percent",) and (size > 0.2 or (rates < -0.03).any(axis=None)):
        return "percent", "by the heading"
    if tally.level is None:
        _question_size(size, lowest, tally.only_warn, source)
        return "percent", "by their size"
    suspected = {
        key: _suspected_unit(column, tally.level) for key, column in rates.dropna(axis=1, how="all").items()
    }
    if tally.elsewhere and set(suspected.values()) == {tally.elsewhere}:
        return tally.elsewhere, "as declared"
    for key, unit in suspected.items():
        if unit != "percent" and tally.elsewhere != "percent":
            _question_column(rates[key], unit, tally.level, tally.may_be_extreme, source)
    return "percent", "by their size"


def _may_be_rescaled(rates: pd.DataFrame) -> bool:
    largest = rates.abs().max().max()
    return bool(largest < 0.1 or (largest < 0.2 and (rates.round(4) != rates).any(axis=None)))


def _question_size(size: float, lowest: float, only_warn: bool, source: str) -> None:
    if size < _LARGEST_DECIMAL and lowest > -0.03:
        raise InputError(
            f"The rates in {source} are mostly below {size:.3g}, so they could be decimals or very low percentages. "
            f"Say which with {argument('unit', 'decimal')} or {argument('unit', 'percent')}."
        )
    if size > _LARGEST_PERCENT or lowest < -5:
        doubt = (
            f"The rates in {source} reach {size:.4g}, so they could be basis points. Say which with "
            f"{argument('unit', 'bp')} or {argument('unit', 'percent')}; or {argument('quote', 'price')}, "
            "if they are prices."
        )
        if not only_warn:
            raise InputError(doubt)
        warn(doubt)
    elif size < 1 and lowest > 0:
        warn(
            f"The rates in {source} are all below 1 and are taken as percent. "
            f"If they are decimals, use {argument('unit', 'decimal')}."
        )


def _suspected_unit(rates: pd.Series, level: float) -> str:
    """Near zero, rates are as likely percent as anything, unless they should be near a `level` well above."""
    largest = rates.abs().max()
    if largest > _LARGEST_PERCENT > 2 * abs(level):
        return "bp"
    return "decimal" if 0 < largest < (0.2 if abs(level) > _CLEAR_OF_ZERO else 0.05) else "percent"


def _question_column(rates: pd.Series, unit: str, level: float, may_be_extreme: bool, source: str) -> None:
    typical = float(rates.abs().median())
    doubt = (
        f"In {source}, the values of {rates.name} are near {typical:.3g}, where about {level:.2g}% is expected, so "
        f"they could be {'basis points' if unit == 'bp' else 'decimals'}. If they are, write ({unit}) in their "
        f"heading, or use {argument('unit', unit)}"
    )
    if unit == "decimal":
        # A scenario may well cut rates to the floor, but is suspect at just a hundredth of today's.
        is_plausible = abs(level) <= _CLEAR_OF_ZERO or (
            may_be_extreme and not 0.6 < 100 * typical / abs(level) < 1.5
        )
        if is_plausible:
            warn(f"{doubt}. They are taken as percent.")
            return
    raise InputError(f"{doubt}; if not, {argument('unit', 'percent')}.")


def _scaled(rates: pd.Series, key: Hashable, unit: str, cells: Cells, only_warn: bool) -> pd.Series:
    signs = cells.signed_units(key)
    if len(signs) > 1 and (signs != {"", "percent"} or unit != "percent"):
        raise InputError(
            f"In {cells.source}, the column {cells.name(key)} mixes cells with and without a unit. Write all one way."
        )
    unit = max(signs, default="") or unit
    if unit == "decimal" and rates.abs().median() > 1:
        date = dates_of(rates)[int(rates.abs().argmax())]
        largest = rates.abs().max()
        raise InputError(
            f"In {cells.place(key, date)}: {largest:g} as a decimal is {100 * largest:g}%. "
            f"The rates look like percent; use {argument('unit', 'percent')}."
        )
    if unit == "percent" and rates.abs().median() > 150 and not only_warn:
        raise InputError(
            f"In {cells.source}, the column {cells.name(key)} is around {rates.median():g}%. "
            f"If those are basis points, use {argument('unit', 'bp')}."
        )
    return rates if unit == "percent" else (rates * UNITS[unit] / UNITS["percent"]).round(13)
