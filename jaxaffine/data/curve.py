"""Today's curve, which a scenario set can be made to fit."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.numbers import MISSING, is_number, parse_number
from jaxaffine.data.reader.sources import Source, open_source, possible_headings, require_all_headings
from jaxaffine.data.yields import as_panel, read_yields


class Curve(NamedTuple):
    """Discount factors, interpolated log-linearly; past the last one its forward rate goes on."""

    maturities: np.ndarray  # years, rising
    yields: np.ndarray  # percent per year, continuously compounded
    notes: tuple[str, ...] = ()

    def log_discount(self, years: np.ndarray) -> np.ndarray:
        knots, values = self._knots()
        beyond = np.maximum(years - knots[-1], 0) * self.forward(knots[-1:])[0] / 100
        return np.interp(years, knots, values) - beyond

    def forward(self, years: np.ndarray) -> np.ndarray:
        """The instantaneous forward rate in percent; at a knot, the one that starts there."""
        knots, values = self._knots()
        stretch = np.minimum(np.searchsorted(knots, years + 1e-9) - 1, len(knots) - 2)
        return (-100 * np.diff(values) / np.diff(knots))[stretch]

    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        return np.append(0, self.maturities), np.append(0, -self.maturities * self.yields / 100)


def read_curve(source: Any, **reading: Any) -> Curve:
    """Read columns `maturity,rate`, or the last row of any yields; or take rates by maturity as they are."""
    if isinstance(source, Curve):
        return source
    if isinstance(source, Mapping) or (
        isinstance(source, pd.Series) and not isinstance(source.index, pd.DatetimeIndex)
    ):
        source = pd.DataFrame(list(source.items()), columns=["maturity", "rate"])
        reading = {"unit": "percent", "compounding": "continuous"} | reading
    if not isinstance(source, Panel):
        bare = _bare_curve(opened := open_source(source), reading)
        source = read_yields(opened if bare is None else bare, **reading)
    rates = as_panel(source).yields.iloc[-1]
    if rates.isna().any() and source.yields.iloc[-2:].iloc[0].count() > rates.count():
        warn(
            f"The curve of {rates.name:%Y-%m-%d} lacks {listing(rates.index[rates.isna()])}. Use --end to "
            f"take another date."
        )
    return Curve(np.array(source.maturities)[rates.notna()], rates.dropna().to_numpy(), source.notes)


def _bare_curve(opened: Source, reading: dict[str, Any]) -> Source | None:
    """Turn a bare curve into one row of yields, which the ordinary reader then checks and converts."""
    rows = (
        opened.sheets[reading.get("sheet") or next(iter(opened.sheets))]()
        if len(opened.sheets) == 1 or reading.get("sheet") in opened.sheets
        else []
    )
    headings = possible_headings(rows)
    bare = [
        names
        for names in headings
        if {"maturity", "rate"} <= set(names) and not {"date", "time"} & set(names)
    ]
    if not bare:
        pairs = [names for names in headings[:1] if len(names) == 2 and not {"date", "time"} & set(names)]
        require_all_headings(opened.name, pairs, ("maturity", "rate"), least=1)
        return None
    names, top = bare[0], headings.index(bare[0])
    if not reading.get("compounding"):
        raise InputError(
            f"{opened.name} does not say how its rates are compounded. Say so with --compounding: "
            "regulators' curves are annual, and jaxaffine's own are continuous."
        )
    at, rate = names.index("maturity"), names.index("rate")
    body = [
        row for row in rows[top + 1 :] if len(row) > max(at, rate) and (row[rate] != "" or is_number(row[at]))
    ]
    if wide := [row for row in body if any(cell != "" for cell in row[len(names) :])]:
        raise InputError(
            f"In {opened.name}, the row for {wide[0][at]} has more cells than headings. Look for decimal commas."
        )
    # Every curve is worth one at maturity zero, so such a row says nothing.
    body = [row for row in body if (parse_number(row[at]) or MISSING).point != 0]
    reading["maturity_unit"] = reading.get("maturity_unit") or "years"
    titles = [[" ".join(map(str, row))] for row in rows[:top]]
    grid = [
        *titles,
        ["date", *(row[at] for row in body)],
        [str(datetime.date.today()), *(row[rate] for row in body)],
    ]
    return Source(opened.name, {"": lambda: grid}, "table")
