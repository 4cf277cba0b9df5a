"""Today's curve, which a scenario set can be made to fit."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.labels import parse_label
from jaxaffine.data.reader.numbers import is_number
from jaxaffine.data.reader.sources import Source, open_source
from jaxaffine.data.yields import read_yields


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
    if isinstance(source, Mapping) or (
        isinstance(source, pd.Series) and not isinstance(source.index, pd.DatetimeIndex)
    ):
        source = pd.DataFrame(list(source.items()), columns=["maturity", "rate"])
        reading = {"unit": "percent", "compounding": "continuous"} | reading
    if not isinstance(source, Panel):
        bare = _bare_curve(opened := open_source(source), reading)
        source = read_yields(opened if bare is None else bare, **reading)
    rates = source.yields.iloc[-1]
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
    headings = [[str(cell).strip().lower() for cell in row] for row in rows[:50]]
    bare = [
        names
        for names in headings
        if {"maturity", "rate"} <= set(names) and not {"date", "time"} & set(names)
    ]
    if not bare:
        return None
    names, top = bare[0], headings.index(bare[0])
    if not reading.get("compounding"):
        raise InputError(
            f"{opened.name} does not say how its rates are compounded. Say so with --compounding: "
            "regulators' curves are annual, and jaxaffine's own are continuous."
        )
    at, rate = names.index("maturity"), names.index("rate")
    pairs = [
        (row[at], row[rate])
        for row in rows[top + 1 :]
        if len(row) > max(at, rate) and row[at] != "" and (row[rate] != "" or is_number(row[at]))
    ]
    labels = [
        label(parse_label(str(maturity)) or to_years(str(maturity).replace(",", ".")))
        for maturity, _ in pairs
    ]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"{opened.name} must give each maturity once, with its rate. Correct its rows.")
    grid = [["date", *labels], [str(datetime.date.today()), *(rate for _, rate in pairs)]]
    return Source(opened.name, {"": lambda: grid}, "table")
